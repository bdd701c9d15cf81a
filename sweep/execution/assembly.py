"""A job's arrays as a labelled result."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.execution.job import Job
from sweep.grid.roles import with_roles
from sweep.kernels.model.status import WITHOUT_CHANCE
from sweep.storage.flags import flags


def own_shapes(job: Job) -> dict[str, tuple[int, ...]]:
    """Return each output's shape at one point."""
    return {name: tuple(job.coords[dim].size for dim in output.dims) for name, output in job.outputs.items()}


def bytes_per_point(job: Job) -> int:
    """Return the size of one point's outputs."""
    return sum(
        np.dtype(job.outputs[name].dtype).itemsize * prod(own) for name, own in own_shapes(job).items()
    )


def assemble(job: Job, arrays: Mapping[str, Any], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the outputs, which may be NumPy or Dask arrays, and add `attrs` to the job's."""
    variables = {
        name: xr.Variable((*job.grid.dims, *output.dims), arrays[name], dict(output.attrs))
        for name, output in job.outputs.items()
    }
    variables["status"].attrs = flags(WITHOUT_CHANCE) | variables["status"].attrs
    return with_roles(xr.Dataset(variables, {**job.grid.coords(), **job.coords}, {**job.attrs, **attrs}))


def blank(job: Job) -> xr.Dataset:
    """Return a result with the job's names, types and axes, which takes no memory."""
    arrays = {
        name: np.broadcast_to(np.zeros((), job.outputs[name].dtype), (*job.grid.shape, *own))
        for name, own in own_shapes(job).items()
    }
    return assemble(job, arrays, {})
