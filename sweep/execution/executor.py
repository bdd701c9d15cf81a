"""From a job to its result."""

import os
import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from kernels.status import FIRST_FAILURE, Status
from sweep.errors import SweepWarning
from sweep.job import Job
from sweep.storage import open_result, save


def execute(
    job: Job,
    *,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Compute a job."""
    cancel = np.zeros(1, np.uint8)
    grid = job.grid
    arrays = {
        name: np.empty((*grid.shape, *(job.coords[dim].size for dim in output.dims)), output.dtype)
        for name, output in job.outputs.items()
    }

    def fill(region: Any) -> None:
        for name, values in job.compute(region, cancel).items():
            arrays[name][region] = values

    room = max(job.lanes, min(65536, int(0.05 / max(job.seconds_per_point, 1e-12))))
    cuts = []
    for dim, length in reversed(list(zip(grid.dims, grid.shape, strict=True))):
        step = length if dim in job.whole_dims else min(length, max(room, 1))
        room //= step
        cuts.insert(0, [slice(start, start + step) for start in range(0, length, step)])
    regions = list(product(*cuts))
    if len(regions) == 1:
        fill(regions[0])
    else:
        from dask.threaded import get

        graph = {("chunk", index): (partial(fill, region),) for index, region in enumerate(regions)}
        try:
            get(graph, list(graph), num_workers=threads)
        except BaseException:
            cancel[0] = 1
            raise
    attrs = {**job.attrs, **(job.review(cancel) if job.review and not lazy else {})}
    variables = {
        name: ((*grid.dims, *output.dims), arrays[name], dict(output.attrs))
        for name, output in job.outputs.items()
    }
    result = xr.Dataset(variables, {**grid.coords(), **job.coords}, attrs)
    result["status"].attrs.update(
        flag_values=np.array(list(Status), np.int8), flag_meanings=" ".join(s.name.lower() for s in Status)
    )
    if failed := int((arrays["status"] >= FIRST_FAILURE).sum()):
        warnings.warn(f"{failed:,} of {grid.size:,} points failed.", SweepWarning, stacklevel=3)
    if out is not None:
        save(result, out, overwrite=overwrite)
        return open_result(out)
    return result.chunk() if lazy else result
