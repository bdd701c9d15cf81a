"""The best value of a parameter, with the range of those that are nearly as good."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sweep.errors import SweepError, suggest
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import searched_ranges
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import literal, number
from sweep.plot.core.line_styles import sized
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import is_numeric
from sweep.plot.layers.cells import name_ticks, positions
from sweep.plot.layers.lines import MOST_POINTS, Names, add_grid, choose_x, line_styles, mark_isolated
from sweep.plot.registry import plot_kind

_BAND_OPACITY = 0.18
_MOST_BANDS = 4  # More would hide one another.
# A move is a jump if it is this share of the searched range, and this many times its neighbours' moves.
_JUMP_SHARE, _JUMP_FACTOR = 0.03, 3


@plot_kind(grid_axes="x", along="searched")
def optimum(
    result: Result,
    variable: Names = None,
    *,
    along: str | None = None,
    x: str | None = None,
    best: str = "max",
    near: float = 0.01,
    style: str | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw a parameter's best value against an axis, in a band of the values that are nearly as good.

    Up to four lines get bands. A line is broken where it jumps: by over 3% of the searched range, and by
    three times as much as its neighbours. A search with no grid shows where each value lies in its range.

    Parameters
    ----------
    result
        A result of `sweep.optimum`, or a sweep that is to be searched along one of its axes.
    variable
        One name or a list. For an optimum, the searched parameters to draw. For a sweep, the records to
        search; by default the first with one value for each grid point.
    along
        The axis of a sweep to search.
    x
        A dimension (by default the longest of the others), or a column of a table.
    best
        For a sweep, "max" or "min".
    near
        For a sweep, the share of the best value that the band allows. With 0 there is no band.
    style
        "line", "points", "both" or "steps". By default a line, with points if there are few.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"E": {"from": 0, "to": 1, "step": 0.01}, "r": {"from": 0.2, "to": 1, "step": 0.02}}
    >>> result = sweep.run("schaefer", over, record={"catch": "final(h)"}, until=200)
    >>> ax = sweep.plot.optimum(result, "catch", along="E", x="r", near=0.05)
    """
    canvas = Canvas(result, options, keep=[x, along])
    labels, searched = canvas.labels, searched_ranges(canvas.data)
    if searched and (along is None or along in searched):
        settings = selection.settings(canvas.data)
        names, near = listed(along or variable) or list(searched), settings["near"]
        for name in set(names) - searched.keys():
            raise SweepError(
                f"'{name}' was not searched. {suggest(name, searched)} For a record, use 'curves'."
            )
        if not canvas.dims(*names):
            return _draw_ranges(canvas, {name: searched[name] for name in names}, near)
        names = names if variable else names[:1]
        x, across = choose_x(canvas, names, x, None)
        spans = {name: searched[name]["to"] - searched[name]["from"] for name in names}
        label = labels.axis(*names)
    else:
        names = selection.variables(canvas.data, variable, selection.is_plain)
        if along is None:
            raise SweepError(f"The plot 'optimum' needs 'along'. {suggest('', canvas.dims(*names))}")
        spans = dict.fromkeys(names, np.ptp(_searched_axis(canvas, names, along)))
        x, across = _search(canvas, names, along, x, best, near, style)
        aim = "maximises" if best == "max" else "minimises"
        label = f"{labels.axis(along)}\nthat {aim} {', '.join(map(labels.short, names))}"

    styles = line_styles(canvas, names, x, across, style)
    ends = [f"{name}_{end}" for name in names for end in ("low", "high")]
    data = selection.loaded(selection.thinned(styles.data, {across: MOST_POINTS}), [*names, *ends, x])
    for ax, panel in canvas.panels(data):
        lines = list(styles.lines(panel))
        has_bands = near > 0 and len(lines) <= _MOST_BANDS
        for name, line, look in lines:
            _draw_ridge(canvas, ax, line, x, name, look, spans[name], has_bands)
        if has_bands:
            colour = lines[0][2]["color"] if len(lines) == 1 else palette.INK
            canvas.add_to_legend(
                canvas.labels.band(near), Patch(color=colour, alpha=_BAND_OPACITY, linewidth=0)
            )
        if not is_numeric(data[x]):
            name_ticks(canvas, ax.xaxis, data[x])
        add_grid(ax, "both")
    styles.add_colour_bar()
    return canvas.finish(labels.axis(x), label)


def _searched_axis(canvas: Canvas, names: Sequence[str], along: str) -> np.ndarray:
    for name in names:
        selection.dimension(along, canvas.dims(name), "along")
    if not is_numeric(canvas.data[along]):
        raise SweepError(f"'{along}' holds labels. Search along an axis of numbers, or use 'bars'.")
    return canvas.data[along].values


