"""Variables against one axis: curves and time series."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, suggest
from sweep.grid.roles import Role, dims_with, role_of
from sweep.plot.core import aperiodic, palette, presence_classes, selection
from sweep.plot.core.arguments import PlotOptions, checked
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import literal
from sweep.plot.core.line_styles import FEW_POINTS, Family, sized
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import CLOUDS, is_numeric
from sweep.plot.kinds.heatmaps import heatmap
from sweep.plot.layers.arrows import draw_arrows, looped_axis
from sweep.plot.layers.cells import name_ticks, positions

MOST_POINTS = 20_000

Names = str | Sequence[str] | None


@checked
def curves(
    result: Result,
    variable: Names = None,
    *,
    x: str | None = None,
    along: str | None = None,
    best: str | None = None,
    style: str | None = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw variables against one axis, with a line for each value of the other axes.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list; by default the first with one value for each grid point.
    x
        A dimension (by default the longest), a column of a table, or another variable.
    along
        The dimension that each line follows when `x` is a variable.
    best
        "max" or "min", to mark that point of each line.
    style
        "line", "points", "both" or "steps".
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options, keep=[x, along])
    names = selection.variables(canvas.data, variable, selection.is_steady_state, selection.is_plain)
    x, along = choose_x(canvas, names, x, along)
    _draw_lines(canvas, names, x, along, style, best)
    return canvas.finish(canvas.words.axis(x), canvas.words.axis(*names))


@checked
def series(
    result: Result, variable: Names = None, *, style: str | None = None, **options: Unpack[PlotOptions]
) -> Drawn:
    """Draw `series` records against time.

    One over an index of many values, such as patches, is a space-time picture unless `style` is given.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list; by default every series.
    style
        "line", "points", "both" or "steps".
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options)
    every = selection.suitable(canvas.data, selection.has(Role.TIME))
    names = selection.variables(canvas.data, variable or every or None)
    for name in names:
        if name not in every:
            raise SweepError(
                f"'{name}' is not a series. Record one, such as \"series(x, 1)\", or use 'curves'."
            )
    time = dims_with(canvas.data[names[0]], Role.TIME)[0]
    indices = [dim for dim in canvas.dims(names[0]) if role_of(canvas.data, dim) == Role.INDEX]
    is_long = any(canvas.data.sizes[dim] > len(palette.LINES) for dim in indices)
    if is_long and not style and (variable is None or len(names) == 1):
        return heatmap(result, names[0], x=time, y=max(indices, key=canvas.data.sizes.__getitem__), **options)
    _draw_lines(canvas, names, time, time, style)
    return canvas.finish(canvas.words.axis(time), canvas.words.axis(*names))


def mark_infinities(canvas: Canvas, ax: Axes, x: np.ndarray, y: np.ndarray, colour: Any) -> None:
    """Point off the axes where a value is infinite."""
    style = {"color": colour, "markersize": 5, "linestyle": "none"}
    canvas.along_edge(ax, x[y == -np.inf], "−∞", 0, marker="v", **style)
    canvas.along_edge(ax, x[y == np.inf], "+∞", 1, marker="^", **style)


def choose_x(canvas: Canvas, names: list[str], x: str | None, along: str | None) -> tuple[str, str]:
    """Return what lies along the foot, and the dimension that each line follows."""
    data = canvas.data
    if x is not None and x not in data.variables and x not in data.dims:
        raise SweepError(f"The result has no '{x}' to use as 'x'. {suggest(x, map(str, data.variables))}")
    dims = canvas.dims(*names) if x is None else canvas.dims(x)
    if not dims:
        raise SweepError(
            f"'{x or names[0]}' has no dimension left to draw along. "
            "Sweep a parameter, and keep it out of 'at' and 'panels'."
        )
    unordered = dims_with(data, Role.MODE, *CLOUDS)
    along = along or max(dims, key=lambda dim: (dim not in unordered, data.sizes[dim]))
    return x or along, selection.dimension(along, dims, "along")


def family_of(canvas: Canvas, names: list[str], x: str, along: str, style: str | None) -> Family:
    """Return the family of lines that follow one dimension."""
    dims = canvas.dims(*names, x)
    clouds = [dim for dim in dims if role_of(canvas.data, dim) in CLOUDS]
    if role_of(canvas.data, x) == Role.TIME:  # Through time, each replicate is a line of its own.
        clouds = [dim for dim in clouds if role_of(canvas.data, dim) != Role.REPLICATE]
    if style is None and (clouds or not is_numeric(canvas.data[x])):
        style = "points"
    style = style or ("both" if canvas.data.sizes[along] <= FEW_POINTS else "line")
    others = [dim for dim in dims if dim not in (along, *clouds, *_times(canvas, names, x))]
    return Family(canvas, names, others, style)


def _times(canvas: Canvas, names: list[str], x: str) -> list[str]:
    """Return the dimensions that lie along a foot of time. Each length of series has its own."""
    times = dims_with(canvas.data, Role.TIME)
    return [dim for dim in canvas.dims(*names) if dim in times] if x in times else []


