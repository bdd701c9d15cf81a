"""Which columns of a table hold time, judged by their headings and their content."""

from collections.abc import Sequence
from enum import IntEnum, auto
from itertools import takewhile

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.files.columns import TableColumn
from sweep.files.headings import date_part, time_word, time_words_in
from sweep.files.time_units import ModelTime

# The columns that hold time, by the part of a date that each gives. One that is whole has the key "time".
TimeColumns = dict[str, TableColumn]
_LARGEST = {"quarter": 4, "month": 12, "week": 53, "day": 31, "doy": 366, "hour": 24, "minute": 59}


class _Claim(IntEnum):
    """Why a column might be time, from the strongest reason to the weakest."""

    FIRST_AND_PLAIN = auto()  # The first column rises, and has dates or a heading for time.
    HEADED = auto()  # A later column does, or several make up a date.
    FIRST = auto()  # The first column rises, whatever its heading.
    IRREGULAR = auto()  # It has dates or a heading for time, but repeats or is out of order.
    RELATED = auto()  # It is in order, and its heading mentions time.
    UNFIT = auto()  # An error: the first column holds text or falls, or 'time' is empty or has no date.
    ROW_LABELS = auto()
    NONE = auto()


def choose_time(columns: Sequence[TableColumn], model: ModelTime) -> tuple[TimeColumns, str | None]:
    """Return the columns that hold time, and a warning if the choice is in doubt."""
    # A first column such as 'year' is time even if the run reads it too.
    data = [c for c in columns if c.is_data and not (c is columns[0] and time_word(c.heading))]
    spare = [c for c in columns if c not in data and (time_word(c.heading) or not c.is_empty)]
    ahead = [column for column in takewhile(lambda column: column not in data, columns) if column in spare]
    first, date = _first(ahead), _date_parts(spare, model)
    claims = {column: _claim(column, column is first, column in ahead, spare, model) for column in spare}
    for column in date.values():
        claims[column] = min(claims[column], _Claim.HEADED)
    best = min(spare, key=lambda column: (claims[column], not column.is_dated), default=None)
    if best is None or claims[best] == _Claim.NONE:
        raise SweepError("no column is headed as time. Add one, and head it 'time'.")
    if claims[best] == _Claim.UNFIT and not best.is_text:
        raise SweepError(
            f"no column is headed as time, and the values of {best} do not rise from row to row. Head the "
            "column of times 'time'."
        )
    is_before_year = "year" not in date or spare.index(best) < spare.index(date["year"])
    is_whole = best not in date.values() or (claims[best] == _Claim.FIRST_AND_PLAIN and is_before_year)
    taken = _with_time_of_day({"time": best} if is_whole else date, spare, model)
    if claims[best] == _Claim.FIRST_AND_PLAIN and (best.is_index or best.heading.casefold() in ("t", "time")):
        return taken, None
    doubt = _doubt(list(taken.values()), _rivals(best, claims, ahead))
    is_behind_text = claims[best] == _Claim.FIRST and not all(
        c.labels_rows for c in ahead[: ahead.index(best)]
    )
    if not doubt and (
        is_behind_text or (best.labels_rows and best.heading.isalpha() and not best.counts_rows)
    ):
        doubt = f"{best} is taken as time, for want of another. If that is right, head it 'time'."
    return taken, doubt


def _first(columns: Sequence[TableColumn]) -> TableColumn | None:
    """Return the first column but for unnamed row numbers, text and constants; or else the last of those."""
    for column in columns:
        is_row_number = column.counts_rows and column.labels_rows and not column.heading.isalpha()
        is_meant_as_time = time_word(column.heading) in ("date", "time") and not (
            column.is_clock or column.is_empty
        )
        if not (is_row_number or (column.is_text and not is_meant_as_time) or column.is_constant):
            return column
    return columns[-1] if columns else None


