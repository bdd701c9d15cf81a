"""Whether a column of data has a value at every time at which a run reads it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.files.data import TIME
from sweep.files.dates import SERIAL_DATES
from sweep.language.features.data import Column


class TimeSpan(NamedTuple):
    """The times at which a run reads a column: [first, last], or [first, last) if `is_open`."""

    first: float
    last: float
    is_open: bool


def one_row_a_time(column: xr.DataArray) -> xr.DataArray:
    """Return a column with the rows of each time merged, as forcing needs. Their values must agree."""
    times = column[TIME].values
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    lowest, highest = (extreme.reduceat(column.values, firsts, axis=-1) for extreme in (np.fmin, np.fmax))
    if (differ := lowest < highest).any():
        place = tuple(np.argwhere(differ)[0])
        raise SweepError(
            f"'{column.name}' is both {lowest[place]:.12g} and {highest[place]:.12g} at the time "
            f"{times[firsts[place[-1]]]:.12g}{_units(column)}. Data that drive a model need one value at a "
            "time. Average those rows, or give a DataFrame whose index is site and time."
        )
    return column.isel({TIME: firsts}).copy(data=lowest)


def end_of(column: xr.DataArray, declared: Column) -> float:
    """Return the time at which a column runs out. In steps, the last row lasts as long as those before."""
    times = column[TIME].values
    if declared.is_linear or len(times) < 2:
        return times[-1]
    # Take the longer of the last two spacings, so that December has 31 days after a November of 30,
    # unless it is 15% longer, which means that a row was skipped.
    spacings = np.diff(times[-3:])
    return times[-1] + spacings[spacings < 1.15 * spacings.min()].max()


def check_coverage(column: xr.DataArray, declared: Column, intervals: Sequence[TimeSpan]) -> None:
    """Refuse a run that starts before a column does, outlasts it, or meets an empty cell."""
    name, times, end = declared.name, column[TIME].values, end_of(column, declared)
    units, has_data = _units(column), ~np.isnan(column.values).all(axis=-1, keepdims=True)
    for first, last, is_open in intervals:
        slack = 1e-12 * max(abs(first), abs(last))
        early, late = first + slack, last - slack if is_open or declared.is_linear else last + slack
        if early < times[0]:
            raise SweepError(
                f"The run needs '{name}' from {first:.12g}, but its data begin at {times[0]:.12g}{units}. "
                f"Start the model there, with start values such as x({times[0]:.12g}) = ..., or add rows. "
                f"With a lag, {name}(max(t - lag, {times[0]:.12g})) holds the first value until then."
                + clock_hint(column)
            )
        if last > times[-1] + slack and (late > end or (late == end and not is_open)):
            rule = "linear" if declared.is_linear else "steps"
            raise SweepError(
                f"The run needs '{name}' at {last:.12g}, but its last row is at {times[-1]:.12g}{units}. "
                f"Lower `until`, add rows, or repeat them with data({rule}, period)." + clock_hint(column)
            )
        low = np.searchsorted(times, early, "right") - 1
        high = (
            np.searchsorted(times, late) if declared.is_linear else np.searchsorted(times, late, "right") - 1
        )
        is_empty = np.isnan(column.values[..., low : max(high, low) + 1])
        is_empty &= has_data | ~has_data.any()  # A site with no data at all fails by itself.
        if is_empty.any():
            *place, row = np.argwhere(is_empty)[0]
            case = f" for {case_at(column, place)}" if place else ""
            raise SweepError(
                f"'{name}' has no value at {times[low + row]:.12g}{units}{case}, and the run needs one. Fill "
                "the cell, or bridge the gap by giving that column alone, without its empty rows."
            )


def case_at(column: xr.DataArray, place: Iterable[int]) -> str:
    """Name a position along a column's dimensions other than time, such as 'site north'."""
    return " and ".join(f"{dim} {column[dim].values[k]}" for dim, k in zip(column.dims, place, strict=False))


def clock_hint(column: xr.DataArray) -> str:
    """Return a sentence on why a column's times may not be the model's, if there is a likely cause."""
    if "days since" in _units(column):
        return " If the model does not count days, say so with a line such as `t >= 0  # time [hour]`."
    is_serial = SERIAL_DATES[0] < column[TIME].values[0] < SERIAL_DATES[1]
    return " If these times are a spreadsheet's dates, head their column 'date'." if is_serial else ""


def _units(column: xr.DataArray) -> str:
    return f" ({column[TIME].attrs['units']})" if column[TIME].attrs else ""
