"""Finding a window to draw in, or saying how to get one."""

import os
import sys

from matplotlib.backend_bases import TimerBase
from matplotlib.figure import Figure

from sweep.errors import SweepError

_INCHES = (12.8, 7.4)


def new_window() -> Figure:
    """Return a pyplot figure that answers the mouse."""
    from matplotlib import pyplot  # only here, since importing it looks for a display

    try:
        figure = pyplot.figure(figsize=_INCHES)
    except ImportError as error:
        raise SweepError(f"The explorer cannot open a window ({error}). {_remedy()}") from None
    if type(figure.canvas.new_timer()) is TimerBase:  # Only a backend with an event loop has its own.
        pyplot.close(figure)
        raise SweepError(f"The explorer needs a window, and Matplotlib can open none. {_remedy()}")
    if figure.canvas.manager:
        figure.canvas.manager.set_window_title("popsweep")
    return figure


def show() -> None:
    """Show the window. In a script, this waits until it is closed."""
    from matplotlib import pyplot

    pyplot.show()


def _remedy() -> str:
    if "ipykernel" in sys.modules:
        return "In a notebook, pip install ipympl, restart the kernel, and run %matplotlib widget first."
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return (
            "There is no display. Connect with ssh -X, copy the result to a desktop, or use a notebook "
            "with ipympl and %matplotlib widget. `sweep plot` writes figures without a display."
        )
    if backend := os.environ.get("MPLBACKEND"):
        return f"MPLBACKEND is '{backend}'. Unset it."
    return "Install a window toolkit (pip install PySide6), and do not call matplotlib.use('Agg')."
