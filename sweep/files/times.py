"""The time of each row, as a number, a date or a duration, from the columns that hold it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.files.cells import MISSING, plain
from sweep.files.dates import dates_from_numbers, join_date, read_dates, times_of_day
from sweep.files.headings import is_date_heading
from sweep.files.time_units import ModelTime


def read_times(parts: Mapping[str, pd.Series], places: Sequence[str], model: ModelTime) -> np.ndarray:
    """Read the columns that `choose_time` has found. `places` says where each row stands, for errors."""
    if not places:
        raise SweepError("there are no rows.")
    for cells in parts.values():
        is_missing = cells.isna() | (cells.isin(MISSING) if cells.dtype.kind == "O" else False)
        if is_missing.any():
            raise SweepError(f"the row {places[is_missing.argmax()]} has no time. Give it one, or remove it.")
    if "time" in parts:
        times = _whole(parts["time"], places, model)
    else:
        times = join_date({part: cells.tolist() for part, cells in parts.items()}, places)
    if times.dtype.kind == "M":
        if "clock" in parts:
            times = times.normalize() + times_of_day([plain(str(cell)) for cell in parts["clock"]])
        for part in parts.keys() & {"hour", "minute"}:
            times += pd.to_timedelta(parts[part].to_numpy(float), part)
    if (is_wrong := np.isinf(times) if times.dtype.kind == "f" else times.isna()).any():
        raise SweepError(f"the time {places[is_wrong.argmax()]} is infinite, or no date. Correct that row.")
    return times.to_numpy()


def _whole(cells: pd.Series, places: Sequence[str], model: ModelTime) -> pd.Index:
    times = pd.Index(cells)
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if isinstance(times, pd.DatetimeIndex) and times.tz:
        # Local midnights are whole days apart, even where the clocks change.
        return times.tz_localize(None) if times.is_normalized else times.tz_convert(None)
    if times.dtype.kind in "Mm" or hasattr(times[0], "calendar"):  # as cftime's dates have
        return times
    try:
        numbers = times.to_numpy(float)
    except (ValueError, TypeError):
        return read_dates([plain(str(cell)).strip() for cell in times], places)
    dates = dates_from_numbers(numbers, is_date_heading(str(cells.name)))
    # A model that starts at 45322 counts as the spreadsheet does.
    return pd.Index(numbers) if dates is None or model.start > numbers.min() / 2 else dates
