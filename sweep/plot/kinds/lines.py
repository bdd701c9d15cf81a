"""Variables against one axis: curves and time series."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with, role_of
from sweep.plot.core import aperiodic, palette, presence_classes, selection
from sweep.plot.core.arguments import ColourOptions, PlotOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import literal
from sweep.plot.core.line_styles import FEW_POINTS, sized
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import is_numeric
from sweep.plot.kinds.heatmaps import heatmap
from sweep.plot.layers import marks
from sweep.plot.layers.arrows import draw_arrows, hysteresis_axis
from sweep.plot.layers.cells import name_ticks, positions
from sweep.plot.layers.lines import (
    Names,
    add_grid,
    choose_x,
    flatten,
    line_styles,
    mark_infinities,
    mark_isolated,
    most_points,
    time_dims,
)
from sweep.plot.registry import plot_kind


@plot_kind(grid_axes="x", along="followed")
def curves(
    result: Result,
    variable: Names = None,
    *,
    x: str | None = None,
    along: str | None = None,
    best: str | None = None,
    style: str | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw variables against one axis, with a line for each value of the other axes.

    The longest of those axes, or the list of variables, sets the colour, and the others set one of six
    dash patterns. More than ten lines along an axis of numbers get a colour bar, and at most 100 are drawn.
    An axis that was run both ways gets arrows.

    Samples and equilibria are points. Unstable equilibria are smaller and paler, and when one variable is
    drawn, their colours say which states are present. Runs with no period are ticks along the top, which a
    `regime()` record in the result divides into irregular and not settled.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list. By default, the first with one value for each grid point.
    x
        A dimension (by default the longest), a column of a table, or another variable.
    along
        The dimension that each line follows when `x` is a variable.
    best
        "max" or "min", to mark that point of each line. A level line has no such point.
    style
        "line", "points", "both" or "steps". By default a line, with points if there are few.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"E": {"from": 0, "to": 1, "step": 0.01}, "r": [0.4, 0.7, 1]}
    >>> result = sweep.run("schaefer", over, record={"catch": "final(h)"}, until=200)
    >>> ax = sweep.plot.curves(result, "catch", x="E", best="max")
    """
    canvas = Canvas(result, options, keep=[x, along])
    names = selection.variables(canvas.data, variable, selection.is_steady_state, selection.is_plain)
    x, along = choose_x(canvas, names, x, along)
    _draw_lines(canvas, names, x, along, style, best)
    return canvas.finish(canvas.labels.axis(x), canvas.labels.axis(*names))


