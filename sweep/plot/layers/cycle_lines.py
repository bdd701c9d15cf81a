"""Branches of cycles on a bifurcation diagram."""

import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, suggest
from sweep.grid.elements import with_elements
from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import branch_names, require
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.labels import flag_labels
from sweep.plot.layers.branch_lines import (
    STABLE_ZORDER,
    UNSTABLE_ZORDER,
    concatenate_curves,
    draw_segments,
    mark_bifurcations,
)

_ENDS = {"homoclinic": ("homoclinic orbit", "*", 11), "lost": ("not followed further", "X", 8)}


def cycle_heights(result: object, x: str, state: str, by_sample: bool) -> xr.DataArray:
    """Return what is drawn of a state: its value at each sample if asked and known, or else its extremes."""
    result = require(result, "cycles")
    parameter, states = branch_names(result)
    if parameter != x:
        raise SweepError(f"The cycles follow '{parameter}', but the diagram is drawn against '{x}'.")
    if state in ("period", "cycle_period") and state in result and state not in states:
        return result[state]
    array, bracket, subscripts = state.partition("[")
    if array not in states:
        raise SweepError(f"The cycles have no state '{state}'. Name one of theirs. {suggest(array, states)}")
    stems = [array] if by_sample and array in result else [f"{array}_min", f"{array}_max"]
    names = [f"{stem}{bracket}{subscripts}" for stem in stems]
    heights = with_elements(result, names)[names].to_dataarray("extreme")
    selection.refuse_spare(dims_with(heights, Role.INDEX))
    return heights


def draw_cycles(
    canvas: Canvas, ax: Axes, result: xr.Dataset, heights: xr.DataArray, colour: str | None = None
) -> None:
    """Draw stable and unstable cycles, their bifurcations, and the ends that are homoclinic or lost."""
    result, heights = result.compute(), heights.compute()
    if "branch" not in result.dims:
        result, heights = _one_branch(result), heights.expand_dims("branch")
    parameter = selection.settings(result)["parameter"]
    y, x, stable = map(concatenate_curves, xr.broadcast(heights, result[parameter], result["stable"]))
    is_stable = (stable[1:] == 1) | (stable[:-1] == 1)  # A segment is stable if either end is.
    looks = {
        "unstable cycle": (~is_stable, colour or palette.PINK, palette.DASHES[2], 1.1, UNSTABLE_ZORDER),
        "stable cycle": (
            is_stable,
            colour or palette.GREEN,
            "-",
            1.5 if colour is None else 0.9,
            STABLE_ZORDER,
        ),
    }
    for label, (pieces, own, dashes, width, zorder) in looks.items():
        style: palette.Style = {"linestyle": dashes, "linewidth": width, "zorder": zorder}
        if draw_segments(ax, x, y, pieces, color=own, label=label, **style):
            canvas.add_to_legend(label, color=palette.INK if colour else own, **style)
    shown = result.isel(bifurcation=result["bifurcation_branch"].isin(result["branch"]).values)
    if shown.sizes["bifurcation"]:
        rows, places = {"branch": shown["bifurcation_branch"]}, shown[f"bifurcation_{parameter}"]
        points = abs(result[parameter].sel(rows) - places).argmin("point")
        tops = heights.sel(rows).isel(point=points)
        # One mark for each, on its highest line: a cascade would be buried under one on every line.
        mark_bifurcations(canvas, ax, shown, places, tops.max(set(tops.dims) - {"bifurcation"}), size=5)
    _mark_ends(canvas, ax, result, result[parameter], heights)


def _one_branch(result: xr.Dataset) -> xr.Dataset:
    """Restore the dimension `branch` after one branch has been selected."""
    own = [name for name in result.data_vars if "bifurcation" not in result[name].dims]
    return result[own].expand_dims("branch").merge(result.drop_vars([*own, "branch"]))


def _mark_ends(canvas: Canvas, ax: Axes, result: xr.Dataset, x: xr.DataArray, heights: xr.DataArray) -> None:
    last = x.notnull().sum("point") - 1
    for name, points in (("first_end", 0 * last), ("last_end", last)):
        for value, reason in flag_labels(result[name]).items():
            if reason in _ENDS and (is_meant := result[name] == value).any():
                label, marker, size = _ENDS[reason]
                style: palette.Style = palette.OPEN_POINT | {
                    "marker": marker,
                    "markersize": size,
                    "markeredgewidth": 0.9,
                }
                ends = xr.broadcast(x.isel(point=points).where(is_meant), heights.isel(point=points))
                ax.plot(*(each.values.ravel() for each in ends), label=label, **style)
                canvas.add_to_legend(label, **style)
