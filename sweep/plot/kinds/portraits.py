"""Phase planes: trajectories, flow, nullclines and equilibria."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.analyses.equilibria import equilibria as find_equilibria
from sweep.errors import SweepError, suggest
from sweep.grid.elements import with_elements
from sweep.grid.roles import Role, dims_with
from sweep.limits import MOST_TRAJECTORIES
from sweep.plot.core import equations, palette, selection
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn
from sweep.plot.core.labels import flag_labels
from sweep.plot.core.line_styles import distinct, sized
from sweep.plot.core.selection import SEQUENTIAL
from sweep.plot.layers import cells
from sweep.plot.layers.lines import MOST_POINTS, count_failures
from sweep.plot.registry import plot_kind

if TYPE_CHECKING:
    from sweep.model import Model

ARROWS = 17
NULLCLINE_POINTS = 300

Limits = tuple[float, float]

# Filled if stable, open if unstable, and half filled in between.
_KINDS: dict[str, dict[str, Any]] = {
    "stable node": {"marker": "o", "markerfacecolor": palette.INK},
    "stable focus": {"marker": "D", "markerfacecolor": palette.INK},
    "unstable node": {"marker": "o"},
    "unstable focus": {"marker": "D"},
    "saddle": {
        "marker": "o",
        "fillstyle": "left",
        "markerfacecolor": palette.INK,
        "markerfacecoloralt": "white",
    },
    "centre": {"marker": "s"},
    "degenerate": {"marker": "^"},
}


@plot_kind()
def phase(
    result: xr.Dataset,
    *,
    x: str | None = None,
    y: str | None = None,
    flow: bool | None = None,
    nullclines: bool | None = None,
    equilibria: bool | None = None,
    style: str | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw a phase plane: trajectories, the direction of flow, nullclines and classified equilibria.

    All but the trajectories comes from the equations that the result holds, so each swept parameter other
    than an initial condition needs `at` or `panels`. The plane covers the trajectories, unless `xlim` and
    `ylim` are given. A whole line of equilibria shows as two nullclines that coincide.

    Parameters
    ----------
    result
        A result. Its `series` or `orbit` records of the two states are the trajectories, one for each grid
        point. Sweep the initial conditions to get several.
    x, y
        States, or variables along `time` or `sample`. By default, the model's first two states.
    flow, nullclines, equilibria
        Whether to draw each. They need a model of two states with no time, delays or events in its
        equations, and are then drawn by default. A discrete-time model has no flow.
    style
        "line", "points", "both" or "steps". By default, lines for an ODE's series, and otherwise points.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> record = {"n1": "series(n1, 0.1)", "n2": "series(n2, 0.1)"}
    >>> over = {"n1_0": [0.05, 1.2], "n2_0": [0.1, 1.1]}
    >>> ax = sweep.plot.phase(sweep.run("lv_competition", over, record=record, until=40))
    """
    canvas = Canvas(result, options)
    data, is_log = canvas.data, canvas.options.is_log
    model = equations.stored_model(data)
    x, y = _choose_axes(canvas, model, x, y)
    data = canvas.data = with_elements(data, [x, y])
    paths = _trajectory_names(data, x, y)
    states = [name if name in model.states else selection.recorded(data[name]) for name in (x, y)]
    planar = sorted(states) == sorted(model.states) and equations.is_autonomous(model)
    if (flow or nullclines or equilibria) and not planar:
        raise SweepError(
            "Flow, nullclines and equilibria need a model of just the two states drawn, "
            "whose equations have no time, delays or events. Leave them out."
        )
    if flow and model.is_map:
        raise SweepError("A map has no flow. Leave 'flow' out.")
    flow = planar and not model.is_map and flow is not False
    nullclines, equilibria = planar and nullclines is not False, planar and equilibria is not False
    if flow or nullclines or equilibria:
        swept = equations.swept_dims(model, data, starts=False)
        selection.refuse_spare(dim for dim in swept if dim not in canvas.panel_dims)
    elif not paths:
        raise SweepError(f"There is nothing to draw. Record a series or an orbit of both '{x}' and '{y}'.")
    # Without trajectories, the result's own values of the states say where to look.
    sources = paths or [name for name in (x, y) if name in data]
    data = selection.thinned(data, dict.fromkeys(dims_with(data[sources], Role.TIME), MOST_POINTS))
    for ax, panel in canvas.panels(selection.loaded(data, sources), square=True):
        names = paths or (x, y)
        xlim = _limits(panel, names[0], "xlim", canvas.options.xlim, is_log("x"))
        ylim = _limits(panel, names[1], "ylim", canvas.options.ylim, is_log("y"))
        ax.set(xlim=xlim, ylim=ylim)
        values = equations.parameter_values(model, panel)
        change = partial(_change, model, values, states)
        if flow:
            _draw_flow(ax, change)
        if nullclines:
            _draw_nullclines(canvas, ax, change, states, model.is_map)
        if paths:
            joined = not model.is_map and selection.has(Role.TIME)(panel[paths[0]])
            _draw_trajectories(canvas, ax, panel, paths, style or ("line" if joined else "points"))
        if equilibria:
            _draw_equilibria(canvas, ax, model, values, dict(zip(states, (xlim, ylim), strict=True)))
    return canvas.finish(canvas.labels.axis(x), canvas.labels.axis(y))


