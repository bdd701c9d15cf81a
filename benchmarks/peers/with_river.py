"""A river of patches by RK4, written by hand in Numba with a loop over the patches.

Each stage is one pass, which adds to the step's total and makes the next stage's states. A copy of the
first and last patches beyond each end closes the river.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers.with_numba import align_spills
from benchmarks.work import Work

_jit = numba.njit(fastmath=True, error_model="numpy")
_inline = numba.njit(fastmath=True, error_model="numpy", inline="always")


def tiled(work: Work, starts: np.ndarray, capacities: np.ndarray, effort: Effort) -> Peer:
    """Return loops over time, then patches, then a tile of points, with the best size of tile."""
    make = cache(lambda size: in_tiles(work, starts, capacities, size))
    return make(fastest(effort.some((32, 8, 16, 64)), make, work.points))


def in_tiles(work: Work, starts: np.ndarray, capacities: np.ndarray, size: int) -> Peer:
    """Return the loops for tiles of a size."""
    kernel, crowding = _kernel(len(starts), size), 1 / capacities

    def solve(points: np.ndarray) -> np.ndarray:
        ends = np.empty((len(starts), points.shape[1]))
        kernel(points, starts, crowding, work.steps, work.dt, ends)
        return ends

    return Peer(solve, size, f"tiles of {size}")


def _kernel(patches: int, size: int) -> Callable[..., Any]:
    # Rows of one aligned array, at constant offsets, so that LLVM can see that they never overlap.
    length = -(-(patches + 2) * size // 8) * 8
    now, total, even, odd, growth, mixing = (k * length for k in range(6))

    @_inline
    def stage(x: Any, crowding: Any, number: int, source: int, target: int, weight: float, h: float) -> None:
        for j in range(size):
            x[source + j] = x[source + size + j]
            x[source + (patches + 1) * size + j] = x[source + patches * size + j]
        for i in range(patches):
            for j in range(size):
                k = (i + 1) * size + j
                N = x[source + k]
                spread = x[source + k - size] - 2 * N + x[source + k + size]
                rate = x[growth + j] * N * (1 - N * crowding[i]) + x[mixing + j] * spread
                so_far = (N if number == 1 else x[total + k]) + weight * rate
                if number == 4:
                    x[now + k] = so_far
                else:
                    x[total + k], x[target + k] = so_far, x[now + k] + h * rate

    @_jit
    def solve(points: Any, starts: Any, given: Any, steps: int, dt: float, ends: Any) -> None:
        align_spills()
        space, crowding = np.empty(6 * length + 8), given.copy()
        x = space[(64 - np.int64(space.ctypes.data) % 64) // 8 :]
        for first in range(0, points.shape[1], size):
            for j in range(size):
                x[growth + j], x[mixing + j] = points[0, first + j], points[1, first + j]
                for i in range(patches):
                    x[now + (i + 1) * size + j] = starts[i]
            for _ in range(steps):
                stage(x, crowding, 1, now, odd, dt / 6, dt / 2)
                stage(x, crowding, 2, odd, even, dt / 3, dt / 2)
                stage(x, crowding, 3, even, odd, dt / 3, dt)
                stage(x, crowding, 4, odd, now, dt / 6, 0.0)
            for i in range(patches):
                for j in range(size):
                    ends[i, first + j] = x[now + (i + 1) * size + j]

    return solve
