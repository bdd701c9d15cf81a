"""A name for everything that decides a result, which guards each reuse of stored work."""

import hashlib
import json

import numpy as np

from sweep.execution.job import Job
from sweep.kernels import code_digest
from sweep.version import __version__


def fingerprint(job: Job) -> str:
    """Hash the equations, settings, kernel, outputs and grid.

    NumPy computes the kernel's inputs, so its version counts. Those of Dask and xarray do not.
    """
    digest = hashlib.sha256()

    def add(value: object) -> None:
        digest.update(json.dumps(value, default=repr).encode())

    add([__version__, np.__version__, job.kernel_digest, job.whole_dims, job.grid.dims])
    add(code_digest())  # A job may make more kernels as it runs, such as a stiff one.
    add({name: value for name, value in job.attrs.items() if name != "versions"})
    add([[name, output.dtype, output.dims, dict(output.attrs)] for name, output in job.outputs.items()])
    for name, coord in {**job.grid.coords(), **job.coords}.items():
        values = coord.to_numpy()
        add([name, coord.dims, coord.attrs, str(values.dtype), values.shape])
        if values.dtype.kind in "biuf":
            digest.update(np.ascontiguousarray(values).data)
        else:
            add(values.tolist())
    return digest.hexdigest()[:32]
