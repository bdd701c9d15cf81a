"""Rows of a finding, and their layout as text."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

Row = dict[str, Any]


def position_of(data: xr.Dataset, place: Mapping[Any, int], units: bool = True) -> Row:
    """Return the coordinates at an index along each of some axes."""
    return {heading_of(data[dim]) if units else dim: data[dim].values[index] for dim, index in place.items()}


def heading_of(variable: xr.DataArray) -> str:
    """Return a variable's name with its units."""
    units = variable.attrs.get("units")
    return f"{variable.name} [{units}]" if units else str(variable.name)


def as_text(value: object, digits: int) -> str:
    """Return the text of one cell."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        whole_digits = len(f"{np.abs(value):.0f}") if np.abs(value) < 1e6 else 0  # 3650, and not 3.65e+03
        return "-" if np.isnan(value) else f"{value + 0.0:.{min(max(digits, whole_digits), 17)}g}"
    return str(value)


def align(rows: Sequence[Row], digits: int) -> list[str]:
    """Lay rows out under their headings, with words to the left and numbers to the right."""
    widest = max(rows, key=len)
    columns = []
    for heading in dict.fromkeys(chain(widest, *rows)):
        values = [row.get(heading, np.nan) for row in rows]
        cells = [heading, *(as_text(value, digits) for value in values)]
        has_words = any(isinstance(value, str) and not value[:1].isdigit() for value in values)
        columns.append([(str.ljust if has_words else str.rjust)(c, max(map(len, cells))) for c in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
