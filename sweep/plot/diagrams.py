"""Bifurcation diagrams: long-run samples, and branches of equilibria."""

from collections.abc import Sequence
from itertools import cycle
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, suggest
from sweep.grid.elements import element_names, with_elements
from sweep.grid.roles import Role, dims_with, role_of
from sweep.language.tokens import state_of
from sweep.plot import cells, density, palette, selection
from sweep.plot.arguments import PlotOptions, checked, listed
from sweep.plot.canvas import Canvas, Drawn, Result
from sweep.plot.lines import MOST_POINTS, mark_infinities
from sweep.plot.scales import exponent_range
from sweep.plot.wording import flags, literal

PIXELS = (1100, 720)

_PROPER_NAMES = {"hopf": "Hopf", "neimark sacker": "Neimark–Sacker", "branch": "branch point"}


@checked
def bifurcation(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    exponent: str | None = None,
    branches: xr.Dataset | None = None,
    state: str | None = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw the density of long-run samples against a parameter.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        An `orbit`, `strobe` or `section` record; by default the first.
    x
        The parameter; by default the longest dimension of the grid.
    exponent
        The name of a `lyapunov()` record to draw beneath. The diagram's axes and the exponent's
        are then returned as a pair.
    branches, state
        A result of `sweep.branches` to draw on top, and its state if not the one that is recorded.
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options, keep=[x])
    data = canvas.data
    name = selection.one_variable(data, variable, selection.has(Role.SAMPLE))
    grid = [dim for dim in canvas.dims(name) if role_of(data, dim) not in selection.PATHS]
    if not grid:
        raise SweepError("A bifurcation diagram needs a swept parameter that is not in 'at' or 'panels'.")
    x = selection.dimension(x or max(grid, key=data.sizes.__getitem__), grid, "x")
    if not selection.is_numeric(data[x]):
        raise SweepError(f"'{x}' holds labels. Give 'x' an axis of numbers, or use 'curves'.")
    # Runs from different starts share a diagram, which then shows attractors that coexist.
    selection.refuse_spare(dim for dim in grid if dim != x and not state_of(dim))
    if exponent is not None:
        selection.variables(data, exponent)
        selection.refuse_spare(dim for dim in canvas.dims(exponent) if dim not in grid)
    landmarks = np.empty(0)
    if branches is not None:
        state = state or selection.recorded(data[name])
        branches = with_elements(branches, [state]) if isinstance(branches, xr.Dataset) else branches
        _state_to_overlay(branches, x, state)
        selection.refuse_spare(dims_with(branches[state], Role.INDEX))
        low, high = listed(canvas.options.xlim) or cells.fitted(data[x].values, 0, False)
        places = branches[f"bifurcation_{x}"].values
        landmarks = branches[f"bifurcation_{state}"].values[(low <= places) & (places <= high)]
    for place, (ax, panel) in enumerate(canvas.panels(data, beneath=exponent is not None)):
        _draw_density(canvas, ax, panel[name], x, landmarks)
        failed = selection.failed(panel)
        if x in failed.dims:
            canvas.failures(ax, panel[x].values[failed.any([d for d in failed.dims if d != x]).values])
        if branches is not None and state is not None:
            canvas.explain("long-run values", color=palette.INK, linewidth=1)
            _draw_branches(canvas, ax, branches, state, palette.BLUE, palette.ORANGE)
        if exponent is not None:
            _draw_exponent(canvas, canvas.beneath[place], panel, exponent, x)
    return canvas.finish(canvas.words.axis(x), canvas.words.axis(name))


@checked
def branches(
    result: xr.Dataset, variable: str | Sequence[str] | None = None, **options: Unpack[PlotOptions]
) -> Drawn:
    """Draw stable and unstable equilibria against a parameter, with their bifurcation points.

    Parameters
    ----------
    result
        A result of `sweep.branches`.
    variable
        A state or a list of states; by default the first.
    **options
        The options of every plot; see `sweep.plot`.
    """
    canvas = Canvas(result, options)
    parameter, states = branch_names(canvas.data)
    names = [
        each
        for name in listed(variable) or states[:1]
        for each in element_names(canvas.data, name, len(palette.LINES))
    ]
    canvas.data = with_elements(canvas.data, names)
    for name in filter(canvas.data.__contains__, names):
        canvas.words.learn(name, canvas.data[name].attrs)
    for name in names:
        _state_to_overlay(canvas.data, parameter, name)
    for ax, panel in canvas.panels(canvas.data):
        for name, colour in zip(names, cycle(palette.LINES)):
            if len(names) > 1:
                canvas.explain(canvas.words.long(name), color=colour)
        for name, colour in zip(names, cycle(palette.LINES)):
            alone = len(names) == 1
            _draw_branches(canvas, ax, panel, name, colour, palette.ORANGE if alone else colour)
    return canvas.finish(canvas.words.axis(parameter), canvas.words.axis(*names))


