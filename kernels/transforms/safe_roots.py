"""Roots of functions of time that reach the edge of their domain just where a switch changes.

In `where(T < 35, sqrt(35 - T), 0)` the condition is held until a step lands on its change. That instant is
known only to rounding, so 35 - T can be -1e-15 there, and the root NaN. Such an argument is put on the edge.
One that goes further is left alone, since the model then truly has no value.
"""

import math
from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.ir.expr import ZERO, Expr, fold, make_node, number, rebuild, substitute, where
from sweep.kernels.ir.functions import is_finite
from sweep.kernels.ir.operations import domain_of
from sweep.kernels.ir.polynomial import factors_of
from sweep.kernels.model.system import TIME, UNTIL

# The tolerance is a share of the argument's terms, taken early in the run. A phase such as w*t then gives
# 1e-11*w*until, well above the error of a switch's time, while no exponential has yet grown large.
_SHARE, _EARLY = 1e-8, 1e-3
_STEEP = 1e30


def with_safe_edges(roots: Sequence[Expr]) -> list[Expr]:
    """Return expressions whose switches have been held, with their roots, asin and acos made safe."""
    if not any(varies_with(root, Source.VARIABLES) for root in roots):
        return list(roots)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        domain = domain_of(old)
        if domain is None or not varies_with(args[0], Source.TIME):
            return rebuild(old, args)
        x = args[0]
        # In sqrt(max(sin(t), 0)*N), the states would set the size of the error in the whole argument.
        is_product = varies_with(x, Source.STATES) and domain == (0, math.inf)
        timed = [each for each in (factors_of(x, in_numerators=True) if is_product else [x]) if _is_due(each)]
        (safe,) = substitute([x], {each: _onto_edges(each, *domain) for each in timed})
        return rebuild(old, [safe, *args[1:]])

    return fold(roots, rule)


def _is_due(x: Expr) -> bool:
    return varies_with(x, Source.TIME) and x.op not in ("at_least", "at_most")


def _onto_edges(x: Expr, low: float, high: float) -> Expr:
    """Return x, or an edge that it has passed by less than the tolerance.

    Each bound is the edge until x is further past it than that, and then moves steeply out of the way.
    """
    tolerance = _tolerance(x)
    bound = make_node("at_most", ((x - low + tolerance) * _STEEP, number(low)))
    if high < math.inf:
        x = make_node("at_most", (x, make_node("at_least", ((x - high - tolerance) * _STEEP, number(high)))))
    return make_node("at_least", (x, bound))


def _tolerance(x: Expr) -> Expr:
    """Return how far rounding may take an argument, as a value that is constant between switches."""
    states = [node for node in varying_in([x], Source.STATES) if not node.args]
    (size,) = substitute(
        rounding_scale([x], varying_in([x])), dict.fromkeys(states, ZERO) | {TIME: _EARLY * UNTIL}
    )
    return where(is_finite(size), _SHARE * size, 0)
