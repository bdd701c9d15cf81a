"""Proves that expressions repeat after a given time."""

from collections.abc import Sequence

from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import FALSE, ZERO, Expr, apply, fold
from sweep.kernels.ir.functions import all_of, floor
from sweep.kernels.ir.operations import OPERATIONS
from sweep.kernels.model.system import TIME


def is_whole(ratio: Expr) -> Expr:
    """Test for a whole number, but for rounding."""
    return abs(ratio - floor(ratio + 0.5)) <= 1e-9 * abs(ratio)


def repeats_after(roots: Sequence[Expr], period: Expr) -> Expr:
    """Return the condition on the parameters under which adding a period to time changes no root.

    Each node's rise over the period is worked out from its arguments'. A wave or `mod` absorbs a rise of
    whole turns, a linear operation or `floor` passes it on, and anything else must be given none.
    """
    conditions: list[Expr] = []

    def rise(node: Expr, rises: list[Expr]) -> Expr:
        if node is TIME:
            return period
        if all(each is ZERO for each in rises):
            return ZERO
        first, last = node.args[0], node.args[-1]
        if node.op in ("add", "sub", "neg"):
            return apply(node.op, *rises)
        if node.op in ("mul", "div") and not varies_with(last):
            return apply(node.op, rises[0], last)
        if node.op == "mul" and not varies_with(first):
            return first * rises[1]
        if node.op == "floor":
            conditions.append(is_whole(rises[0]))
            return rises[0]
        if turn := OPERATIONS[node.op].period:
            conditions.append(is_whole(rises[0] / turn))
        elif node.op == "mod" and not varies_with(last):
            conditions.append(is_whole(rises[0] / last))
        else:
            conditions.extend(map(is_none, rises))
        return ZERO

    def is_none(change: Expr) -> Expr:
        return abs(change) <= 1e-14 * period

    conditions += [is_none(each) for each in fold(roots, rise) if each is not ZERO]
    return FALSE if varies_with(all_of(conditions), Source.PLACEHOLDERS) else all_of(conditions)