@plot_kind()
def series(
    result: Result, variable: Names = None, *, style: str | None = None, **options: Unpack[ColourOptions]
) -> Drawn:
    """Draw time series, from `series` records.

    A series with an index of over ten values, such as patches, becomes a picture of space against time,
    unless `style` or `colour` is given.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list. By default, every series; or the first, if it becomes such a picture.
    style
        "line", "points", "both" or "steps". By default a line, with points if there are few.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> record = {"n1": "series(n1, 0.1)", "n2": "series(n2, 0.1)"}
    >>> result = sweep.run("lv_competition", {"a12": [0.6, 1.3]}, record=record, until=40)
    >>> left, right = sweep.plot.series(result, panels="a12")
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
    if is_long and not (style or canvas.given_colours) and (variable is None or len(names) == 1):
        shared: PlotOptions = options  # They hold no colour here.
        return heatmap(result, names[0], x=time, y=max(indices, key=canvas.data.sizes.__getitem__), **shared)
    _draw_lines(canvas, names, time, time, style)
    return canvas.finish(canvas.labels.axis(time), canvas.labels.axis(*names))


def _draw_lines(
    canvas: Canvas, names: list[str], x: str, along: str, style: str | None, best: str | None = None
) -> None:
    styles = line_styles(canvas, names, x, along, style)
    times = time_dims(canvas, names, x)
    data = selection.thinned(
        styles.data, dict.fromkeys([along, *times], most_points(styles.data, names, along))
    )
    # Colour is free to tell equilibria apart only if it stands for nothing else.
    states = (
        presence_classes.states_of(data)
        if styles.is_single and dims_with(data[names[0]], Role.EQUILIBRIUM)
        else []
    )
    regimes = [regime for name in names for regime in aperiodic.regimes(data, name)]
    data = selection.loaded(data, [*names, x, "stable", *states, *regimes])
    classes: list[str] = []
    if states:
        data["presence class"], classes = presence_classes.classify(data, states, canvas.labels)
        classes = classes if 1 < len(classes) <= len(canvas.colours) else []
    for label, colour in zip(classes, canvas.colours, strict=False):
        canvas.add_to_legend(label, color=colour, linewidth=3)
    if best:
        data = _with_best(canvas, data, styles.data, names, x, along, best)
    for ax, panel in canvas.panels(data):
        for name, line, look in styles.lines(panel):
            own = next((str(dim) for dim in line[name].dims if dim in times), x)
            if aperiodic.is_period(line[name]):
                _mark_aperiodic(canvas, ax, line, own, name)
            for place in range(len(classes) or 1):
                part = (
                    line.assign({name: line[name].where(line["presence class"] == place)})
                    if classes
                    else line
                )
                _draw_line(
                    canvas, ax, part, own, name, look | {"color": canvas.colours[place]} if classes else look
                )
            if styles.is_single and not classes and marks.has_data(listed(canvas.options.marks)):
                canvas.add_to_legend(canvas.labels.long(name), **look)
            if best:
                star = palette.STAR | {"color": look["color"]}
                ax.plot(line[f"{name} best x"].values, line[f"{name} best"].values, label="best", **star)
        if not is_numeric(data[x]):
            name_ticks(canvas, ax.xaxis, data[x])
        add_grid(ax, "both")
    if best:
        canvas.add_to_legend("maximum" if best == "max" else "minimum", color="white", **palette.STAR)
    styles.add_colour_bar()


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
    xs, ys, failed, is_stable = flatten(
        across, aperiodic.without_zeros(line[name]), selection.failed(line), stable
    )
    if x in line.coords:
        order = np.argsort(xs, kind="stable")
        xs, ys, failed, is_stable = xs[order], ys[order], failed[order], is_stable[order]
    is_stable, ys = is_stable.astype(bool), ys.astype(float)
    look = sized(look, len(xs))
    label = literal(canvas.labels.long(name))
    ax.plot(xs[is_stable], ys[is_stable], label=label, **look)
    if x == hysteresis_axis(line) and line[name].dims == (x,):
        draw_arrows(ax, line, xs, ys, look["color"])
    if np.isfinite(ys[~is_stable]).any():
        ax.plot(
            xs[~is_stable],
            ys[~is_stable],
            label="unstable",
            alpha=0.5,
            zorder=1.9,
            **look | {"markersize": 0.55 * look["markersize"]},
        )
        for word, alpha, size in (("stable", 1, 4.5), ("unstable", 0.5, 2)):
            canvas.add_to_legend(
                word, color=palette.INK, alpha=alpha, marker="o", markersize=size, linestyle="none"
            )
    mark_isolated(ax, xs, ys, look)
    mark_infinities(canvas, ax, xs, ys, look["color"])
    crosses = xs[failed]
    if role_of(line, x) == Role.TIME and len(crosses):
        crosses = np.linspace(crosses[0], crosses[-1], FEW_POINTS)
    canvas.mark_failures(ax, crosses)


def _mark_aperiodic(canvas: Canvas, ax: Axes, line: xr.Dataset, x: str, name: str) -> None:
    """Mark the points that have no period along the top, beyond every period."""
    for reason, where in aperiodic.reasons(line, name).items():
        xs, lacking = flatten(line[x].copy(data=positions(line[x])), where)
        style = {"color": aperiodic.COLOURS[reason], "marker": "|", "markersize": 7, "linestyle": "none"}
        canvas.along_edge(ax, xs[lacking], reason, 1, **style)
        if lacking.any():
            ax.set_ymargin(0.1)
