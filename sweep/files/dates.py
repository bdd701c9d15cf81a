"""Dates as people write them. They are refused if day and month could be either way round."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sweep.errors import SweepError

_LAYOUTS = (
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y-%m", "%m-%Y", "%Y%m%d"),
    *("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%d-%y", "%Y-%b-%d", "%b-%Y", "%Y-%b", "%b-%y"),
    *("%G-W-%V-%u", "%Y-M-%m"),
)
CLOCK = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AaPp][Mm])?\s*(Z|z|UTC|utc|GMT|[-+]\d\d:?(\d\d)?)?"
_ENDS_IN_CLOCK = re.compile(rf"[Tt\s,]+({CLOCK})$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_DURATION = re.compile(r"-?\d+ days?\b.*")  # as pandas writes one
_YEAR, _MONTH, _DAY = r"(1[6-9]|2[01])\d\d", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_COMPACT = {
    "%Y%m%d": _YEAR + _MONTH + _DAY,
    "%Y%m%d%H": rf"(19|20)\d\d{_MONTH}{_DAY}[0-2]\d",
    "%Y%m%d%H%M": rf"{_YEAR}{_MONTH}{_DAY}[0-2]\d[0-5]\d",
    "%Y%m": _YEAR + _MONTH,
}
SERIAL_DATES = (20_000, 80_000)  # 1954 to 2119, in a spreadsheet's count of days


def is_date(cell: str) -> bool:
    """Test for text that is a date or a duration in some layout."""
    return bool(_DURATION.fullmatch(cell) or _fitting_layouts(_plain_day(_ENDS_IN_CLOCK.sub("", cell))))


def dates_from_numbers(numbers: np.ndarray, is_headed_date: bool) -> pd.DatetimeIndex | None:
    """Return the dates that numbers stand for: 20240131, or under a date's heading 202401 and 45322."""
    if is_headed_date and SERIAL_DATES[0] < numbers.min() <= numbers.max() < SERIAL_DATES[1]:
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
    for layout, pattern in _COMPACT.items():
        is_possible = is_headed_date or layout != "%Y%m"
        if is_possible and all(re.fullmatch(pattern, f"{number:.15g}") for number in numbers):
            return pd.to_datetime([f"{number:.0f}" for number in numbers], format=layout, errors="coerce")
    return None


def read_dates(cells: Sequence[str], places: Sequence[str]) -> pd.Index:
    """Read dates, or durations, that share one format. `places` says where each stands, for errors."""
    if _DURATION.fullmatch(cells[0]):
        durations = pd.to_timedelta(cells, errors="coerce")
        if durations.hasnans:
            raise _not_a_time(cells, places, int(durations.isna().argmax()))
        return durations
    clocks = [_ENDS_IN_CLOCK.search(cell) for cell in cells]
    days = [
        _plain_day(cell[: clock.start()] if clock else cell)
        for cell, clock in zip(cells, clocks, strict=True)
    ]
    readings = {layout: _read(days, layout) for layout in _fitting_layouts(days[0])}
    whole = {layout: dates for layout, dates in readings.items() if not dates.hasnans}
    if not whole:
        raise _not_a_time(cells, places, max((int(x.isna().argmax()) for x in readings.values()), default=0))
    return _only_reading(whole, days, cells, places) + times_of_day([c[1] if c else "0:00" for c in clocks])


def join_date(parts: Mapping[str, Sequence], places: Sequence[str]) -> pd.Index:
    """Return the dates given by columns for the year and for the month, quarter, week or day."""
    prefixes = {"year": "", "quarter": "Q", "week": "W", "month": "", "day": ""}
    columns = [
        [prefix + (cell if isinstance(cell, str) else f"{cell:g}") for cell in parts[part]]
        for part, prefix in prefixes.items()
        if part in parts
    ]
    if "doy" in parts:
        return read_dates([f"{year}-1" for year in columns[0]], places) + pd.to_timedelta(
            np.asarray(parts["doy"]) - 1, "D"
        )
    return read_dates(["-".join(row) for row in zip(*columns, strict=True)], places)


