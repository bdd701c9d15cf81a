"""Running chunks on the workers of a `dask.distributed` cluster."""

import sys
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.execution.work import Chunk, Deliver, Work, new_flag
from sweep.version import __version__

_FETCH_AT_ONCE = 16


def active_client() -> Any:
    """Return the client that sweeps should use, or None."""
    if "distributed" not in sys.modules:
        return None
    from distributed import Client, get_worker

    with suppress(ValueError):
        get_worker()
        return None  # A sweep inside a task would wait for the very thread that it occupies.
    with suppress(ValueError):
        client = Client.current()
        return None if client.status == "closed" else client
    return None


def core_count(client: Any) -> int:
    """Return how many threads the cluster has now."""
    return sum(client.nthreads().values())


def run_on_cluster(client: Any, work: Work, indices: Sequence[int], deliver: Deliver) -> None:
    """Compute chunks on workers and deliver them here.

    Only a few per thread are submitted at a time, so results never pile up on the workers: memory is
    bounded, and one that dies takes little with it. The scheduler has its chunks computed again.
    """
    from distributed import as_completed

    run = uuid.uuid4().hex
    # A task, not scattered data, so that the scheduler can make it again if every copy is lost.
    shared = client.submit(_Sealed(work).open, key=f"sweep-job-{run}")
    waiting, finishing = iter(indices), as_completed(loop=client.loop)
    submitted: set[Any] = set()
    window, measured = 0, -np.inf
    try:
        while True:
            if time.monotonic() - measured > 1:  # Workers come and go.
                window, measured = 3 * core_count(client) + 4, time.monotonic()
            if batch := list(islice(waiting, max(0, window - len(submitted)))):
                keys = [f"sweep-{run}-{index}" for index in batch]
                futures = client.map(_compute, batch, key=keys, work=shared, run=run, version=__version__)
                submitted.update(futures)
                finishing.update(futures)
            if not submitted:
                return
            finished = [next(finishing)]
            while len(finished) < _FETCH_AT_ONCE and finishing.has_ready():
                finished.append(next(finishing))
            for chunk in client.gather(finished):
                deliver(chunk)
            submitted.difference_update(finished)
            for future in finished:
                future.release()
    except BaseException:
        # An unreachable worker or scheduler must not hold up Ctrl-C.
        stopper = threading.Thread(target=_stop, args=(client, list(submitted), run), daemon=True)
        stopper.start()
        stopper.join(1)
        raise
    finally:
        shared.release()


class _Sealed:
    """Carries the work past Dask, which would otherwise search it for collections and rebuild it."""

    def __init__(self, work: Work) -> None:
        self._work = work

    def open(self) -> Work:
        return self._work


@lru_cache(maxsize=64)
def _flag(run: str) -> np.ndarray:
    """Return this worker's cancel flag for a run."""
    return new_flag()


def _compute(index: int, work: Work, run: str, version: str) -> Chunk:
    if version != __version__:
        raise SweepError(f"A worker has popsweep {__version__}, not {version}. Install the same on all.")
    return work(index, _flag(run))


def _set_flag(run: str) -> None:
    _flag(run)[0] = 1


def _stop(client: Any, futures: list[Any], run: str) -> None:
    with suppress(Exception):  # The error that ended the run is the one to report.
        client.cancel(futures)
        client.run(_set_flag, run, on_error="ignore")
