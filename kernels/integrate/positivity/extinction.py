"""The floor of the arithmetic, below which a state of an ODE is exactly zero."""

from collections.abc import Sequence

from sweep.kernels.integrate.instants import SHORTEST_STEP
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import FALSE, Expr, where
from sweep.kernels.ir.functions import any_of

EXTINCT = 1e-280
_NEARLY_EXTINCT = 1e-270


def flush_to_zero(states: Sequence[Expr]) -> list[Expr]:
    """Return the states with those below the floor at zero.

    Any that are just behind go with them: a predator that tracks its prey, as in P/N, cannot outlive it.
    """
    is_fading = any_of((abs(y) < EXTINCT) & ~y.equals(0) for y in states)
    floor = where(is_fading, _NEARLY_EXTINCT, EXTINCT)
    return [where(abs(y) < floor, 0, y) for y in states]


def is_below_floor(sizes: Sequence[Expr]) -> Expr:
    """Test whether `flush_to_zero` has any state of these sizes to clear."""
    return any_of((size < EXTINCT) & (size > 0) for size in sizes)


def vanishing(run: AugmentedRun, rates: Sequence[Expr]) -> list[Expr]:
    """Test each state for reaching zero sooner than time can resolve, as under x' = -sqrt(x)."""
    times_left = (-y / rate for y, rate in zip(run.states, rates, strict=True))
    return [(left > 0) & (left < SHORTEST_STEP * run.time) for left in times_left]


def without_the_extinct(run: AugmentedRun, rates: Sequence[Expr], is_stuck: Expr) -> list[Expr]:
    """Return the states with those that have died out at zero. A truly negative population has failed."""
    return [
        where(((y < 0) if k in run.system.populations else FALSE) | (is_stuck & vanishes), 0, y)
        for k, (y, vanishes) in enumerate(zip(flush_to_zero(run.states), vanishing(run, rates), strict=True))
    ]
