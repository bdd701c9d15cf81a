"""Reductions over the nodes of expressions, skipping any that a constant switches off (a*x with a = 0)."""

from collections.abc import Callable, Sequence

from sweep.kernels.ir.expr import FALSE, TRUE, ZERO, Expr, apply, fold, number, rebuild, where
from sweep.kernels.ir.functions import any_of, fast_max


def _guards(node: Expr, varying: set[Expr]) -> list[Expr]:
    """Return, for each argument, a condition without which it has no effect on the node."""
    if node.op == "where" and node.args[0] not in varying:
        return [TRUE, node.args[0], ~node.args[0]]
    if node.op == "mul":
        return [TRUE if other in varying else apply("ne", other, 0) for other in reversed(node.args)]
    return [TRUE] * len(node.args)


def any_part(roots: Sequence[Expr], varying: set[Expr], test: Callable[[Expr], Expr]) -> Expr:
    """Return whether a test holds for any varying node that is not switched off."""

    def rule(node: Expr, below: list[Expr]) -> Expr:
        if node not in varying:
            return FALSE
        if node.op == "sum" and below[0] is not FALSE:
            return rebuild(node, [number(below[0]), *node.args[1:]]) > 0
        guarded = (guard & found for guard, found in zip(_guards(node, varying), below, strict=True))
        return any_of(dict.fromkeys([*guarded, test(node)]))

    return any_of(dict.fromkeys(fold(roots, rule)))


def greatest(roots: Sequence[Expr], varying: set[Expr], measure: Callable[[Expr], Expr]) -> Expr:
    """Return the greatest positive measure of any varying node that is not switched off, outside sums."""

    def best(values: Sequence[Expr]) -> Expr:
        return fast_max(*(dict.fromkeys(value for value in values if value is not ZERO) or [ZERO]))

    def rule(node: Expr, below: list[Expr]) -> Expr:
        if node not in varying or node.op == "sum":
            return ZERO
        guarded = (where(guard, found, 0) for guard, found in zip(_guards(node, varying), below, strict=True))
        return best([*guarded, measure(node)])

    return best(fold(roots, rule))
