"""diffrax, with `vmap` and `jit`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Peer, require
from benchmarks.peers.mirror import Mirror
from benchmarks.peers.source import interpret
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.model.system import TIME

_BATCH = 256  # A batch waits for its slowest point, and a smaller one pays more for each call.


def vmapped(method: str, mirror: Mirror, scales: np.ndarray) -> Callable[[float], Peer]:
    """Return a solver for any tolerance, which compiles once."""
    jax, diffrax, count = require("jax"), require("diffrax"), len(mirror.rates)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    functions = {op: getattr(jax.numpy, function.__name__, None) for op, function in MEANING.items()}
    terms, rows_of = mirror.hoist(mirror.rates)

    def rates(t: Any, y: Any, given: Any) -> Any:
        leaves = dict(zip([TIME, *mirror.variables, *terms], [t, *y, *given], strict=True))
        return jax.numpy.stack(interpret(mirror.rates, leaves, functions))

    @jax.jit
    @partial(jax.vmap, in_axes=(None, 1), out_axes=1)
    def final(rtol: Any, row: Any) -> Any:
        return diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            getattr(diffrax, method)(),
            t0=0.0,
            t1=mirror.work.until,
            dt0=None,
            y0=row[:count],
            args=row[count:],
            stepsize_controller=diffrax.PIDController(rtol, rtol * scales),
            adjoint=diffrax.ForwardMode(),  # a plain while loop, without checkpoints for gradients
            throw=False,
        ).ys[0]

    def solve(rtol: float, points: np.ndarray) -> np.ndarray:
        total = points.shape[1]
        rows = rows_of(points.take(range(total + -total % _BATCH), axis=1, mode="wrap"))
        ends = [final(rtol, batch) for batch in np.split(rows, rows.shape[1] // _BATCH, axis=1)]
        return mirror.answers(points, np.hstack(ends)[:, :total])

    return lambda rtol: Peer(partial(solve, rtol), _BATCH, f"batches of {_BATCH}")
