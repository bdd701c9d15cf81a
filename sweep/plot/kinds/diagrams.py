"""Bifurcation diagrams: long-run samples, and branches of equilibria and of cycles."""

from collections.abc import Sequence
from itertools import cycle
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from sweep.errors import SweepError, suggest
from sweep.grid.elements import element_names, with_elements
from sweep.grid.roles import Role, dims_with, role_of
from sweep.language.syntax.tokens import state_of
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import branch_names, made_by
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, OnScreen, Result
from sweep.plot.core.equations import stored_model
from sweep.plot.core.labels import literal
from sweep.plot.layers import cells, density
from sweep.plot.layers.branch_lines import (
    STABLE_ZORDER,
    UNSTABLE_ZORDER,
    concatenate_curves,
    draw_segments,
    mark_bifurcations,
)
from sweep.plot.layers.cycle_lines import cycle_heights, draw_cycles
from sweep.plot.layers.lines import MOST_POINTS, mark_infinities
from sweep.plot.registry import plot_kind

PIXELS = (1100, 720)


@plot_kind(grid_axes="x", shows_samples=True, overlays=("branches", "cycles"))
def bifurcation(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    exponent: str | None = None,
    branches: xr.Dataset | None = None,
    cycles: xr.Dataset | None = None,
    state: str | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw a bifurcation diagram from simulations: the long-run values against a parameter.

    Samples are counted into pixels, so the shade shows how often each value is visited. Runs from swept
    initial conditions share one diagram, which then shows the attractors that coexist.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        An `orbit`, `strobe` or `section` record. By default, the first.
    x
        The parameter. By default, the longest dimension of the grid.
    exponent
        The name of a `lyapunov()` record to draw beneath. The function then returns the diagram's axes and
        the exponent's, and `ax` takes such a pair.
    branches, cycles
        Results of `sweep.branches` and `sweep.cycles` to draw on top. In a study file, the names of parts.
    state
        Their state to draw, if it is not the one that `variable` records.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"r": {"from": 2.5, "to": 4, "count": 1000}}
    >>> result = sweep.run("logistic_map", over, record={"x": "orbit(x, 300)"}, until=1000)
    >>> ax = sweep.plot.bifurcation(result)
    """
    canvas = Canvas(result, options, keep=[x])
    data = canvas.data
    name = selection.one_variable(data, variable, selection.has(Role.SAMPLE))
    grid = [dim for dim in canvas.dims(name) if role_of(data, dim) not in selection.SEQUENTIAL]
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
    extra_heights = np.empty(0)
    state = state or selection.recorded(data[name])
    branches, cycles = (None, branches) if made_by(branches) == "cycles" else (branches, cycles)
    # A map's `orbit` and a `strobe` sample once a period, so draw a cycle's samples, not its extremes.
    is_strobed = data[name].attrs.get("record", "").lstrip().startswith("strobe")
    heights = None if cycles is None else cycle_heights(cycles, x, state, is_strobed or _is_of_map(data))
    if branches is not None:
        branches = with_elements(branches, [state]) if isinstance(branches, xr.Dataset) else branches
        _check_branches(branches, x, state)
        selection.refuse_spare(dims_with(branches[state], Role.INDEX))
        low, high = listed(canvas.options.xlim) or cells.fitted(data[x].values, 0, False)
        places = branches[f"bifurcation_{x}"].values
        extra_heights = branches[f"bifurcation_{state}"].values[(low <= places) & (places <= high)]
    for place, (ax, panel) in enumerate(canvas.panels(data, beneath=exponent is not None)):
        _draw_density(canvas, ax, panel[name], x, extra_heights)
        failed = selection.failed(panel)
        if x in failed.dims:
            canvas.mark_failures(ax, panel[x].values[failed.any([d for d in failed.dims if d != x]).values])
        if cycles is not None and heights is not None:
            draw_cycles(canvas, ax, cycles, heights)
        if branches is not None:
            canvas.add_to_legend(
                "long-run values", color=[palette.INK, *canvas.given_colours][-1], linewidth=1
            )
            _draw_branches(canvas, ax, branches, state, palette.BLUE, palette.ORANGE)
        if exponent is not None:
            _draw_exponent(canvas, canvas.beneath[place], panel, exponent, x)
    return canvas.finish(canvas.labels.axis(x), canvas.labels.axis(name))


@plot_kind(overlays=("cycles",))
def branches(
    result: xr.Dataset,
    variable: str | Sequence[str] | None = None,
    *,
    cycles: xr.Dataset | None = None,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw a bifurcation diagram from continuation: equilibria or limit cycles against a parameter.

    Stable branches are solid, unstable ones are dashed or dotted, and bifurcations are marked by kind.
    Where branches overlap, the stable one is on top.

    Parameters
    ----------
    result
        A result of `sweep.branches` or of `sweep.cycles`.
    variable
        A state or a list of states. By default, the first. Cycles also have their `period`.
    cycles
        A result of `sweep.cycles` to draw as well: every value in discrete time, and an ODE's extremes.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> quota = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 8"
    >>> ax = sweep.plot.branches(sweep.branches(quota, "h", (0, 15)))
    """
    canvas = Canvas(result, options)
    parameter, states = branch_names(canvas.data)
    has_equilibria = made_by(canvas.data) == "branches"
    names = [
        each.replace("_mean[", "[")
        for name in listed(variable) or states[:1]
        for each in element_names(canvas.data, _indexed_variable(canvas.data, name), len(palette.LINES))
    ]
    canvas.data = with_elements(canvas.data, names)
    for name in names:
        if name in canvas.data or name in states:
            labels = canvas.data[name].attrs if name in canvas.data else stored_model(result).describe(name)
            canvas.labels.add(name, labels)
        if has_equilibria:
            _check_branches(canvas.data, parameter, name)
    for ax, panel in canvas.panels(canvas.data):
        alone, orbits = len(names) == 1, cycles if has_equilibria else panel
        for name, colour in zip(() if alone else names, cycle(canvas.colours)):
            canvas.add_to_legend(canvas.labels.long(name), color=colour)
        for name, colour in zip(names, cycle(canvas.colours)):
            if has_equilibria:
                _draw_branches(canvas, ax, panel, name, colour, canvas.colours[1] if alone else colour)
            if orbits is not None:
                heights = cycle_heights(orbits, parameter, name, by_sample=_is_of_map(panel))
                draw_cycles(canvas, ax, orbits, heights, None if alone else colour)
    return canvas.finish(canvas.labels.axis(parameter), canvas.labels.axis(*names))


