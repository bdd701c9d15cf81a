"""Python loops over SciPy's solvers."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

import sweep
from benchmarks.harness import Peer, require
from benchmarks.peers.mirror import Mirror
from benchmarks.peers.source import Names, define, indented
from sweep.kernels.model.system import TIME


def odeint_loop(mirror: Mirror, scales: np.ndarray, rtol: float) -> Peer:
    """Return a loop over `odeint`. The rates see Python's floats, which are quicker than NumPy's."""
    odeint, count = require("scipy").integrate.odeint, len(mirror.rates)
    terms, rows_of = mirror.hoist(mirror.rates)
    names = Names({part: f"x{k}" for k, part in enumerate([*mirror.variables, *terms])} | {TIME: "t"})
    body = [
        f"{', '.join(names[y] for y in mirror.variables)}, = y.tolist()",
        *map(names.assignment, names.to_compute(mirror.rates)),
        f"return {', '.join(names[rate] for rate in mirror.rates)},",
    ]
    heading = f"def solve(y, t, {', '.join(names[term] for term in terms)}):"
    rates = define([heading, *indented(1, body)], vars(math))

    def final(row: list[float]) -> np.ndarray:
        settings = {"rtol": rtol, "atol": rtol * scales, "mxstep": 10**6}
        return odeint(rates, row[:count], (0, mirror.work.until), tuple(row[count:]), **settings)[-1]

    def solve(points: np.ndarray) -> np.ndarray:
        return mirror.answers(points, np.column_stack([final(row) for row in rows_of(points).T.tolist()]))

    return Peer(solve)


def fsolve_loop(starts: np.ndarray, highest: float, room: int) -> Peer:
    """Return a search for the equilibria of `wolves_coyotes`, given beta1 and beta2.

    Its rows are both states and the leading growth rate of each equilibrium in turn, padded with -1.
    """
    fsolve = require("scipy").optimize.fsolve
    k = SimpleNamespace(**sweep.Model.load("wolves_coyotes").parameters)
    alpha1, alpha2, crowding1, crowding2 = k.alpha1, k.alpha2, k.alpha1 / k.K1, k.alpha2 / k.K2

    def rates(state: np.ndarray, beta1: float, beta2: float) -> Any:
        x, y = state.tolist()
        return x * (alpha1 - crowding1 * (x + beta1 * y)), y * (alpha2 - crowding2 * (y + beta2 * x))

    def jacobian(state: np.ndarray, beta1: float, beta2: float) -> Any:
        x, y = state.tolist()
        return (
            (alpha1 - crowding1 * (2 * x + beta1 * y), -crowding1 * beta1 * x),
            (-crowding2 * beta2 * y, alpha2 - crowding2 * (2 * y + beta2 * x)),
        )

    def search(betas: tuple[float, ...]) -> np.ndarray:
        roots = {}
        for start in starts:
            root, report, _, _ = fsolve(rates, start, betas, jacobian, full_output=True)
            x, y = root.tolist()
            # Its own verdict is no use at the origin, where no relative tolerance can be met.
            if max(map(abs, report["fvec"].tolist())) < 1e-7 and min(x, y) > -1e-5 and max(x, y) <= highest:
                roots[round(x, 2), round(y, 2)] = root
        found = [roots[key] for key in sorted(roots)][:room]
        growth = np.linalg.eigvals([jacobian(root, *betas) for root in found]).real.max(axis=1)
        rows = np.full((room, 3), -1.0)
        rows[: len(found)] = np.column_stack([found, growth])
        return rows.ravel()

    return Peer(
        lambda points: np.column_stack([search(tuple(betas)) for betas in points.T.tolist()]),
        note=f"{len(starts)} starts, exact Jacobian",
    )
