"""From a job to its result."""

import xarray as xr

from sweep.errors import SweepError
from sweep.execution.cluster import active_client
from sweep.execution.dispatch import Dispatcher
from sweep.execution.in_memory import compute_in_memory
from sweep.execution.job import Job
from sweep.execution.options import check_switches, check_threads
from sweep.execution.stored import compute_into
from sweep.storage.destination import Destination, PathLike


def execute(
    job: Job,
    *,
    out: PathLike | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Compute a job on the active `distributed.Client`, or else on Dask's threads.

    Parameters
    ----------
    job
        What to compute.
    out
        A .nc or .zarr path to stream to, resumably. The result is then returned opened lazily.
    lazy
        Compute nothing yet, and return variables backed by Dask.
    threads
        How many to use where there is no client; by default, one per core.
    progress
        Whether to show it; by default, on a terminal or in a notebook once a sweep has lasted a moment.
    overwrite
        Replace `out` even if it is not a result of ours.
    """
    check_threads(threads)
    check_switches(lazy=lazy, progress=progress, overwrite=overwrite)
    if lazy and out is not None:
        raise SweepError(
            "Give out or lazy=True, not both. out computes everything now, into a file that it opens "
            "lazily; lazy=True computes only what you go on to use."
        )
    if lazy:
        from sweep.execution.lazy import defer

        return defer(job)
    dispatcher = Dispatcher(active_client(), threads, progress)
    if out is None:
        return compute_in_memory(job, dispatcher)
    return compute_into(job, Destination.for_writing(out), dispatcher, overwrite)
