"""Scalar Numba: one point at a time, with its states in registers, under `prange`."""

from typing import Any

import numba
import numpy as np

from benchmarks import recipes
from benchmarks.harness import Effort, Peer
from benchmarks.machine import cores
from benchmarks.peers.with_numpy import repeat
from benchmarks.recipes import YEAR, Function, Kit, Span
from benchmarks.workloads import Workload

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}


def _inline(function: Function) -> Function:
    if numba.extending.is_jitted(function):
        return function
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


_KIT = Kit(np, _inline, lambda count, body: _inline(repeat(count, _inline(body))))


def _over_points(solve: Function, records: int, note: str) -> Peer:
    solve = _inline(solve)

    @numba.njit(parallel=True, **_OPTIONS)
    def solve_all(points: np.ndarray) -> np.ndarray:
        answers = np.empty((records, points.shape[1]))
        for j in numba.prange(points.shape[1]):
            found = solve(points[:, j])
            for i in range(records):
                answers[i, j] = found[i]
        return answers

    return Peer(solve_all, cores(), note)


def scalar(work: Workload, effort: Effort) -> Peer:
    """Return a workload's recipe on numbers."""
    return _over_points(work.recipe(_KIT, work.span), work.record_count, "fastmath, prange")


def clamped_rk4(span: Span) -> Peer:
    """Return the publication's method for `benthic_two`, given start2 and duration2.

    Its step is far beyond RK4's stability limit, and survives because the free areas are clamped at zero.
    """
    k = recipes.defaults("benthic_two")
    A, a1, a2, c1, c2, m1, m2 = k.A, k.a1, k.a2, k.c1, k.c2, k.m1, k.m2
    start, first, last = (k.N1_0, k.L1_0, k.N2_0, k.L2_0), k.start1, k.start1 + k.duration1
    mortalities, dt = _inline(recipes.mortality(k)), span.dt

    def rates(y: Any, p: Any) -> Any:
        (N1, L1, N2, L2), (births1, births2, mu, nu) = y[:4], p
        settling1, settling2 = c1 * L1 * max(A - a1 * N1, 0.0), c2 * L2 * max(A - a1 * N1 - a2 * N2, 0.0)
        return (
            settling1 - mu * N1,
            births1 * N1 - settling1 - nu * L1,
            settling2 - (mu + a2 * c1 * L1) * N2,
            births2 * N2 - settling2 - nu * L2,
            N2,
        )

    step = _inline(recipes.rk4(_KIT, rates, dt, 4, integrals=1))
    steps, unrecorded = round(span.until / dt), round(span.discard / dt)

    def solve(swept: Any) -> Any:
        y, before = (*start, 0.0), 0.0
        for n in range(steps):
            day = n * dt - YEAR * np.floor(n * dt / YEAR)
            births = m1 * (first <= day < last), m2 * (swept[0] <= day < swept[0] + swept[1])
            before = y[4] if n == unrecorded else before
            y = step(n, y, (*births, *mortalities(day)))
        return (y[4] - before,)

    return _over_points(solve, 1, f"clamped RK4, step {dt:g}")
