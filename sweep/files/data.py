"""The data that a run is given, from any source, as checked datasets along `time`."""

import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import is_datetime64_any_dtype

from sweep.errors import SweepError
from sweep.files.data_files import is_time_heading, match_heading, read_series
from sweep.files.dates import read_dates
from sweep.limits import MOST_DATA_VALUES

DataLike = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray | Mapping[str, Any] | str | os.PathLike[str]
TIME = "time"
_DAY = pd.Timedelta(days=1)


def load_data(given: Any, names: Collection[str]) -> tuple[list[xr.Dataset], list[str]]:
    """Return a dataset for each source that has any of the names, and every heading that was seen.

    Each holds just those columns, as floats with `time` last. Dates have become days from the earliest
    first row, whose date the coordinate's `units` give.
    """
    loaded = [_load(source, names) for source in _sources(given)]
    tables = [table for table, _ in loaded if table.data_vars]
    columns = [str(name) for table in tables for name in table.data_vars]
    for name in columns:
        if columns.count(name) > 1:
            raise SweepError(f"`data` has two columns for '{name}'. Keep one.")
    if (size := sum(column.size for table in tables for column in table.values())) > MOST_DATA_VALUES:
        raise SweepError(
            f"`data` has {size:,} values; the limit is {MOST_DATA_VALUES:,}. Thin or shorten it."
        )
    return _in_days(tables), [heading for _, headings in loaded for heading in headings]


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


def _load(source: Any, names: Collection[str]) -> tuple[xr.Dataset, list[str]]:
    origin, places = "`data`", None
    if isinstance(source, str | os.PathLike):
        origin, (source, places) = os.fspath(source), read_series(source, names)
    try:
        source = _as_table(source, names)
        source = _with_elements(source, names) if isinstance(source, xr.Dataset) else source
        headings = [str(heading) for heading in source]
        chosen = {heading: name for heading in source if (name := match_heading(heading, names))}
        # A heading that is a name exactly beats one that only resembles it.
        chosen = {
            heading: name for heading, name in chosen.items() if heading == name or name not in headings
        }
        if not chosen:
            return xr.Dataset(), headings
        if len(set(chosen.values())) < sum(heading in chosen for heading in source):
            raise SweepError(
                f"two columns stand for one name, among {', '.join(map(str, chosen))}. Keep one."
            )
        table = source[list(chosen)]
        table = _from_frame(table) if isinstance(table, pd.DataFrame) else _along_time(table)
        return _checked(table.rename_vars(chosen), places), headings
    except SweepError as error:
        raise SweepError(f"{origin}: {error}") from None


def _as_table(source: Any, names: Collection[str]) -> pd.DataFrame | xr.Dataset:
    """Return a dataset, or a data frame whose index is time."""
    if isinstance(source, pd.Series | xr.DataArray):
        if source.name is None and len(names) != 1:
            raise SweepError("a series needs the name that the model gives it. Write {'name': series}.")
        source = source.rename(next(iter(names)) if source.name is None else source.name)
        return source.to_frame() if isinstance(source, pd.Series) else source.to_dataset()
    if isinstance(source, xr.Dataset):
        return source
    if isinstance(source, Mapping):
        try:
            if "data_vars" in source:
                return xr.Dataset.from_dict(source)
            source = pd.DataFrame(source)
        except (ValueError, TypeError):
            raise SweepError("its columns must be lists of one length, with the times first.") from None
    if not isinstance(source, pd.DataFrame):
        raise SweepError(f"give a DataFrame, an xarray Dataset or a CSV file, not {type(source).__name__}.")
    column = _time_column(source, names)
    return source if column is None else source.set_index(column)


