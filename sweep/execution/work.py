"""The unit of work: one chunk, computed on a thread or on a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweep.execution.failures import count_failures
from sweep.execution.job import Job
from sweep.grid.grid import Region
from sweep.grid.tiling import Tiling
from sweep.storage.writers import Arrays, Pack


class Chunk(NamedTuple):
    """A finished chunk: its place in the tiling, its counts of failed points and its packed arrays."""

    number: int
    failures: np.ndarray
    packed: Arrays


Deliver = Callable[[Chunk], None]


def new_flag(is_set: bool = False) -> np.ndarray:
    """Return a cancel flag, which kernels watch."""
    return np.full(1, is_set, np.uint8)


def compute(job: Job, region: Region, cancel: np.ndarray) -> Arrays:
    """Return a region's outputs in the job's order and with its types, on which checkpoints rely."""
    return _outputs(job, job.compute(region, cancel))


def _outputs(job: Job, results: Arrays) -> Arrays:
    return {name: np.asarray(results[name], output.dtype) for name, output in job.outputs.items()}


@dataclass(frozen=True)
class Work:
    """All that a worker needs to compute any chunk from its number."""

    job: Job
    tiling: Tiling
    pack: Pack | None = None

    def __call__(self, index: int, cancel: np.ndarray) -> Chunk:
        region = self.tiling.region(index)
        results = self.job.compute(region, cancel)
        arrays = _outputs(self.job, results)
        return Chunk(index, count_failures(results), self.pack(region, arrays) if self.pack else arrays)
