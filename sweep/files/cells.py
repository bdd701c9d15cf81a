"""The header and cells of a CSV file, however a spreadsheet or a person has saved it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sweep.errors import SweepError

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
EMPTY = {"", "NA", "NaN", "nan", "n/a", "N/A", "#N/A", "na", "null", "NULL", "None"}
MISSING = EMPTY | {
    "-",
    "--",
    "---",
    ".",
    "?",
    "<NA>",
    "NaT",
    "NAN",
}  # in data, as against a table of scenarios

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


class Sheet(NamedTuple):
    """A file's headings, the cells beneath each, and the line on which each row of them stands."""

    headings: list[str]
    columns: list[list[str]]
    lines: list[int]
    delimiter: str

    def without_first_row(self) -> "Sheet":
        """Return the sheet without a row that only gives units."""
        return self._replace(columns=[cells[1:] for cells in self.columns], lines=self.lines[1:])

    def numbers(self, columns: Mapping[str, list[str]], if_empty: str) -> dict[str, list[float]]:
        """Read columns that share a decimal mark. `if_empty` says what an empty cell would mean."""
        columns = {name: list(map(plain, cells)) for name, cells in columns.items()}
        mark = _decimal_mark(columns, self.lines, self.delimiter)
        return {
            name: [
                _number(cell, mark, name, line, if_empty)
                for cell, line in zip(cells, self.lines, strict=True)
            ]
            for name, cells in columns.items()
        }


def read_sheet(text: str, is_known: Callable[[str], bool]) -> Sheet:
    """Find the delimiter and the header, given a test for the headings that are expected."""
    delimiter, header = _find_header(text, is_known)
    rows = [row for row in _rows(text, delimiter) if row.line > header.line]
    if not rows:
        raise SweepError(f"there are no rows below the header on line {header.line}.")
    # R's write.table puts no heading above its quoted row numbers.
    first_line = text.split("\n", rows[0].line)[rows[0].line - 1]
    is_numbered = re.match(r'"\d+"', first_line) and first_line.count('"') < 2 * len(rows[0].cells)
    if is_numbered and all(len(row.cells) == len(header.cells) + 1 for row in rows):
        header = header._replace(cells=["", *header.cells])
    for row in rows if delimiter == " " else ():
        if len(row.cells) != len(header.cells) and any(map(is_number, row.cells)):
            raise SweepError(
                f"line {row.line} has {len(row.cells)} cells between its spaces, but the header has "
                f"{len(header.cells)}. Write NA for an empty cell, and put quotes around text with spaces."
            )
    return Sheet(header.cells, _transpose(header, rows), [row.line for row in rows], delimiter)


def plain(cell: str) -> str:
    """Undo typography: a pasted minus sign, the micro sign for mu, special spaces."""
    if cell.isascii():
        return cell
    # Superscripts stay, or 10³ would become 103.
    letters = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
    return "".join(letters).replace("−", "-").replace("–", "-").replace("\u200b", "")


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    has_odd_quote = text.count('"') % 2
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        is_comment = bool(cells) and cells[0].startswith(("# ", "```")) and not any(map(is_number, cells))
        is_comment |= delimiter == " " and cells[:1] == ["#"]
        if has_odd_quote and any("\n" in cell for cell in raw):
            raise SweepError(f"a quote that opens before line {reader.line_num} is never closed. Close it.")
        if any(cells) and not is_comment:
            yield _Row(reader.line_num, cells)


def _find_header(text: str, is_known: Callable[[str], bool]) -> tuple[str, _Row]:
    """Return the delimiter, and the row that has the most known headings."""
    # NumPy and some weather services write the header as the last of the opening comments.
    uncommented = re.sub(r"\A((?:#.*\n|\n)*)# ", r"\1", text)
    # Titles have spaces too, so those separate cells only if nothing else does.
    attempts = [(text, _DELIMITERS), (text, " "), (uncommented, _DELIMITERS), (uncommented, " ")]
    fallback = None
    for version, delimiters in attempts:
        headers = (header for delimiter in delimiters for header in _headers(version, delimiter, is_known))
        best = max(headers, key=lambda header: header[0], default=None)
        if best and best[0][0]:
            return best[1:]
        # With no known name the widest row is still the header, and its misspelling is reported.
        fallback = fallback or best
    if fallback is None:
        raise SweepError("there is no header. The first row must name the columns.")
    return fallback[1:]


def _headers(
    text: str, delimiter: str, is_known: Callable[[str], bool]
) -> Iterator[tuple[tuple[int, bool, int], str, _Row]]:
    """Yield each row that could be the header, after its score and the delimiter."""
    rows = list(islice(_rows(text, delimiter), _HEADER_WITHIN))
    for place, row in enumerate(rows[:-1] or rows):
        following = rows[place + 1 : place + 3]
        is_title = delimiter == " " and not any(
            any(map(is_number, other.cells)) and abs(len(other.cells) - len(row.cells)) < 3
            for other in following
        )
        if not (is_title or any(map(is_number, row.cells))):
            named = sum(map(is_known, row.cells))
            fits = all(len(other.cells) <= len(row.cells) for other in rows[place + 1 :])
            yield (named, fits and named > 0, sum(map(bool, row.cells))), delimiter, row


def _transpose(header: _Row, rows: Sequence[_Row]) -> list[list[str]]:
    width = len(header.cells)
    for row in rows:
        if len(row.cells) == 1 < width and not is_number(row.cells[0]):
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


def is_number(cell: str) -> bool:
    """Test for a number with either decimal mark."""
    return any(pattern.fullmatch(plain(cell)) for pattern in _NUMBER.values())


def _decimal_mark(columns: Mapping[str, list[str]], lines: Sequence[int], delimiter: str) -> str:
    """Return the decimal mark, from the cells that allow only one. `1,250` alone is refused."""
    evidence: dict[str, str] = {}
    ambiguous: dict[str, tuple[str, int]] = {}
    shows_both = False
    for cells in columns.values():
        for cell, line in zip(cells, lines, strict=True):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                evidence.setdefault(marks[0], f"'{cell}' on line {line}")
                shows_both |= "," in cell and "." in cell
            elif marks and ("," in cell or "." in cell):
                ambiguous.setdefault("," if "," in cell else ".", (cell, line))
    if len(evidence) > 1:
        raise SweepError(
            f"{evidence['.']} and {evidence[',']} use different decimal marks. Use one throughout."
        )
    mark = next(iter(evidence), None)
    # A mark that is not known to be decimal may group thousands. A point does so only where the
    # delimiter is a semicolon, or the decimal mark a comma.
    suspects = {None: ",." if delimiter == ";" else ",", ".": ",", ",": "."}[mark]
    for suspect in "" if shows_both else suspects:
        if suspect in ambiguous:
            cell, line = ambiguous[suspect]
            whole, decimal = cell.replace(suspect, ""), cell.replace(suspect, mark or suspect) + "0"
            raise SweepError(
                f"'{cell}' on line {line} is ambiguous. Write {whole} if '{suspect}' groups thousands, "
                f"or {decimal} if it marks decimals."
            )
    return mark or "."


def _number(cell: str, mark: str, column: str, line: int, if_empty: str) -> float:
    if cell in EMPTY:
        return math.nan
    if _NUMBER[mark].fullmatch(cell):
        value = float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        if math.isfinite(value):
            return value
    raise SweepError(
        f"'{cell}' on line {line}, column '{column}', is not a number. Write a plain one such as 0.05 or "
        f"1e-3, or leave the cell empty {if_empty}."
    )