def _search(
    canvas: Canvas, names: list[str], along: str, x: str | None, best: str, near: float, style: str | None
) -> tuple[str, str]:
    """Give the canvas the variables that `sweep.optimum` would have, and return what `choose_x` does."""
    data = canvas.data
    # Choose the axis and the lines from one slice, so that only the lines that are drawn are searched.
    canvas.data = data.isel({along: 0}, drop=True).drop_vars(set(map(str, data)) - {*names, "status"})
    x, across = choose_x(canvas, names, x, None)
    kept = selection.thinned(line_styles(canvas, names, x, across, style).data, {across: MOST_POINTS})
    data = selection.thinned(data, {dim: kept.sizes[dim] for dim in canvas.dims(*names)})
    for name in names:
        found = selection.best_along(data, name, along, best, near)
        kept[name] = (found["place"].dims, selection.value_at(data[along].values, found["place"]))
        kept = kept.assign({f"{name}_{end}": found[end].variable for end in ("low", "high")})
        kept = kept.assign({"status": found["status"].variable} if "status" in found else {})
    canvas.data = kept
    return x, across


def _draw_ridge(
    canvas: Canvas, ax: Axes, line: xr.Dataset, x: str, name: str, look: Style, span: float, has_band: bool
) -> None:
    order = np.argsort(positions(line[x]), kind="stable") if x in line.coords else slice(None)
    xs = positions(line[x])[order].astype(float)
    ys, lows, highs = (line[f"{name}{end}"].values[order].astype(float) for end in ("", "_low", "_high"))
    look, colour = sized(look, len(xs)), look["color"]
    is_joined = look["linestyle"] != "none"
    gaps = _jumps(ys, span) if is_joined else np.zeros(0, int)
    if has_band and is_joined:
        # At a jump, extend the band level from both sides to the midpoint.
        edges = [np.insert(xs, np.repeat(gaps, 2), np.repeat((xs[gaps - 1] + xs[gaps]) / 2, 2))]
        edges += [
            np.insert(y, np.repeat(gaps, 2), y[(gaps[:, None] + [-1, 0]).ravel()]) for y in (lows, highs)
        ]
        ax.fill_between(edges[0], edges[1], edges[2], color=colour, alpha=_BAND_OPACITY, linewidth=0)
    elif has_band:
        ax.vlines(xs, lows, highs, color=colour, alpha=2 * _BAND_OPACITY, linewidth=5)
    broken_xs, broken_ys = np.insert(xs, gaps, np.nan), np.insert(ys, gaps, np.nan)
    ax.plot(broken_xs, broken_ys, label=literal(canvas.labels.long(name)), **look)
    mark_isolated(ax, broken_xs, broken_ys, look)
    canvas.mark_failures(ax, xs[np.broadcast_to(selection.failed(line), xs.shape)[order]])


def _jumps(ys: np.ndarray, span: float) -> np.ndarray:
    """Return the index of each value that follows a discontinuity."""
    moves = abs(np.diff(ys))
    if len(moves) < 2 or np.isnan(moves).all():
        return np.zeros(0, int)
    beside = np.pad(moves, 1, constant_values=np.nan)
    usual = np.fmax(
        np.fmin(beside[:-2], beside[2:]), np.quantile(moves[~np.isnan(moves)], 0.5, method="lower")
    )
    # On a coarse axis the best value moves in steps of the grid's spacing, which are not jumps.
    levels = np.unique(ys[np.isfinite(ys)])
    stair = np.diff(levels).min() if 3 < len(levels) < len(ys) else 0
    return 1 + np.flatnonzero(moves > np.maximum(_JUMP_FACTOR * usual, max(_JUMP_SHARE * span, 1.5 * stair)))


def _draw_ranges(canvas: Canvas, searched: dict[str, dict[str, float]], near: float) -> Drawn:
    """Draw, for a single search, where in its range each parameter's best value lies."""
    colour = canvas.colours[0]
    for ax, panel in canvas.panels(canvas.data):
        for row, (name, side) in enumerate(searched.items()):
            values = [float(panel[f"{name}{end}"]) for end in ("_low", "", "_high")]
            places = np.array([side["from"], *values, side["to"]])
            places = np.log(places) if side.get("log") else places
            _, low, middle, high, _ = (places - places[0]) / (places[-1] - places[0])
            ax.hlines(row, 0, 1, color="#cccccc", linewidth=1)
            ax.hlines(row, low, high, color=colour, alpha=2 * _BAND_OPACITY, linewidth=9)
            ax.plot(middle, row, "o", color=colour)
            for place, value, above in ((0, side["from"], -1), (1, side["to"], -1), (middle, values[1], 1)):
                text_style: Style = {
                    "ha": "center",
                    "va": "center",
                    "color": colour if above > 0 else "#666666",
                }
                ax.annotate(
                    number(value, 4), (place, row), (0, 11 * above), textcoords="offset points", **text_style
                )
        ax.set_yticks(range(len(searched)), [literal(canvas.labels.axis(name), 24) for name in searched])
        ax.set(xticks=[], xlim=(-0.08, 1.08), ylim=(len(searched) - 0.4, -0.6))
    canvas.add_to_legend(canvas.labels.band(near), Patch(color=colour, alpha=2 * _BAND_OPACITY, linewidth=0))
    logs = [name for name, side in searched.items() if side.get("log")]
    return canvas.finish("searched range" + (f" (logarithmic for {', '.join(logs)})" if logs else ""), "")
