"""pynamicalsys, which compiles one orbit at a time with Numba."""

import numpy as np

from benchmarks import recipes
from benchmarks.harness import Effort, Peer, require
from benchmarks.workloads import Workload


def logistic_exponents(work: Workload, effort: Effort) -> Peer:
    """Return a loop over `lyapunov` for its own logistic map."""
    system = require("pynamicalsys").DiscreteDynamicalSystem(model="logistic map")
    start = recipes.defaults("logistic_map").x_0
    until, discard = work.span.until - 1, work.span.discard - 1  # It takes each slope after the step.

    def solve(points: np.ndarray) -> np.ndarray:
        found = [system.lyapunov([start], until, parameters=r, transient_time=discard) for r in points[0]]
        return np.reshape(found, (1, -1))

    return Peer(solve)
