"""The columns of a table as the axes of a map."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from sweep.errors import SweepError
from sweep.grid.roles import ROLE, Role

_MOST_CELLS = 10**7


def as_dimensions(data: xr.Dataset, names: Iterable[str | None]) -> xr.Dataset:
    """Turn the named columns of tables into dimensions. A pair of values that no row has is NaN."""
    tables: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        if name is not None and name in data.coords and name not in data.dims and data[name].ndim == 1:
            tables.setdefault(str(data[name].dims[0]), []).append(name)
    for table, columns in tables.items():
        rows = pd.DataFrame({name: data[name].values for name in columns})
        quoted = " and ".join(f"'{name}'" for name in columns)
        if rows.isna().any(axis=None) or rows.duplicated().any():
            raise SweepError(
                f"Each row of '{table}' needs a place of its own on the map, but some have no {quoted} "
                "or the same as another. Choose rows with 'at'."
            )
        if rows.nunique().prod() > _MOST_CELLS:
            raise SweepError(f"The rows of '{table}' lie on no grid of {quoted}. Use 'curves'.")
        labels = {name: data[name].attrs | {ROLE: Role.AXIS.value} for name in columns}
        if len(columns) == 1:
            data = data.swap_dims({table: columns[0]})
        else:
            # Only floats can hold the gaps.
            numbers = {name: array.astype(float) for name, array in data.items() if array.dtype == bool}
            data = data.assign(numbers).drop_vars(table).set_index({table: tuple(columns)}).unstack(table)
        data = data.assign_coords({name: data[name].assign_attrs(labels[name]) for name in columns})
    return data
