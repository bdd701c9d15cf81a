"""Writing a result chunk by chunk, so that an interrupted run can carry on from its checkpoints."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from sweep.grid.grid import Region
from sweep.grid.tiling import Tiling
from sweep.storage.checkpoints import Checkpoints, checksum
from sweep.storage.conventions import Seal

Arrays = Mapping[str, np.ndarray]
Pack = Callable[[Region, Arrays], Arrays]


class Writer(Protocol):
    """Takes chunks in any order, from any thread.

    Attributes
    ----------
    pack
        If not None, it runs where a chunk was computed, and what it returns stands for the chunk.
    """

    pack: Pack | None

    def accept(self, index: int, packed: Arrays) -> None:
        """Keep a chunk that has just been computed."""

    def restore(self, index: int) -> Arrays | None:
        """Take a chunk from its checkpoint and return it, or return None if that is damaged."""

    def finish(self, attrs: Mapping[str, Any], seal: Seal) -> Path:
        """Complete the draft and return its path."""


@contextmanager
def open_writer(
    blank: xr.Dataset, tiling: Tiling, checkpoints: Checkpoints, is_zarr: bool
) -> Iterator[Writer]:
    """Start the draft of a result that is laid out like `blank`."""
    if is_zarr:
        yield _ZarrWriter(blank, tiling, checkpoints)
        return
    from sweep.storage.netcdf import Draft

    with Draft(checkpoints.folder / "draft") as draft:
        draft.reserve(blank, tiling)
        yield _NetcdfWriter(blank, tiling, checkpoints, draft)


class _NetcdfWriter:
    """HDF5 does not survive a kill, so checkpoints hold the values and each run starts a new draft."""

    pack: Pack | None = None

    def __init__(self, blank: xr.Dataset, tiling: Tiling, checkpoints: Checkpoints, draft: Any) -> None:
        self._variables = {str(name): values.variable for name, values in blank.data_vars.items()}
        self._tiling, self._checkpoints, self._draft = tiling, checkpoints, draft

    def accept(self, index: int, packed: Arrays) -> None:
        self._checkpoints.save(index, (packed[name] for name in self._variables))
        self._draft.write(self._tiling.region(index), packed)

    def restore(self, index: int) -> Arrays | None:
        stored = self._checkpoints.load(index)
        if stored is None:
            return None
        arrays, extent = {}, self._tiling.extent(index)
        for name, variable in self._variables.items():
            shape = (*extent, *variable.shape[len(extent) :])
            arrays[name] = np.frombuffer(stored, variable.dtype, prod(shape)).reshape(shape)
            stored = stored[arrays[name].nbytes :]
        self._draft.write(self._tiling.region(index), arrays)
        return arrays

    def finish(self, attrs: Mapping[str, Any], seal: Seal) -> Path:
        self._draft.finish(attrs, seal)
        return self._draft.path


class _ZarrWriter:
    """Workers write into a draft that lasts from run to run, and checkpoints hold only checksums."""

    def __init__(self, blank: xr.Dataset, tiling: Tiling, checkpoints: Checkpoints) -> None:
        from sweep.storage import zarr_store

        self._store, self._path = zarr_store, checkpoints.folder / "draft"
        self._names = list(map(str, blank.data_vars))
        self._tiling, self._checkpoints = tiling, checkpoints
        self.pack: Pack | None = partial(_write_region, self._path)
        zarr_store.reserve(self._path, blank, tiling)

    def accept(self, index: int, packed: Arrays) -> None:
        self._checkpoints.save(index, packed.values())

    def restore(self, index: int) -> Arrays | None:
        try:
            arrays = self._store.read(self._path, self._tiling.region(index), self._names)
        except Exception:  # A codec can fail in any way on damaged bytes.
            return None
        return arrays if self._checkpoints.load(index) == checksum(arrays.values()) else None

    def finish(self, attrs: Mapping[str, Any], seal: Seal) -> Path:
        self._store.finish(self._path, attrs, seal | {"variables": self._names})
        return self._path


def _write_region(path: Path, region: Region, arrays: Arrays) -> Arrays:
    from sweep.storage import zarr_store

    zarr_store.write(path, region, arrays)
    return {"checksum": np.frombuffer(checksum(arrays.values()), np.uint8)}
