"""Numbers over two axes, on a colour scale."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize, TwoSlopeNorm

from sweep.errors import SweepError
from sweep.plot.core import aperiodic, palette, selection
from sweep.plot.core.arguments import PlotOptions, checked, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.layers import cells
from sweep.plot.layers.grid2d import Boundaries, Contours, Plane

_RIDGE: dict[str, Any] = {"color": "white", "linewidth": 1.8, "path_effects": palette.OUTLINE}


@checked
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
    """Draw a variable over two axes.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first with one value for each grid point.
    x, y
        Dimensions, or columns of a table; by default in the result's order.
    best, along
        "max" or "min" draws that ridge, searching along `x` unless `along` names `y`'s dimension.
    clim, cmap
        The colour range, and the name of a Matplotlib colour map.
    contours
        Variables and the levels to draw lines at.
    boundaries
        Equations to draw, such as "E = r": a list, or a mapping from their names. A result of
        `sweep.boundaries` may stand in place of the list, or in it.
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.is_plain)
    plane = Plane(canvas, name, x, y, contours, boundaries)
    if along and not best:
        raise SweepError("'along' says where to search for a ridge. Give 'best' too: 'max' or 'min'.")
    along = selection.dimension(along or plane.x, [plane.x, plane.y], "along")
    plane.data[name] = aperiodic.without_zeros(plane.data[name])
    log = canvas.options.is_log("colour")
    low, high = listed(clim) or cells.fitted(plane.data[name].values, 0, log)
    axes = _shade(plane, (LogNorm if log else Normalize)(low, high), colormaps[cmap or "viridis"])
    if best:
        _draw_ridges(plane, axes, along, best)
    return plane.finish()


@checked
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
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.is_probability, selection.is_plain)
    plane = Plane(canvas, name, x, y, {name: listed(levels)}, boundaries)
    values = plane.data[name].values
    if ((values < 0) | (values > 1)).any():
        raise SweepError(f"'{name}' is no probability, as it leaves the range 0 to 1. Use 'heatmap'.")
    is_log = canvas.options.is_log("colour")
    norm = LogNorm(cells.fitted(values, 0, True)[0], 1) if is_log else Normalize(0, 1)
    _shade(plane, norm, colormaps[cmap or "YlGnBu"])
    return plane.finish()


@checked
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
    """Draw a Lyapunov exponent over two axes: blue below zero, and orange above.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first `lyapunov()` record.
    x, y, contours, boundaries
        As for `heatmap`.
    clim
        The colour range, from below zero to above it.
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.records("lyapunov"), selection.is_plain)
    plane = Plane(canvas, name, x, y, contours, boundaries)
    low, high = listed(clim) or exponent_range(plane.data[name].values)
    if not low < 0 < high or canvas.options.is_log("colour"):
        raise SweepError("The colours of 'exponents' run from below 0 to above it. Use 'heatmap' for others.")
    _shade(plane, TwoSlopeNorm(0, low, high), palette.SIGNED)
    return plane.finish()


def exponent_range(values: np.ndarray) -> tuple[float, float]:
    """Return a range around zero, without the deep and narrow dips at superstable orbits."""
    finite = values[np.isfinite(values)]
    below = finite[finite < 0]
    low = max(below.min(), 1.5 * np.quantile(below, 0.1)) if below.size else 0.0
    high = finite.max(initial=0)
    # Exponents that are zero but for rounding must not fill half of the scale.
    least = 0.1 * max(-low, high) or 1.0
    return min(low, -least), max(high, least)


def _shade(plane: Plane, norm: Normalize, cmap: Colormap) -> list[Axes]:
    values = plane.data[plane.name].astype(float)
    low, high = np.array([norm.vmin, norm.vmax], float)
    rounding = 1e-12 * np.abs([low, high])
    below, above = bool((values < low - rounding[0]).any()), bool((values > high + rounding[1]).any())
    # Clipping gives infinities, and zeros on a logarithmic scale, the colour at that end.
    axes = [ax for ax, _ in plane.draw(values.clip(low, high), norm=norm, cmap=cmap)]
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    plane.canvas.colour_bar(ScalarMappable(norm, cmap), plane.canvas.words.axis(plane.name), extend=extend)
    return axes


def _draw_ridges(plane: Plane, axes: list[Axes], along: str, best: str) -> None:
    canvas = plane.canvas
    across = plane.y if along == plane.x else plane.x
    data = selection.thinned(canvas.data, {across: plane.most[across]})
    place = selection.best_along(data, plane.name, along, best)["place"]
    place = xr.DataArray(
        place.variable.set_dims({dim: data.sizes[dim] for dim in [*canvas.panel_dims, across]})
    )
    searched, others = cells.positions(data[along]), cells.positions(data[across])
    order = np.argsort(others)
    ridges = selection.value_at(searched, place).reshape(len(axes), -1)[:, order]
    for ax, ridge in zip(axes, ridges, strict=True):
        # A line across a jump would pass through places that are never best.
        rank = np.searchsorted(np.sort(searched), ridge)
        jumps = np.flatnonzero(np.abs(np.diff(rank)) > max(len(searched) * max(0.1, 3 / len(ridge)), 1)) + 1
        if not selection.is_numeric(data[across]):
            jumps = np.arange(1, len(ridge))
        points = np.insert([ridge, others[order]], jumps, np.nan, axis=1)
        known = np.pad(np.isfinite(points[0]), 1)
        dots = known[1:-1] & ((len(ridge) <= 25) | (~known[:-2] & ~known[2:]))
        x, y = points if along == plane.x else points[::-1]
        ax.plot(x, y, label="ridge", marker="o", markersize=3.5, markevery=list(dots), **_RIDGE)
    aim = "maximises" if best == "max" else "minimises"
    canvas.explain(f"{canvas.words.short(along)} that {aim} {canvas.words.short(plane.name)}", **_RIDGE)
