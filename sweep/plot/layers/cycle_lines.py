"""Branches of cycles on a bifurcation diagram."""

import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, suggest
from sweep.grid.elements import with_elements
from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.labels import flags
from sweep.plot.layers.branch_lines import in_a_row, mark_bifurcations, stroke

_ENDS = {"homoclinic": ("homoclinic orbit", "*", 11), "lost": ("not followed further", "X", 8)}


def is_cycles(result: object) -> bool:
    """Test for a result of `sweep.cycles`."""
    return isinstance(result, xr.Dataset) and "last_end" in result and "bifurcation_kind" in result


def cycle_states(result: xr.Dataset) -> list[str]:
    """Return the states that a result of `sweep.cycles` has the extremes of."""
    stems = (str(name).removesuffix("_min") for name in result.data_vars if str(name).endswith("_min"))
    return [stem for stem in stems if f"{stem}_mean" in result]


def cycle_heights(result: object, x: str, state: str, by_sample: bool) -> xr.DataArray:
    """Return what is drawn of a state: its value at each sample if asked and known, or else its extremes."""
    if not (isinstance(result, xr.Dataset) and is_cycles(result)):
        raise SweepError("Cycles are drawn from a result of `sweep.cycles`, and this is not one.")
    if (parameter := selection.settings(result)["parameter"]) != x:
        raise SweepError(f"The cycles follow '{parameter}', but the diagram is drawn against '{x}'.")
    if state in ("period", "cycle_period") and state in result and state not in cycle_states(result):
        return result[state]
    array, bracket, subscripts = state.partition("[")
    if array not in (states := cycle_states(result)):
        raise SweepError(f"The cycles have no state '{state}'. Name one of theirs. {suggest(array, states)}")
    stems = [array] if by_sample and array in result else [f"{array}_min", f"{array}_max"]
    names = [f"{stem}{bracket}{subscripts}" for stem in stems]
    heights = with_elements(result, names)[names].to_dataarray("extreme")
    selection.refuse_spare(dims_with(heights, Role.INDEX))
    return heights


def draw_cycles(
    canvas: Canvas, ax: Axes, result: xr.Dataset, heights: xr.DataArray, colour: str | None = None
) -> None:
    """Draw stable and unstable cycles, their bifurcations, and the ends that leave something unshown."""
    result, heights = result.compute(), heights.compute()
    if "branch" not in result.dims:
        result, heights = _one_branch(result), heights.expand_dims("branch")
    parameter = selection.settings(result)["parameter"]
    y, x, stable = map(in_a_row, xr.broadcast(heights, result[parameter], result["stable"]))
    steady = (stable[1:] == 1) | (stable[:-1] == 1)  # A bifurcation point takes its neighbour's side.
    looks = {
        "unstable cycle": (~steady, colour or palette.PINK, palette.DASHES[2], 1.1),
        "stable cycle": (steady, colour or palette.GREEN, "-", 1.5 if colour is None else 0.9),
    }
    for label, (pieces, own, dashes, width) in looks.items():
        style: palette.Style = {"linestyle": dashes, "linewidth": width}
        if stroke(ax, x, y, pieces, color=own, label=label, **style):
            canvas.explain(label, color=palette.INK if colour else own, **style)
    shown = result.isel(bifurcation=result["bifurcation_branch"].isin(result["branch"]).values)
    if shown.sizes["bifurcation"]:
        rows, places = {"branch": shown["bifurcation_branch"]}, shown[f"bifurcation_{parameter}"]
        points = abs(result[parameter].sel(rows) - places).argmin("point")
        tops = heights.sel(rows).isel(point=points)
        # One mark for each, on its highest line: a cascade would be buried under one on every line.
        mark_bifurcations(canvas, ax, shown, places, tops.max(set(tops.dims) - {"bifurcation"}), size=5)
    _mark_ends(canvas, ax, result, result[parameter], heights)


def _one_branch(result: xr.Dataset) -> xr.Dataset:
    """Give the dimension back to a branch that has been selected."""
    own = [name for name in result.data_vars if "bifurcation" not in result[name].dims]
    return result[own].expand_dims("branch").merge(result.drop_vars([*own, "branch"]))


def _mark_ends(canvas: Canvas, ax: Axes, result: xr.Dataset, x: xr.DataArray, heights: xr.DataArray) -> None:
    last = x.notnull().sum("point") - 1
    for name, points in (("first_end", 0 * last), ("last_end", last)):
        for value, reason in flags(result[name]).items():
            if reason in _ENDS and (is_meant := result[name] == value).any():
                label, marker, size = _ENDS[reason]
                style: palette.Style = palette.OPEN_POINT | {
                    "marker": marker,
                    "markersize": size,
                    "markeredgewidth": 0.9,
                }
                ends = xr.broadcast(x.isel(point=points).where(is_meant), heights.isel(point=points))
                ax.plot(*(each.values.ravel() for each in ends), label=label, **style)
                canvas.explain(label, **style)
