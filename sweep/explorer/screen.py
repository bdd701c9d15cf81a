"""Finding a window to draw in, or saying how to get one."""

import os
import sys
from typing import Any

from matplotlib.backend_bases import TimerBase
from matplotlib.figure import Figure

from sweep.errors import SweepError

_INCHES = (12.8, 7.4)
_NOTEBOOK_DPI = 70  # The window then fits a cell on a laptop, in a whole number of pixels.


def new_window() -> Figure:
    """Return a pyplot figure that answers the mouse."""
    from matplotlib import pyplot  # only here, since importing it looks for a display

    try:
        is_widget = pyplot.get_backend() in ("widget", "ipympl", "module://ipympl.backend_nbagg")
        figure = pyplot.figure(figsize=_INCHES, dpi=_NOTEBOOK_DPI if is_widget else None)
    except ImportError as error:
        raise SweepError(f"The explorer cannot open a window ({error}). {_remedy()}") from None
    if type(figure.canvas.new_timer()) is TimerBase:  # Only a backend with an event loop has its own.
        pyplot.close(figure)
        raise SweepError(f"The explorer needs a window, and Matplotlib can open none. {_remedy()}")
    if figure.canvas.manager:
        figure.canvas.manager.set_window_title("popsweep")
    if is_widget:
        canvas: Any = figure.canvas
        canvas.capture_scroll = True  # or zooming would scroll the notebook too
        canvas.header_visible = False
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
