"""Zarr stores, in which each worker writes its own chunks."""

import json
import shutil
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.grid.grid import Region
from sweep.grid.tiling import Tiling
from sweep.storage.conventions import SEAL_GROUP, Seal, as_stored, identity, stored_chunks
from sweep.storage.replacement import Replaced

try:
    import zarr
except ImportError:
    raise SweepError('Zarr needs the extra "cluster": pip install "popsweep[cluster]".') from None

# Version 3 has no standard yet for text or for consolidated metadata, and xarray warns about both.
_VERSION: Any = 2


def read_seal(path: Path) -> Seal | None:
    """Return the seal of a store that we wrote, and None for anything else."""
    with suppress(OSError, ValueError):
        return json.loads((path / SEAL_GROUP / ".zattrs").read_bytes())
    return None


class _Unchanged(zarr.storage.LocalStore):
    """A store that refuses to be read once replaced, since Zarr finds each chunk afresh by its name."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, read_only=True)
        self.seal = read_seal(path)

    async def get(self, *arguments: Any, **options: Any) -> Any:
        return self.checked(await super().get(*arguments, **options))

    def get_sync(self, *arguments: Any, **options: Any) -> Any:
        return self.checked(super().get_sync(*arguments, **options))

    def checked(self, content: Any) -> Any:
        """Return what has just been read, if it was from the store that was opened."""
        if identity(read_seal(self.root)) != identity(self.seal):
            raise Replaced.at(self.root)
        return content


def released(path: Path) -> AbstractContextManager[None]:
    """Do nothing: an open store holds no file open."""
    return nullcontext()


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    """Open a store without reading its variables."""
    store: Any = _Unchanged(path)
    result = xr.open_dataset(store, engine="zarr", **options)
    # Zarr lists variables alphabetically.
    order = (store.seal or {}).get("variables", [])
    return result[list(dict.fromkeys([*(name for name in order if name in result), *result.data_vars]))]


def reserve(path: Path, blank: xr.Dataset, tiling: Tiling) -> None:
    """Write a result's coordinates and attributes, and declare its variables. Chunks are left in place."""
    # An interrupted run may have damaged anything, and only chunks have checksums. The rest is written anew.
    for entry in [*path.glob("*"), *path.glob("*/.z*")]:
        if not entry.is_dir():
            entry.unlink(missing_ok=True)
        elif entry.name not in blank.data_vars:
            shutil.rmtree(entry)
    stored = as_stored(blank)
    group = zarr.create_group(path, zarr_format=_VERSION)
    for name in blank.data_vars:
        values = stored[name]
        group.create_array(
            str(name),
            shape=values.shape,
            dtype=values.dtype,
            chunks=stored_chunks(values.variable, tiling),
            fill_value=np.nan if values.dtype.kind == "f" else None,
            attributes={**_as_json(values.attrs), "_ARRAY_DIMENSIONS": list(map(str, values.dims))},
        )
    stored.drop_vars(blank.data_vars).to_zarr(path, mode="a", zarr_format=_VERSION, consolidated=False)


def write(path: Path, region: Region, arrays: Mapping[str, np.ndarray]) -> None:
    """Store every variable over one region of the grid."""
    if not path.is_dir():
        raise SweepError(
            f"A worker cannot see '{path}'. Put a .zarr result on a disk that all workers share, "
            "or write a .nc file, which needs none."
        )
    for name, values in arrays.items():
        # Without a fill value, what a skipped chunk of zeros reads as is undefined.
        array = zarr.open_array(path / name, mode="r+", zarr_format=_VERSION)
        array.with_config({"write_empty_chunks": True})[region] = values


def read(path: Path, region: Region, names: list[str]) -> dict[str, np.ndarray]:
    """Return what `write` stored."""
    return {
        name: np.asarray(zarr.open_array(path / name, mode="r", zarr_format=_VERSION)[region])
        for name in names
    }


def finish(path: Path, attrs: Mapping[str, Any], seal: Seal) -> None:
    """Add the last attributes and the seal."""
    for leftover in path.glob("*/*.partial"):  # from writers that were killed
        leftover.unlink(missing_ok=True)
    group = zarr.open_group(path, mode="r+", zarr_format=_VERSION)
    group.attrs.update(_as_json(attrs))
    group.create_group(SEAL_GROUP, attributes=_as_json(seal))
    zarr.consolidate_metadata(path, zarr_format=_VERSION)


def _as_json(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in attrs.items()}
