"""Numbers over two axes, on a colour scale."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from sweep.errors import SweepError
from sweep.plot.core import aperiodic, palette, selection
from sweep.plot.core.arguments import PlotOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.layers import cells
from sweep.plot.layers.grid2d import Boundaries, Contours, Grid2D
from sweep.plot.registry import plot_kind

_RIDGE: dict[str, Any] = {"color": palette.ORANGE, "linewidth": 1.8, "path_effects": palette.OUTLINE}


@plot_kind(grid_axes="xy")
def heatmap(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    best: str | None = None,
    along: str | None = None,
    clim: tuple[float, float] | None = None,
    cmap: str | None = None,
    contours: Contours = None,
    boundaries: Boundaries = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw a variable in colour over two axes.

    Panels share one colour scale. Contours and boundaries are black, or white over dark cells.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first with one value for each grid point.
    x, y
        Dimensions, by default in the result's order; or columns of a table in which each row has a place
        of its own. Any other dimensions need `at` or `panels`.
    best
        "max" or "min", to draw the ridge of those values.
    along
        The dimension to search for that ridge. By default, that of `x`.
    clim
        The range of the colours, `[low, high]`.
    cmap
        The name of a Matplotlib colour map. By default, "viridis".
    contours
        Variables and the levels to draw labelled lines at, such as `{"catch": [5, 10]}`.
    boundaries
        Equations to draw, as `["E = r"]` or with names, as `{"collapse": "E = r"}`. Each side is a number,
        a variable of the result, or a formula in the model's parameters. The list may also hold results of
        `sweep.boundaries`, or in a study file the names of such parts.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"E": {"from": 0, "to": 1, "step": 0.01}, "r": {"from": 0.2, "to": 1, "step": 0.02}}
    >>> result = sweep.run("schaefer", over, record={"catch": "final(h)"}, until=200)
    >>> ax = sweep.plot.heatmap(result, "catch", best="max", boundaries={"collapse": "q*E = r"})
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.is_plain)
    grid = Grid2D(canvas, name, x, y, contours, boundaries)
    if along and not best:
        raise SweepError("'along' says where to search for a ridge. Give 'best' too: 'max' or 'min'.")
    along = selection.dimension(along or grid.x, [grid.x, grid.y], "along")
    grid.data[name] = aperiodic.without_zeros(grid.data[name])
    log = canvas.options.is_log("colour")
    low, high = listed(clim) or cells.fitted(grid.data[name].values, 0, log)
    axes = _shade(grid, (LogNorm if log else Normalize)(low, high), colormaps[cmap or "viridis"])
    if best:
        _draw_ridges(grid, axes, along, best)
    return grid.finish()


@plot_kind(grid_axes="xy")
def probability(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    levels: float | Sequence[float] = (0.05, 0.5, 0.95),
    cmap: str | None = None,
    boundaries: Boundaries = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw a probability over two axes, on a scale from 0 to 1, with its contours.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first `probability(...)` record.
    x, y, cmap, boundaries
        As for `heatmap`.
    levels
        The probabilities to draw contours at.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"quota": range(0, 201, 10), "sigma": {"from": 0, "to": 1, "step": 0.1}}
    >>> record = {"risk": "probability(min(N) < K/10)"}
    >>> result = sweep.run("noisy_stock", over, record=record, until=50, replicates=200)
    >>> ax = sweep.plot.probability(result, levels=[0.05, 0.5])
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.is_probability, selection.is_plain)
    grid = Grid2D(canvas, name, x, y, {name: listed(levels)}, boundaries)
    values = grid.data[name].values
    if ((values < 0) | (values > 1)).any():
        raise SweepError(f"'{name}' is no probability, as it leaves the range 0 to 1. Use 'heatmap'.")
    is_log = canvas.options.is_log("colour")
    norm = LogNorm(cells.fitted(values, 0, True)[0], 1) if is_log else Normalize(0, 1)
    _shade(grid, norm, colormaps[cmap or "YlGnBu"])
    return grid.finish()


@plot_kind(grid_axes="xy")
def exponents(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    clim: tuple[float, float] | None = None,
    contours: Contours = None,
    boundaries: Boundaries = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw a Lyapunov exponent or a growth rate over two axes: blue below zero, and orange above.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first `lyapunov()` record. A value of `-inf` takes the darkest blue.
    x, y, contours, boundaries
        As for `heatmap`.
    clim
        The range of the colours, from below zero to above it.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"r": {"from": 1.5, "to": 3, "count": 60}, "q": {"from": 0.35, "to": 0.6, "count": 40}}
    >>> record = {"period": "period()", "exponent": "lyapunov()"}
    >>> result = sweep.run("beddington", over, record=record, until=3000, discard=2000)
    >>> ax = sweep.plot.exponents(result, clim=[-0.3, 0.3])
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.records("lyapunov"), selection.is_plain)
    grid = Grid2D(canvas, name, x, y, contours, boundaries)
    low, high = listed(clim) or cells.exponent_range(grid.data[name].values)
    if not low < 0 < high or canvas.options.is_log("colour"):
        raise SweepError("The colours of 'exponents' run from below 0 to above it. Use 'heatmap' for others.")
    _shade(grid, TwoSlopeNorm(0, low, high), palette.SIGNED)
    return grid.finish()


def _shade(grid: Grid2D, norm: Normalize, cmap: Colormap) -> list[Axes]:
    values = grid.data[grid.name].astype(float)
    low, high = np.array([norm.vmin, norm.vmax], float)
    rounding = 1e-12 * np.abs([low, high])
    below, above = bool((values < low - rounding[0]).any()), bool((values > high + rounding[1]).any())
    # Clipping gives infinities, and zeros on a logarithmic scale, the colour at that end.
    axes = [ax for ax, _ in grid.draw(values.clip(low, high), norm=norm, cmap=cmap)]
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    style: palette.Style = {"extend": extend}
    if isinstance(norm, TwoSlopeNorm):  # Each half of the bar has a scale of its own.
        within = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values
        marks = np.unique([*within(low, 0), *within(0, high)])
        style["ticks"] = marks[(low <= marks) & (marks <= high)]
    grid.canvas.colour_bar(ScalarMappable(norm, cmap), grid.canvas.labels.axis(grid.name), **style)
    return axes


def _draw_ridges(grid: Grid2D, axes: list[Axes], along: str, best: str) -> None:
    canvas = grid.canvas
    across = grid.y if along == grid.x else grid.x
    data = selection.thinned(canvas.data, {across: grid.most[across]})
    place = selection.best_along(data, grid.name, along, best)["place"]
    place = xr.DataArray(
        place.variable.set_dims({dim: data.sizes[dim] for dim in [*canvas.panel_dims, across]})
    )
    searched, others = cells.positions(data[along]), cells.positions(data[across])
    order = np.argsort(others)
    ridges = selection.value_at(searched, place).reshape(len(axes), -1)[:, order]
    for ax, ridge in zip(axes, ridges, strict=True):
        # Break the line where the ridge jumps, since the values in between are never best.
        rank = np.searchsorted(np.sort(searched), ridge)
        jumps = np.flatnonzero(np.abs(np.diff(rank)) > max(len(searched) * max(0.1, 3 / len(ridge)), 1)) + 1
        if not selection.is_numeric(data[across]):
            jumps = np.arange(1, len(ridge))
        points = np.insert([ridge, others[order]], jumps, np.nan, axis=1)
        known = np.pad(np.isfinite(points[0]), 1)
        dots = known[1:-1] & ((len(ridge) <= 25) | (~known[:-2] & ~known[2:]))
        x, y = points if along == grid.x else points[::-1]
        ax.plot(x, y, label="ridge", marker="o", markersize=3.5, markevery=list(dots), **_RIDGE)
    aim = "maximises" if best == "max" else "minimises"
    canvas.add_to_legend(
        f"{canvas.labels.short(along)} that {aim} {canvas.labels.short(grid.name)}", **_RIDGE
    )
