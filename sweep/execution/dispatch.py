"""Handing a job's chunks to the cluster if there is one, and otherwise to threads."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.execution import chunking
from sweep.execution.cluster import run_on_cluster
from sweep.execution.failures import NO_FAILURES
from sweep.execution.progress import Progress
from sweep.execution.threads import Task, run_on_threads
from sweep.execution.work import Chunk, Work, new_flag
from sweep.storage.writers import Arrays

# At this cost per point, a review of some hundred points is over too soon to keep the chunks waiting.
_BRIEF_REVIEW_SECONDS = 5e-4
_LONG_SECONDS = 5


class Outcome(NamedTuple):
    """The counts of failed points among the chunks computed, and the attributes from the job's review."""

    failures: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Dispatcher:
    """Where chunks run, and whether that is shown."""

    client: Any
    threads: int | None
    progress: bool | None

    def run(self, work: Work, indices: Sequence[int], accept: Callable[[int, Arrays], None]) -> Outcome:
        """Review the job and compute some of its chunks. Several threads may call `accept` at once."""
        job, tiling = work.job, work.tiling
        failures = [NO_FAILURES]
        attrs: dict[str, Any] = {}
        total = prod(tiling.shape)
        done = 0 if len(indices) == len(tiling) else total - sum(map(tiling.points, indices))

        def deliver(chunk: Chunk) -> None:
            accept(chunk.number, chunk.packed)
            if chunk.failures.any():
                failures.append(chunk.failures)
            progress.advance(tiling.points(chunk.number))

        def compute(index: int, cancel: np.ndarray) -> None:
            deliver(work(index, cancel))

        def review(cancel: np.ndarray) -> None:
            attrs.update(job.review(cancel) if job.review else {})
            if warns_at_once:
                _warn(attrs)

        # The review goes first, so that its warning comes before hours of work and not after. If it can, the
        # warning waits for this thread, on which it can name the user's line.
        is_long = total * job.seconds_per_point > _LONG_SECONDS
        is_brief = job.cost_is_known and job.seconds_per_point < _BRIEF_REVIEW_SECONDS
        warns_at_once = is_long and not is_brief
        tasks: list[Task] = []
        if is_brief and chunking.is_tiny(job):
            review(new_flag())
        elif job.review and is_brief and is_long:
            run_on_threads([review], self.threads)
            _warn(attrs)
        elif job.review:
            tasks.append(review)
        with Progress(total, self.progress, done) as progress:
            if self.client is not None:
                run_on_threads(tasks, 1)
                run_on_cluster(self.client, work, indices, deliver)
            elif len(indices) == 1 and not tasks and chunking.is_tiny(job):
                compute(indices[0], new_flag())
            else:
                run_on_threads([*tasks, *(partial(compute, index) for index in indices)], self.threads)
        if not is_long:
            _warn(attrs)
        return Outcome(np.sum(failures, axis=0), attrs)


def _warn(attrs: Mapping[str, Any]) -> None:
    if "warning" in attrs:
        warnings.warn(attrs["warning"], SweepWarning, stacklevel=user_stack_level())
