"""Cheaper forms of an ODE's right side. Each may move a result by an ulp, so maps use none of them."""

import math
from collections import Counter
from collections.abc import Sequence

from sweep.kernels.algebra.expr import ONE, Expr, fold, rebuild, reused, walk
from sweep.kernels.algebra.operations import COMPARISONS

_JUMPS = COMPARISONS | {"floor", "mod", "sign"}


def feeding_jumps(roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes in which an ulp could decide a jump, as in `floor(x/K)`. They are left exact."""
    return set(walk(arg for part in walk(roots) if part.op in _JUMPS for arg in part.args))


def share_divisions(roots: Sequence[Expr], moving: set[Expr]) -> list[Expr]:
    """Multiply by the reciprocal of each divisor that stays still, or that is used more than once."""
    exact = feeding_jumps(roots)
    divisions = {part for part in walk(roots) if part.op == "div" and part in moving and part not in exact}
    uses = Counter(part.args[1] for part in divisions)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old in divisions and (old.args[1] not in moving or uses[old.args[1]] > 1):
            return args[0] * (1 / args[1])
        return rebuild(old, args)

    return fold(roots, rule)


def split_constant_factors(roots: Sequence[Expr], moving: set[Expr]) -> tuple[list[Expr], list[Expr]]:
    """Return the factor of each root that stays still, as r does in r*x*(1 - x), and what remains of it."""
    shared, constants, rests = reused(roots), [], []
    for root in roots:
        factors = [root]
        while factors[0].op == "mul" and factors[0] in moving and factors[0] not in shared:
            factors[:1] = factors[0].args
        constants.append(math.prod((factor for factor in factors if factor not in moving), start=ONE))
        rests.append(math.prod((factor for factor in factors if factor in moving), start=ONE))
    return constants, rests
