"""Choosing the figures of a result when a study names none."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep import plot
from sweep.grid.roles import Role, role_of
from sweep.plot.core import selection
from sweep.plot.core.analyses import (
    branch_names,
    control_paths,
    made_by,
    searched_ranges,
    sensitivity_indices,
)
from sweep.plot.core.equations import stored_model
from sweep.plot.core.selection import SCATTERED, is_ensemble, is_numeric, is_quantile_series
from sweep.plot.kinds.matrices import matrices_among
from sweep.plot.layers.arrows import hysteresis_axis
from sweep.plot.registry import Table
from sweep.simulation.warm_start import DIRECTION
from sweep.storage.flags import flag_names

_MOST_FIGURES = 6
_FEW_LINES = 6
_MOST_BARS, _MOST_PATHS = 30, 12

Plot = Callable[..., Any]


def defaults(result: xr.Dataset | xr.DataArray) -> list[Table]:
    """Return plot tables that suit a result's variables and axes."""
    data = selection.as_dataset(result)
    if made_by(data) == "boundaries":
        return [_table(plot.boundaries)]
    if made_by(data) == "fit":  # of many fits, the first few
        few = {
            dim: data[dim].values[: 1 if k else _FEW_LINES].tolist()
            for k, dim in enumerate(data["status"].dims)
        }
        return [_table(plot.fit) | ({"at": few} if few else {})]
    if made_by(data) in ("branches", "cycles"):
        tables = [_table(plot.branches, variable=state) for state in branch_names(data)[1]]
    elif made_by(data) == "control":
        tables = _for_control(data)
    elif indices := sensitivity_indices(data):
        tables = [_for_indices(data[names[0]], record) for record, names in indices.items()]
    else:
        searched = list(searched_ranges(data))
        band_ends = [f"{name}_{end}" for name in searched for end in ("low", "high")]
        names = selection.suitable(data, selection.is_steady_state) or selection.suitable(data)
        chosen = (_for_variable(data, name, name in searched) for name in names if name not in band_ends)
        tables = list(filter(None, chosen))
        if searched and data["status"].size <= 1:
            tables.insert(0, _table(plot.optimum, variable=searched))
    tables = tables[:_MOST_FIGURES]
    folded = [str(table["variable"]).casefold() for table in tables]
    for table, name in zip(tables, folded, strict=True):
        if folded.count(name) == 1 and re.fullmatch(r"\w{1,60}", name):
            table["name"] = table["variable"]
    return list(tables)


def _table(kind: Plot, **arguments: Any) -> dict[str, Any]:
    return {"kind": kind.__name__, **arguments}


def _for_control(data: xr.Dataset) -> list[dict[str, Any]]:
    """Draw the paths as those of a series would be chosen, and then the objective and any records."""
    controls, others = control_paths(data)
    rest = [name for name in selection.suitable(data) if name not in (*controls, *others)]
    tables = list(filter(None, (_for_variable(data, name, False) for name in rest)))
    for name in [*others, *controls][:1]:
        like = _for_variable(data, name, False) or {}
        tables.insert(0, like | _table(plot.control, variable=[*controls, *others][:_MOST_PATHS]))
    return tables


def _for_indices(array: xr.DataArray, record: str) -> dict[str, Any]:
    """Draw along the longest dimension of numbers, at the middle of any others."""
    dims = sorted((dim for dim in array.dims if dim != "parameter"), key=array.sizes.__getitem__)
    along = [dim for dim in dims if is_numeric(array[dim])][-1:]
    at = {dim: array[dim].values.tolist()[array.sizes[dim] // 2] for dim in dims if dim not in along}
    return _table(plot.sensitivity, variable=record) | ({"at": at} if at else {})


def _for_variable(data: xr.Dataset, name: str, is_searched: bool) -> dict[str, Any] | None:
    """Choose by the variable's `own` dimension, such as time, and by the `free` ones, longest first."""
    array = data[name]
    roles = {str(dim): role_of(array, dim) for dim in array.dims}
    sizes = {dim: array.sizes[dim] for dim in roles if array.sizes[dim] > 1 or roles[dim] == Role.PARAMETER}
    own = next((dim for role in (Role.TIME, *SCATTERED) for dim in sizes if roles[dim] == role), None)
    own_role = roles[own] if own else None
    one_line_each = [dim for dim in sizes if roles[dim] in (Role.MODE, Role.PARAMETER)]
    free = sorted(
        (dim for dim in sizes if dim != own and roles[dim] != Role.REPLICATE), key=lambda dim: -sizes[dim]
    )
    numeric = [dim for dim in free if is_numeric(array[dim]) and roles[dim] != Role.MODE]
    curves, bars = (plot.optimum, plot.optimum) if is_searched else (plot.curves, plot.bars)

    def table(kind: Plot, whole: Sequence[str] = (), few: Sequence[str] = (), **keys: str) -> dict[str, Any]:
        """Keep some dimensions whole and a few values of one more, and select the middle of the rest."""
        rest = [dim for dim in free if dim not in (*whole, *few)]
        at = {dim: array[dim].values[sizes[dim] // 2 :][:1].tolist()[0] for dim in rest}
        for dim in few:
            if sizes[dim] > _FEW_LINES:
                at[dim] = array[dim].values[np.linspace(0, sizes[dim] - 1, 5).round().astype(int)].tolist()
        return _table(kind, variable=name, **keys) | ({"at": at} if at else {})

    if (looped := hysteresis_axis(data)) and looped in numeric and own_role != Role.TIME:
        if own_role == Role.SAMPLE:
            return table(plot.bifurcation, [looped, DIRECTION], x=looped, panels=DIRECTION)
        others = [dim for dim in free if dim not in (looped, DIRECTION)][:1]
        return table(curves, [looped, DIRECTION], others, x=looped) | ({"panels": others} if others else {})
    if is_quantile_series(array):
        quantiles = selection.suitable(data, is_quantile_series)
        bands = [each for each in quantiles if data[each].attrs["quantile_of"] == array.attrs["quantile_of"]]
        return table(plot.fan) | {"variable": bands} if name == bands[0] else None
    if is_ensemble(array):
        return table(plot.fan) | {"paths": 3}
    if own_role == Role.TIME:
        indices = [dim for dim in free if roles[dim] == Role.INDEX]
        return table(plot.series, indices[:1], [] if indices else free[:1])
    if own_role == Role.SAMPLE:
        return (
            table(plot.bifurcation, numeric[:1], x=numeric[0]) if numeric else table(plot.lag, few=free[:1])
        )
    if not free:
        return None
    if not own and roles.get("parameter") == Role.PARAMETER and matrices_among(array["parameter"]):
        return table(plot.matrix, ["parameter"])
    if not numeric and not own and sizes[free[0]] <= _MOST_BARS:
        return table(bars, free[:1], free[1:2], x=free[0])
    if len(numeric) > 1 and sizes[numeric[1]] > _FEW_LINES and not own and not one_line_each:
        return table(_map_for(data, array), numeric[:2])
    x = (numeric or free)[0]
    others = sorted((dim for dim in free if dim != x), key=lambda dim: dim not in one_line_each)
    return table(curves, [x], others[:1], x=x)


def _map_for(data: xr.Dataset, array: xr.DataArray) -> Plot:
    if selection.is_probability(array):
        return plot.probability
    if selection.records("lyapunov")(array) or selection.records("growth")(array):
        return plot.exponents
    if selection.records("period")(array) and stored_model(data).is_map:
        return plot.periods
    return plot.outcomes if array.dtype == bool or flag_names(array) else plot.heatmap