def _claim(
    column: TableColumn, is_first: bool, is_ahead: bool, spare: Sequence[TableColumn], model: ModelTime
) -> _Claim:
    """Judge a column. `is_ahead` if it stands before all those that the run reads."""
    word, is_related = time_word(column.heading), bool(time_words_in(column.heading))
    if is_first and _numbers_samples(column, spare, model):
        return _Claim.ROW_LABELS
    if is_first and column.rises and _is_plain(column, spare, model):
        return _Claim.FIRST_AND_PLAIN
    if (word or (is_related and column.is_dated)) and column.rises:
        return _Claim.HEADED
    # Unnamed numbers such as 0, 7, 14 are as likely to be times as every seventh row's number.
    is_strided = (
        not (column.heading or column.is_index) and len(column.cells) > 2 and (column.stride or 0) > 1
    )
    if is_first and column.rises and (is_strided or not column.labels_rows):
        return _Claim.FIRST
    if column.is_clock or column.is_empty:
        return _Claim.UNFIT if word or is_first else _Claim.NONE
    is_headed = (word and not (word == "year" and column.is_constant)) or (is_first and is_related)
    is_set_index = column.is_index and not (column.labels_rows or column.is_text)
    if is_headed or is_set_index or (column.is_dated and (is_first or not column.is_constant)):
        return _Claim.IRREGULAR
    if is_related and column.is_ordered and (is_ahead or column is spare[0]):
        return _Claim.RELATED
    if is_first:
        return _Claim.ROW_LABELS if column.labels_rows and column.rises else _Claim.UNFIT
    return _Claim.NONE


def _numbers_samples(first: TableColumn, spare: Sequence[TableColumn], model: ModelTime) -> bool:
    """Test for 1, 2, 3 under a word such as 'jar', beside a column that is headed as time."""
    is_word = len(first.heading) > 1 and not (time_word(first.heading) or time_words_in(first.heading))
    has_time = any(
        time_word(column.heading) and not (column.is_constant or column.is_text) for column in spare
    )
    return (
        is_word
        and has_time
        and first.stride == 1
        and not (first.is_index or first.is_dated or _are_its_years(first, model))
    )


def _are_its_years(column: TableColumn, model: ModelTime) -> bool:
    """Test for years near the one in which a model starts."""
    return (
        column.numbers is not None
        and model.starts_in_a_year
        and abs(column.numbers.min() - model.start) < 200
    )


def _is_plain(first: TableColumn, spare: Sequence[TableColumn], model: ModelTime) -> bool:
    """Test whether the first column is time, whatever the others are."""
    if first.is_dated or time_word(first.heading):
        return True
    if _are_its_years(first, model) and not (first.labels_rows and first.heading):
        return True
    if first.labels_rows:
        return False
    if first.counts_rows and not first.is_index:
        # Under a heading such as 'n', a file's 0, 1, 2 are row numbers if just one other column is time.
        return spare[0].is_index or sum(bool(time_word(column.heading)) for column in spare) != 1
    return first.is_index or not first.heading or bool(time_words_in(first.heading))


def _date_parts(spare: Sequence[TableColumn], model: ModelTime) -> TimeColumns:
    """Return the columns of a date such as year, month and day, if some year has several rows."""
    found = {date_part(column.heading) or "": column for column in reversed(spare)}
    year = found.get("year")
    if year is None or year.numbers is None or year.distinct == len(year.cells) or year.numbers.min() < 1000:
        return {}
    if "day" in found and "month" not in found and not year.is_constant:
        found.setdefault("doy", found["day"])
    for names in (["month", "day"], ["doy"], ["week"], ["month"], ["quarter"]):
        if all(name in found and _fits(found[name], name) for name in names):
            # A model that starts on day or week 20 of the one year counts as that column does.
            if year.is_constant and len(names) == 1 and model.start and not model.starts_in_a_year:
                return {"time": found[names[0]]}
            return {name: found[name] for name in ["year", *names]}
    return {}


