"""Turns `over` into a grid, refusing axes that cannot mean what was intended."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.files.tables import read_table
from sweep.grid.elements import element_names, with_elements
from sweep.grid.grid import Axis, Grid
from sweep.grid.ranges import is_range, spaced
from sweep.language.arrays.resizing import by_element
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.tokens import plain_name, start_name
from sweep.limits import MOST_AXIS_VALUES

_NETCDF_NAME = re.compile(r"\w[^/\x00-\x1f\x7f]*(?<!\s)")


def build_grid(model: ParsedModel, over: Mapping[str, Any] | None) -> Grid:
    """Return the grid with one axis for each key of `over`."""
    if not isinstance(over, Mapping | None):
        raise SweepError('`over` maps names to values, as in over={"r": [1, 2, 3]}.')
    axes = tuple(_axis(model, check_name(key, "An axis"), values) for key, values in (over or {}).items())
    owners: dict[str, str] = {}
    for axis in axes:
        for name in axis.columns:
            if name in owners:
                raise SweepError(f"The axes '{owners[name]}' and '{axis.name}' both set '{name}'. Keep one.")
            owners[name] = axis.name
    return Grid(axes, {name: model.describe(name) for name in owners})


def check_name(name: object, what: str) -> str:
    """Return a name if a NetCDF file can hold it."""
    if (
        not isinstance(name, str)
        or not _NETCDF_NAME.fullmatch(name)
        or len(name.encode(errors="replace")) > 200
    ):
        raise SweepError(
            f"{what} cannot be named {name!r}. Use a short name that starts with a letter and has no '/'."
        )
    if name == "status":
        raise SweepError(f"{what} cannot be named 'status', which every result has. Choose another name.")
    return name


def parameter_name(model: ParsedModel, name: object, place: str) -> str:
    """Return a parameter's name as the model spells it, or explain why it is not one."""
    plain, equations = plain_name(str(name)), model.equations
    plain = equations.scope.given_names.get(plain, plain)
    if plain in equations.scope.sizes and place != "`fixed`":
        raise SweepError(
            f"'{name}' sets the size of a range or picks an element, so it cannot vary in {place}. Give it "
            f"a value in `fixed`. To sweep which element is meant, write where(i == {plain}, ...) for each i."
        )
    if plain in equations.parameters or (place == "`fixed`" and plain in equations.settable):
        return plain
    array = plain.partition("[")[0]
    first, *_, last = equations.scope.elements_of(array) * 2
    if plain in model.states or plain in equations.state_names:
        hint = f"It is a state; its start value is '{start_name(plain)}'."
    elif plain in equations.settable:
        hint = (
            f"It is an array. Name an element, such as '{first}', or define it by a parameter and vary that."
        )
    elif array != plain and array in equations.settable:
        hint = f"'{array}' runs from {first} to {last}."
    elif plain in equations.symbols.definitions:
        hint = "It depends on a state or on time; set the parameters in its formula instead."
    else:
        hint = suggest(plain, equations.parameters)
    raise SweepError(f"'{name}' in {place} is not a parameter of the model. {hint}")


def _axis(model: ParsedModel, key: str, values: Any) -> Axis:
    if isinstance(values, xr.DataArray | pd.Series) and plain_name(key) not in model.equations.parameters:
        # A named column is a table of one parameter.
        values = xr.DataArray(values).to_dataset() if values.name in model.equations.settable else values
    is_table = isinstance(values, str | os.PathLike | Mapping | pd.DataFrame) and not is_range(values)
    if is_table and plain_name(key) not in model.equations.parameters:
        return _table_axis(model, key, values)
    name = parameter_name(model, key, "`over`")
    if isinstance(values, Mapping) and not isinstance(values, xr.Dataset):
        try:
            values = spaced(values)
        except SweepError as error:
            raise SweepError(f"The axis '{name}': {error}") from None
    labels = _numbers(values, f"The axis '{name}'")
    if labels.ndim != 1:
        raise SweepError(f"The axis '{name}' must be a flat list of numbers. For one value, use `fixed`.")
    _check_labels(name, labels)
    if not np.isfinite(labels).all():
        raise SweepError(f"The axis '{name}' has the value {labels[~np.isfinite(labels)][0]}. Remove it.")
    return Axis(name, labels, {name: labels.astype(float, copy=False)})


