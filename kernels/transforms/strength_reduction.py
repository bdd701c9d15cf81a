"""Cheaper forms of an ODE's right side. Each may move a result by an ulp, so maps use none of them."""

import math
from collections import Counter
from collections.abc import Sequence

from sweep.kernels.ir.expr import ONE, Expr, rebuild, reused, walk
from sweep.kernels.ir.operations import jumps


def feeding_jumps(roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes in which an ulp could decide a jump, as in `floor(x/K)`. They are left exact."""
    return set(walk(arg for node in walk(roots) if jumps(node) for arg in node.args))


def share_divisions(roots: Sequence[Expr], varying: set[Expr]) -> list[Expr]:
    """Multiply by the reciprocal of each divisor that is invariant, or that is used more than once.

    Quotients that differ only by a constant, as c*I/N does down a column of a contact matrix, become one.
    """
    exact = feeding_jumps(roots)
    divisions = {node for node in walk(roots) if node.op == "div" and node in varying and node not in exact}

    def unscaled(division: Expr) -> tuple[Expr, Expr]:
        top, bottom = division.args
        changing = [factor for factor in top.args if factor in varying]
        return changing[0] if top.op == "mul" and len(changing) == 1 else top, bottom

    alike = Counter(map(unscaled, divisions))
    uses, new = Counter(bottom for _, bottom in alike), dict[Expr, Expr]()

    def divided(top: Expr, bottom: Expr) -> Expr:
        is_once = bottom in varying and uses[bottom] == 1
        return new[top] / new[bottom] if is_once else new[top] * (1 / new[bottom])

    for node in walk(roots):
        if node not in divisions:
            new[node] = rebuild(node, [new[arg] for arg in node.args])
        elif alike[pair := unscaled(node)] > 1 and pair != node.args and pair[1] in varying:
            (constant,) = (factor for factor in node.args[0].args if factor not in varying)
            new[node] = new[constant] * divided(*pair)
        else:
            new[node] = divided(*node.args)
    return [new[root] for root in roots]


def split_constant_factors(roots: Sequence[Expr], varying: set[Expr]) -> tuple[list[Expr], list[Expr]]:
    """Return the invariant factor of each root, such as r in r*x*(1 - x), and what remains of it."""
    shared, constants, rests = reused(roots), [], []
    for root in roots:
        factors = [root]
        while factors[0].op == "mul" and factors[0] in varying and factors[0] not in shared:
            factors[:1] = factors[0].args
        constants.append(math.prod((factor for factor in factors if factor not in varying), start=ONE))
        rests.append(math.prod((factor for factor in factors if factor in varying), start=ONE))
    return constants, rests
