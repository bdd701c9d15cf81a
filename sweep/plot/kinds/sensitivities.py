"""How much each parameter matters: a bar for each with its interval, or a line for each along an axis."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sweep.errors import SweepError, suggest
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import sensitivity_indices
from sweep.plot.core.arguments import ColourOptions
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.equations import stored_model
from sweep.plot.core.labels import literal
from sweep.plot.layers.lines import add_grid
from sweep.plot.registry import plot_kind

_PARAMETER, _ENDS = "parameter", ("", "_low", "_high")
_WORDS = {"first": "alone (first-order)", "total": "with interactions (total)"}
_MOST_BARS = 20


@plot_kind()
def sensitivity(
    result: Result, variable: str | None = None, *, x: str | None = None, **options: Unpack[ColourOptions]
) -> Drawn:
    """Draw each parameter's Sobol indices or partial rank correlation, with their 95% intervals.

    A single analysis has bars, with the weightiest parameter on top. A series, or an analysis over an axis,
    has a line for each parameter, which for Sobol indices is the total one.

    Parameters
    ----------
    result
        A result of `sweep.sensitivity`.
    variable
        A record's name, or one of its indices, such as "peak_first". By default, the first record.
    x
        The dimension to draw lines along; by default time, or else the longest axis of numbers.
    **options
        The options of every plot; see `sweep.plot`.

    Examples
    --------
    >>> ranges = {"r": (0.2, 1), "K": (50, 150)}
    >>> ax = sweep.plot.sensitivity(sweep.sensitivity("logistic", ranges, until=5))
    """
    canvas = Canvas(result, options, keep=[x])
    names = _indices(canvas.data, variable)
    canvas.data = canvas.data if _PARAMETER in canvas.data.dims else canvas.data.expand_dims(_PARAMETER)
    model, dims = stored_model(canvas.data), canvas.dims(*names)
    for parameter in canvas.data[_PARAMETER].values:
        canvas.labels.add(parameter, model.describe(parameter))
    dims = [dim for dim in dims if dim != _PARAMETER]
    numeric = sorted(
        (dim for dim in dims if selection.is_numeric(canvas.data[dim])), key=canvas.data.sizes.__getitem__
    )
    x = selection.dimension(x, numeric, "x") if x else numeric[-1] if numeric else None
    selection.refuse_spare([dim for dim in dims if dim != x])

    names = names[-1:] if x else names
    data = selection.loaded(canvas.data, [name + end for name in names for end in _ENDS])
    weights = abs(data[names[-1]]).fillna(0).mean([dim for dim in data[names[-1]].dims if dim != _PARAMETER])
    data = data.isel(
        {_PARAMETER: np.argsort(-weights.values, kind="stable")[: len(canvas.colours) if x else _MOST_BARS]}
    )
    for ax, panel in canvas.panels(data):
        if x:
            _draw_lines(canvas, ax, panel, names[0], x)
        else:
            _draw_bars(canvas, ax, panel, names)
        if panel[names[0]].isnull().all():
            ax.text(0.5, 0.5, "no value", transform=ax.transAxes, ha="center", bbox=palette.BACKING)
    subject = canvas.options.labels.get(names[0]) or data[names[0]].attrs["sensitivity_of"]
    if names[0].endswith("_prcc"):
        label = f"partial rank correlation with {subject}"
    else:
        label = f"share of the variance of {subject}"
        label += f", {_WORDS[names[0].rpartition('_')[2]]}" * (len(names) == 1)
    return canvas.finish(canvas.labels.axis(x), label) if x else canvas.finish(label, "")


def _indices(data: xr.Dataset, variable: str | None) -> list[str]:
    if not (records := sensitivity_indices(data)):
        raise SweepError("Indices are drawn from a result of `sweep.sensitivity`, and this is not one.")
    choices = records | {name: [name] for names in records.values() for name in names}
    if variable is not None and (not isinstance(variable, str) or variable not in choices):
        raise SweepError(f"The result has no record {variable!r}. {suggest(str(variable), choices)}")
    return choices[variable or next(iter(records))]


def _draw_bars(canvas: Canvas, ax: Axes, panel: xr.Dataset, names: Sequence[str]) -> None:
    rows, height = np.arange(panel.sizes[_PARAMETER]), 0.72 / len(names)
    for number, name in enumerate(names):
        values, lows, highs = (panel[name + end].values for end in _ENDS)
        centres, colour = rows - 0.36 + height * (number + 0.5), canvas.colours[number]
        ax.barh(centres, np.nan_to_num(values), height, color=colour, zorder=2)
        ax.hlines(centres, lows, highs, color=palette.INK, linewidth=1.2, zorder=3)
        if len(names) > 1:
            canvas.add_to_legend(_WORDS[name.rpartition("_")[2]], Patch(color=colour))
    canvas.add_to_legend("95% interval", color=palette.INK, linewidth=1.2)
    ax.set_yticks(rows, [literal(canvas.labels.long(name), 26) for name in panel[_PARAMETER].values])
    ax.axvline(0, color=palette.INK, linewidth=0.8)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    if names[0].endswith("_prcc"):
        ax.set_xlim(-1.02, 1.02)
    add_grid(ax, "x")


def _draw_lines(canvas: Canvas, ax: Axes, panel: xr.Dataset, name: str, x: str) -> None:
    panel = panel.sortby(x)
    for number, parameter in enumerate(panel[_PARAMETER].values):
        values, lows, highs = (panel[name + end].isel({_PARAMETER: number}).values for end in _ENDS)
        style = {"color": canvas.colours[number], "linestyle": palette.DASHES[number % len(palette.DASHES)]}
        ax.fill_between(panel[x].values, lows, highs, color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(panel[x].values, values, **style)
        canvas.add_to_legend(canvas.labels.long(parameter), **style)
    ax.axhline(0, color=palette.INK, linewidth=0.8)
    add_grid(ax, "both")
