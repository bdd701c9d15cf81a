"""Work that the window does not wait for, and that stops when it is no longer wanted."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from sweep.execution.dispatch import Dispatcher, Outcome
from sweep.execution.in_memory import compute_in_memory
from sweep.execution.job import Job
from sweep.execution.work import Work, new_flag
from sweep.storage.writers import Arrays

Step = TypeVar("Step")

# A task that has yielded nothing is not cancelled this soon, or a dragged slider would never show a picture.
_GRACE_SECONDS = 0.15


class Background(Generic[Step]):
    """Runs one task at a time on a thread. A task takes a cancel flag, and yields ever better results."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next: Callable[[np.ndarray], Iterator[Step]] | None = None
        self._latest: Step | Exception | None = None
        self._cancel = new_flag()
        self._grace_ends = 0.0
        self._is_running = False

    @property
    def is_busy(self) -> bool:
        """Whether there is more to come from `take`."""
        with self._changed:
            return self._is_running or self._latest is not None

    def start(self, task: Callable[[np.ndarray], Iterator[Step]]) -> None:
        """Run a task in place of any other."""
        with self._changed:
            self._next = task
            self._cancel_if_stale()
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._serve, name="sweep-explorer", daemon=True).start()

    def take(self, seconds: float = 0) -> Step | Exception | None:
        """Return the newest result or error that has not been taken yet, waiting so long for one."""
        with self._changed:
            self._cancel_if_stale()
            self._changed.wait_for(lambda: self._latest is not None, seconds)
            latest, self._latest = self._latest, None
        return latest

    def stop(self) -> None:
        """Cancel everything."""
        with self._changed:
            self._next = self._latest = None
            self._cancel[0] = 1

    def _cancel_if_stale(self) -> None:
        if self._next is not None and time.monotonic() >= self._grace_ends:
            self._cancel[0] = 1

    def _serve(self) -> None:
        while True:
            with self._changed:
                task, self._next = self._next, None
                if task is None:
                    self._is_running = False
                    return
                self._cancel, self._grace_ends = new_flag(), time.monotonic() + _GRACE_SECONDS
            try:
                for step in task(self._cancel):
                    if not self._deliver(step):
                        break
            except Exception as error:
                self._deliver(error)

    def _deliver(self, step: Step | Exception) -> bool:
        """Hand over a result unless it was cancelled, and return whether to go on."""
        with self._changed:
            if not self._cancel[0]:
                self._latest, self._grace_ends = step, 0.0
                self._changed.notify()
            return not self._cancel[0] and self._next is None


class _SilentDispatcher(Dispatcher):
    """Reports no failures, so that each redrawing does not warn of those that the picture shows."""

    def run(self, work: Work, indices: Sequence[int], accept: Callable[[int, Arrays], None]) -> Outcome:
        outcome = super().run(work, indices, accept)
        return outcome._replace(failures=0 * outcome.failures)


def compute(job: Job, stale: np.ndarray) -> xr.Dataset:
    """Compute a job on this machine, without its review. Setting the flag `stale` cancels it."""

    def evaluate(values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray) -> Any:
        return job.evaluate(values, shape, stale)

    return compute_in_memory(
        replace(job, evaluate=evaluate, review=None), _SilentDispatcher(None, None, False)
    )
