"""A table's cells, from a text file or a spreadsheet's workbook."""

import csv
import os
import unicodedata
import warnings
from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import pandas as pd

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.cells import Sheet, read_sheet
from sweep.files.text import read_bytes, read_text

# The package with which pandas reads each kind of workbook.
_ENGINES = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd", ".ods": "odfpy"}


def open_sheet(path: str | os.PathLike[str], is_known: Callable[[str], bool]) -> Sheet:
    """Read a table, given a test for the headings that are expected."""
    texts = _worksheets(path) if _is_workbook(path) else {"": read_text(path)}
    try:
        return read_sheet(texts[_best_worksheet(path, texts, is_known)], is_known)
    except (SweepError, csv.Error) as error:
        raise SweepError(f"{path}: {error}") from None


def _is_workbook(path: str | os.PathLike[str]) -> bool:
    """Test the suffix and the signature, since many programs save text under the suffix .xls."""
    return Path(path).suffix.lower() in _ENGINES and read_bytes(path).startswith((b"PK", b"\xd0\xcf"))


def _worksheets(path: str | os.PathLike[str]) -> dict[str, str]:
    """Return each worksheet as CSV, with a line for each of its rows."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles, which do not matter
            book = pd.read_excel(BytesIO(read_bytes(path)), None, header=None, dtype=object, na_filter=False)
    except ImportError:
        package = _ENGINES[Path(path).suffix.lower()]
        raise SweepError(
            f"Reading '{path}' needs the package {package}. Run `pip install {package}`, or save it as CSV."
        ) from None
    except Exception as error:  # Each engine has errors of its own for a damaged file.
        raise SweepError(f"Cannot read '{path}' as a workbook ({error}). Save it again, or as CSV.") from None
    return {name: cells.map(_text).to_csv(header=False, index=False) for name, cells in book.items()}


def _text(cell: object) -> str:
    # pandas gives NaN for a cell such as #DIV/0!, which must not pass for an empty one.
    return "#ERROR" if pd.isna(cell) else unicodedata.normalize("NFC", " ".join(str(cell).split()))


def _best_worksheet(
    path: str | os.PathLike[str], texts: dict[str, str], is_known: Callable[[str], bool]
) -> str:
    """Return the first of the worksheets that have the most known headings."""
    known = dict.fromkeys(texts, 0)
    for name in texts if len(texts) > 1 else ():
        with suppress(SweepError, csv.Error):
            known[name] = sum(map(is_known, read_sheet(texts[name], is_known).headings))
    best, *others = (name for name in texts if known[name] == max(known.values()))
    if others and known[best]:
        message = f"{path}: the worksheet '{best}' is read, and not '{others[0]}'. Put the right one first."
        warnings.warn(message, SweepWarning, stacklevel=user_stack_level())
    return best
