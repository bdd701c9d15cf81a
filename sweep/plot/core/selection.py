"""Choosing the part of a result to draw, and reading no more of it than a picture can show."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.grid.elements import RECORD_OF_NAME
from sweep.grid.roles import Role, dims_with, role_of, with_roles
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.language.syntax.tokens import plain_name
from sweep.limits import MOST_PLOTTED_VALUES
from sweep.plot.core.arguments import is_list, listed

BLOCK_SIZE = 2**21

# Dimensions whose values follow one another in time, and those that are drawn as unjoined points.
SEQUENTIAL = (Role.TIME, Role.SAMPLE)
SCATTERED = (Role.SAMPLE, Role.EQUILIBRIUM, Role.REPLICATE)

_ABOUT_EQUILIBRIA = ("stable", "kind", "eigenvalue_real", "eigenvalue_imag")

VariableTest = Callable[[xr.DataArray], bool]


def as_dataset(result: object) -> xr.Dataset:
    """Return a result, or a single variable of one, as a Dataset."""
    if isinstance(result, xr.Dataset):
        return with_roles(result)
    if not isinstance(result, xr.DataArray):
        raise SweepError(f"A plot takes a result (a Dataset or DataArray), not a {type(result).__name__}.")
    name = "value" if result.name is None else str(result.name)
    if name in result.coords:  # as idxmax leaves it
        name += " value"
    return with_roles(result.to_dataset(name=name, promote_attrs=True))


def settings(result: xr.Dataset) -> dict[str, Any]:
    """Return the settings that a result was made with."""
    return json.loads(result.attrs.get("settings", "{}"))


def is_numeric(array: xr.DataArray) -> bool:
    """Test for numbers, as opposed to the labels of a table's rows."""
    return array.dtype.kind in "biuf"


def has(*roles: Role) -> VariableTest:
    """Return a test for variables with a dimension in one of these roles."""
    return lambda array: bool(dims_with(array, *roles))


def is_plain(array: xr.DataArray) -> bool:
    """Test for a variable with one value for each grid point."""
    return not dims_with(array, Role.TIME, Role.MODE, *SCATTERED)


def is_steady_state(array: xr.DataArray) -> bool:
    """Test for a state in a result of `sweep.equilibria`."""
    roles = {role_of(array, dim) for dim in array.dims}
    return Role.EQUILIBRIUM in roles and Role.MODE not in roles and array.name not in _ABOUT_EQUILIBRIA


def records(function: str) -> VariableTest:
    """Return a test for variables that one record function made."""
    return lambda array: bool(re.fullmatch(rf"\s*{function}\s*\([^()]*\)\s*", array.attrs.get("record", "")))


def is_probability(array: xr.DataArray) -> bool:
    """Test for a variable that is just one `probability` of a run."""
    return array.attrs.get("summary") == "probability" and is_plain(array)


def is_ensemble(array: xr.DataArray) -> bool:
    """Test for a series that was kept for every replicate."""
    return bool(dims_with(array, Role.TIME) and dims_with(array, Role.REPLICATE))


def is_quantile_series(array: xr.DataArray) -> bool:
    """Test for a record such as `quantile(series(N, 1), 0.05)`."""
    return "quantile" in array.attrs and bool(dims_with(array, Role.TIME))


def recorded(array: xr.DataArray) -> str:
    """Return the name that a record such as `orbit(x, 300)` follows, or else the variable's own."""
    found = RECORD_OF_NAME.fullmatch(array.attrs.get("record", ""))
    if found is None:
        return str(array.name)
    return found[2] if dims_with(array, Role.INDEX) else plain_name(found[2] + (found[3] or ""))


def suitable(data: xr.Dataset, suits: VariableTest = is_numeric) -> list[str]:
    """Return the names of the variables that pass a test, apart from `status` and standard errors."""
    aside = {"status", *(array.attrs.get("ancillary_variables") for array in data.data_vars.values())}
    return [str(name) for name, array in data.data_vars.items() if name not in aside and suits(array)]


def variables(data: xr.Dataset, wanted: Any, *preferences: VariableTest) -> list[str]:
    """Return the variables asked for, or else the first that meets the earliest preference."""
    if wanted is None:
        found = [name for suits in (*preferences, is_numeric) for name in suitable(data, suits)]
        wanted = found[0] if found else "status"
    for name in listed(wanted):
        if name not in data.variables:
            raise SweepError(f"The result has no variable '{name}'. {suggest(name, map(str, data))}")
        if not is_numeric(data[name]):
            raise SweepError(f"'{name}' holds text. Name a variable that holds numbers.")
    return list(dict.fromkeys(listed(wanted)))


def one_variable(data: xr.Dataset, wanted: Any, *preferences: VariableTest) -> str:
    """Return the variable of a plot that draws only one."""
    name, *more = variables(data, wanted, *preferences)
    if more:
        raise SweepError("This plot draws one variable. Give one name, and make another plot for the next.")
    return name


