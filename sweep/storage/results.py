"""Opening, saving and annotating whole results."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a stored result lazily."""
    return xr.open_dataset(path, chunks={}, decode_timedelta=False, decode_times=False)


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Store a result."""
    draft = Path(f"{path}.draft")
    result.to_netcdf(draft, engine="netcdf4")
    draft.replace(path)


def annotate(path: str | os.PathLike[str], attrs: Mapping[str, Any]) -> None:
    """Change a stored result's attributes; None removes one."""
    with open_result(path) as result:
        result.attrs = {key: value for key, value in {**result.attrs, **attrs}.items() if value is not None}
        save(result.load(), path)
