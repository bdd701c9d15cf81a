"""Numba loops for runs that end at different times.

A tile of points is vectorised, and is left once all of them have ended. A tile of 1 is the usual scalar
loop, which is left as soon as its point ends. Random numbers come from xoshiro256+ (Blackman and Vigna 2021).
"""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.peers.numba_math import exp, log
from benchmarks.peers.with_numba import align_spills

_compiled = numba.njit(fastmath=True, error_model="numpy")
_inlined = numba.njit(fastmath=True, error_model="numpy", forceinline=True)
_BETWEEN_LOOKS = 8  # steps of a tile, after which it is searched for a point that is still running
_RECIPROCALS = 1 / np.arange(1, 1000)


@_inlined
def _uniform(state, j, size):
    a, b, c, d = state[j], state[size + j], state[2 * size + j], state[3 * size + j]
    bits, c, d = a + d, c ^ a, d ^ b
    state[j], state[size + j], state[2 * size + j] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    state[3 * size + j] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return np.uint64(bits >> np.uint64(12) | np.uint64(0x3FF0000000000001)).view(np.float64) - 1


def _seeded(size: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 2**64, 4 * size, np.uint64)


def collapse_times(size: int, r: float, K: float, start: float, dt: float, steps: int) -> Callable:
    """Return RK4 for logistic growth under quotas: the time at which each stock falls to 1, or the end."""
    looks = _BETWEEN_LOOKS if size > 1 else 1

    @_inlined
    def rate(x, quota):
        return x * (r - r / K * x) - quota

    @_compiled
    def solve(quotas):
        align_spills()
        times, tile = np.empty_like(quotas), np.empty(3 * size)
        for first in range(0, len(quotas), size):
            for j in range(size):
                tile[j], tile[size + j], tile[2 * size + j] = start, quotas[first + j], 0.0
            for _ in range(steps // looks):
                for _ in range(looks):
                    for j in range(size):
                        x, q = tile[j], tile[size + j]
                        k1 = rate(x, q)
                        k2 = rate(x + dt / 2 * k1, q)
                        k3 = rate(x + dt / 2 * k2, q)
                        k4 = rate(x + dt * k3, q)
                        tile[j] = x + dt / 6 * (k1 + k4 + 2 * (k2 + k3)) if x > 1 else x
                        tile[2 * size + j] += 1.0 if x > 1 else 0.0
                running = 0
                for j in range(size):
                    running += tile[j] > 1
                if not running:
                    break
            for j in range(size):  # Go back along the slope to the crossing.
                overshoot = (tile[j] - 1) / rate(tile[j], tile[size + j]) if tile[j] <= 1 else 0.0
                times[first + j] = tile[2 * size + j] * dt - overshoot
        return times

    return solve


def outbreak_jumps(size: int, beta: float, gamma: float, N: int, until: float) -> Callable:
    """Return Gillespie's direct method for an SIR model from one infective: each run's number of jumps."""
    looks = _BETWEEN_LOOKS if size > 1 else 1

    @_compiled
    def solve(replicates, state):
        align_spills()
        jumps, tile = np.empty(replicates), np.empty(3 * size)
        for first in range(0, replicates, size):
            for j in range(size):
                tile[j], tile[size + j], tile[2 * size + j] = N - 1, 1.0, 0.0
            running = size
            while running:
                for _ in range(looks):
                    for j in range(size):
                        well, ill, force = tile[j], tile[size + j], beta / N * tile[j]
                        pace = (force + gamma) * max(ill, 1.0)
                        time = tile[2 * size + j] = tile[2 * size + j] - log(_uniform(state, j, size)) / pace
                        moves = 1.0 if (ill > 0) & (time < until) else 0.0
                        infects = moves if _uniform(state, j, size) * (force + gamma) < force else 0.0
                        tile[j], tile[size + j] = well - infects, ill + 2 * infects - moves
                running = 0
                for j in range(size):
                    running += (tile[size + j] > 0) & (tile[2 * size + j] < until)
            for j in range(size):
                jumps[first + j] = 2 * (N - tile[j]) - 1 - tile[size + j]
        return jumps

    return lambda replicates: solve(replicates, _seeded(size))


def extinction_times(size: int, r: float, K: float, start: float, until: int) -> Callable:
    """Return the steps to extinction of a Poisson Ricker map. Its counts are small, so they are inverted."""

    @_compiled
    def solve(replicates, state):
        align_spills()
        times, tile = np.empty(replicates), np.empty(5 * size)
        for first in range(0, replicates, size):
            for j in range(size):
                tile[j], tile[size + j] = start, 0.0
            for _ in range(until):
                running = 0
                for j in range(size):
                    count = tile[j]
                    mean = count * exp(r - r / K * count)
                    running += count > 0
                    tile[j], tile[size + j] = 0.0, tile[size + j] + (1.0 if count > 0 else 0.0)
                    tile[2 * size + j], tile[3 * size + j] = mean, exp(-mean)
                    tile[4 * size + j] = _uniform(state, j, size) - tile[3 * size + j]
                if not running:
                    break
                for reciprocal in _RECIPROCALS:
                    running = 0
                    for j in range(size):
                        left = tile[4 * size + j]
                        chance = tile[3 * size + j] = tile[3 * size + j] * (tile[2 * size + j] * reciprocal)
                        running += left > 0
                        tile[j], tile[4 * size + j] = tile[j] + (1.0 if left > 0 else 0.0), left - chance
                    if not running:
                        break
            for j in range(size):
                times[first + j] = tile[size + j]
        return times

    return lambda replicates: solve(replicates, _seeded(size))
