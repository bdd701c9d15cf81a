"""Python loops over SciPy's solvers."""

from typing import Any

import numpy as np

from benchmarks import recipes
from benchmarks.harness import Peer, require


def ivp_loop(method: str, model: recipes.Mussels, until: float, scales: np.ndarray, rtol: float) -> Peer:
    """Return a loop over `solve_ivp`. The rates see Python's floats, which are quicker than NumPy's."""
    solve_ivp = require("scipy").integrate.solve_ivp

    def final(swept: list[float]) -> np.ndarray:
        p = model.coefficients(swept)
        return solve_ivp(
            lambda t, y: model.rates(y.tolist(), p),
            (0, until),
            model.start,
            method,
            rtol=rtol,
            atol=rtol * scales,
        ).y[:, -1]

    return Peer(lambda points: np.column_stack([final(swept) for swept in points.T.tolist()]))


def fsolve_loop(starts: np.ndarray, highest: float, room: int) -> Peer:
    """Return a search for the equilibria of `wolves_coyotes`, given beta1 and beta2.

    Its rows are both states and the leading growth rate of each equilibrium in turn, padded with -1.
    """
    fsolve, k = require("scipy").optimize.fsolve, recipes.defaults("wolves_coyotes")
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
