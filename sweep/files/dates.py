"""Dates as people write them. They are refused if day and month could be either way round."""

import re
from collections.abc import Sequence

import pandas as pd

from sweep.errors import SweepError

_NUMERIC = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y-%m", "%m-%Y")
_WITH_NAMES = ("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%d-%y", "%Y-%b-%d", "%b-%Y", "%Y-%b")
_CLOCK = re.compile(
    r"[T\s,]+(\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|[-+]\d\d:?(\d\d)?)?)$", re.IGNORECASE
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_COMPACT = re.compile(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def are_compact_dates(cells: Sequence[str]) -> bool:
    """Test for dates such as 20240131, which would otherwise pass for numbers."""
    return all(map(_COMPACT.fullmatch, cells))


def read_dates(cells: Sequence[str], places: Sequence[str]) -> pd.DatetimeIndex:
    """Read dates that share one format. `places` says where each stands, for errors."""
    clocks = [_CLOCK.search(cell) for cell in cells]
    days = [
        _plain_day(cell[: clock.start()] if clock else cell)
        for cell, clock in zip(cells, clocks, strict=True)
    ]
    layouts = ("%Y%m%d",) if are_compact_dates(days) else (*_NUMERIC, *_WITH_NAMES)
    fitting = [
        layout for layout in layouts if pd.to_datetime(days[:1], format=layout, errors="coerce").notna().all()
    ]
    readings = [pd.to_datetime(days, format=layout, errors="coerce") for layout in fitting or layouts[:1]]
    whole = [dates for dates in readings if dates.notna().all()]
    if not whole:
        row = max(int(dates.isna().argmax()) for dates in readings)
        raise SweepError(
            f"'{cells[row]}' {places[row]} is not a time{' like those above it' * (row > 0)}. "
            "Write times as numbers, or as dates such as 2024-01-31."
        )
    for other in whole[1:]:
        if not other.equals(whole[0]):
            row = int((other != whole[0]).argmax())
            raise SweepError(
                f"'{cells[row]}' {places[row]} is ambiguous: it may be {whole[0][row]:%d %B %Y} or "
                f"{other[row]:%d %B %Y}. Write dates as year-month-day, such as {whole[0][row]:%Y-%m-%d}."
            )
    texts = [clock[1] if clock else "0:00" for clock in clocks]
    try:
        hours = {text: _time_of_day(text) for text in set(texts)}
    except ValueError:
        raise SweepError("a time of day cannot be read. Write it as in 2024-01-31 18:30.") from None
    return whole[0] + pd.to_timedelta([hours[text] for text in texts])


def _plain_day(text: str) -> str:
    """Join a date's parts with hyphens, and cut a month's name to three letters."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    return "-".join(part if part.isdigit() else part[:3] for part in re.findall(r"\d+|[^\W\d_]+", text))


def _time_of_day(text: str) -> pd.Timedelta:
    return pd.to_datetime(f"2000-01-01 {text}", utc=True) - pd.Timestamp("2000-01-01", tz="UTC")
