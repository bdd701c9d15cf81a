"""What a comparison makes of a record that has no value. Left to IEEE arithmetic, it would be false."""

from collections.abc import Callable, Collection

from sweep.kernels.analysis.variability import Source, is_affine
from sweep.kernels.ir.expr import (
    FALSE,
    INFINITY,
    NAN,
    Expr,
    dependents,
    fold,
    number,
    rebuild,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.functions import any_of, is_nan
from sweep.kernels.ir.operations import INEQUALITIES


def with_never_as_late(formula: Expr, waiting_times: Collection[Expr], earliest: float) -> Expr:
    """Let each inequality read a time that never came as infinite.

    One that any time from `earliest` on would pass, as in `first(x < 1) >= 0`, asks whether it came at all.
    """

    def rule(old: Expr, args: list[Expr]) -> Expr:
        times = [node for node in walk(old.args) if node in waiting_times] if old.op in INEQUALITIES else []
        if not times:
            return rebuild(old, args)
        early, late = (substitute([old], dict.fromkeys(times, x))[0] for x in (number(earliest), INFINITY))
        if len(times) == 1 and early is late and is_affine(old.args[0] - old.args[1], Source.PLACEHOLDERS):
            return rebuild(old, args)
        return rebuild(old, _outside_conditions(args, {x: where(is_nan(x), INFINITY, x) for x in times}))

    return fold([formula], rule)[0]


def _outside_conditions(roots: list[Expr], new: dict[Expr, Expr]) -> list[Expr]:
    """Substitute, but not in an inner condition, which has had its own reading."""
    return fold(roots, lambda old, args: old if old.is_condition else new.get(old, rebuild(old, args)))


def with_unknowns(formula: Expr, may_be_unknown: Callable[[Expr], bool]) -> Expr:
    """Make a formula NaN where it hangs on a test of an unknown value (Kleene's three-valued logic)."""
    if not any(node.is_condition for node in dependents([formula], may_be_unknown)):
        return formula

    def is_unknown(node: Expr, flags: list[Expr]) -> Expr:
        if may_be_unknown(node):
            return is_nan(node)
        match node.op:
            case "where":
                test = node.args[0]
                return flags[0] | (test & flags[1]) | (~test & flags[2])
            case "and" | "or":
                # One side that is known to be false settles `and`, and one that is true settles `or`.
                sides = [side if node.op == "and" else ~side for side in node.args]
                return any_of(flags) & (flags[0] | sides[0]) & (flags[1] | sides[1])
            case "eq" | "ne" if node.args[0] is node.args[1]:
                return FALSE  # This is a test for NaN.
            case "sum":  # The term's flag may hold the index, which has no value outside.
                return any_of(map(is_nan, filter(may_be_unknown, walk([node]))))
        return any_of(flags)

    return where(fold([formula], is_unknown)[0], NAN, formula)
