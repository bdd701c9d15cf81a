"""Running tasks on Dask's threads."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from sweep.execution.work import new_flag
from sweep.kernels import Team

Task = Callable[[np.ndarray], Any]

_GRACE_SECONDS = 1.0
_TASKS_PER_GRAPH = 10_000  # Dask keeps kilobytes for each, and orders them all before it starts one.


def thread_count(threads: int | None) -> int:
    """Return the number asked for, or else Dask's: one per core that this process may use."""
    if threads is not None:
        return threads
    import dask
    from dask.system import CPU_COUNT

    return dask.config.get("num_workers", None) or CPU_COUNT


def run_on_threads(tasks: Sequence[Task], threads: int | None) -> None:
    """Call each task with a cancel flag, which is set on Ctrl-C or when another task fails.

    Threads for which no task is left help with the others' kernels. The calling thread only waits, since
    Python cannot deliver Ctrl-C to one that is in a kernel.
    """
    from dask.threaded import get

    threads = thread_count(threads)
    cancel, running, team = new_flag(), set(), Team(threads, len(tasks))

    def run(number: int) -> None:
        running.add(number)
        try:
            if not cancel[0]:
                with team.task() if threads > 1 else nullcontext():
                    tasks[number](cancel)
        finally:
            running.discard(number)

    pool = ThreadPoolExecutor(threads, "sweep")
    try:
        for first in range(0, len(tasks), _TASKS_PER_GRAPH):
            numbers = range(len(tasks))[first : first + _TASKS_PER_GRAPH]
            # Dask starts independent tasks in descending order of their keys as text.
            graph = {f"sweep-{len(tasks) - number:012}": (partial(run, number),) for number in numbers}
            get(graph, list(graph), pool=pool)
    finally:
        cancel[0] = 1
        pool.shutdown(wait=False)
        team.close()
        # Kernels stop at once, but a compilation cannot be stopped and is not waited for.
        deadline = time.monotonic() + _GRACE_SECONDS
        while running and time.monotonic() < deadline:
            time.sleep(0.002)