def _choose_axes(canvas: Canvas, model: "Model", x: str | None, y: str | None) -> tuple[str, str]:
    spare = [state for state in model.states if state not in (x, y)]
    if len(spare) < (x is None) + (y is None):
        raise SweepError("A phase plane needs two states. Name 'x' and 'y', or use 'lag' for one state.")
    x, y = x or spare.pop(0), y or spare.pop(0)
    known = [*model.states, *selection.suitable(canvas.data, selection.has(*SEQUENTIAL))]
    for name in (x, y):
        if name not in known:
            raise SweepError(f"'{name}' is not a state, a series or an orbit. {suggest(name, known)}")
        if name in model.states:
            canvas.labels.add(name, model.describe(name))
    return x, y


def _trajectory_names(data: xr.Dataset, x: str, y: str) -> list[str]:
    """Return two variables that follow `x` and `y` at the same times, if there are any."""
    paths = selection.suitable(data, selection.has(*SEQUENTIAL))
    xs, ys = (
        [name] if name in paths else [path for path in paths if selection.recorded(data[path]) == name]
        for name in (x, y)
    )
    pairs = [[across, up] for across in xs for up in ys if data[across].dims == data[up].dims]
    if xs and ys and not pairs:
        raise SweepError(f"'{xs[0]}' and '{ys[0]}' were recorded at different times. Record both alike.")
    return pairs[0] if pairs else []


def _limits(panel: xr.Dataset, name: str, option: str, given: Any, log: bool) -> Limits:
    if given is not None:
        low, high = listed(given)
        return low, high
    found = cells.extent(panel[name].values, log) if name in panel else None
    if found is None:
        if name in panel and selection.failed(panel).all():
            return cells.padded(1, 1, 0, log)
        raise SweepError(f"The result has no values of '{name}' to fit the plane to. Give '{option}'.")
    low, high = found
    has_paths = selection.has(*SEQUENTIAL)(panel[name])
    # Include zero if it is near, since boundary equilibria lie there.
    if not log and (not has_paths or 0 < low < 0.3 * high):
        low, high = min(low, 0), max(high, 0)
    return cells.padded(low, high, 0.05 if has_paths else 0.15, log)


def _change(
    model: "Model", values: Mapping[str, float], states: list[str], which: int, x: Any, y: Any
) -> Any:
    """Return a state's derivative, or its change in one step of a map."""
    rate = model.equations.evaluate(f"rate({states[which]})", {**values, states[0]: x, states[1]: y})
    return rate - (x, y)[which] if model.is_map else rate


