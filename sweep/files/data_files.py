"""Series in time, read from CSV files as people save them."""

import csv
import os
import re
from collections.abc import Collection

import pandas as pd

from sweep.errors import SweepError
from sweep.files.cells import EMPTY, Sheet, is_number, plain, read_sheet
from sweep.files.dates import are_compact_dates, read_dates
from sweep.files.text import read_text

_UNITS = re.compile(r"\s*(\(.*\)|\[.*\])$")
_VALUE = re.compile(r"^[-+]?[.,]?\d(?!/[^\W\d])|\d{4}")  # as against units, such as m2 or 1/day
_TIME_HEADING = re.compile(r"t|(?i:time|date|datetime|timestamp|year|yr|month|week|day|doy|hour|step)[sS]?")


def match_heading(heading: object, names: Collection[str]) -> str | None:
    """Return the name that a heading stands for, allowing for capitals, spaces and units in brackets."""
    text = plain(str(heading)).strip()
    for form in (text, _UNITS.sub("", text)):
        if form in names:
            return form
    alike = [name for name in names if _letters(name) == _letters(form)]
    # N and n are different things.
    return alike[0] if len(alike) == 1 and len(form) > 1 else None


def _letters(text: str) -> list[str]:
    """Return what is left of 'Sea temp', 'sea_temp', 'rain[2]' or 'rain2' without case and punctuation."""
    return re.findall(r"\d+|[^\W\d_]", text.casefold())


def is_time_heading(heading: object) -> bool:
    """Test for a heading such as 'Year'."""
    return bool(_TIME_HEADING.fullmatch(_UNITS.sub("", str(heading).strip())))


def read_series(path: str | os.PathLike[str], names: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    """Read a file whose first column is time, as numbers or dates.

    Returns
    -------
    table
        The columns under the file's own headings, with time as the index. Only those that stand for one
        of `names` are read; the rest are left as text.
    places
        Where each row stands in the file.
    """
    text = read_text(path)
    try:
        sheet = read_sheet(text, lambda cell: bool(match_heading(cell, names)) or is_time_heading(cell))
        return _parse(sheet, names)
    except (SweepError, csv.Error) as error:
        raise SweepError(f"{path}: {error}") from None


def _parse(sheet: Sheet, names: Collection[str]) -> tuple[pd.DataFrame, list[str]]:
    if len(sheet.lines) > 1 and not any(_VALUE.search(plain(cells[0])) for cells in sheet.columns):
        sheet = sheet.without_first_row()
    (heading, times), *others = _with_time_first(sheet, names)
    places = [f"on line {line}" for line in sheet.lines]
    for cell, place in zip(times, places, strict=True):
        if cell in EMPTY:
            raise SweepError(f"the row {place} has no time. Give it one, or remove it.")
    are_numbers = 2 * sum(map(is_number, times)) > len(times) and not are_compact_dates(times)
    wanted = {title: cells for title, cells in others if match_heading(title, names)}
    values = sheet.numbers(({heading: times} if are_numbers else {}) | wanted, if_empty="if there is none")
    index = pd.Index(values[heading]) if are_numbers else read_dates(list(map(plain, times)), places)
    if are_numbers and heading.casefold() == "date" and index.min() > 20_000 and index.max() < 80_000:
        index = pd.to_datetime(index, unit="D", origin="1899-12-30").round("s")  # as spreadsheets count days
    table = pd.DataFrame(dict(enumerate(values.get(title, cells) for title, cells in others)), index)
    return table.set_axis([title for title, _ in others], axis=1).rename_axis(heading or "time"), places


def _with_time_first(sheet: Sheet, names: Collection[str]) -> list[tuple[str, list[str]]]:
    """Return the headings and cells, with time first. It is first already, unless that column cannot be."""
    pairs = zip(sheet.headings, sheet.columns, strict=True)
    columns = [(title, cells) for title, cells in pairs if title or any(cells)]
    (title, cells), rest = columns[0], columns[1:]
    is_wanted, is_text = match_heading(title, names), not any(_VALUE.search(plain(cell)) for cell in cells)
    counts_rows = cells in ([str(k + first) for k in range(len(cells))] for first in (0, 1))
    if (is_wanted or is_text or counts_rows) and not is_time_heading(title):
        timed = [
            column for column in rest if is_time_heading(column[0]) and not match_heading(column[0], names)
        ]
        if len(timed) == 1:
            return [*timed, *(column for column in columns if column is not timed[0])]
    if counts_rows and not title and rest and not match_heading(rest[0][0], names):
        return rest
    if is_wanted:
        raise SweepError(f"the first column must be time, and is '{title}'. Put the times in front of it.")
    return columns
