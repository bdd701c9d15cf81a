"""Tables of scenarios, read from CSV files as spreadsheets save them."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import pandas as pd

from sweep.errors import SweepError, suggest
from sweep.files.text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_LABEL_HEADINGS = {"", "label", "name", "scenario", "case", "id"}
_REMARK_HEADINGS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "source"}
_EMPTY = {"", "NA", "NaN", "nan"}

# A number whose decimal mark is a point or a comma; the other may group its thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(path: str | os.PathLike[str], parameters: Collection[str]) -> pd.DataFrame:
    """Read a table with a row per scenario and a column per parameter.

    Parameters
    ----------
    path
        A CSV file. Its delimiter, decimal mark and encoding are detected; titles above the header,
        blank rows and columns of notes are skipped.
    parameters
        The names that columns may have.

    Returns
    -------
    pandas.DataFrame
        Float columns, with NaN for an empty cell. The index holds the text of the label column, or
        row numbers from 0 if there is none.
    """
    text = read_text(path)
    try:
        return _parse(text, {_plain(name): name for name in parameters})
    except (SweepError, csv.Error) as error:
        raise SweepError(f"{path}: {error}") from None


def _parse(text: str, parameters: Mapping[str, str]) -> pd.DataFrame:
    delimiter, header_line = _find_header(text, parameters)
    header, *rows = (row for row in _rows(text, delimiter) if row.line >= header_line)
    if not rows:
        raise SweepError(f"there are no rows below the header on line {header.line}.")
    lines = [row.line for row in rows]
    labels, columns = _sort_columns(header.cells, _transpose(header, rows), parameters)
    mark = _decimal_mark(columns, lines, delimiter)
    values = {
        name: [_number(cell, mark, name, line) for cell, line in zip(cells, lines, strict=True)]
        for name, cells in columns.items()
    }
    if labels is not None:
        _check_labels(labels, lines)
        _refuse_total(labels[-1], values.values(), lines[-1])
    return pd.DataFrame(values, index=labels, dtype=float)


def _plain(cell: str) -> str:
    """Undo typography: a pasted minus sign, the micro sign for mu, special spaces."""
    if cell.isascii():
        return cell
    # Superscripts stay, or 10³ would become 103.
    letters = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
    return "".join(letters).replace("−", "-").replace("–", "-").replace("\u200b", "")


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    has_odd_quote = text.count('"') % 2
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        is_comment = bool(cells) and cells[0].startswith(("# ", "```")) and not any(map(_is_number, cells))
        if has_odd_quote and any("\n" in cell for cell in raw):
            raise SweepError(f"a quote that opens before line {reader.line_num} is never closed. Close it.")
        if any(cells) and not is_comment:
            yield _Row(reader.line_num, cells)


def _find_header(text: str, parameters: Collection[str]) -> tuple[str, int]:
    """Return the delimiter and line of the row that names the most parameters."""
    best, found = (0, False, 0), None
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(text, delimiter), _HEADER_WITHIN))
        for place, row in enumerate(rows[:-1] or rows):
            below = rows[place + 1 :]
            named = sum(_plain(cell) in parameters for cell in row.cells)
            fits = all(len(other.cells) <= len(row.cells) for other in below)
            if any(map(_is_number, row.cells)):
                continue
            # With no known name the widest row is still the header, and its misspelling is reported.
            score = (named, fits and named > 0, sum(map(bool, row.cells)))
            if score > best:
                best, found = score, (delimiter, row.line)
    if found is None:
        raise SweepError("there is no header. The first row must name the parameters that the columns set.")
    return found


def _transpose(header: _Row, rows: Sequence[_Row]) -> list[list[str]]:
    width = len(header.cells)
    for row in rows:
        if len(row.cells) == 1 < width and not _is_number(row.cells[0]):
            raise SweepError(
                f"line {row.line} holds only the text '{row.cells[0]}'. Start it with '# ' if it is a "
                "remark, or add its cells, which may be empty."
            )
        if any(row.cells[width:]):
            raise SweepError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {width}. "
                "Write decimals with a point, and put quotes around text that holds the delimiter."
            )
    return [[row.cells[i] if i < len(row.cells) else "" for row in rows] for i in range(width)]


def _sort_columns(
    headings: Sequence[str], cells_by_column: Sequence[list[str]], parameters: Mapping[str, str]
) -> tuple[list[str] | None, dict[str, list[str]]]:
    """Return the label column, if there is one, and the parameters' columns."""
    columns: dict[str, list[str]] = {}
    others: list[tuple[str, list[str]]] = []
    for heading, cells in zip(headings, cells_by_column, strict=True):
        if name := parameters.get(_plain(heading)):
            if name in columns:
                raise SweepError(f"there are two columns named '{name}'. Remove one.")
            columns[name] = [_plain(cell) for cell in cells]
        elif heading.casefold() not in _REMARK_HEADINGS and (heading or any(cells)):
            if not heading and (columns or others):
                raise SweepError(f"the column that holds '{max(cells)}' has no name. Give it a parameter's.")
            others.append((heading, cells))
    if len(others) > 1 and not others[0][0] and all(map(str.isdigit, others[0][1])):
        del others[0]  # Row numbers, which pandas and R write before the labels.
    labels = None
    for heading, cells in others:
        # A misspelt parameter with a stray word among its numbers must not pass for labels.
        words = sum(cell not in _EMPTY and not _is_number(cell.rstrip(" %")) for cell in cells)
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


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_plain(cell)) for pattern in _NUMBER.values())


def _decimal_mark(columns: Mapping[str, list[str]], lines: Sequence[int], delimiter: str) -> str:
    """Return the mark that the table's numbers prove, refusing to guess what `1,250` means."""
    proofs: dict[str, str] = {}
    doubts: dict[str, tuple[str, int]] = {}
    shows_both = False
    for cells in columns.values():
        for cell, line in zip(cells, lines, strict=True):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                proofs.setdefault(marks[0], f"'{cell}' on line {line}")
                shows_both |= "," in cell and "." in cell
            elif marks and ("," in cell or "." in cell):
                doubts.setdefault("," if "," in cell else ".", (cell, line))
    if len(proofs) > 1:
        raise SweepError(f"{proofs['.']} and {proofs[',']} use different decimal marks. Use one throughout.")
    mark = next(iter(proofs), None)
    # Semicolons are the sign of a locale in which a point may group thousands.
    suspects = {None: ",." if delimiter == ";" else ",", ".": ",", ",": "."}[mark]
    for suspect in "" if shows_both else suspects:
        if suspect in doubts:
            cell, line = doubts[suspect]
            whole, decimal = cell.replace(suspect, ""), cell.replace(suspect, mark or suspect) + "0"
            raise SweepError(
                f"'{cell}' on line {line} is ambiguous. Write {whole} if '{suspect}' groups thousands, "
                f"or {decimal} if it marks decimals."
            )
    return mark or "."


def _number(cell: str, mark: str, column: str, line: int) -> float:
    if cell in _EMPTY:
        return math.nan
    if _NUMBER[mark].fullmatch(cell):
        value = float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        if math.isfinite(value):
            return value
    raise SweepError(
        f"'{cell}' on line {line}, column '{column}', is not a number. Write a plain one such as 0.05 or "
        "1e-3, or leave the cell empty to keep the parameter's value."
    )