def _draw_lines(
    canvas: Canvas, names: list[str], x: str, along: str, style: str | None, best: str | None = None
) -> None:
    family = family_of(canvas, names, x, along, style)
    times = _times(canvas, names, x)
    data = selection.thinned(family.data, dict.fromkeys([along, *times], MOST_POINTS))
    # Colour is free to tell equilibria apart only if it stands for nothing else.
    states = (
        presence_classes.states_of(data)
        if family.is_single and dims_with(data[names[0]], Role.EQUILIBRIUM)
        else []
    )
    regimes = [regime for name in names for regime in aperiodic.regimes(data, name)]
    data = selection.loaded(data, [*names, x, "stable", *states, *regimes])
    kinds: list[str] = []
    if states:
        data["which community"], kinds = presence_classes.communities(data, states, canvas.words)
    for kind, colour in zip(kinds, palette.LINES, strict=False):
        canvas.explain(kind, color=colour, linewidth=3)
    if best:
        data = _with_best(canvas, data, family.data, names, x, along, best)
    for ax, panel in canvas.panels(data):
        for name, line, look in family.members(panel):
            own = next((str(dim) for dim in line[name].dims if dim in times), x)
            if aperiodic.is_period(line[name]):
                _mark_periodless(canvas, ax, line, own, name)
            for place in range(len(kinds) or 1):
                part = (
                    line.assign({name: line[name].where(line["which community"] == place)}) if kinds else line
                )
                _draw_line(
                    canvas, ax, part, own, name, look | {"color": palette.LINES[place]} if kinds else look
                )
            if best:
                star = palette.STAR | {"color": look["color"]}
                ax.plot(line[f"{name} best x"].values, line[f"{name} best"].values, label="best", **star)
        if not is_numeric(data[x]):
            name_ticks(canvas, ax.xaxis, data[x])
        add_grid(ax, "both")
    if best:
        canvas.explain("maximum" if best == "max" else "minimum", color="white", **palette.STAR)
    family.add_colour_bar()


def _with_best(
    canvas: Canvas, data: xr.Dataset, whole: xr.Dataset, names: list[str], x: str, along: str, best: str
) -> xr.Dataset:
    """Add each line's best point, searched among all its values and not only those that are drawn."""
    for name in names:
        selection.dimension(along, canvas.dims(name), "along")
        found = selection.best_along(whole, name, along, best)
        place = found["place"].variable
        across = whole[x].variable if is_numeric(whole[x]) else xr.Variable(along, positions(whole[x]))
        data[f"{name} best x"] = across.isel({along: place}).compute().where(place >= 0)
        data[f"{name} best"] = found["value"].variable
    return data


def _draw_line(canvas: Canvas, ax: Axes, line: xr.Dataset, x: str, name: str, look: Style) -> None:
    across = line[x].copy(data=positions(line[x]))
    stable = (
        line["stable"] if "stable" in line and dims_with(line[name], Role.EQUILIBRIUM) else xr.DataArray(True)
    )
    xs, ys, failed, steady = flatten(
        across, aperiodic.without_zeros(line[name]), selection.failed(line), stable
    )
    if x in line.coords:
        order = np.argsort(xs, kind="stable")
        xs, ys, failed, steady = xs[order], ys[order], failed[order], steady[order]
    steady, ys = steady.astype(bool), ys.astype(float)
    look = sized(look, len(xs))
    label = literal(canvas.words.long(name))
    ax.plot(xs[steady], ys[steady], label=label, **look)
    if x == looped_axis(line) and line[name].dims == (x,):
        draw_arrows(ax, line, xs, ys, look["color"])
    if np.isfinite(ys[~steady]).any():
        ax.plot(
            xs[~steady],
            ys[~steady],
            label="unstable",
            alpha=0.5,
            zorder=1.9,
            **look | {"markersize": 0.55 * look["markersize"]},
        )
        for word, alpha, size in (("stable", 1, 4.5), ("unstable", 0.5, 2)):
            canvas.explain(
                word, color=palette.INK, alpha=alpha, marker="o", markersize=size, linestyle="none"
            )
    if look["marker"] == "none":
        # A value between two gaps has no line to lie on.
        known = np.pad(np.isfinite(ys), 1)
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            ax.plot(xs[alone], ys[alone], ".", color=look["color"], markersize=3)
    mark_infinities(canvas, ax, xs, ys, look["color"])
    crosses = xs[failed]
    if role_of(line, x) == Role.TIME and len(crosses):
        crosses = np.linspace(crosses[0], crosses[-1], FEW_POINTS)
    canvas.failures(ax, crosses)


def _mark_periodless(canvas: Canvas, ax: Axes, line: xr.Dataset, x: str, name: str) -> None:
    """Mark the points that have no period along the top, beyond every period."""
    for reason, where in aperiodic.reasons(line, name).items():
        xs, lacking = flatten(line[x].copy(data=positions(line[x])), where)
        style = {"color": aperiodic.COLOURS[reason], "marker": "|", "markersize": 7, "linestyle": "none"}
        canvas.along_edge(ax, xs[lacking], reason, 1, **style)
        if lacking.any():
            ax.set_ymargin(0.1)


def flatten(*arrays: xr.DataArray) -> list[np.ndarray]:
    """Return arrays broadcast against each other, each as one row."""
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
    return [array.variable.set_dims(sizes).values.ravel() for array in arrays]


def add_grid(ax: Axes, which: Any) -> None:
    """Rule faint lines beneath the data."""
    ax.grid(axis=which, color="#ebebeb", linewidth=0.6)
    ax.set_axisbelow(True)