def _draw_flow(ax: Axes, change: Any) -> None:
    to_unit_square = ax.transScale + ax.transLimits
    ticks = (np.arange(ARROWS) + 0.5) / ARROWS
    places = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    points = to_unit_square.inverted().transform(places)
    arrows = []
    for which, axis in enumerate((ax.xaxis, ax.yaxis)):
        low, high = axis.get_view_interval()
        span = points[:, which] * np.log(high / low) if axis.get_scale() == "log" else high - low
        arrows.append(np.broadcast_to(change(which, *points.T) / span, len(points)))
    with np.errstate(all="ignore"):
        steps = np.transpose(arrows / np.hypot(*arrows)) * 0.6 / ARROWS
    tails, heads = (to_unit_square.inverted().transform(places + side * steps) for side in (-0.5, 0.5))
    in_data_units: palette.Style = {"angles": "xy", "scale_units": "xy", "scale": 1}
    known = np.isfinite(steps).all(axis=1)
    ax.quiver(*tails[known].T, *(heads - tails)[known].T, color="#b8b8b8", width=0.0035, **in_data_units)


def _draw_nullclines(canvas: Canvas, ax: Axes, change: Any, states: list[str], is_map: bool) -> None:
    # Slightly beyond the plane, to find a nullcline that lies along its edge.
    x, y = (
        cells.spaced(*cells.padded(*limits, 0.01, log), NULLCLINE_POINTS, log)
        for limits, log in (
            (ax.get_xlim(), canvas.options.is_log("x")),
            (ax.get_ylim(), canvas.options.is_log("y")),
        )
    )
    for which, (colour, dashes) in enumerate([(palette.ORANGE, "-"), (palette.GREEN, palette.DASHES[1])]):
        name = canvas.labels.short(states[which])
        label = (
            f"{name} unchanged"
            if is_map
            else f"d{name}/dt = 0"
            if name == states[which] or len(name) == 1
            else f"nullcline of {name}"
        )
        style: palette.Style = {"color": colour, "linestyle": dashes, "linewidth": 1.6}
        ax.plot(*equations.zero_lines(partial(change, which), x, y).T, label=label, **style)
        canvas.add_to_legend(label, **style)


def _draw_trajectories(canvas: Canvas, ax: Axes, panel: xr.Dataset, names: list[str], style: str) -> None:
    along = dims_with(panel[names[0]], *SEQUENTIAL)[0]
    xs, ys = (panel[name].transpose(..., along).values.reshape(-1, panel.sizes[along]) for name in names)
    if len(xs) > MOST_TRAJECTORIES:
        raise SweepError(f"{len(xs):,} trajectories are too many for one plane. Choose some with 'at'.")
    look: palette.Style = {
        "color": canvas.colours[0],
        "linewidth": 1.1 if len(xs) <= 30 and xs.shape[1] <= 3000 else 0.5,
        "linestyle": "none" if style == "points" else "-",
        "marker": "o" if style in ("points", "both") else "none",
        "markeredgewidth": 0,
        "drawstyle": "steps-post" if style == "steps" else "default",
    }
    joined = (
        np.pad(side.astype(float), ((0, 0), (0, 1)), constant_values=np.nan).ravel() for side in (xs, ys)
    )
    ax.plot(*joined, label="trajectory", **sized(look, distinct(xs)))
    if style != "points":
        start: palette.Style = {
            "color": canvas.colours[0],
            "marker": "o",
            "markersize": 4,
            "linestyle": "none",
        }
        ax.plot(xs[:, 0], ys[:, 0], label="start", **start)
        canvas.add_to_legend("trajectory and its start", **dict(start, linestyle="-", linewidth=1.1))
    count_failures(ax, panel)


def _draw_equilibria(
    canvas: Canvas, ax: Axes, model: "Model", values: Mapping[str, float], within: Mapping[str, Limits]
) -> None:
    # A lazy result does not warn of a continuum of equilibria, which the nullclines show anyway.
    found = find_equilibria(model, fixed=values, within=within, lazy=True).compute()
    found = with_elements(found, within)
    for value, kind in flag_labels(found["kind"]).items():
        is_arbitrary = kind == "degenerate" and bool(found["continuum"])
        if kind in _KINDS and not is_arbitrary and (here := found["kind"].values == value).any():
            style: palette.Style = dict(palette.OPEN_POINT | _KINDS[kind], markersize=7.5)
            ax.plot(*(found[state].values[here] for state in within), label=kind, clip_on=False, **style)
            canvas.add_to_legend(kind, **style)
