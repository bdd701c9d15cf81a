"""JAX, with `jit` and `fori_loop`, and diffrax on top of it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.harness import Effort, Peer, fastest, require
from benchmarks.peers.blocks import in_blocks
from benchmarks.recipes import GROUP, Function, Kit, Mussels, Span
from benchmarks.workloads import Workload

_BATCHES = (4096, 256, 1024, 16384)
_ADAPTIVE_BATCHES = (256, 64, 1024)
# XLA fuses each of these differently, and which is best depends on the model.
_LOOPS = ("stacked states", "separate states", "short loops unrolled")


def _jax() -> Any:
    jax = require("jax")
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    return jax


def _repeat(loops: str, count: int, body: Function) -> Function:
    jax = _jax()
    loop = partial(jax.lax.fori_loop, 0, count, unroll=loops == "short loops unrolled" and count <= GROUP)

    def run(y: Any, p: Any) -> Any:
        if loops == "stacked states" and isinstance(y, tuple) and all(isinstance(x, jax.Array) for x in y):
            stack = jax.numpy.stack
            return tuple(loop(lambda n, rows: stack(body(n, tuple(rows), p)), stack(y)))
        return loop(lambda n, y: body(n, y, p), y)

    return run


def jitted(work: Workload, effort: Effort) -> Peer:
    """Return a workload's recipe as one compiled function, in its best form and at its best batch size."""
    jax = _jax()

    @cache
    def make(loops: str, size: int, span: Span = work.short) -> Peer:
        solve = work.recipe(Kit(jax.numpy, lambda function: function, partial(_repeat, loops)), span)
        return in_blocks(jax.jit(solve), size, f"batches of {size:,}, {loops}")

    loops = fastest(effort.some(_LOOPS), lambda loops: make(loops, _BATCHES[0]), work.points)
    return make(loops, fastest(effort.some(_BATCHES), partial(make, loops), work.points), work.span)


def diffrax(
    method: str, model: Mussels, until: float, scales: np.ndarray, points: np.ndarray, effort: Effort
) -> Callable[[float], Peer]:
    """Return a vmapped and jitted solver for any tolerance, at its best batch size."""
    jax, library = _jax(), require("diffrax")
    term = library.ODETerm(lambda t, y, p: jax.numpy.stack(model.rates(y, p)))

    @jax.jit
    @partial(jax.vmap, in_axes=(None, 1), out_axes=1)
    def solve(rtol: Any, swept: Any) -> Any:
        return library.diffeqsolve(
            term,
            getattr(library, method)(),
            t0=0.0,
            t1=until,
            dt0=None,
            y0=jax.numpy.array(model.start),
            args=model.coefficients(swept),
            stepsize_controller=library.PIDController(rtol, rtol * scales),
            adjoint=library.ForwardMode(),  # a plain while loop, without checkpoints for gradients
            max_steps=1000,  # A point that goes astray at a loose tolerance must not hang its batch.
            throw=False,
        ).ys[0]

    def make(rtol: float, size: int) -> Peer:
        return in_blocks(partial(solve, rtol), size, f"batches of {size:,}")

    return partial(make, size=fastest(effort.some(_ADAPTIVE_BATCHES), partial(make, 1e-6), points))
