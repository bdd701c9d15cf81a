"""Results whose chunks are computed when, and only if, they are used."""

from operator import getitem

import dask
import dask.array as da
import numpy as np
import xarray as xr

from sweep.execution import chunking
from sweep.execution.assembly import assemble, own_shapes
from sweep.execution.fingerprint import fingerprint
from sweep.execution.job import Job
from sweep.execution.work import Work, new_flag
from sweep.storage.writers import Arrays


def defer(job: Job) -> xr.Dataset:
    """Return a result backed by Dask. Its graph is a rule for making tasks, not a list of them."""
    tiling = chunking.for_slicing(job)
    name = f"sweep-{dask.base.tokenize(fingerprint(job), tiling.box)}"
    work = dask.delayed(_Handle(Work(job, tiling)), name=f"job-{name}", traverse=False)
    chunks = da.core.normalize_chunks(tiling.box, tiling.shape)
    # One task computes all the variables of a chunk, and each variable picks its own from it.
    every = da.map_blocks(_compute, work, name=name, chunks=chunks, meta=np.empty((0,) * len(chunks), object))
    arrays = {}
    for variable, own in own_shapes(job).items():
        arrays[variable] = every.map_blocks(
            getitem,
            variable,
            chunks=(*chunks, *((length,) for length in own)),
            new_axis=range(len(chunks), len(chunks) + len(own)),
            meta=np.empty((0,) * (len(chunks) + len(own)), job.outputs[variable].dtype),
        )
    return assemble(job, arrays, {})


class _Handle:
    def __init__(self, work: Work) -> None:
        self.work = work


def _compute(handle: _Handle, block_id: tuple[int, ...] = ()) -> Arrays:
    work = handle.work
    return work(int(np.ravel_multi_index(block_id, work.tiling.counts)) if block_id else 0, new_flag()).packed