def branch_names(result: object) -> tuple[str, list[str]]:
    """Return the parameter and the states of a result of `sweep.branches`."""
    if not isinstance(result, xr.Dataset) or "bifurcation_kind" not in result:
        raise SweepError("Branches are drawn from a result of `sweep.branches`, and this is not one.")
    parameter = selection.settings(result)["parameter"]
    states = [str(name) for name in result.data_vars if f"bifurcation_{name}" in result]
    return parameter, [name for name in states if name != parameter]


def _state_to_overlay(result: object, x: str, state: str) -> None:
    parameter, states = branch_names(result)
    if parameter != x:
        raise SweepError(f"The branches follow '{parameter}', but the diagram is drawn against '{x}'.")
    if state not in states:
        raise SweepError(
            f"The branches have no state '{state}'. Name one of theirs. {suggest(state, states)}"
        )


def _draw_density(canvas: Canvas, ax: Axes, samples: xr.DataArray, x: str, landmarks: np.ndarray) -> None:
    """Draw the samples, on a scale that takes in some other heights too."""
    options = canvas.options
    x_log, y_log = options.is_log("x"), options.is_log("y")
    width, height = (pixels if len(canvas.axes) == 1 else pixels * 6 // 10 for pixels in PIXELS)
    xlim = listed(options.xlim) or cells.fitted(samples[x].values, 0.01, x_log)
    if options.xlim is not None:
        samples = selection.select(samples.to_dataset(name="shown"), {x: {"from": xlim[0], "to": xlim[1]}})[
            "shown"
        ]
    ylim = listed(options.ylim) or cells.fitted(
        np.append(density.extremes(samples, x, y_log), landmarks), 0.04, y_log
    )
    x_edges = cells.spaced(xlim[0], xlim[1], width + 1, x_log)
    y_edges = cells.spaced(ylim[0], ylim[1], height + 1, y_log)
    shades = density.darkness(density.count(samples, x, x_edges, y_edges, y_log))
    cells.paint(ax, x_edges, y_edges, shades, cmap="gray_r", vmin=0, vmax=1, interpolation="antialiased")


def _draw_exponent(canvas: Canvas, ax: Axes, panel: xr.Dataset, name: str, x: str) -> None:
    data = selection.loaded(selection.thinned(panel, {x: MOST_POINTS}), [name]).sortby(x)
    across = data[x].values
    values = data[name].transpose(x, ...).values.reshape(len(across), -1)
    ax.axhline(0, color="#888888", linewidth=0.7)
    ax.plot(across, values, color=palette.BLUE, linewidth=0.7, label="exponent")
    mark_infinities(canvas, ax, np.repeat(across, values.shape[1]), values.ravel(), palette.BLUE)
    ax.set_ylim(cells.padded(*exponent_range(values), 0.08, False))
    if canvas.beneath.index(ax) % canvas.columns == 0:
        ax.set_ylabel(literal(canvas.words.axis(name), 16))


def _draw_branches(
    canvas: Canvas, ax: Axes, result: xr.Dataset, state: str, stable_colour: str, unstable_colour: str
) -> None:
    parameter, _ = branch_names(result)
    result = result.compute()
    # A column of NaN keeps one branch from being joined to the next.
    x, y, stable = (
        np.pad(
            np.atleast_2d(result[name].values).astype(float), ((0, 0), (0, 1)), constant_values=np.nan
        ).ravel()
        for name in (parameter, state, "stable")
    )
    steady = (stable[1:] == 1) & (stable[:-1] == 1)
    looks = {
        "stable": (steady, stable_colour, "-"),
        "unstable": (~steady, unstable_colour, palette.DASHES[1]),
    }
    for label, (pieces, colour, dashes) in looks.items():
        pieces = pieces & np.isfinite(y[1:] + y[:-1])
        if pieces.any():
            ends = np.flatnonzero(np.append(pieces, False) | np.append(False, pieces))
            gaps = np.flatnonzero(~pieces[ends[:-1]]) + 1
            style: palette.Style = {"linestyle": dashes, "linewidth": 1.5}
            ax.plot(*np.insert([x[ends], y[ends]], gaps, np.nan, axis=1), color=colour, label=label, **style)
            canvas.explain(label, color=palette.INK if stable_colour == unstable_colour else colour, **style)
    kinds = result["bifurcation_kind"]
    for (value, kind), marker in zip(flags(kinds).items(), cycle(palette.MARKERS)):
        if (found := kinds.values == value).any():
            label = _PROPER_NAMES.get(kind, kind)
            style = dict(palette.OPEN_POINT, marker=marker, markersize=6)
            points = (result[f"bifurcation_{name}"].values[found] for name in (parameter, state))
            ax.plot(*points, label=label, **style)
            canvas.explain(label, **style)
