"""heyoka's Taylor integrator in batch mode, which also vectorises across points."""

import operator

import numpy as np

from benchmarks.harness import Peer, require
from benchmarks.peers.mirror import Mirror, Unmirrored
from benchmarks.peers.source import interpret
from sweep.kernels.model.system import TIME

_OPERATORS = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")}
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh")


def batch_mode(mirror: Mirror, tolerance: float, registers: int = 1, is_compact: bool = False) -> Peer:
    """Return one integrator that is reused for every batch. A batch fills some vector registers."""
    heyoka = require("heyoka")
    size, count = registers * heyoka.recommended_simd_size(), len(mirror.rates)
    terms, rows_of = mirror.hoist(mirror.rates)
    states = [heyoka.expression(f"y{k}") for k in range(count)]
    leaves = dict(zip(mirror.variables, states, strict=True)) | {TIME: heyoka.time}
    leaves |= {term: heyoka.par[k] for k, term in enumerate(terms)}
    functions = _OPERATORS | {"div": operator.truediv} | {name: getattr(heyoka, name) for name in _FUNCTIONS}
    try:
        rates = interpret(mirror.rates, leaves, functions)
    except KeyError as error:
        raise Unmirrored(f"{error} has no Taylor series") from None
    integrator = heyoka.taylor_adaptive_batch(
        [(y, heyoka.expression(rate)) for y, rate in zip(states, rates, strict=True)],
        np.ones((count, size)),
        tol=tolerance,
        fast_math=True,
        compact_mode=is_compact,
    )
    state, parameters, until = integrator.state, integrator.pars, float(mirror.work.until)

    def solve(points: np.ndarray) -> np.ndarray:
        rows = rows_of(points)
        starts, given = rows[:count], rows[count:]
        for first in range(0, points.shape[1], size):
            batch = starts[:, first : first + size]
            state[:], parameters[:] = batch, given[:, first : first + size]
            integrator.set_time(0.0)
            integrator.propagate_until(until)
            batch[:] = state
        return mirror.answers(points, starts)

    return Peer(solve, size, f"batches of {size}")
