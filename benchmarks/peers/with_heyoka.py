"""heyoka's Taylor integrator in batch mode, which also vectorises across points."""

import numpy as np

from benchmarks.harness import Peer, require
from benchmarks.recipes import Mussels


def batch_mode(model: Mussels, until: float, tolerance: float) -> Peer:
    """Return one integrator, at the recommended batch size, that is reused for every batch."""
    heyoka = require("heyoka")
    size, states = (
        heyoka.recommended_simd_size(),
        heyoka.make_vars(*(f"y{k}" for k in range(len(model.start)))),
    )
    rates = model.rates(states, [heyoka.par[k] for k in range(len(model.coefficients(np.zeros(3))))])
    start = np.repeat(np.array(model.start)[:, None], size, axis=1)
    integrator = heyoka.taylor_adaptive_batch(
        list(zip(states, rates, strict=True)), start, tol=tolerance, fast_math=True
    )
    state, parameters = integrator.state, integrator.pars

    def solve(points: np.ndarray) -> np.ndarray:
        coefficients, answers = np.array(model.coefficients(points)), np.empty((len(start), points.shape[1]))
        for first in range(0, points.shape[1], size):
            state[:], parameters[:] = start, coefficients[:, first : first + size]
            integrator.set_time(0.0)
            integrator.propagate_until(until)
            answers[:, first : first + size] = state
        return answers

    return Peer(solve, size, f"batches of {size}")
