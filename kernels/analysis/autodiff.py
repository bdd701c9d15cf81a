"""Forward-mode automatic differentiation, rounding bounds and event functions."""

from collections.abc import Mapping, Sequence

from sweep.kernels.ir.expr import ONE, ZERO, Expr, fold, number
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.ir.operations import INEQUALITIES, OPERATIONS, MissingRuleError


def derivative(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """Differentiate along a direction, given as the rate of each leaf that moves. Jumps count as flat."""
    return fold(roots, lambda f, rates: direction[f] if f in direction else _chain_rule(f, rates))


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """Return d roots[i] / d variables[j]; entries that vanish are `ZERO` itself."""
    return [[row.get(j, ZERO) for j in range(len(variables))] for row in gradients(roots, variables)]


def gradients(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    """Return each root's derivatives that do not vanish, by the position of their variable."""
    seeds = {variable: {j: ONE} for j, variable in enumerate(variables)}

    def rule(f: Expr, below: list[dict[int, Expr]]) -> dict[int, Expr]:
        if f in seeds:
            return seeds[f]
        # A long sum changes few entries with each term.
        found, touched = (dict(below[0]), below[1:]) if f.op in ("add", "sub") else ({}, below)
        for j in {j for row in touched for j in row}:
            found[j] = _chain_rule(f, [row.get(j, ZERO) for row in below])
            if found[j] is ZERO:
                del found[j]
        return found

    return [dict(sorted(row.items())) for row in fold(roots, rule)]


def _chain_rule(f: Expr, rates: list[Expr]) -> Expr:
    if f.is_condition or all(rate is ZERO for rate in rates):
        return ZERO
    rule = OPERATIONS[f.op].derivative
    if rule is None:
        raise MissingRuleError(f"The operation {f.op!r} has no derivative.")
    return rule(f, rates)


def rounding_scale(roots: Sequence[Expr], varying: set[Expr]) -> list[Expr]:
    """Return the size of each value before cancellation, which sets the size of its rounding error.

    Only the nodes in `varying` are looked into: an error that never changes is not noise.
    """

    def rule(f: Expr, sizes: list[Expr]) -> Expr:
        if f.is_condition:
            return ZERO
        return OPERATIONS[f.op].rounding(f, sizes) if f in varying else abs(f)

    return fold(roots, rule)


def event_function(test: Expr) -> Expr:
    """Return a number that is positive where a condition holds, and continuous where it can be."""

    def rule(f: Expr, below: list[Expr]) -> Expr:
        if f.op in INEQUALITIES:
            return f.args[1] - f.args[0]
        if f.op in ("and", "or"):
            return (fast_min if f.op == "and" else fast_max)(*below)
        if f.op == "not":
            return -below[0]
        return number(f) - 0.5 if f.is_condition else ZERO

    return fold([test], rule)[0]
