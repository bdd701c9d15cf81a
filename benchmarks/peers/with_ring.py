"""Tiled Numba for one state with a delay: RK4 on a ring buffer, with cubic Hermite values between steps.

Each step works out, in vectors, the two delayed values that a later step will need. Only fetching those
differs from point to point. Its steps do not land on the echoes of the start, which costs it some accuracy.
"""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers.numba_math import exp
from benchmarks.peers.with_numba import align_spills

_compiled = numba.njit(fastmath={"contract", "nsz"}, error_model="numpy")
_inlined = numba.njit(fastmath={"contract", "nsz"}, error_model="numpy", inline="always")


def _hermite_weights(share: np.ndarray, dt: float) -> list[np.ndarray]:
    rest = 1 - share
    return [rest**2 * (1 + 2 * share), dt * share * rest**2, share**2 * (1 + 2 * rest), -dt * rest * share**2]


def tiled(
    feedback: Callable,
    rate: Callable,
    start: float,
    dt: float,
    steps: int,
    delays: np.ndarray,
    effort: Effort,
) -> Peer:
    """Return the loops for dx/dt = rate(x, feedback(x(t - tau), exp)), in the best of some sizes of tile."""
    with_exp, rate = _inlined(feedback), _inlined(rate)
    feedback = _inlined(lambda x: with_exp(x, exp))
    make = cache(lambda size: _in_tiles(feedback, rate, start, dt, steps, size))
    return make(fastest(effort.some((64, 32, 128)), make, delays))


def _in_tiles(feedback: Callable, rate: Callable, start: float, dt: float, steps: int, size: int) -> Peer:
    @_compiled
    def solve(backs: np.ndarray, weights: np.ndarray, rows: int, out: np.ndarray) -> None:
        align_spills()
        # Rows of one array, at constant offsets, so that LLVM can see that they never overlap.
        tile, ring = np.empty(14 * size), np.empty(2 * rows * size)
        for first in range(0, out.size, size):
            ring[:] = start
            for j in range(size):
                tile[j], tile[size + j] = start, rate(start, feedback(start))
                for k in range(8):
                    tile[(6 + k) * size + j] = weights[k, first + j]
            for step in range(steps):
                for j in range(size):
                    for k in range(2):
                        place = np.uint64((((step - backs[k, first + j]) & (rows - 1)) * 2 + k) * size + j)
                        tile[(2 + k) * size + j] = ring[place]
                for j in range(size):
                    x, k1 = tile[j], tile[size + j]
                    middle, end = feedback(tile[2 * size + j]), feedback(tile[3 * size + j])
                    k2 = rate(x + 0.5 * dt * k1, middle)
                    k3 = rate(x + 0.5 * dt * k2, middle)
                    new = x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + dt * k3, end))
                    slope = rate(new, end)
                    tile[j], tile[size + j] = new, slope
                    for k in range(2):
                        w = (6 + 4 * k) * size + j
                        tile[(4 + k) * size + j] = (
                            tile[w] * x
                            + tile[w + size] * k1
                            + tile[w + 2 * size] * new
                            + tile[w + 3 * size] * slope
                        )
                row = ring[(step & (rows - 1)) * 2 * size :]
                for j in range(2 * size):
                    row[j] = tile[4 * size + j]
            out[first : first + size] = tile[:size]

    def call(points: np.ndarray) -> np.ndarray:
        places = np.array([[0.5], [1]]) - points[0] / dt  # of the two stages' readings, in steps from now
        backs = 1 - np.ceil(places)
        weights = np.array([w for share in places + backs for w in _hermite_weights(share, dt)])
        out = np.empty(points.shape[1])
        solve(backs.astype(np.int64), weights, 1 << int(backs.max()).bit_length(), out)
        return out[None]

    return Peer(call, size, f"tiles of {size}")
