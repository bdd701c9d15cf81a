"""Optimal controls, with their states and costates, against time."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import control_paths
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import literal
from sweep.plot.core.line_styles import LineStyles
from sweep.plot.layers.lines import MOST_POINTS, Names, add_grid, count_failures
from sweep.plot.registry import plot_kind

_VARIABLE = "variable/"  # the dimension of the panels, which no result can have
_LEAST_SPAN = 1e-3  # of a y axis, as a share of its values. A constant path is not blown up to its rounding.


@plot_kind()
def control(result: Result, variable: Names = None, **options: Unpack[ColourOptions]) -> Drawn:
    """Draw each control, state and costate of `sweep.control` in a panel, with a line for each point.

    Parameters
    ----------
    result
        A result of `sweep.control`.
    variable
        One name or a list; by default the controls, the states and the costates.
    **options
        The options of every plot; see `sweep.plot`. `panels` names one dimension, for the columns.

    Examples
    --------
    >>> fishery = "dx/dt = x*(1 - x) - u*x; x(0) = 0.5; u = 0"
    >>> best = sweep.control(fishery, {"u": (0, 1)}, "integral(u*x)", {"x_0": [0.1, 1]}, until=10)
    >>> len(sweep.plot.control(best))
    3
    """
    whole = selection.as_dataset(result)
    controls, others = control_paths(whole)
    names = selection.variables(whole, variable or [*controls, *others])
    for name in (name for name in names if "time" not in whole[name].dims):
        raise SweepError(f"'{name}' has no dimension 'time'. Draw it with 'curves', 'heatmap' or 'series'.")
    columns = listed(options.get("panels"))
    if len(columns) > 1:
        raise SweepError("Each variable has a row of panels, so 'panels' can name only one dimension.")
    rows = [_VARIABLE] * (len(names) > 1)
    canvas = Canvas(whole.assign_coords(dict.fromkeys(rows, names)), {**options, "panels": [*rows, *columns]})
    family = [dim for dim in canvas.dims(*names) if dim != "time"]
    styles = LineStyles(canvas, ["time"], family, "line")
    data = selection.loaded(selection.thinned(styles.data, {"time": MOST_POINTS}), names)

    shown = []
    for ax, panel in canvas.panels(data):
        shown.append(name := str(panel[_VARIABLE].item()) if rows else names[0])
        _draw_paths(canvas, ax, styles, panel, name, name.partition("[")[0] in controls)
        if rows:
            is_top = bool(columns) and name == names[0]
            title = literal(canvas.labels.values(panel, columns), canvas.characters - 2) if is_top else ""
            ax.set_title(title, fontsize="medium")
    styles.add_colour_bar()
    given = canvas.options.ylabel
    canvas.options = replace(canvas.options, ylabel=None)
    drawn = canvas.finish(canvas.labels.axis("time"), "")
    for place, (ax, name) in enumerate(zip(canvas.axes, shown, strict=True)):
        if not columns or place % canvas.columns == 0:
            label = canvas.labels.axis(name) if given is None else given
            ax.set_ylabel(literal(label, canvas.characters * 4 // 5))
    return drawn


def _draw_paths(
    canvas: Canvas, ax: Axes, styles: LineStyles, panel: xr.Dataset, name: str, holds: bool
) -> None:
    """Draw one variable. If it `holds` from each time until the next, it is drawn as steps."""
    lines = list(styles.lines(panel))
    if panel[name].ndim == 1 < len(lines):  # It lacks the index by which other variables are coloured.
        lines = [(key, line, look | {"color": palette.INK}) for key, line, look in lines[:1]]
    for _, line, look in lines:
        look = look | {"drawstyle": "steps-post" if holds else "default"}
        ax.plot(line["time"].values, line[name].values, label=literal(canvas.labels.long(name)), **look)
    low, high = ax.get_ylim()
    if high - low < (least := _LEAST_SPAN * max(abs(low), abs(high))):
        ax.set_ylim(np.mean([low, high]) + np.array([-50, 50]) * least)
    count_failures(ax, panel)
    add_grid(ax, "both")
