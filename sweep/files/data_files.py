"""Files of data: tables as people save them, and NetCDF."""

import os
import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd
import xarray as xr

from sweep.errors import SweepError
from sweep.files.cells import MISSING, Sheet, plain
from sweep.files.columns import TableColumn
from sweep.files.headings import match_heading, time_word
from sweep.files.sheets import open_sheet

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_VALUE = re.compile(r"^[-+]?[.,]?\d(?!/[^\W\d])|\d{4}")  # as against units, such as m2 or 1/day


def read_data_sheet(path: str | os.PathLike[str], names: Collection[str]) -> Sheet:
    """Return the cells of a table, without any row of units."""
    sheet = open_sheet(path, lambda cell: bool(match_heading(cell, names) or time_word(cell)))
    if len(sheet.lines) > 1 and not any(_VALUE.search(plain(cells[0])) for cells in sheet.columns):
        return sheet.without_first_row()
    return sheet


def read_numbers(sheet: Sheet, columns: Collection[TableColumn]) -> None:
    """Turn the text of some columns, which share a decimal mark, into numbers."""
    texts = {c.heading: ["" if plain(cell) in MISSING else cell for cell in c.cells] for c in columns}
    numbers = sheet.numbers(texts, if_empty="if there is none")
    for column in columns:
        column.cells = pd.Series(numbers[column.heading])


def open_netcdf(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a file without loading its variables."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise SweepError(f"There is no file '{path}'. Check its name and folder.")
    try:
        return xr.open_dataset(file, engine="netcdf4", decode_timedelta=False)
    except OSError as error:
        raise SweepError(f"Cannot read '{path}' as NetCDF: {error.strerror}.") from None
    except ValueError:
        raise SweepError(
            f"{path}: its times have units that are no dates, such as 'months since'. Open it with "
            "xarray.open_dataset(..., decode_times=False), and give that as `data`."
        ) from None
