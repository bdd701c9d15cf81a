"""Results that are computed now and kept in memory."""

import numpy as np
import xarray as xr

from sweep.execution import capacity, chunking
from sweep.execution.assembly import assemble, bytes_per_point, own_shapes
from sweep.execution.calibration import calibrated
from sweep.execution.dispatch import Dispatcher
from sweep.execution.failures import warn_of_failures
from sweep.execution.job import Job
from sweep.execution.threads import thread_count
from sweep.execution.work import Work
from sweep.grid.tiling import Tiling
from sweep.storage.writers import Arrays


def compute_in_memory(job: Job, dispatcher: Dispatcher) -> xr.Dataset:
    """Compute a job, with each chunk copied straight into the result's arrays."""
    capacity.check_memory(job.grid.size * bytes_per_point(job))
    job = calibrated(job)
    is_local, threads = dispatcher.client is None, thread_count(dispatcher.threads)
    tiling = chunking.for_threads(job, threads) if is_local else chunking.for_keeping(job)
    size = _peak_size(job, tiling, dispatcher.threads)
    capacity.check_memory(size)
    try:
        arrays = {
            name: np.empty((*job.grid.shape, *own), job.outputs[name].dtype)
            for name, own in own_shapes(job).items()
        }
    except MemoryError:
        raise capacity.too_large_for_memory(size, "the system refuses that much") from None

    def accept(index: int, chunk: Arrays) -> None:
        region = tiling.region(index)
        for name, values in chunk.items():
            if values.shape == arrays[name].shape:  # The only chunk needs no copy.
                arrays[name] = np.require(values, requirements=["C", "W", "O"])
            else:
                arrays[name][region] = values

    outcome = dispatcher.run(Work(job, tiling), range(len(tiling)), accept)
    warn_of_failures(outcome.failures, job.grid.size)
    return assemble(job, arrays, outcome.attrs)


def _peak_size(job: Job, tiling: Tiling, threads: int | None) -> int:
    """Return the bytes of the result with its own coordinates, and of the chunks on their way into it."""
    on_the_way = 0 if len(tiling) == 1 else min(len(tiling), thread_count(threads)) * tiling.points(0)
    return (job.grid.size + on_the_way) * bytes_per_point(job) + sum(
        own.nbytes for own in job.coords.values()
    )
