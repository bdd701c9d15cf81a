"""The data that a run is given, from any source, as checked datasets along `time`."""

import os
import re
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.cells import MISSING, Sheet
from sweep.files.columns import TableColumn
from sweep.files.data_files import NETCDF_SUFFIXES, open_netcdf, read_data_sheet, read_numbers
from sweep.files.headings import date_part, match_heading, time_word
from sweep.files.time_column import choose_time
from sweep.files.time_units import ModelTime, on_model_clock
from sweep.files.times import read_times
from sweep.limits import MOST_DATA_VALUES

DataLike = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray | Mapping[str, Any] | str | os.PathLike[str]
TIME = "time"
_REPEAT = "repeat of a row"  # A level that tells apart the rows of one site and time.


def load_data(given: Any, names: Collection[str], model: ModelTime) -> tuple[list[xr.Dataset], list[str]]:
    """Return a dataset for each source that has any of the names, and every heading that was seen.

    Each holds just those columns, as floats with `time` last. Times are numbers on the model's clock,
    sorted, and may repeat. If they count from a date, the coordinate's `units` give it.
    """
    loaded = [_load(source, names, model) for source in _sources(given)]
    tables = [table for table, _ in loaded if table.data_vars]
    columns = [str(name) for table in tables for name in table.data_vars]
    for name in columns:
        if columns.count(name) > 1:
            raise SweepError(f"`data` has two columns for '{name}'. Keep one.")
    _check_size(tables)
    clocks = on_model_clock([table[TIME].variable for table in tables], model)
    tables = [table.assign_coords({TIME: clock}) for table, clock in zip(tables, clocks, strict=True)]
    return tables, [heading for _, headings in loaded for heading in headings]


def as_json(tables: Sequence[xr.Dataset]) -> list[dict[str, Any]]:
    """Return datasets as `xarray.Dataset.to_dict` does, with None for NaN, which JSON lacks."""
    stored = [table.to_dict() for table in tables]
    for table, entry in zip(tables, stored, strict=True):
        for name, column in table.items():
            entry["data_vars"][name]["data"] = np.where(np.isnan(column), None, column).tolist()  # type: ignore[call-overload]
    return stored


def _sources(given: Any) -> list[Any]:
    if (
        isinstance(given, Mapping)
        and given
        and all(isinstance(x, pd.Series | xr.DataArray) for x in given.values())
    ):
        return [column.rename(name) for name, column in given.items()]
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _load(source: Any, names: Collection[str], model: ModelTime) -> tuple[xr.Dataset, list[str]]:
    origin = "`data`"
    with ExitStack() as files:
        if isinstance(source, str | os.PathLike):
            origin, is_netcdf = os.fspath(source), Path(source).suffix.lower() in NETCDF_SUFFIXES
            source = files.enter_context(open_netcdf(source)) if is_netcdf else read_data_sheet(source, names)
        try:
            table = source if isinstance(source, Sheet) else _as_table(source, names)
            headings = table.headings if isinstance(table, Sheet) else list(table)
            chosen, dataset, doubt = _chosen(headings, names), xr.Dataset(), None
            if chosen and isinstance(table, xr.Dataset):
                dataset = _along_time(table[list(chosen)].rename_vars(chosen), model)
            elif chosen:
                dataset, doubt = _from_columns(table, chosen, model)
            if doubt:
                warnings.warn(f"{origin}: {doubt}", SweepWarning, stacklevel=user_stack_level())
            return _checked(dataset) if chosen else dataset, list(map(str, headings))
        except SweepError as error:
            raise SweepError(f"{origin}: {error}") from None


def _as_table(source: Any, names: Collection[str]) -> pd.DataFrame | xr.Dataset:
    """Return a data frame of columns, or a dataset of which one dimension is time."""
    if isinstance(source, pd.Series | xr.DataArray):
        if source.name is None and len(names) != 1:
            raise SweepError("a series needs the name that the model gives it. Write {'name': series}.")
        source = source.rename(next(iter(names)) if source.name is None else source.name)
        source = source.to_frame() if isinstance(source, pd.Series) else source.to_dataset()
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        try:
            source = xr.Dataset.from_dict(source) if "data_vars" in source else pd.DataFrame(source)
        except (ValueError, TypeError):
            raise SweepError("its columns must be lists of one length, with the times first.") from None
    if isinstance(source, xr.Dataset):
        (dim, *more) = list(source.dims) or [TIME]
        if more or time_word(dim) or not any(time_word(name) for name in source.variables if name != dim):
            return _with_elements(source, names)
        source = source.to_dataframe().rename_axis(None)  # Its one dimension only numbers the rows.
    if not isinstance(source, pd.DataFrame):
        raise SweepError(f"give a DataFrame, an xarray Dataset or a file, not {type(source).__name__}.")
    if not isinstance(source.index, pd.MultiIndex):
        return source
    if all(map(date_part, source.index.names)):
        return source.reset_index()
    if source.index.has_duplicates:
        repeats = source.groupby(level=list(range(source.index.nlevels)), dropna=False).cumcount()
        source = source.set_index(repeats.rename(_REPEAT), append=True)
    return _with_elements(source.to_xarray(), names)


