"""The publication's method for `benthic_two` in scalar Numba. By hand, it is faster than when generated."""

import math
from types import SimpleNamespace

import numba
import numpy as np

import sweep
from benchmarks.harness import Peer
from benchmarks.work import Work

_YEAR = 365
_compiled = numba.njit(fastmath=True, error_model="numpy", forceinline=True)


def clamped_rk4(work: Work) -> Peer:
    """Return the integral of N2, given start2 and duration2."""
    k = SimpleNamespace(**sweep.Model.load("benthic_two").parameters)
    A, a1, a2, c1, c2, m1, m2 = k.A, k.a1, k.a2, k.c1, k.c2, k.m1, k.m2
    start, first, last = (k.N1_0, k.L1_0, k.N2_0, k.L2_0, 0.0), k.start1, k.start1 + k.duration1
    adult, larval = (-math.log(1 - loss / 100) for loss in (k.adult_loss, k.larval_loss))
    winter, spring = k.winter_start, k.winter_start + k.winter_length
    dt, steps, unrecorded = work.dt, work.steps, round(work.discard / work.dt)

    @_compiled
    def rates(y, p):
        (N1, L1, N2, L2, _), (births1, births2, mu, nu) = y, p
        settling1, settling2 = c1 * L1 * max(A - a1 * N1, 0.0), c2 * L2 * max(A - a1 * N1 - a2 * N2, 0.0)
        return (
            settling1 - mu * N1,
            births1 * N1 - settling1 - nu * L1,
            settling2 - (mu + a2 * c1 * L1) * N2,
            births2 * N2 - settling2 - nu * L2,
            N2,
        )

    @_compiled
    def moved(y, h, k):
        return y[0] + h * k[0], y[1] + h * k[1], y[2] + h * k[2], y[3] + h * k[3], y[4] + h * k[4]

    @_compiled
    def score(start2, duration2):
        y, before = start, 0.0
        for n in range(steps):
            day = n * dt - _YEAR * np.floor(n * dt / _YEAR)
            pace = 1 / 90 if winter <= day < spring else 1 / _YEAR
            spawns1, spawns2 = first <= day < last, start2 <= day < start2 + duration2
            p = m1 * spawns1, m2 * spawns2, adult * pace, larval * pace
            before = y[4] if n == unrecorded else before
            k1 = rates(y, p)
            k2 = rates(moved(y, dt / 2, k1), p)
            k3 = rates(moved(y, dt / 2, k2), p)
            k4 = rates(moved(y, dt, k3), p)
            y = moved(moved(moved(moved(y, dt / 6, k1), dt / 3, k2), dt / 3, k3), dt / 6, k4)
        return y[4] - before

    return Peer(lambda points: np.array([[score(*point) for point in points.T]]))