def _fits(column: TableColumn, part: str) -> bool:
    if column.numbers is None:
        return part in ("month", "quarter") and not (column.is_dated or column.is_empty)
    return bool(column.numbers.dropna().between(int(part not in ("hour", "minute")), _LARGEST[part]).all())


def _with_time_of_day(taken: TimeColumns, spare: Sequence[TableColumn], model: ModelTime) -> TimeColumns:
    if not (taken.keys() & {"day", "doy"} or ("time" in taken and taken["time"].is_dated)):
        return taken
    repeats = _distinct_rows(list(taken.values())) < len(spare[0].cells)
    for column in spare:
        if column.is_clock and time_words_in(column.heading) & {"time", "hour"}:
            # With one row a day, the hour matters only to an ODE, and only if it varies.
            return taken | {"clock": column} if repeats or not (model.is_map or column.is_constant) else taken
    found = {date_part(column.heading) or "": column for column in reversed(spare)}
    names = takewhile(lambda name: name in found and _fits(found[name], name), ("hour", "minute"))
    return taken | {name: found[name] for name in names} if repeats else taken


def _rivals(
    best: TableColumn, claims: dict[TableColumn, _Claim], ahead: list[TableColumn]
) -> list[TableColumn]:
    """Return the columns that a reader might have expected to be time."""
    rivals = [
        column
        for column, claim in claims.items()
        if time_word(column.heading)
        or (claim != _Claim.NONE and column.rises and not (column.counts_rows or column.labels_rows))
        or (claim <= _Claim.RELATED and not column.counts_rows)
        or (
            claims[best] == _Claim.RELATED and column in ahead and not (column.counts_rows or column.is_index)
        )
        or (claims[best] >= _Claim.FIRST and time_words_in(column.heading) and column.is_ordered)
    ]
    if claims[best] == _Claim.ROW_LABELS and not best.counts_rows:
        rivals += [column for column in ahead[ahead.index(best) + 1 :] if column.rises]
    return rivals


def _doubt(taken: Sequence[TableColumn], rivals: Sequence[TableColumn]) -> str | None:
    """Return a warning if a rival could be time, or tells apart rows that have one time."""
    best, rows = taken[0], _distinct_rows(taken)
    choice, is_dated = f"{' with '.join(map(str, taken))} is taken as time", best.is_dated or len(taken) > 1
    for rival in (column for column in rivals if column not in taken and not column.is_text):
        if time_word(rival.heading) and _distinct_rows([*taken, rival]) > rows:
            return f"{choice}, and {rival} is ignored, though it varies within one time. Write whole dates."
        is_same_date = (is_dated and _is_part(rival)) or (rival.is_dated and _is_part(best))
        is_copy = best.numbers is not None and best.numbers.equals(rival.numbers)
        is_as_fine = rival.is_ordered and rival.distinct >= rows
        is_better_headed = time_word(rival.heading) and not (is_dated or time_words_in(best.heading))
        if (is_as_fine or is_better_headed) and not (is_same_date or is_copy):
            return (
                f"{choice}, though {rival} could be. To settle it, put the times first and head them 'time'."
            )
    if len(taken) == 1 and _wraps(best):
        return f"{choice}, and sorted. If it starts again each year or day, write whole dates."
    return None


def _is_part(column: TableColumn) -> bool:
    return date_part(column.heading) in (*_LARGEST, "year") and not column.is_dated


def _distinct_rows(columns: Sequence[TableColumn]) -> int:
    return len(pd.DataFrame(dict(enumerate(column.cells for column in columns))).drop_duplicates())


def _wraps(column: TableColumn) -> bool:
    """Test for months 11, 12, 1, 2 and the like, which fall only by most of their period."""
    word = time_word(column.heading)
    period = _LARGEST.get("doy" if word == "day" else word or "")
    if period is None or column.numbers is None or column.numbers.max() > period:
        return False
    steps = np.diff(column.numbers)
    return bool((steps > 0).any() and (steps < 0).any() and (steps[steps < 0] < -0.6 * period).all())
