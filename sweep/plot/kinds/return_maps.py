"""A map's next value against its present one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError
from sweep.grid.roles import role_of
from sweep.language.syntax.tokens import start_name
from sweep.plot.core import equations, palette, selection
from sweep.plot.core.arguments import ColourOptions, is_list, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.line_styles import LineStyles, distinct, sized
from sweep.plot.core.selection import SEQUENTIAL
from sweep.plot.layers import cells
from sweep.plot.layers.lines import MOST_POINTS, count_failures
from sweep.plot.registry import plot_kind

if TYPE_CHECKING:
    from sweep.model import Model

GRAPH_POINTS = 2001

_DIAGONAL: dict[str, Any] = {"color": "#999999", "linewidth": 0.8, "zorder": 1.5, "label": "diagonal"}


@plot_kind()
def lag(
    result: Result,
    variable: str | None = None,
    *,
    lag: int = 1,
    style: str | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw each value of a `series` or `orbit` record against an earlier one: a return map.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first series or orbit. Its last 20,000 values are drawn.
    lag
        How many places earlier.
    style
        "points" (the default), "line", "both" or "steps".
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> result = sweep.run("logistic_map", {"r": [3.9]}, record={"x": "orbit(x, 300)"}, until=1000)
    >>> ax = sweep.plot.lag(result, lag=2)
    """
    canvas = Canvas(result, options)
    name = selection.one_variable(canvas.data, variable, selection.has(*SEQUENTIAL))
    along = next((dim for dim in canvas.dims(name) if role_of(canvas.data, dim) in SEQUENTIAL), None)
    if along is None or canvas.data.sizes[along] <= lag:
        raise SweepError(f"'{name}' must be a series or an orbit with more values than the lag of {lag}.")
    styles = LineStyles(canvas, [name], [dim for dim in canvas.dims(name) if dim != along], style or "points")
    # Thinning would change the lag, so a very long record gives its last values.
    data = selection.loaded(styles.data.isel({along: slice(-MOST_POINTS - lag, None)}), [name])
    for ax, panel in canvas.panels(data, square=True):
        for _, line, look in styles.lines(panel):
            values = line[name].values
            ax.plot(values[:-lag], values[lag:], label="values", **sized(look, distinct(values)))
        if ends := cells.extent(panel[name].values, bool(canvas.options.log)):
            ax.plot(ends, ends, **_DIAGONAL)
        count_failures(ax, panel)
    styles.add_colour_bar()
    return _finish(canvas, name, str(lag))


@plot_kind()
def cobweb(result: xr.Dataset, *, steps: int = 30, order: int = 1, **options: Unpack[ColourOptions]) -> Drawn:
    """Draw a cobweb diagram of a difference equation, from each initial condition.

    The option `xlim` sets the range of the state.

    Parameters
    ----------
    result
        Any result of a model with one state and no delay. Only its equations and parameters are used.
    steps
        How many steps to follow.
    order
        How many times the equation is applied in each step.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> result = sweep.run("logistic_map", {"r": [2.8, 3.5]}, record={"x": "orbit(x, 300)"}, until=1000)
    >>> left, right = sweep.plot.cobweb(result, panels="r", xlim=[0, 1])
    """
    canvas = Canvas(result, options)
    model, state = _one_state_map(canvas)
    if is_list(order):
        raise SweepError("A cobweb has one 'order'. Use 'iterates' to compare several.")
    swept = equations.swept_dims(model, canvas.data, starts=False)
    selection.refuse_spare(dim for dim in swept if dim not in canvas.panel_dims)
    styles = LineStyles(canvas, [state], _free_dims(canvas, model, starts=True), "line")
    for ax, panel in canvas.panels(styles.data, square=True):
        visited = []
        for _, point, look in styles.lines(panel):
            values = equations.parameter_values(model, point)
            visited.append(_orbit(model, values, order, steps))
            corners = np.repeat(visited[-1], 2)
            look["linewidth"] = 0.9
            ax.plot(corners[:-1], corners[1:], label="cobweb", **look)
            ax.plot(corners[0], corners[0], "o", color=look["color"], markersize=4.5, label="start")
        x = _set_up_state_axis(canvas, ax, visited)
        graph = _apply(model, values, x, order)
        ax.plot(x, graph, color=palette.INK, linewidth=1.6, label="graph")
        _fit_height(canvas, ax, x, graph)
    styles.add_colour_bar()
    return _finish(canvas, state, str(order))


