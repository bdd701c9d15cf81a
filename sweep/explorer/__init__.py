"""A result's figure, live: zooming, clicking and sliders compute what they show."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sweep.errors import SweepError, suggest
from sweep.explorer.controls import Sliders
from sweep.explorer.scene import Scene
from sweep.explorer.screen import new_window, show
from sweep.explorer.window import Explorer
from sweep.plot import figures
from sweep.plot.core import selection
from sweep.plot.registry import Table, kind_of
from sweep.signatures import spelt_out
from sweep.study.drawing import default_plots, stored_plots
from sweep.study.outline import ONLY_PART


@spelt_out
def explore(
    result_or_path: xr.Dataset | xr.DataArray | str | os.PathLike[str],
    sliders: Sliders = None,
    *,
    plot: str | Mapping[str, Any] | None = None,
    figure: Figure | None = None,
) -> Explorer:
    """Open a result's figure in a window or a notebook, live.

    Zooming computes the new range at the screen's resolution, coarsely first. A click shows that
    point's time series and phase plane, and sliders move other parameters.

    Parameters
    ----------
    result_or_path
        A result, or the path of a stored one.
    sliders
        Names of parameters, or a mapping from them to `(low, high)`. By default, the model's first few,
        from 0 to twice their values. The figure's `panels`, and any axis that it holds at one value, are
        sliders too.
    plot
        The name of one of the result's figures, or a plot table such as `{"kind": "heatmap"}`. By
        default, the first bifurcation diagram or map, or else the first figure.
    figure
        An empty Matplotlib figure to use, which is then yours to show.

    Returns
    -------
    Explorer
        Its `result` is what the picture shows, and its `point` is the run that was last clicked. `wait()`
        returns once both are complete. `keep(path)` writes the result to a .nc file, or the figure to
        .png, .pdf or .svg. In a script, `explore` returns when the window is closed.

    Examples
    --------
    `sweep.explore(result)` opens a window. Here a program moves the view instead, and needs no screen.

    >>> from matplotlib.figure import Figure
    >>> over = {"r": {"from": 2.5, "to": 4, "count": 1000}}
    >>> result = sweep.run("logistic_map", over, record={"x": "orbit(x, 300)"}, until=1000)
    >>> view = sweep.explore(result, sliders={"x_0": (0, 1)}, figure=Figure())
    >>> limits = view.ax.set_xlim(3.82, 3.86)
    >>> view.wait()
    >>> view.result.r[[0, -1]].round(2).values.tolist()
    [3.82, 3.86]
    >>> view.keep("window.pdf")
    """
    if figure is not None and (not isinstance(figure, Figure) or figure.axes):
        raise SweepError("`figure` must be an empty Matplotlib figure. Leave it out for a new window.")
    source: Any
    if isinstance(result_or_path, str | os.PathLike):
        source = stored_plots(Path(result_or_path).expanduser())
    else:
        results = {ONLY_PART: selection.as_dataset(result_or_path)}
        source = nullcontext((default_plots(results), results))
    with source as (tables, results):
        scene = Scene(_choose(tables, plot), results, sliders)
        explorer = Explorer(scene, new_window() if figure is None else figure)
    if figure is None:
        show()
    return explorer


def _choose(tables: list[Table], wanted: object) -> Table:
    if isinstance(wanted, Mapping):
        figures.check(wanted)
        return wanted
    if not tables:
        raise SweepError("This result has no figure to explore. Sweep a parameter, or record a series.")
    if wanted is None:
        return max(tables, key=lambda table: kind_of(table).shows_samples or kind_of(table).grid_axes == "xy")
    named = {table["name"]: table for table in tables}
    if not isinstance(wanted, str) or wanted not in named:
        raise SweepError(f"The result has no figure '{wanted}'. {suggest(str(wanted), named)}")
    return named[wanted]
