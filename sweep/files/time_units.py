"""Dates and durations as numbers on a model's clock."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import SweepError, SweepWarning, user_stack_level

_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "week": 7 * 86_400,
    "month": 365.25 * 86_400 / 12,
    "quarter": 365.25 * 86_400 / 4,
    "year": 365.25 * 86_400,
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_SYMBOLS = {
    **{"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"},
    **{"wk": "week", "mo": "month", "y": "year", "yr": "year", "a": "year"},
}
_UNIT_WORD = re.compile(r"(?:.*\bin |time\W+)?([^\W\d]+)", re.IGNORECASE)  # 'years', or 'time in years'
_SINCE = re.compile(r"since (\d{4}-\d\d?-\d\d?([ T]\d\d?:\d\d(:\d\d)?)?)")


@dataclass(frozen=True)
class ModelTime:
    """How a model counts time. `unit` is None if its label does not say; dates then count days."""

    unit: str | None = None
    origin: str | None = None
    start: float = 0.0
    is_map: bool = False

    @classmethod
    def from_labels(cls, labels: Mapping[str, str], start: float, is_map: bool) -> "ModelTime":
        """Read the labels of a line such as `t >= 0  # time [days since 2020-05-01]`."""
        text = labels.get("units") or labels.get("long_name", "")
        word, since = _UNIT_WORD.match(text), _SINCE.search(text)
        return cls(unit_named(word[1]) if word else None, since[1] if since else None, start, is_map)

    @property
    def starts_in_a_year(self) -> bool:
        """Whether the start could be a year of the calendar."""
        return 1000 <= self.start <= 3000

    def count_durations(self, durations: Any) -> np.ndarray:
        """Return durations as numbers of the unit."""
        return (pd.to_timedelta(durations) / pd.Timedelta(seconds=_SECONDS[self.unit or "day"])).to_numpy()

    def count_dates(self, dates: np.ndarray, earliest: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
        """Return dates as numbers, with their `units`. `earliest` are the dates of the earliest source."""
        unit, origins = self.unit or "day", self._origins(earliest)
        # xarray cannot open a file whose units are weeks, months or years "since" a date.
        word = "since" if _SECONDS[unit] <= _SECONDS["day"] else "from"
        attrs = {"units": f"{unit}s {word} {_shown(origins[0])}"}
        if unit not in _MONTHS:
            return self.count_durations(dates - origins[0]), attrs
        counts = self._on_calendar(dates, unit)
        if unit == "year" and self.starts_in_a_year and not self.origin:
            return counts, {}
        elapsed = counts - self._on_calendar(origins, unit)[0]
        # Whole months must come out as the nearest twelfths, whatever the subtraction has rounded.
        months = elapsed * _MONTHS[unit]
        return np.where(abs(months - months.round()) < 1e-9, months.round() / _MONTHS[unit], elapsed), attrs

    def _origins(self, earliest: np.ndarray) -> np.ndarray:
        """Return dates of which the first is time 0."""
        if self.origin is None:
            return earliest
        calendar = getattr(earliest[0], "calendar", "standard")
        try:
            start = pd.Timestamp(self.origin).isoformat()
            return xr.date_range(
                start, periods=1, calendar=calendar, use_cftime=earliest.dtype == object
            ).values
        except ValueError:
            raise SweepError(f"The label of time counts from {self.origin}, which is no date.") from None

    def _on_calendar(self, dates: np.ndarray, unit: str) -> np.ndarray:
        """Return the years, quarters or months since the year 0."""
        date = xr.DataArray(dates).dt
        year, month, day, length = (
            part.values for part in (date.year, date.month, date.day, date.days_in_month)
        )
        clock = (date.hour / 24 + date.minute / 1440 + date.second / 86_400).values
        # Monthly data lie whole twelfths of a year apart, as in R's `ts`, though months differ in length.
        day = np.full(len(day), 31) if (day == length).all() else day
        is_monthly = np.ptp(day + clock) == 0
        counts = (12 * year + month - 1 + (day - 1 + clock) / (31 if is_monthly else length)) / _MONTHS[unit]
        if unit == "year" and not is_monthly:
            counts = year + (date.dayofyear.values - 1 + clock) / date.days_in_year.values
        is_one_a_step = self.is_map and len(np.unique(np.floor(counts))) == len(np.unique(counts))
        return np.floor(counts) if is_one_a_step else counts


def on_model_clock(times: Sequence[xr.Variable], model: ModelTime) -> list[xr.Variable]:
    """Return each source's sorted times as numbers. Dates count from the earliest of them all."""
    dated = [time.values for time in times if time.dtype.kind not in "fm"]
    try:
        earliest = min(dated, key=lambda dates: dates[0], default=np.array([]))
    except TypeError:
        raise SweepError("`data` has dates of different calendars. Convert them to one.") from None
    if dated and model.unit is None and model.starts_in_a_year:
        years = np.concatenate([xr.DataArray(dates[[0, -1]]).dt.year for dates in dated])
        if years.min() - 1 <= model.start <= years.max() + 1:
            model = replace(model, unit="year")
            message = (
                f"The dates in `data` are taken as years, since the model starts at {model.start:g}. Say so "
                "with the line `t >= 0  # time [year]`."
            )
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())

    def counted(time: xr.Variable) -> xr.Variable:
        if time.dtype.kind == "m":
            return xr.Variable(time.dims, model.count_durations(time.values))
        return (
            time
            if time.dtype.kind == "f"
            else xr.Variable(time.dims, *model.count_dates(time.values, earliest))
        )

    return [counted(time) for time in times]


def unit_named(word: str) -> str | None:
    """Return the unit of time that a word such as 'yr' or 'Days' stands for."""
    word = word.strip(".,()").casefold()
    forms = (word, word.removesuffix("s"))
    return next(
        (form if form in _SECONDS else _SYMBOLS[form] for form in forms if form in _SECONDS | _SYMBOLS), None
    )


def _shown(time: Any) -> str:
    return str(pd.Timestamp(time) if isinstance(time, np.datetime64) else time).removesuffix(" 00:00:00")
