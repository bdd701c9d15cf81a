"""Tables of scenarios, read from CSV files as spreadsheets save them."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from sweep.errors import SweepError, suggest
from sweep.files.cells import EMPTY, Sheet, is_number, plain
from sweep.files.sheets import open_sheet

_LABEL_HEADINGS = {"", "label", "name", "scenario", "case", "id"}
_REMARK_HEADINGS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "source"}
_INFINITY = re.compile(r"([-+]?)(inf|infinity|∞)", re.IGNORECASE)


def read_table(
    path: str | os.PathLike[str], parameters: Collection[str], others: Collection[str] = ()
) -> pd.DataFrame:
    """Read a table with a row per scenario and a column per parameter.

    Parameters
    ----------
    path
        A CSV file or a workbook. Delimiter, decimal mark and encoding are detected; titles above the header,
        a row of units under it, blank rows and columns of notes are skipped.
    parameters
        The names that columns may have. A heading may differ in case, if that leaves no doubt.
    others
        The model's other names, which a heading might mean instead.

    Returns
    -------
    pandas.DataFrame
        Float columns, with NaN for an empty cell. The index holds the text of the label column, or
        row numbers from 0 if there is none.
    """
    names = {plain(name): name for name in parameters}
    uses = Counter(name.casefold() for name in {*names, *others})
    by_casefold = {key: name for name in names if uses[key := name.casefold()] == 1}
    sheet = open_sheet(path, lambda cell: plain(cell) in names or plain(cell).casefold() in by_casefold)
    try:
        return _parse(sheet, names, by_casefold)
    except SweepError as error:
        raise SweepError(f"{path}: {error}") from None


def _parse(sheet: Sheet, parameters: Mapping[str, str], by_casefold: Mapping[str, str]) -> pd.DataFrame:
    sheet = sheet.without_first_row() if _starts_with_units(sheet) else sheet
    headings = [
        _in_model_case(*column, by_casefold) for column in zip(sheet.headings, sheet.columns, strict=True)
    ]
    labels, columns = _split_columns(headings, sheet.columns, parameters)
    values, lines = _numbers(sheet, columns), sheet.lines
    if labels is not None:
        _check_labels(labels, lines)
        _refuse_total(labels[-1], values.values(), lines[-1])
    return pd.DataFrame(values, index=labels, dtype=float)


def _starts_with_units(sheet: Sheet) -> bool:
    """Test for a first row that has no number and no label, but words above columns of numbers."""
    has_units = False
    for heading, (first, *rest) in zip(sheet.headings, sheet.columns, strict=True):
        if heading.casefold() in _REMARK_HEADINGS:
            continue
        is_numeric = any(map(_is_value, rest))
        if _is_value(first) or (is_numeric and re.match(r"[-+.]?\d(?!\s*/\s*\D|0\^)", first)):
            return False
        if not is_numeric and first.casefold().strip("[]()#: ") not in ("", "-", "unit", "units"):
            return False
        has_units |= is_numeric and first not in EMPTY
    return has_units


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_INFINITY.fullmatch(plain(cell)))


def _in_model_case(heading: str, cells: Sequence[str], by_casefold: Mapping[str, str]) -> str:
    """Return the parameter whose name differs only in case from the heading of a column of numbers."""
    key = plain(heading).casefold()
    is_meant = key not in _LABEL_HEADINGS | _REMARK_HEADINGS and all(
        c in EMPTY or _is_value(c) for c in cells
    )
    return by_casefold.get(key, heading) if is_meant else heading


def _numbers(sheet: Sheet, columns: Mapping[str, list[str]]) -> dict[str, list[float]]:
    """Read the parameters' columns, in which `inf` is a value, as for a limit that never binds."""
    infinite = {
        (name, row): -math.inf if match[1] == "-" else math.inf
        for name, cells in columns.items()
        for row, cell in enumerate(cells)
        if (match := _INFINITY.fullmatch(plain(cell)))
    }
    finite = {name: list(cells) for name, cells in columns.items()}
    for name, row in infinite:
        finite[name][row] = ""
    values = sheet.numbers(finite, if_empty="to keep the parameter's value")
    for (name, row), value in infinite.items():
        values[name][row] = value
    return values


def _split_columns(
    headings: Sequence[str], cells_by_column: Sequence[list[str]], parameters: Mapping[str, str]
) -> tuple[list[str] | None, dict[str, list[str]]]:
    """Return the label column, if there is one, and the parameters' columns."""
    columns: dict[str, list[str]] = {}
    others: list[tuple[str, list[str]]] = []
    for heading, cells in zip(headings, cells_by_column, strict=True):
        if name := parameters.get(plain(heading)):
            if name in columns:
                raise SweepError(f"there are two columns named '{name}'. Remove one.")
            columns[name] = cells
        elif heading.casefold() not in _REMARK_HEADINGS and (heading or any(cells)):
            if not heading and (columns or others):
                raise SweepError(f"the column that holds '{max(cells)}' has no name. Give it a parameter's.")
            others.append((heading, cells))
    if len(others) > 1 and not others[0][0] and all(map(str.isdigit, others[0][1])):
        del others[0]  # Row numbers, which pandas and R write before the labels.
    labels = None
    for heading, cells in others:
        # A misspelt parameter with a stray word among its numbers must not pass for labels.
        words = sum(cell not in EMPTY and not is_number(cell.rstrip(" %")) for cell in cells)
        is_text = 2 * words > len(cells)
        if labels is not None or not (is_text or heading.casefold() in _LABEL_HEADINGS):
            raise SweepError(
                f"the column '{heading}' is not a parameter. {suggest(heading, parameters.values())} "
                "Name it 'label' if it names the rows, or 'notes' to skip it."
            )
        labels = cells
    if not columns:
        raise SweepError(f"no column is a parameter. {suggest(headings[-1], parameters.values())}")
    return labels, columns


def _check_labels(labels: Sequence[str], lines: Sequence[int]) -> None:
    seen: dict[str, int] = {}
    for label, line in zip(labels, lines, strict=True):
        if not label:
            raise SweepError(f"line {line} has no label. Give every row one.")
        if seen.setdefault(label, line) != line:
            raise SweepError(f"lines {seen[label]} and {line} share the label '{label}'. Rename one.")


def _refuse_total(label: str, columns: Iterable[list[float]], line: int) -> None:
    """Keep the sums below a spreadsheet from being run as one more scenario."""
    if re.search(r"\b(totals?|sum)\b", label, re.IGNORECASE) and any(
        len(above) > 1 and math.isclose(last, sum(filter(math.isfinite, above)), rel_tol=1e-3)
        for *above, last in columns
    ):
        raise SweepError(f"line {line}, '{label}', adds up the rows above. Remove it, or rename a real row.")