@plot_kind()
def iterates(
    result: xr.Dataset, *, order: int | Sequence[int] = 1, **options: Unpack[ColourOptions]
) -> Drawn:
    """Draw the graph of a difference equation, applied once or several times, for each grid point.

    The option `xlim` sets the range of the state.

    Parameters
    ----------
    result
        Any result of a model with one state and no delay. Only its equations and parameters are used.
    order
        How many times the equation is applied: one number or a list.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> result = sweep.run("logistic_map", {"r": [3.5]}, record={"x": "orbit(x, 300)"}, until=1000)
    >>> ax = sweep.plot.iterates(result, order=[1, 2, 4], xlim=[0, 1])
    """
    canvas = Canvas(result, options)
    model, state = _one_state_map(canvas)
    orders = {f"k = {times}": times for times in listed(order)}
    styles = LineStyles(canvas, list(orders), _free_dims(canvas, model, starts=False), "line")
    for ax, panel in canvas.panels(styles.data, square=True):
        lines = [
            (orders[k], equations.parameter_values(model, p), look) for k, p, look in styles.lines(panel)
        ]
        x = _set_up_state_axis(canvas, ax, [_orbit(model, values, 1, 50) for _, values, _ in lines])
        graphs = [_apply(model, values, x, times) for times, values, _ in lines]
        for graph, (_, _, look) in zip(graphs, lines, strict=True):
            ax.plot(x, graph, label="graph", **look)
        _fit_height(canvas, ax, x, np.concatenate(graphs))
    styles.add_colour_bar()
    return _finish(canvas, state, "k" if len(orders) > 1 else str(listed(order)[0]))


def _one_state_map(canvas: Canvas) -> tuple["Model", str]:
    model = equations.stored_model(canvas.data)
    if not model.is_map or len(model.states) != 1 or not equations.is_autonomous(model):
        raise SweepError(
            "This plot needs a map of one state, with no delays, events or n. Use 'lag' for others."
        )
    (state,) = model.states
    canvas.labels.add(state, model.describe(state))
    return model, state


def _free_dims(canvas: Canvas, model: "Model", starts: bool) -> list[str]:
    swept = equations.swept_dims(model, canvas.data, starts=starts)
    return [dim for dim in swept if dim not in canvas.panel_dims]


def _apply(model: "Model", values: Mapping[str, float], x: Any, times: int) -> np.ndarray:
    (state,) = model.states
    for _ in range(times):
        x = np.broadcast_to(model.equations.evaluate(f"rate({state})", {**values, state: x}), np.shape(x))
    return x


def _orbit(model: "Model", values: Mapping[str, float], order: int, steps: int) -> np.ndarray:
    visited = [np.asarray(model.equations.evaluate(start_name(model.states[0]), values), float)]
    for _ in range(steps):
        visited.append(_apply(model, values, visited[-1], order))
    orbit = np.array(visited)
    return np.where(np.abs(orbit) < 1e100, orbit, np.nan)


def _before_escape(orbit: np.ndarray) -> np.ndarray:
    """Cut off the final monotone growth of an orbit that overflows."""
    if np.isfinite(orbit[-1]):
        return orbit
    return orbit[: 2 + np.flatnonzero(np.diff(np.abs(orbit)) < 0).max(initial=0)]


def _set_up_state_axis(canvas: Canvas, ax: Axes, orbits: list[np.ndarray]) -> np.ndarray:
    """Set the range of the state, draw the diagonal, and return values to draw graphs at."""
    log = canvas.options.is_log("x")
    low, high = cells.extent(np.concatenate([*map(_before_escape, orbits)]), log) or (1, 1)
    usual = cells.padded(low, high, 0.1, log) if log else (1.1 * min(low, 0), 1.1 * max(high, 0) or 1)
    low, high = listed(canvas.options.xlim) or usual
    x = cells.spaced(low, high, GRAPH_POINTS, log)
    ax.plot(x, x, **_DIAGONAL)
    ax.set_xlim(low, high)
    return x


def _fit_height(canvas: Canvas, ax: Axes, x: np.ndarray, graphs: np.ndarray) -> None:
    """Show the diagonal whole, and the top of the graphs unless it is far above."""
    log = canvas.options.is_log("y")
    low, high = cells.extent(x, log) or (1, 10)
    top = np.fmax.reduce(graphs, initial=high)
    ax.set_ylim(low, high if top <= high else min(top + 0.04 * (top - low), low + 4 * (high - low)))


def _finish(canvas: Canvas, name: str, ahead: str) -> Drawn:
    return canvas.finish(canvas.labels.stepped(name, "n"), canvas.labels.stepped(name, f"n + {ahead}"))