def _indexed_variable(result: xr.Dataset, state: str) -> str:
    """Return a variable with a state's indices. An ODE's cycles have only X_mean and the like, not X."""
    has_indices = f"{state}_mean" in result and dims_with(result[f"{state}_mean"], Role.INDEX)
    return f"{state}_mean" if has_indices else state


def _is_of_map(result: xr.Dataset) -> bool:
    return "model" in result.attrs and stored_model(result).is_map


def _check_branches(result: object, x: str, state: str) -> None:
    parameter, states = branch_names(result)
    if parameter != x:
        raise SweepError(f"The branches follow '{parameter}', but the diagram is drawn against '{x}'.")
    if state not in states:
        raise SweepError(
            f"The branches have no state '{state}'. Name one of theirs. {suggest(state, states)}"
        )


def _draw_density(canvas: Canvas, ax: Axes, samples: xr.DataArray, x: str, extra_heights: np.ndarray) -> None:
    """Draw the samples, on a y axis that includes `extra_heights` too."""
    options = canvas.options
    x_log, y_log = options.is_log("x"), options.is_log("y")
    width, height = (pixels if len(canvas.axes) == 1 else pixels * 6 // 10 for pixels in PIXELS)
    xlim = listed(options.xlim) or cells.fitted(samples[x].values, 0.01, x_log)
    if options.xlim is not None:
        samples = selection.select(samples.to_dataset(name="shown"), {x: {"from": xlim[0], "to": xlim[1]}})[
            "shown"
        ]
    ylim = listed(options.ylim) or cells.fitted(
        np.append(density.extremes(samples, x, y_log), extra_heights), 0.04, y_log
    )
    is_live = isinstance(options.ax, OnScreen)
    if is_live:  # A coarse sweep gets wide columns, and not gaps.
        width, height = min(round(ax.bbox.width), samples.sizes[x]), round(ax.bbox.height)
    x_edges = cells.spaced(xlim[0], xlim[1], width + 1, x_log)
    y_edges = cells.spaced(ylim[0], ylim[1], height + 1, y_log)
    shades = density.darkness(density.count(samples, x, x_edges, y_edges, y_log))
    cmap = (
        LinearSegmentedColormap.from_list("density", ["white", *canvas.given_colours])
        if canvas.given_colours
        else "gray_r"
    )
    smoothing = "nearest" if is_live else "antialiased"
    cells.paint(ax, x_edges, y_edges, shades, cmap=cmap, vmin=0, vmax=1, interpolation=smoothing)


def _draw_exponent(canvas: Canvas, ax: Axes, panel: xr.Dataset, name: str, x: str) -> None:
    data = selection.loaded(selection.thinned(panel, {x: MOST_POINTS}), [name]).sortby(x)
    across = data[x].values
    values = data[name].transpose(x, ...).values.reshape(len(across), -1)
    ax.axhline(0, color="#888888", linewidth=0.7)
    ax.plot(across, values, color=palette.BLUE, linewidth=0.7, label="exponent")
    mark_infinities(canvas, ax, np.repeat(across, values.shape[1]), values.ravel(), palette.BLUE)
    ax.set_ylim(cells.padded(*cells.exponent_range(values), 0.08, False))
    if canvas.beneath.index(ax) % canvas.columns == 0:
        ax.set_ylabel(literal(canvas.labels.axis(name), 16))


def _draw_branches(
    canvas: Canvas, ax: Axes, result: xr.Dataset, state: str, stable_colour: str, unstable_colour: str
) -> None:
    parameter, _ = branch_names(result)
    result = result.compute()
    x, y, stable = (concatenate_curves(result[name]) for name in (parameter, state, "stable"))
    is_stable = (stable[1:] == 1) & (stable[:-1] == 1)
    looks = {
        "stable": (is_stable, stable_colour, "-", STABLE_ZORDER),
        "unstable": (~is_stable, unstable_colour, palette.DASHES[1], UNSTABLE_ZORDER),
    }
    for label, (pieces, colour, dashes, zorder) in looks.items():
        style: palette.Style = {"linestyle": dashes, "linewidth": 1.5, "zorder": zorder}
        if draw_segments(ax, x, y, pieces, color=colour, label=label, **style):
            canvas.add_to_legend(
                label, color=palette.INK if stable_colour == unstable_colour else colour, **style
            )
    mark_bifurcations(canvas, ax, result, result[f"bifurcation_{parameter}"], result[f"bifurcation_{state}"])