def _chosen(headings: Iterable[Hashable], names: Collection[str]) -> dict[Hashable, str]:
    """Return the name that each wanted heading stands for."""
    headings = list(headings)
    chosen = {heading: name for heading in headings if (name := match_heading(heading, names))}
    # A heading that is a name exactly beats one that only resembles it.
    chosen = {heading: name for heading, name in chosen.items() if heading == name or name not in headings}
    if len(set(chosen.values())) < sum(heading in chosen for heading in headings):
        raise SweepError(f"two columns stand for one name, among {', '.join(map(str, chosen))}. Keep one.")
    return chosen


def _with_elements(table: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Give `rain[2]` a variable of its own, if `rain` has a dimension with a label for every element."""
    for array in [str(name) for name in table.data_vars]:
        wanted = {name: name[len(array) + 1 : -1] for name in names if name.startswith(f"{array}[")}
        dims = [dim for dim in table[array].dims if not time_word(dim)] if wanted else []
        fitting = [dim for dim in dims if set(wanted.values()) <= set(map(str, table[dim].values))]
        if len(fitting) == 1:
            column = table[array].assign_coords({fitting[0]: table[fitting[0]].astype(str)})
            table = table.assign({n: column.sel({fitting[0]: k}, drop=True) for n, k in wanted.items()})
        elif dims:
            raise SweepError(
                f"just one dimension of '{array}' must have the labels {', '.join(wanted.values())}."
            )
    return table


def _from_columns(
    table: Sheet | pd.DataFrame, chosen: Mapping[Hashable, str], model: ModelTime
) -> tuple[xr.Dataset, str | None]:
    """Return the chosen columns along time, and a warning if it is doubtful which column that is."""
    if isinstance(table, Sheet):
        pairs = zip(table.headings, table.columns, strict=True)
        columns = [
            TableColumn(title, pd.Series(cells, dtype=object), title in chosen) for title, cells in pairs
        ]
        places = [f"on line {line}" for line in table.lines]
    else:
        index = TableColumn(str(table.index.name or ""), pd.Series(table.index), is_index=True)
        pairs = table.reset_index(drop=True).items()
        columns = [index, *(TableColumn(str(title), cells, title in chosen) for title, cells in pairs)]
        places = _row_numbers(len(table))
    if not places:
        raise SweepError("there are no rows.")
    parts, doubt = choose_time(columns, model)
    data = {chosen[column.heading]: column for column in columns if column.is_data}
    if isinstance(table, Sheet):
        read_numbers(table, [*(part for part in parts.values() if part.numbers is not None), *data.values()])
    times = read_times({part: c.cells.rename(c.heading) for part, c in parts.items()}, places, model)
    cells = {name: column.cells.astype(object) for name, column in data.items()}
    values = {name: (TIME, x.mask(x.isin(MISSING)).to_numpy(na_value=np.nan)) for name, x in cells.items()}
    return xr.Dataset(values, {TIME: times}), doubt


def _along_time(table: xr.Dataset, model: ModelTime) -> xr.Dataset:
    """Return a dataset whose dimension of time is named so, with no coordinates but its dimensions'."""
    dims = [dim for dim in table.dims if dim != _REPEAT]
    dated = [dim for dim in dims if table[dim].dtype.kind in "Mm"]
    found = [x for x in ([TIME] * (TIME in dims), dated, list(filter(time_word, dims)), dims) if len(x) == 1]
    if not found:
        raise SweepError(f"none of the dimensions {tuple(dims)} is plainly time. Rename that one to 'time'.")
    if _REPEAT in table.dims:
        table = xr.concat([table.sel({_REPEAT: k}, drop=True) for k in table[_REPEAT].values], found[0][0])
    clock = table[found[0][0]]
    if not clock.size:
        raise SweepError("there are no rows.")
    times = read_times(
        {"time": pd.Series(clock.to_index(), name=clock.name)}, _row_numbers(clock.size), model
    )
    units = {
        key: text
        for key, text in clock.attrs.items()
        if key == "units" and re.search("since| from ", str(text))
    }
    coords: dict[Hashable, Any] = {dim: _labels(table[dim].values) for dim in dims if dim != clock.name}
    table = table.drop_vars(list(table.coords)).rename_dims({} if clock.name == TIME else {clock.name: TIME})
    return table.assign_coords(coords | {TIME: (TIME, times, units)})


def _row_numbers(count: int) -> list[str]:
    return [f"at position {row}" for row in range(1, count + 1)]


def _labels(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "iuf" else values.astype(str).astype(object)


def _checked(table: xr.Dataset) -> xr.Dataset:
    """Return the columns as floats, sorted by time."""
    _check_size([table])
    columns = {}
    for name, column in table.items():
        if TIME not in column.dims:
            raise SweepError(f"'{name}' does not change with time. Make it a parameter.")
        try:
            columns[name] = column.variable.transpose(..., TIME).astype(float, keep_attrs=False)
        except (ValueError, TypeError) as error:
            raise SweepError(f"'{name}' must hold numbers, and NaN where there is none ({error}).") from None
        if np.isinf(columns[name]).any():
            raise SweepError(f"'{name}' has an infinite value. Write a number, or NaN if there is none.")
    coords = {dim: table[dim].variable for dim in sorted(table.dims, key=lambda dim: dim == TIME)}
    return xr.Dataset(columns, coords).isel({TIME: np.argsort(table[TIME].values, kind="stable")})


def _check_size(tables: Sequence[xr.Dataset]) -> None:
    if (size := sum(column.size for table in tables for column in table.values())) > MOST_DATA_VALUES:
        raise SweepError(
            f"The data have {size:,} values; the limit is {MOST_DATA_VALUES:,}. Thin or shorten them."
        )
