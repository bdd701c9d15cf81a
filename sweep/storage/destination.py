"""The place of a result: who may write there, and how a finished draft takes it."""

import errno
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from sweep.errors import SweepError
from sweep.storage.conventions import Seal
from sweep.storage.replacement import PAUSES

PathLike = str | os.PathLike[str]

_QUIET_WAIT = 2  # seconds before a wait for another run is announced


@dataclass(frozen=True)
class Destination:
    """The absolute path of a result, which need not exist yet."""

    path: Path

    @classmethod
    def at(cls, path: PathLike) -> "Destination":
        """Follow links, so that every name for a file leads to the same lock and checkpoints."""
        return cls(Path(path).expanduser().resolve())

    @classmethod
    def for_writing(cls, out: object) -> "Destination":
        """Check the value of `out`."""
        if not isinstance(out, str | os.PathLike):
            raise SweepError(f"out must be a path such as 'result.nc', not {out!r}.")
        destination = cls.at(out)
        if destination.path.suffix.lower() not in (".nc", ".zarr"):
            raise SweepError(f"out must end in .nc (NetCDF) or .zarr, but is '{out}'.")
        if not destination.path.parent.is_dir():
            raise SweepError(f"There is no folder '{Path(out).parent}' for '{out}'. Make it first.")
        return destination

    @property
    def is_zarr(self) -> bool:
        return self.path.suffix.lower() == ".zarr"

    @property
    def format(self) -> ModuleType:
        """The module that reads this kind of file."""
        return import_module("sweep.storage.zarr_store" if self.is_zarr else "sweep.storage.netcdf")

    @property
    def workspace(self) -> Path:
        """The folder of unfinished work."""
        return self.path.with_name(f"{self.path.name}.partial")

    @property
    def scratch(self) -> Path:
        """A name for a draft that cannot be resumed. Only the holder of the lock may use it."""
        return self.path.with_name(f".{self.path.name}.draft")

    def version(self) -> tuple[int, int] | None:
        """Return what changes when the result is replaced, or None if there is none."""
        with suppress(OSError):
            status = self.path.stat()
            return status.st_ino, status.st_mtime_ns
        return None

    def seal(self) -> Seal | None:
        """Return the seal of the result that is here, if we wrote it."""
        return self.format.read_seal(self.path)

    def check_replaceable(self, overwrite: bool) -> None:
        """Refuse to replace what we did not write, unless asked, and any ordinary folder."""
        if not self.path.exists() or self.seal() is not None:
            return
        is_store = self.is_zarr and any((self.path / name).exists() for name in (".zgroup", "zarr.json"))
        if self.path.is_dir() and not is_store:
            raise SweepError(f"'{self.path}' is a folder. Choose another name for the result.")
        if not overwrite:
            raise SweepError(
                f"'{self.path}' exists, and either popsweep did not write it or it is damaged. "
                "Choose another name, or replace it with overwrite=True (--overwrite)."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until nobody else writes here. The system frees the lock of a process that dies."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path.with_name(f".{self.path.name}.lock"))
        try:
            try:
                lock.acquire(_QUIET_WAIT)
            except Timeout:
                logging.getLogger("sweep").warning("Waiting for another run that writes '%s'.", self.path)
                lock.acquire()
        except OSError as error:
            raise SweepError(
                f"Cannot write in '{self.path.parent}': {error.strerror}. Choose another folder."
            ) from None
        try:
            yield
        finally:
            # Safe while it is held: filelock starts again if the file that it locked has been unlinked.
            with suppress(OSError):
                if _lock_files_stay():
                    Path(lock.lock_file).unlink()
            lock.release()

    def replace_with(self, draft: Path) -> None:
        """Move a finished draft into place. Except on Windows, readers of the old file can carry on."""
        for path in draft.rglob("*") if draft.is_dir() else [draft]:
            if path.is_file():
                # Otherwise a power cut could leave the new name on a file with nothing in it.
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        if draft.is_dir() and self.path.exists():
            # A folder cannot be renamed over another. The old one goes when the workspace does.
            former = draft.with_name("former")
            shutil.rmtree(former, ignore_errors=True)
            self._rename(self.path, former)
        elif self.path.is_file():
            shutil.copymode(self.path, draft)
        self._rename(draft, self.path)

    def _rename(self, source: Path, target: Path) -> None:
        """Rename, though Windows refuses while either file is open: close ours, and wait for others."""
        with suppress(PermissionError):
            source.replace(target)
            return
        for pause in PAUSES:
            time.sleep(pause)
            with suppress(PermissionError), self.format.released(self.path):
                source.replace(target)
                return
        reason = "it is read-only, or open in another program or in xarray.open_dataset. Close it there"
        raise PermissionError(errno.EACCES, reason, str(self.path))


@cache
def _lock_files_stay() -> bool:
    """Whether filelock leaves its file behind. If not, deleting it too could delete another run's lock."""
    from filelock import FileLock

    with tempfile.TemporaryDirectory() as folder:
        with FileLock(probe := Path(folder, "lock")):
            pass
        return probe.exists()
