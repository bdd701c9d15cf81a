"""The time and size of a sweep that has not run, from a sample of its chunks."""

import threading
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sweep.execution import capacity, chunking
from sweep.execution.assembly import bytes_per_point
from sweep.execution.calibration import calibrated
from sweep.execution.cluster import active_client, core_count
from sweep.execution.job import Job
from sweep.execution.options import check_threads
from sweep.execution.threads import run_on_threads, thread_count
from sweep.execution.work import compute, new_flag
from sweep.kernels import Cancelled
from sweep.storage.humanise import counted, size_text, time_text

_MOST_SAMPLES = 24
_ENOUGH_SECONDS = 2.0
_GIVE_UP_SECONDS = 20.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Estimate:
    """What a sweep into a NetCDF file would take. Sizes are in bytes; `sampled` counts points."""

    points: int
    threads: int
    seconds: float
    size: int
    file_size: int
    sampled: int
    replicates: int

    def __str__(self) -> str:
        basis = f"from a sample of {self.sampled:,}" if self.sampled else "a guess: a sample took too long"
        each = f" × {self.replicates:,} replicates" if self.replicates > 1 else ""
        return (
            f"{counted(self.points, 'point')}{each}, about {time_text(self.seconds)} on "
            f"{counted(self.threads, 'thread')} ({basis}); {size_text(self.size)} in memory, about "
            f"{size_text(self.file_size)} as a file, and up to "
            f"{size_text(capacity.disk_needed(self.size, is_zarr=False))} of disk while it runs"
        )


@dataclass
class _Sample:
    """Totals over the chunks that have been timed."""

    job: Job = field(repr=False)
    points: int = 0
    computing: float = 0.0
    compressing: float = 0.0
    compressed_size: int = 0

    def take(self, cancel: np.ndarray) -> None:
        tiling = chunking.for_sampling(self.job)
        with suppress(Cancelled):  # This compiles the kernel without running it.
            compute(self.job, tiling.region(0), new_flag(is_set=True))
        # Multiples of the golden ratio cover the grid evenly, however early they stop.
        places = ((0.5 + turn * _GOLDEN_RATIO) % 1 for turn in range(_MOST_SAMPLES))
        alarm = threading.Timer(_GIVE_UP_SECONDS, cancel.fill, [1])
        alarm.start()
        try:
            for index in dict.fromkeys(int(place * len(tiling)) for place in places):
                if self.computing < _ENOUGH_SECONDS:
                    self._time(tiling.region(index), cancel)
                    self.points += tiling.points(index)
        except Cancelled:
            pass
        finally:
            alarm.cancel()

    def _time(self, region: tuple[slice, ...], cancel: np.ndarray) -> None:
        times = []
        for _ in range(2):  # The first may have to compile a second kernel, for stiff points.
            start = time.perf_counter()
            arrays = compute(self.job, region, cancel)
            times.append(time.perf_counter() - start)
        self.computing += min(times)
        start = time.perf_counter()
        for values in arrays.values():
            shuffled = np.ascontiguousarray(values).view(np.uint8).reshape(-1, values.itemsize).T
            self.compressed_size += min(values.nbytes, len(zlib.compress(shuffled.tobytes(), 1)))
        self.compressing += time.perf_counter() - start


def estimate(job: Job, threads: int | None = None) -> Estimate:
    """Time a few chunks here, and scale them to the threads or to the active cluster."""
    check_threads(threads)
    job = calibrated(job)
    client, sample = active_client(), _Sample(job)
    if client:
        cores = min(max(1, core_count(client)), len(chunking.for_keeping(job)))
    else:  # Threads share out a chunk's blocks.
        cores = min(thread_count(threads), -(-job.grid.size // job.lanes) * job.replicates)
    run_on_threads([sample.take], 1)
    points = job.grid.size
    size = points * bytes_per_point(job)
    if not sample.points:
        seconds = max(points * job.seconds_per_point / cores, _GIVE_UP_SECONDS / 2)
        return Estimate(points, cores, seconds, size, size, 0, job.replicates)
    scale = points / sample.points
    # One writer compresses everything, however many threads compute.
    seconds = scale * max((sample.computing + sample.compressing) / cores, sample.compressing)
    file_size = round(scale * sample.compressed_size)
    return Estimate(points, cores, seconds, size, file_size, sample.points, job.replicates)
