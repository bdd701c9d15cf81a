"""Results that are computed now and kept in memory."""

import numpy as np
import xarray as xr

from sweep.execution import capacity, chunking
from sweep.execution.assembly import assemble, bytes_per_point, own_shapes
from sweep.execution.dispatch import Dispatcher
from sweep.execution.failures import warn_of_failures
from sweep.execution.job import Job
from sweep.execution.work import Work
from sweep.storage.writers import Arrays


def compute_in_memory(job: Job, dispatcher: Dispatcher) -> xr.Dataset:
    """Compute a job, with each chunk copied straight into the result's arrays."""
    size = job.grid.size * bytes_per_point(job)
    capacity.check_memory(size)
    try:
        arrays = {
            name: np.empty((*job.grid.shape, *own), job.outputs[name].dtype)
            for name, own in own_shapes(job).items()
        }
    except MemoryError:
        raise capacity.too_large_for_memory(size, "the system refuses that much") from None
    tiling = chunking.for_threads(job) if dispatcher.client is None else chunking.for_keeping(job)

    def accept(index: int, chunk: Arrays) -> None:
        region = tiling.region(index)
        for name, values in chunk.items():
            arrays[name][region] = values

    outcome = dispatcher.run(Work(job, tiling), range(len(tiling)), accept)
    warn_of_failures(outcome.failures, job.grid.size)
    return assemble(job, arrays, outcome.attrs)
