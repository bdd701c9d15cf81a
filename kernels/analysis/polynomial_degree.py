"""The degree of the polynomial in time that a quantity follows, as far as its equations make it one."""

from collections.abc import Sequence

from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.ir.expr import ZERO, Expr, fold
from sweep.kernels.ir.operations import is_linear_in
from sweep.kernels.model.system import TIME, state

_DEEPEST_CHAIN = 5  # integrations, from a constant rate to the states that it drives


def degrees_in_time(rates: Sequence[Expr], quantities: Sequence[Expr]) -> list[int]:
    """Return a degree for each quantity. What no polynomial drives has degree 0, as a constant has."""
    states = [state(k) for k in range(len(rates))]
    # A state that feeds back on itself is no polynomial, so only states without feedback pass a degree on.
    exact: dict[Expr, int] = {}
    for _ in range(_DEEPEST_CHAIN):
        found = zip(states, rates, _degrees(rates, exact), strict=True)
        exact = {y: 0 if rate is ZERO else degree + 1 for y, rate, (degree, is_whole) in found if is_whole}
    forced = zip(states, _degrees(rates, exact), strict=True)
    driven = {y: degree + 1 for y, (degree, _) in forced if degree}
    return [degree for degree, _ in _degrees(quantities, driven | exact)]


def _degrees(roots: Sequence[Expr], known: dict[Expr, int]) -> list[tuple[int, bool]]:
    """Return the degree of each expression's polynomial part, and whether that part is the whole."""

    def rule(node: Expr, args: list[tuple[int, bool]]) -> tuple[int, bool]:
        if node is TIME or node in known:
            return known.get(node, 1), True
        if not varies_with(node):
            return 0, True
        degrees, is_whole = [degree for degree, _ in args], all(whole for _, whole in args)
        if node.op == "mul":
            return sum(degrees), is_whole
        if node.op == "pow" and node.args[1].op == "number" and node.args[1].tag in range(1, 100):
            return degrees[0] * int(node.args[1].tag), is_whole
        if args and is_linear_in(node, map(varies_with, node.args)):
            return max(degrees), is_whole
        return 0, False

    return fold(roots, rule)
