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
_TIME_HEADING = re.compile(r"(t|n|time|date|datetime|timestamp|year|yr|month|week|day|doy|hour|step)s?")


def match_heading(heading: object, names: Collection[str]) -> str | None:
    """Return the name that a heading stands for, allowing for capitals, spaces and units in brackets."""
    text = plain(str(heading)).strip()
    for form in (text, _UNITS.sub("", text)):
        if form in names:
            return form
    alike = [name for name in names if name.casefold() == re.sub(r"\W+", "_", form).casefold()]
    # N and n are different things.
    return alike[0] if len(alike) == 1 and len(form) > 1 else None


def is_time_heading(heading: object) -> bool:
    """Test for a heading such as 'Year'."""
    return bool(_TIME_HEADING.fullmatch(_UNITS.sub("", str(heading).strip()).casefold()))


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
    (heading, times), *others = _from_the_time_column(sheet, names)
    places = [f"on line {line}" for line in sheet.lines]
    for cell, place in zip(times, places, strict=True):
        if cell in EMPTY:
            raise SweepError(f"the row {place} has no time. Give it one, or remove it.")
    are_numbers = 2 * sum(map(is_number, times)) > len(times) and not are_compact_dates(times)
    wanted = {title: cells for title, cells in others if match_heading(title, names)}
    values = sheet.numbers(({heading: times} if are_numbers else {}) | wanted, if_empty="if there is none")
    index = pd.Index(values[heading]) if are_numbers else read_dates(list(map(plain, times)), places)
    table = pd.DataFrame(dict(enumerate(values.get(title, cells) for title, cells in others)), index)
    return table.set_axis([title for title, _ in others], axis=1).rename_axis(heading or "time"), places


def _from_the_time_column(sheet: Sheet, names: Collection[str]) -> list[tuple[str, list[str]]]:
    """Return the headings and cells, less any blank margin, row numbers or site's name on the left."""
    columns = [
        (title, cells)
        for title, cells in zip(sheet.headings, sheet.columns, strict=True)
        if title or any(cells)
    ]
    (title, cells), rest = columns[0], columns[1:]
    counts_rows = cells in ([str(k + first) for k in range(len(cells))] for first in (0, 1))
    second = rest[0][0] if rest and not match_heading(rest[0][0], names) else None
    if second and not is_time_heading(title) and (is_time_heading(second) or (counts_rows and not title)):
        return rest
    if match_heading(title, names):
        raise SweepError(f"the first column must be time, and is '{title}'. Put the times in front of it.")
    return columns