def _with_elements(table: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Give `rain[2]` a variable of its own, if `rain` has a dimension with a label for every element."""
    for array in [str(name) for name in table.data_vars]:
        wanted = {name: name[len(array) + 1 : -1] for name in names if name.startswith(f"{array}[")}
        dims = [dim for dim in table[array].dims if not is_time_heading(dim)] if wanted else []
        fitting = [dim for dim in dims if set(wanted.values()) <= set(map(str, table[dim].values))]
        if len(fitting) == 1:
            column = table[array].assign_coords({fitting[0]: table[fitting[0]].astype(str)})
            table = table.assign({n: column.sel({fitting[0]: k}, drop=True) for n, k in wanted.items()})
        elif dims:
            raise SweepError(
                f"just one dimension of '{array}' must have the labels {', '.join(wanted.values())}."
            )
    return table


def _time_column(frame: pd.DataFrame, names: Collection[str]) -> Hashable:
    """Return the column that holds time, or None if the index does."""
    index, spare = frame.index, [title for title in frame.columns if not match_heading(title, names)]
    if index.name or index.dtype.kind not in "iu" or not spare:
        return None
    first = frame.iloc[:, 0]
    timed = [title for title in spare if is_time_heading(title) or is_datetime64_any_dtype(frame[title])]
    if first.name in timed or (len(timed) == 1 and (first.name not in spare or first.dtype.kind == "O")):
        return timed[0]
    if first.name not in spare:
        return None
    if index.equals(pd.RangeIndex(len(index))):
        return first.name
    if first.is_unique and first.is_monotonic_increasing:
        raise SweepError(
            f"time could be the index or the column '{first.name}'. Say which, with "
            f".rename_axis('time') or .set_index('{first.name}')."
        )
    return None


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    if isinstance(frame.index, pd.MultiIndex):
        if frame.index.has_duplicates:
            raise SweepError(f"the index has {frame.index[frame.index.duplicated()][0]} twice. Keep one.")
        return _along_time(frame.to_xarray())
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if isinstance(index, pd.DatetimeIndex) and index.tz:
        # Local midnights are whole days apart, even where the clocks change.
        index = index.tz_localize(None) if index.is_normalized else index.tz_convert(None)
    columns = {
        name: (TIME, column.astype(object).to_numpy(na_value=np.nan)) for name, column in frame.items()
    }
    return xr.Dataset(columns, {TIME: index.to_numpy()})


def _along_time(table: xr.Dataset) -> xr.Dataset:
    """Return a dataset whose dimension of time is named so, with no coordinates but its dimensions'."""
    dims = list(table.dims)
    dated = [dim for dim in dims if table[dim].dtype.kind in "Mm"]
    for found in ([TIME] * (TIME in dims), dated, list(filter(is_time_heading, dims)), dims):
        if len(found) == 1:
            labelled = table.reset_coords(drop=True).assign_coords({dim: table[dim].variable for dim in dims})
            return labelled if found == [TIME] else labelled.rename({found[0]: TIME})
    raise SweepError(f"none of the dimensions {tuple(dims)} is plainly time. Rename that one to 'time'.")


def _checked(table: xr.Dataset, places: Sequence[str] | None) -> xr.Dataset:
    places = places or [f"in row {row}" for row in range(1, table.sizes[TIME] + 1)]
    coords: dict[Any, Any] = {dim: _labels(table[dim].values) for dim in table.dims if dim != TIME}
    units = {key: text for key, text in table[TIME].attrs.items() if key == "units" and "since" in str(text)}
    coords[TIME] = (TIME, _times(table[TIME].values, places), units)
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
    return xr.Dataset(columns, coords)


def _labels(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "iuf" else np.array([str(label) for label in values], object)


def _times(values: np.ndarray, places: Sequence[str]) -> np.ndarray:
    """Return numbers or dates that rise from row to row."""
    if not len(values):
        raise SweepError("there are no rows.")
    if (is_missing := pd.isna(values)).any():
        raise SweepError(f"there is no time {places[is_missing.argmax()]}. Give it one, or remove the row.")
    times = values
    if values.dtype.kind == "m":
        times = values / _DAY
    elif values.dtype.kind != "M" and not hasattr(values[0], "calendar"):  # as cftime's dates have
        try:
            times = values.astype(float)
        except (ValueError, TypeError):
            times = read_dates([str(value) for value in values], places).to_numpy()
    if times.dtype.kind == "f" and np.isinf(times).any():
        raise SweepError(f"the time {places[np.isinf(times).argmax()]} is infinite. Remove that row.")
    if not (rises := times[1:] > times[:-1]).all():
        row = int(rises.argmin()) + 1
        now, before = (_shown(times[k]) for k in (row, row - 1))
        if times[row] in times[:row]:
            raise SweepError(f"the time {now} {places[row]} is there twice. Average those rows, or keep one.")
        raise SweepError(f"the time {now} {places[row]} comes after {before}. Sort the rows by time.")
    return times


def _shown(time: Any) -> str:
    if isinstance(time, float):
        return f"{time:.12g}"
    return str(pd.Timestamp(time) if isinstance(time, np.datetime64) else time).removesuffix(" 00:00:00")


def _in_days(tables: list[xr.Dataset]) -> list[xr.Dataset]:
    def counted(table: xr.Dataset, origin: Any) -> xr.Dataset:
        days = pd.to_timedelta(table[TIME].values - origin) / _DAY
        return table.assign_coords({TIME: (TIME, days.to_numpy(), {"units": f"days since {_shown(origin)}"})})

    firsts = [table[TIME].values[0] for table in tables if table[TIME].dtype.kind != "f"]
    try:
        return [table if table[TIME].dtype.kind == "f" else counted(table, min(firsts)) for table in tables]
    except TypeError:
        raise SweepError("`data` has dates of different calendars. Convert them to one.") from None
