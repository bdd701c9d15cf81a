"""Opening, saving and annotating whole results."""

import shutil
import sys
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.storage.conventions import BLOCK_BYTES, Seal, as_opened, reading_chunks
from sweep.storage.destination import Destination, PathLike
from sweep.storage.provenance import FORMAT
from sweep.storage.replacement import Replaced, retry_if_replaced


def open_result(path: PathLike) -> xr.Dataset:
    """Open a stored result with its variables as Dask arrays, so that it need not fit in memory.

    While Dask computes on a cluster, whose workers may not see this disk, a NetCDF file's variables
    are instead read in this process as they are indexed.
    """
    result = open_for_slicing(path)
    if not result.data_vars or (_computes_on_cluster() and not Destination.at(path).is_zarr):
        return result
    chunks, token = reading_chunks(result), uuid.uuid4().hex
    chunked = result.chunk(chunks, token=token).assign_coords(result.coords)
    chunked.set_close(result.close)
    return chunked


def open_for_rereading(path: PathLike) -> xr.Dataset:
    """Open a result that findings and figures will read many times: into memory if it is small."""
    with open_for_slicing(path) as result:
        if result.nbytes <= BLOCK_BYTES:
            return result.load()
    return open_result(path)


@retry_if_replaced
def open_for_slicing(path: PathLike) -> xr.Dataset:
    """Open a stored result without Dask. Its coordinates are read now, and values when indexed."""
    source = Destination.at(path)
    before = source.version()
    if before is None:
        raise _absence(source, path)
    try:
        result = source.format.open_dataset(
            source.path, cache=False, decode_times=False, decode_timedelta=False
        )
    except SweepError:
        raise
    except (OSError, ValueError) as error:
        if source.version() != before:
            raise Replaced.at(source.path) from None
        raise SweepError(f"Cannot read '{path}' as a result: {getattr(error, 'strerror', error)}.") from None
    try:
        check_format(result.attrs, f"'{path}'")
    except SweepError:
        result.close()
        raise
    result = as_opened(result)
    for name in result.coords:
        result.variables[name].load()
    return result


def _absence(source: Destination, path: PathLike) -> SweepError:
    unfinished = f"'{path}' is not finished. Run the same sweep again to resume it."
    # A Zarr store is absent between the two renames that replace it.
    if any(source.workspace.glob("*/former")) or source.path.exists():
        return Replaced(unfinished)
    return SweepError(unfinished if source.workspace.is_dir() else f"There is no file '{path}'.")


def check_format(attrs: Mapping[Any, Any], subject: str) -> None:
    """Refuse attributes that are not those of a result that this release can read."""
    if "sweep_format" not in attrs:
        raise SweepError(f"{subject} is not a result of popsweep: it has no attribute 'sweep_format'.")
    if attrs["sweep_format"] not in range(1, FORMAT + 1):
        raise SweepError(
            f"{subject} has format {attrs['sweep_format']}, and this release reads up to {FORMAT}. "
            "Upgrade popsweep."
        )


def save(
    result: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False, seal: Seal | None = None
) -> None:
    """Store a result that fits in memory as NetCDF. An earlier one stays whole until this one is."""
    from sweep.storage import netcdf

    destination = _netcdf_destination(path)
    dataset = result.to_dataset(promote_attrs=True) if isinstance(result, xr.DataArray) else result
    dataset = dataset.compute()
    with destination.locked():
        destination.check_replaceable(overwrite)
        with netcdf.Draft(destination.scratch) as draft:
            draft.add(dataset)
            # A random fingerprint matches no sweep, so a file with no seal given is never reused.
            draft.finish({}, seal or {"fingerprint": uuid.uuid4().hex})
            destination.replace_with(draft.path)


def annotate(path: PathLike, attrs: Mapping[str, Any]) -> None:
    """Change attributes of a NetCDF result; None removes one. The sweep can still reuse the file."""
    from sweep.storage import netcdf

    destination = _netcdf_destination(path)
    with open_for_slicing(path) as result:
        if all(np.array_equal(result.attrs.get(name), value) for name, value in attrs.items()):  # type: ignore[arg-type]
            return
    with destination.locked():
        try:
            # HDF5 does not survive a kill in mid-write, so the change is made to a copy.
            shutil.copyfile(destination.path, destination.scratch)
            netcdf.edit_attributes(destination.scratch, attrs)
            destination.replace_with(destination.scratch)
        finally:
            destination.scratch.unlink(missing_ok=True)


def _netcdf_destination(path: PathLike) -> Destination:
    destination = Destination.for_writing(path)
    if destination.is_zarr:
        raise SweepError(f"Only a sweep over a grid can write Zarr. End '{path}' in .nc instead.")
    return destination


def _computes_on_cluster() -> bool:
    if "distributed" not in sys.modules:
        return False
    import dask

    return dask.config.get("scheduler", None) == "dask.distributed"