def _numbers(values: Any, what: str) -> np.ndarray:
    if (
        values[MOST_AXIS_VALUES:]
        if isinstance(values, range)
        else getattr(values, "size", 0) > MOST_AXIS_VALUES
    ):
        raise SweepError(f"{what} has more than the limit of {MOST_AXIS_VALUES:,} values. Use several axes.")
    try:
        array = (
            np.arange(values.start, values.stop, values.step)
            if isinstance(values, range)
            else np.asarray(values)
        )
        if array.dtype.kind == "O" and not any(isinstance(value, str) for value in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "biuf":
        raise SweepError(
            f"{what} must be a list, range or array of numbers. A table needs a key that is no parameter."
        )
    return array.astype(float if array.dtype.kind == "f" else np.int64)


def _check_labels(name: str, labels: np.ndarray) -> None:
    if not len(labels):
        raise SweepError(f"The axis '{name}' is empty. Give it at least one value.")
    ordered = labels if (labels[1:] > labels[:-1]).all() else np.sort(labels)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeats):
        raise SweepError(f"The axis '{name}' has {repeats.tolist()[0]!r} more than once. Keep one.")


def _table_axis(model: ParsedModel, key: str, table: Any) -> Axis:
    if isinstance(table, str | os.PathLike):
        table = read_scenarios(table, model)
    elif isinstance(table, Mapping) and table and all(isinstance(x, xr.DataArray) for x in table.values()):
        table = _from_result(key, table)
    elif isinstance(table, Mapping):
        table = _frame(key, table)
    labels = table.index.to_numpy()
    if labels.dtype.kind not in "iuf":
        labels = np.array([str(label) for label in labels], dtype=object)
    _check_labels(key, labels)
    columns = {}
    for heading, column in _by_element(model, key, table):
        name = parameter_name(model, heading, f"the table '{key}'")
        if name in columns:
            raise SweepError(f"The table '{key}' has two columns for '{name}'. Keep one.")
        cells = column.to_numpy(na_value=np.nan) if column.hasnans else column.to_numpy()
        columns[name] = _numbers(cells, f"The column '{name}' of the table '{key}'").astype(float)
    return Axis(key, labels, columns)


def read_scenarios(path: str | os.PathLike[str], model: ParsedModel) -> pd.DataFrame:
    """Read a CSV table whose columns are parameters of a model."""
    equations = model.equations
    return read_table(path, equations.settable, [*equations.state_names, *equations.symbols.definitions])


def _by_element(model: ParsedModel, key: str, table: pd.DataFrame) -> Iterator[tuple[Any, pd.Series]]:
    """Yield a table's columns. One for a whole array becomes one for each element."""
    for heading, column in table.items():
        name, equations = plain_name(str(heading)), model.equations
        if name in equations.scope.arrays and name in equations.settable:
            what = f"'{name}' in the table '{key}'"
            rows = [
                {} if is_gap else by_element(equations, name, cell, what)
                for cell, is_gap in zip(column, column.isna(), strict=True)
            ]
            yield from pd.DataFrame(rows).items()
        else:
            yield heading, column


def _from_result(key: str, variables: Mapping[Any, xr.DataArray]) -> pd.DataFrame:
    """Return a row for each point of some variables, such as a fit's parameters, labelled by its place."""
    if not isinstance(variables, xr.Dataset) and all(x.ndim == 1 for x in variables.values()):
        return _frame(key, variables)  # Plain columns, whatever their coordinates.
    result = xr.Dataset({name: x.reset_coords(drop=True) for name, x in variables.items()})
    names = [name for array in result for name in element_names(result, str(array), result[array].size)]
    result = with_elements(result, names)[names]
    table = (result if result.dims else result.expand_dims(key)).to_dataframe()[names]
    if isinstance(table.index, pd.MultiIndex):
        table.index = [", ".join(map("{}={}".format, table.index.names, place)) for place in table.index]
    if (gaps := table.isna().any(axis=1)).any():
        message = (
            f"The table '{key}' has NaN in the row {gaps.idxmax()}, which leaves the parameter as the model "
            "has it. If that point failed, remove it with .dropna(dim)."
        )
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    return table


def _frame(key: str, table: Mapping[Any, Any]) -> pd.DataFrame:
    if all(isinstance(row, Mapping) for row in table.values()):
        return pd.DataFrame(
            [dict(row) for row in table.values()], index=pd.Index(list(table), tupleize_cols=False)
        )
    lengths = {
        len(column) if isinstance(column, Sized) and not isinstance(column, Mapping) else -1
        for column in table.values()
    }
    if len(lengths) > 1 or -1 in lengths:
        raise SweepError(
            f"'{key}' is not a parameter, so it must be a table: rows such as {{'dry': {{'r': 0.3}}}}, "
            "columns of equal length, a DataFrame or a CSV file."
        )
    return pd.DataFrame(table)
