"""A bar for each scenario or parameter."""

from typing import Unpack

import numpy as np
from matplotlib.patches import Patch

from sweep.errors import SweepError
from sweep.limits import MOST_BARS
from sweep.plot.core import aperiodic, palette, selection
from sweep.plot.core.arguments import ColourOptions
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.selection import is_numeric
from sweep.plot.layers.cells import extent, name_ticks
from sweep.plot.layers.lines import Names, add_grid, flatten, mark_infinities
from sweep.plot.registry import plot_kind

_BELOW_AXIS: palette.Style = palette.GAP | {"marker": "v"}


@plot_kind()
def bars(
    result: Result, variable: Names = None, *, x: str | None = None, **options: Unpack[ColourOptions]
) -> Drawn:
    """Draw a bar for each scenario or parameter.

    A missing value is a grey ring. On a logarithmic axis, a value of 0 or less is a grey triangle.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list. By default, the first with one value for each grid point.
    x
        The dimension along the x axis. By default, the longest one of labels.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"policy": {"cautious": {"E": 0.1}, "best": {"E": 0.25}, "greedy": {"E": 0.45}}}
    >>> result = sweep.run("schaefer", over, record={"catch": "final(h)"}, until=200)
    >>> ax = sweep.plot.bars(result)
    """
    canvas = Canvas(result, options, keep=[x])
    names = selection.variables(canvas.data, variable, selection.is_plain)
    dims, sizes = canvas.dims(*names), canvas.data.sizes
    if not dims:
        raise SweepError("There is no dimension left to draw bars along. Keep one out of 'at' and 'panels'.")
    x = x or max(dims, key=lambda dim: (not is_numeric(canvas.data[dim]), sizes[dim]))
    dims.remove(selection.dimension(x, dims, "x"))
    groups = [(name, place) for name in names for place in np.ndindex(*(sizes[dim] for dim in dims[:9]))]
    if len(groups) > len(palette.LINES) or len(groups) * sizes[x] > MOST_BARS:
        raise SweepError(f"{len(groups) * sizes[x]:,} bars are too many. Choose with 'at', or use 'curves'.")
    width, is_log = 0.8 / len(groups), canvas.options.is_log("y")
    for ax, panel in canvas.panels(selection.loaded(canvas.data, names), filled=True):
        for number, (name, place) in enumerate(groups):
            group = panel.isel(dict(zip(dims, place, strict=True)))
            centres = np.arange(sizes[x]) - 0.4 + width * (number + 0.5)
            heights, failed = flatten(
                group[x], aperiodic.without_zeros(group[name]), selection.failed(group)
            )[1:]
            finite = np.isfinite(heights)
            ax.bar(centres[finite], heights[finite], width, color=canvas.colours[number], zorder=2)
            mark_infinities(canvas, ax, centres, heights, canvas.colours[number])
            canvas.mark_failures(ax, centres[failed])
            if is_log:
                canvas.along_edge(ax, centres[finite & (heights <= 0)], "0 or less", **_BELOW_AXIS)
            canvas.along_edge(
                ax, centres[np.isnan(heights) & ~failed], canvas.labels.missing(group, name), **palette.GAP
            )
            if len(groups) > 1:
                parts = [canvas.labels.long(name) * (len(names) > 1), canvas.labels.values(group, dims)]
                canvas.add_to_legend(", ".join(filter(None, parts)), Patch(color=canvas.colours[number]))
        if not is_log:
            ax.axhline(0, color=palette.INK, linewidth=0.8)
        elif ends := extent(np.array([bar.get_height() for drawn in ax.containers for bar in drawn]), True):
            ax.set_ylim(bottom=10 ** np.floor(np.log10(ends[0] / 2)))  # so that the shortest bar shows
        ax.set_xlim(-0.6, sizes[x] - 0.4)
        name_ticks(canvas, ax.xaxis, panel[x])
        add_grid(ax, "y")
    return canvas.finish(canvas.labels.axis(x), canvas.labels.axis(*names))