def dimension(name: str, dims: Iterable[object], role: str) -> str:
    """Return a dimension's name, having checked that it is among those left to draw."""
    choices = [str(dim) for dim in dims]
    if name not in choices:
        raise SweepError(f"'{name}' in '{role}' is not a dimension left to draw. {suggest(name, choices)}")
    return name


def refuse_spare(dims: Iterable[object]) -> None:
    """Refuse dimensions that a plot has no way to show."""
    if spare := [f"'{dim}'" for dim in dims]:
        raise SweepError(f"This plot has no room for {', '.join(spare)}. Choose with 'at', or use 'panels'.")


def nearest(axis: xr.DataArray, value: object) -> int:
    """Return the place of a table's row, or of the value nearest to a number."""
    if axis.dtype.kind not in "iuf":
        labels = [str(label) for label in axis.values]
        if str(value) not in labels:
            raise SweepError(f"The axis '{axis.name}' has no row '{value}'. {suggest(str(value), labels)}")
        return labels.index(str(value))
    if not isinstance(value, int | float | np.number) or not np.isfinite(value):
        raise SweepError(f"The axis '{axis.name}' holds numbers, and {value!r} is not one.")
    return int(np.abs(axis.values - value).argmin())


def select(data: xr.Dataset, at: Mapping[str, Any]) -> xr.Dataset:
    """Apply the option `at`."""
    for dim, wanted in at.items():
        axis = data[dimension(dim, data.dims, "at")]
        if isinstance(wanted, Mapping):
            data = data.isel({dim: _between(axis, wanted)})
        else:
            places = list(dict.fromkeys(nearest(axis, value) for value in listed(wanted)))
            data = data.isel({dim: places if is_list(wanted) else places[0]})
    return data


def _between(axis: xr.DataArray, ends: Mapping[str, float]) -> slice | np.ndarray:
    if not is_numeric(axis):
        raise SweepError(f"The axis '{axis.name}' holds labels, which have no range. List the rows to draw.")
    low, high = sorted((ends.get("from", -np.inf), ends.get("to", np.inf)))
    values = axis.values
    places = np.flatnonzero((low <= values) & (values <= high))
    if not places.size:
        raise SweepError(
            f"No value of '{axis.name}' lies from {low:g} to {high:g}. "
            f"It runs from {values.min():g} to {values.max():g}."
        )
    return slice(places[0], places[-1] + 1) if np.ptp(places) < places.size else places


def failed(data: xr.Dataset) -> xr.DataArray:
    """Return which points failed."""
    return data["status"] >= int(FIRST_FAILURE) if "status" in data.variables else xr.DataArray(False)


def thinned(data: xr.Dataset, most: Mapping[str, int]) -> xr.Dataset:
    """Return at most so many evenly spread values along each of some dimensions."""
    return data.isel({dim: slice(None, None, -(-data.sizes[dim] // count)) for dim, count in most.items()})


def loaded(data: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Read some variables, and `status`, into memory."""
    keep = {*names, "status"}
    data = data.drop_vars([name for name in data.data_vars if name not in keep])
    if (size := sum(array.size for array in data.data_vars.values())) > MOST_PLOTTED_VALUES:
        raise SweepError(f"{size:,} values are too many for one plot. Choose some with 'at'.")
    return data.compute()


def best_along(data: xr.Dataset, name: str, along: str, best: str, near: float | None = None) -> xr.Dataset:
    """Return a variable's best `value` along an axis, its index `place`, and the worst `status` there.

    The place is -1 where no value is better than another. Every value is read, a block at a time.
    With `near`, `low` and `high` are the extent along the axis of the values within that share of the best.
    """
    sign = 1 if best == "max" else -1
    scheduler = None
    if data[name].size > BLOCK_SIZE and data[name].chunks is None:
        scheduler = "threads"  # a cluster's workers may not see the file that this reads from
        rest = prod(size for dim, size in data[name].sizes.items() if dim != along)
        data = data.chunk({along: max(1, BLOCK_SIZE // rest)})
    signed = sign * data[name].reset_coords(drop=True).astype(float)
    filled = signed.fillna(-np.inf)
    top = filled.max(along, skipna=False)
    varies = top > signed.fillna(np.inf).min(along, skipna=False)
    place = filled.argmax([along], skipna=False)[along]
    found = xr.Dataset({"place": place.where(varies, -1), "value": sign * top})
    if near is not None:
        nearly = (
            data[along]
            .reset_coords(drop=True)
            .astype(float)
            .where(varies & (filled >= top - near * abs(top)))
        )
        found["low"], found["high"] = nearly.fillna(np.inf).min(along), nearly.fillna(-np.inf).max(along)
    if "status" in data.variables:
        status = data["status"].reset_coords(drop=True)
        found["status"] = status.max(along) if along in status.dims else status
    return found.compute(scheduler=scheduler)


def value_at(values: np.ndarray, places: xr.DataArray) -> np.ndarray:
    """Return the values at places from `best_along`, with NaN where there is none."""
    return np.where(places.values >= 0, values[places.values], np.nan)
