"""NetCDF4 files. Every call into the library is made here, under one lock."""

import errno
import inspect
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakSet

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore, StoreBackendEntrypoint

from sweep.errors import SweepError
from sweep.grid.grid import Region
from sweep.grid.tiling import Tiling
from sweep.storage import windows
from sweep.storage.conventions import SEAL_GROUP, Seal, as_stored, identity, stored_chunks
from sweep.storage.replacement import Replaced

# Higher levels take twice as long and save a few per cent.
COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True}
_NEWEST_TESTED_XARRAY = "2026.9.0"


def _xarray_lock() -> Any:
    """Return the lock that xarray holds when a user reads any NetCDF file: its public store's default."""
    argument = inspect.signature(NetCDF4DataStore).parameters.get("lock")
    if argument is None or not hasattr(argument.default, "acquire"):
        raise SweepError(
            f"popsweep cannot share NetCDF files safely with xarray {xr.__version__}. Upgrade popsweep, "
            f'or run: pip install "xarray<={_NEWEST_TESTED_XARRAY}"'
        )
    return argument.default


_XARRAY_LOCK = _xarray_lock()


class _LibraryLock(threading.local):
    """xarray's lock on the NetCDF library, made re-entrant.

    The library is not thread-safe, and xarray locks it only while it moves values. Holding this
    around a whole call to xarray covers the reading and writing of metadata too.
    """

    depth = 0

    def acquire(self, blocking: bool = True) -> bool:
        if self.depth == 0 and _XARRAY_LOCK.acquire(blocking) is False:
            return False
        self.depth += 1
        return True

    def release(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            _XARRAY_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "_LOCK"


_LOCK: Any = _LibraryLock()


class _File(netCDF4.Dataset):
    """A NetCDF file whose path may have letters outside ASCII, on Windows too."""

    def __init__(self, path: Path, mode: Any = "r") -> None:
        name, encoding = windows.library_name(path)
        try:
            super().__init__(name, mode, encoding=encoding)
        except UnicodeDecodeError:  # The library failed, and then took the name for UTF-8 in its message.
            raise OSError(errno.EIO, "the NetCDF library cannot open it") from None

    def filepath(self, encoding: str | None = None) -> str:
        """Xarray asks for this, and would take a name in a code page for UTF-8."""
        try:
            return super().filepath(encoding)
        except UnicodeDecodeError:
            return super().filepath(windows.CODE_PAGE)


class _Reader(CachingFileManager):
    """Opens a result's file whenever xarray needs it. All, even copies, are listed in `alive`."""

    alive: ClassVar[WeakSet["_Reader"]] = WeakSet()

    def __init__(self, opener: Any, path: Path, *arguments: Any, **options: Any) -> None:
        super().__init__(opener, path, *arguments, **options)
        self.path = path
        with _LOCK:
            self.alive.add(self)


def read_seal(path: Path) -> Seal | None:
    """Return the seal of a file that we wrote, and None for any other."""
    with suppress(OSError), _LOCK, _File(path) as file:
        return _seal_of(file)
    return None


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    """Open a file without reading its variables."""
    with _LOCK:
        reader: Any = _Reader(_open_unchanged, path, identity(read_seal(path)), mode="r", lock=_LOCK)
        store = NetCDF4DataStore(reader, mode="r", lock=_LOCK)
        # Left to guess the engine, xarray imports every library that reads files.
        return xr.open_dataset(store, engine=StoreBackendEntrypoint, **options)


@contextmanager
def released(path: Path) -> Iterator[None]:
    """Keep a file closed in all the results of this process. They open it again when they are read."""
    with _LOCK:
        for reader in list(_Reader.alive):
            if reader.path == path:
                reader.close()
        yield


def _open_unchanged(path: Path, expected: str | None, mode: Any) -> Any:
    # xarray reopens closed files by name, and would pair a newer sweep's values with the old axes.
    file = _File(path, mode)
    if identity(_seal_of(file)) != expected:
        file.close()
        raise Replaced.at(path)
    return file


def _seal_of(file: netCDF4.Dataset) -> Seal | None:
    return file[SEAL_GROUP].__dict__ if SEAL_GROUP in file.groups else None


def _classic(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return attributes without 64-bit integers, which R cannot read."""

    def narrowed(value: Any) -> Any:
        if isinstance(value, str) or (array := np.asarray(value)).dtype != np.int64:
            return value
        return array.astype(np.int32 if (abs(array) < 2**31).all() else np.float64)[()]

    return {name: narrowed(value) for name, value in attrs.items()}


def edit_attributes(path: Path, attrs: Mapping[str, Any]) -> None:
    """Set a file's attributes in place, removing those that are None."""
    with _writing(), _File(path, "a") as file:
        for name, value in _classic(attrs).items():
            if value is not None:
                file.setncattr(name, value)
            elif name in file.ncattrs():
                file.delncattr(name)


@contextmanager
def _writing() -> Iterator[None]:
    with _LOCK:
        try:
            yield
        except (RuntimeError, PermissionError) as error:
            if "NetCDF: Name" in str(error):
                raise SweepError(f"A name cannot be stored. Rename it. {error}") from None
            # The library hides the system's reason, and calls any failure to create a file "denied".
            raise OSError(errno.EIO, "the NetCDF library failed, as when the disk is full") from error


class Draft:
    """A file that is being written, and is of no use unless it is finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        path.unlink(missing_ok=True)
        path.touch()  # Only a file that exists has a short name on Windows.
        try:
            with _writing():
                self._file = _File(path, "w")
        except Exception:
            path.unlink()
            raise

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, *_: object) -> None:
        with _LOCK:
            if self._file.isopen():
                with suppress(OSError):
                    os.truncate(self.path, 0)  # On a full disk, closing needs room too.
                with suppress(RuntimeError):
                    self._file.close()
        self.path.unlink(missing_ok=True)

    def add(self, result: xr.Dataset) -> None:
        """Write a dataset that is in memory."""
        self._dump(as_stored(result))

    def _dump(self, stored: xr.Dataset) -> None:
        stored.attrs = _classic(stored.attrs)
        for name, variable in stored.variables.items():
            if variable.dtype.kind in "OUT" and all(isinstance(text, str) for text in variable.values.flat):
                # HDF5 crashes when a file with variable-length strings is opened twice in one process.
                variable.encoding["dtype"] = "S1"
            elif variable.ndim and name in stored.data_vars:
                variable.encoding.update(COMPRESSION)
        with _writing():
            stored.dump_to_store(NetCDF4DataStore(self._file, mode="w", lock=_LOCK))

    def reserve(self, blank: xr.Dataset, tiling: Tiling) -> None:
        """Write a result's coordinates and attributes, and declare the variables that `write` fills."""
        stored = as_stored(blank)
        self._dump(stored.drop_vars(blank.data_vars))
        with _writing():
            for name in blank.data_vars:
                values = stored[name]
                is_bool = values.dtype == bool
                variable = self._file.createVariable(
                    str(name),
                    np.int8 if is_bool else values.dtype,
                    tuple(map(str, values.dims)),
                    chunksizes=stored_chunks(values.variable, tiling) or None,
                    fill_value=np.nan if values.dtype.kind == "f" else None,
                    chunk_cache=1,  # Each chunk is written once, so none is worth keeping.
                    **COMPRESSION,
                )
                variable.set_auto_maskandscale(False)
                variable.setncatts({**values.attrs, **({"dtype": "bool"} if is_bool else {})})

    def write(self, region: Region, arrays: Mapping[str, np.ndarray]) -> None:
        """Store every variable over one region of the grid."""
        with _writing():
            if self._file.isopen():  # A thread may outlive an interrupted run.
                for name, values in arrays.items():
                    self._file[name][(*region, ...)] = values

    def finish(self, attrs: Mapping[str, Any], seal: Seal) -> None:
        """Add the last attributes and the seal, and close the file."""
        with _writing():
            self._file.setncatts(_classic(attrs))
            self._file.createGroup(SEAL_GROUP).setncatts(_classic(seal))
            self._file.close()
