"""What the two file formats have in common."""

from collections.abc import Hashable
from math import prod
from typing import Any

import xarray as xr

from sweep.grid.tiling import Tiling, slab

# The group whose attributes, the seal, mark a file as ours and hold its fingerprint. xarray reads only
# the root, so a copy that someone has edited and saved never passes for the original.
SEAL_GROUP = "popsweep-seal"
Seal = dict[str, Any]

BLOCK_BYTES = 2**24
_UNLISTED = "is_coordinate"


def stored_chunks(variable: xr.Variable, tiling: Tiling) -> tuple[int, ...]:
    """Return a variable's chunks on disk: one box of the grid, so that no two writes share a chunk."""
    room = BLOCK_BYTES // (variable.dtype.itemsize * prod(tiling.box))
    return (*tiling.box, *slab(variable.shape[len(tiling.box) :], room))


def reading_chunks(result: xr.Dataset) -> dict[Hashable, int]:
    """Return Dask chunks that join whole stored ones, up to a block of the largest variable."""
    largest = max(result.data_vars.values(), key=lambda variable: variable.nbytes)
    stored = [largest.encoding.get("preferred_chunks", {}).get(dim, 1) for dim in largest.dims]
    room = BLOCK_BYTES // (largest.dtype.itemsize * prod(stored))
    joined = slab(Tiling(largest.shape, tuple(stored)).counts, room)
    return {dim: side * count for dim, side, count in zip(largest.dims, stored, joined, strict=True)}


def identity(seal: Seal | None) -> str | None:
    """Return what tells one stored result from another."""
    return seal.get("fingerprint") if seal else None


def as_stored(result: xr.Dataset) -> xr.Dataset:
    """Return a result laid out as the CF conventions ask, even if its coordinates are written alone."""
    stored = result.drop_encoding().reset_coords()
    columns = [str(name) for name in result.coords if name not in result.dims]
    for name in [name for name in columns if len(name.split()) > 1]:
        # CF lists coordinates with blanks between them, so it cannot list one such as "A[1, 2]".
        stored.variables[name].attrs[_UNLISTED] = "yes"
        columns.remove(name)
    for key, variable in stored.variables.items():
        if key in result.coords:
            variable.encoding["_FillValue"] = None
        elif own := [column for column in columns if set(stored[column].dims) <= set(variable.dims)]:
            variable.attrs["coordinates"] = " ".join(own)
        # xarray would fail to read units such as "days since spawning" as dates.
        if "since" in variable.attrs.get("units", ""):
            variable.attrs["units_text"] = variable.attrs.pop("units")
    return stored


def as_opened(stored: xr.Dataset) -> xr.Dataset:
    """Undo those changes of `as_stored` that xarray's decoding leaves."""
    unlisted = [name for name, variable in stored.variables.items() if variable.attrs.pop(_UNLISTED, None)]
    result = stored.set_coords(unlisted)
    result.set_close(stored.close)
    for variable in result.variables.values():
        if "units_text" in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop("units_text")
    return result
