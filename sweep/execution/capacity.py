"""Refusing at once a result that cannot fit."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sweep.errors import SweepError
from sweep.storage.humanise import size_text

if sys.platform != "win32":
    import resource

_ALWAYS_FITS = 2**24
_ROOT = Path("/")


def check_memory(needed: int) -> None:
    """Refuse a result that is larger than the memory which this process could get."""
    if needed > _ALWAYS_FITS and needed > (available := min(_memory_limits(), default=needed)):
        raise too_large_for_memory(needed, f"{size_text(available)} is available")


def too_large_for_memory(needed: int, obstacle: str) -> SweepError:
    """Return the refusal."""
    return SweepError(
        f"The result needs {size_text(needed)} of memory, but {obstacle}. Stream it to a file with "
        "out='result.nc', compute only the parts that you use with lazy=True, or record less."
    )


def _memory_limits() -> Iterator[int]:
    """Yield the limits that this system states: of the machine, the process, and a container or batch job."""
    with suppress(AttributeError, OSError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError):
        yield 1024 * int((_ROOT / "proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    if sys.platform != "win32" and (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        yield limit
    for file in _cgroup_files():
        with suppress(OSError, ValueError):  # "max" means that there is no limit.
            yield int(file.read_text())


def _cgroup_files() -> Iterator[Path]:
    """Yield the memory limits of this process's control groups, and of each group above them."""
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            for group in (own, *own.parents):
                if not controllers:  # version 2
                    yield _ROOT / "sys/fs/cgroup" / group / "memory.max"
                elif "memory" in controllers.split(","):
                    yield _ROOT / "sys/fs/cgroup" / controllers / group / "memory.limit_in_bytes"


def disk_needed(size: int, is_zarr: bool) -> int:
    """Return the most disk that a run can take. NetCDF's checkpoints and draft each hold every value."""
    return size if is_zarr else 2 * size


def check_disk(folder: Path, size: int, is_zarr: bool, already_used: int) -> None:
    """Refuse a run that could fill the disk, not counting on compression."""
    needed, free = disk_needed(size, is_zarr) - already_used, shutil.disk_usage(folder).free
    if needed > free:
        raise SweepError(
            f"The result holds {size_text(size)} and needs up to {size_text(needed)} of disk while it is "
            f"written, but '{folder}' has {size_text(free)} free. Make room, choose another disk, "
            f"{'' if is_zarr else 'write .zarr, which needs half as much, '}or use fewer points or records."
        )
