"""Turns repeated divisions into one reciprocal and some products."""

from collections import Counter
from collections.abc import Sequence

from kernels.algebra.expr import Expr, fold, rebuild, walk
from kernels.algebra.operations import COMPARISONS

_JUMPS = COMPARISONS | {"floor", "mod", "sign"}


def share_divisions(roots: Sequence[Expr], moving: set[Expr]) -> list[Expr]:
    """Multiply by the reciprocal of each divisor that stays still, or that is used more than once.

    That moves a result by an ulp, so whatever feeds a jump, as in `floor(x/K)`, is left exact.
    """
    exact = set(walk(arg for part in walk(roots) if part.op in _JUMPS for arg in part.args))
    divisions = {part for part in walk(roots) if part.op == "div" and part in moving and part not in exact}
    uses = Counter(part.args[1] for part in divisions)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old in divisions and (old.args[1] not in moving or uses[old.args[1]] > 1):
            return args[0] * (1 / args[1])
        return rebuild(old, args)

    return fold(roots, rule)
