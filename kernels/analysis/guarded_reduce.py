"""Gathers a measure over the parts of expressions, leaving out the parts that are switched off."""

from collections.abc import Callable, Sequence

from sweep.kernels.ir.expr import FALSE, TRUE, ZERO, Expr, apply, fold, number, rebuild, where
from sweep.kernels.ir.functions import any_of, fast_max


def _gates(part: Expr, varying: set[Expr]) -> list[Expr]:
    """Return, for each argument, a condition without which it has no effect on the part."""
    if part.op == "where" and part.args[0] not in varying:
        return [TRUE, part.args[0], ~part.args[0]]
    if part.op == "mul":
        return [TRUE if other in varying else apply("ne", other, 0) for other in reversed(part.args)]
    return [TRUE] * len(part.args)


def any_part(roots: Sequence[Expr], varying: set[Expr], test: Callable[[Expr], Expr]) -> Expr:
    """Return whether a test holds for any moving part that matters. Only still values switch a part off."""

    def rule(part: Expr, below: list[Expr]) -> Expr:
        if part not in varying:
            return FALSE
        if part.op == "sum" and below[0] is not FALSE:
            return rebuild(part, [number(below[0]), *part.args[1:]]) > 0
        gated = (gate & found for gate, found in zip(_gates(part, varying), below, strict=True))
        return any_of(dict.fromkeys([*gated, test(part)]))

    return any_of(dict.fromkeys(fold(roots, rule)))


def greatest(roots: Sequence[Expr], varying: set[Expr], measure: Callable[[Expr], Expr]) -> Expr:
    """Return the greatest positive measure of any moving part that matters, outside sums."""

    def best(values: Sequence[Expr]) -> Expr:
        return fast_max(*(dict.fromkeys(value for value in values if value is not ZERO) or [ZERO]))

    def rule(part: Expr, below: list[Expr]) -> Expr:
        if part not in varying or part.op == "sum":
            return ZERO
        gated = (where(gate, found, 0) for gate, found in zip(_gates(part, varying), below, strict=True))
        return best([*gated, measure(part)])

    return best(fold(roots, rule))
