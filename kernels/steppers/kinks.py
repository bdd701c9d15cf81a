"""Jumps and corners that depend on the state, which an adaptive step must not stride across."""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.algebra.calculus import magnitude
from kernels.algebra.expr import FALSE, ONE, Expr, dependents, walk, where
from kernels.algebra.functions import differ, floor, smaller, sqrt
from kernels.algebra.operations import INEQUALITIES
from kernels.step import Point
from kernels.system import ATOL, RTOL, is_dynamic


@dataclass(frozen=True)
class Crossing:
    """Whether a step crosses any kink; whether by more than the tolerance; and how far along it does."""

    happens: Expr
    is_coarse: Expr
    fraction: Expr


def crossing(rates: Sequence[Expr], start: Point, end: Point) -> Crossing:
    """Compare the side of each kink that the two ends of a step are on."""
    moving = dependents(rates, is_dynamic)
    per_term = dependents(rates, lambda part: part.op == "symbol" and not is_dynamic(part))
    happens, is_coarse, fraction = FALSE, FALSE, ONE
    for part in walk(rates):
        gap = _gap(part) if part in moving and part not in per_term else None
        if gap is None:
            continue
        before, after = start.value(gap), end.value(gap)
        if part.op in ("floor", "mod"):
            level = floor(before) + (after > before)
            before, after = before - level, after - level
        crosses = differ(before < 0, after < 0) if part.op != "lt" else differ(before > 0, after > 0)
        # Past a corner the rates part gradually, so the error is the square of the overshoot.
        tolerance = 0.1 * sqrt(RTOL) if part.op in ("abs", "min", "max") else RTOL
        size = start.value(magnitude([gap], dependents([gap], is_dynamic))[0])
        coarse = crosses & (abs(after - before) > tolerance * size + ATOL)
        happens, is_coarse = happens | crosses, is_coarse | coarse
        fraction = smaller(fraction, where(coarse, before / (before - after), 1))
    return Crossing(happens, is_coarse, fraction)


def _gap(part: Expr) -> Expr | None:
    """Return the quantity whose sign, or whose whole part, selects a branch of this node."""
    if part.op in INEQUALITIES or part.op in ("min", "max"):
        return part.args[1] - part.args[0]
    if part.op == "mod":
        return part.args[0] / part.args[1]
    return part.args[0] if part.op in ("abs", "sign", "floor") else None