def times_of_day(texts: Sequence[str]) -> pd.TimedeltaIndex:
    """Read times such as 18:30, 6:30 PM or 18:30+02:00, as UTC if they have an offset."""
    try:
        times = {text: pd.Timestamp(f"2000-01-01 {re.sub('^24:', '0:', text)}") for text in set(texts)}
    except ValueError:
        raise SweepError("a time of day cannot be read. Write it as in 2024-01-31 18:30.") from None
    # Local midnights are whole days apart, even where the clocks change.
    is_local = all(time == time.normalize() for time in times.values())
    since_midnight = {
        text: (time.tz_localize(None) if is_local or not time.tz else time.tz_convert(None))
        - pd.Timestamp("1999-12-31" if text.startswith("24:") else "2000-01-01")
        for text, time in times.items()
    }
    return pd.to_timedelta([since_midnight[text] for text in texts])


def _plain_day(text: str) -> str:
    """Join a date's parts with hyphens. A month's name gets three letters, a quarter or week its start."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    text = "-".join(part if part.isdigit() else part[:3] for part in re.findall(r"\d+|[^\W\d_]+", text))
    if quarter := re.fullmatch(r"(\d{4})-Q-([1-4])|Q-([1-4])-(\d{4})", text, re.IGNORECASE):
        return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"
    return f"{text}-1" if re.fullmatch(r"\d{4}-[Ww]-\d\d?", text) else text


def _fitting_layouts(day: str) -> list[str]:
    layouts = (layout for layout in _LAYOUTS if layout.count("-") == day.count("-"))
    is_possible = "-" in day or re.fullmatch(_COMPACT["%Y%m%d"], day)
    return [layout for layout in layouts if is_possible and not _read([day], layout).hasnans]


def _read(days: Sequence[str], layout: str) -> pd.DatetimeIndex:
    dates = pd.to_datetime(days, format=layout, errors="coerce")
    if "%y" not in layout or dates.hasnans or dates.is_monotonic_increasing:
        return dates
    # pandas puts two-digit years in 1969 to 2068. A series that crosses 1969 begins after its longest gap.
    years = np.unique(dates.year)
    last = years[np.diff(years, append=years[0] + 100).argmax()]
    return dates.where(dates.year <= last, dates - pd.DateOffset(years=100))


def _only_reading(
    readings: dict[str, pd.DatetimeIndex], days: Sequence[str], cells: Sequence[str], places: Sequence[str]
) -> pd.DatetimeIndex:
    """Return the dates if every plausible layout agrees on them."""
    first, *others = readings.values()
    # A two-digit year rarely comes first, so that layout counts only if it brings the rows much closer.
    if others and "%y-%m-%d" in readings and 2 * _spacing(readings["%y-%m-%d"]) >= _spacing(first):
        others.pop()
    for other in others:
        if not other.equals(first):
            row = int((other != first).argmax())
            raise SweepError(
                f"'{cells[row]}' {places[row]} is ambiguous: it may be {first[row]:%d %B %Y} or "
                f"{other[row]:%d %B %Y}. Write dates as year-month-day, such as {first[row]:%Y-%m-%d}."
            )
    is_sparse = "%b-%y" in readings and _spacing(first) > 184
    if is_sparse and not _read([f"2000-{day}" for day in days], "%Y-%b-%d").hasnans:
        raise SweepError(
            f"'{cells[0]}' {places[0]} is ambiguous: its number may be a year or a day. Write dates as "
            "year-month-day, such as 2024-01-31."
        )
    return first


def _spacing(dates: pd.DatetimeIndex) -> float:
    """Return the median number of days between neighbouring rows that differ."""
    gaps = abs(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0


def _not_a_time(cells: Sequence[str], places: Sequence[str], row: int) -> SweepError:
    return SweepError(
        f"'{cells[row]}' {places[row]} is not a time{' like those above it' * (row > 0)}. "
        "Write times as numbers, or as dates such as 2024-01-31."
    )
