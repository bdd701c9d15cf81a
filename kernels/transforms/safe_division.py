"""Forms of a right-hand side that stay accurate as populations approach underflow.

`S*I/(S + I)` is as large as its states, yet as written it is 0 once they are below 1e-154, and NaN
once they are gone. Both faults are found from degrees: how fast a value vanishes when the states do.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum

from sweep.kernels.ir.expr import ZERO, Expr, fold, rebuild, substitute, walk, where
from sweep.kernels.transforms.removable_singularities import factors
from sweep.kernels.transforms.safe_roots import with_safe_edges

_TINY = 1e-295  # lost in rounding beside any living state, yet any ordinary value can be divided by it
# Operations whose degree is that of one of their arguments.
_DEGREE_PRESERVING = frozenset({"add", "sub", "neg", "abs", "min", "max", "where"})
# A square below this is about to underflow, so its states are scaled up, exactly, by a power of 2.
_NEAR_UNDERFLOW, _SCALE = 1e-200, 2.0**500


class _Guard(Enum):
    """What keeps a quotient from being 0/0: nothing, a tiny term below, or a test."""

    NONE, TINY, SELECT = range(3)


def without_underflow(rates: Sequence[Expr], states: Collection[Expr]) -> list[Expr]:
    """Return the rates with their quotients and roots rearranged for where an argument vanishes."""
    degrees = _degrees(rates, states)
    users = defaultdict(list)
    for node in walk(rates):
        for arg in node.args:
            users[arg].append(node)
    roots = set(rates)

    def own(node: Expr) -> set[Expr]:
        return {inner for inner in walk([node]) if inner in states}

    def guard(quotient: Expr) -> _Guard:
        top, bottom = quotient.args
        if _is_irrelevant_at_zero(quotient, own(bottom), users, roots):
            return _Guard.TINY
        both = own(bottom) | own(top)
        return _Guard.SELECT if _is_irrelevant_at_zero(quotient, both, users, roots) else _Guard.NONE

    divisions = (node for node in degrees if node.op == "div" and degrees[node.args[0]] != 0)
    guards = {node: guard(node) for node in divisions if 0 < degrees[node.args[1]] < math.inf}
    # Where another quotient makes a rate NaN anyway, a guard would only keep the two from sharing their work.
    exposed = set(walk(rates, stop=lambda node: node.op not in ("add", "sub", "neg", "mul", "div")))
    exposed -= set(walk(node.args[1] for node in exposed if node.op == "div"))
    fatal = {node.args[1] for node, kind in guards.items() if kind is _Guard.NONE and node in exposed}

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op in ("sqrt", "pow") and 1 <= degrees[old] < degrees[old.args[0]] == 2:
            return _rescaled(rebuild(old, args), args[0], states)
        if old not in guards:
            return rebuild(old, args)
        (top, bottom), kind = args, _Guard.NONE if old.args[1] in fatal else guards[old]
        quotient = _divided(top, bottom, states, _TINY if kind is _Guard.TINY else 0)
        return where(top.equals(0) & bottom.equals(0), 0, quotient) if kind is _Guard.SELECT else quotient

    return with_safe_edges(fold(rates, rule))


def _degrees(
    roots: Sequence[Expr], states: Collection[Expr], pick: Callable[..., float] = min
) -> dict[Expr, float]:
    """Return for each node the lowest power of the states in it, or with `max`, the highest."""
    found: dict[Expr, float] = {}
    for node in walk(roots):
        below = [found[arg] for arg in node.args if not arg.is_condition and arg is not ZERO]
        if node in states:
            found[node] = 1
        elif node.op in _DEGREE_PRESERVING:
            found[node] = pick(below, default=0)
        elif node.op in ("at_least", "at_most"):
            found[node] = found[node.args[0]]
        elif node.op == "mul":
            found[node] = sum(below)
        elif node.op == "div":
            found[node] = found[node.args[0]] - found[node.args[1]]
        elif node.op == "sqrt" or (node.op == "pow" and node.args[1].op == "number"):
            found[node] = found[node.args[0]] * (0.5 if node.op == "sqrt" else node.args[1].tag)
        else:
            # Any other function of the states has no highest power.
            found[node] = math.inf if pick is max and any(below) else 0
    return found


def _is_irrelevant_at_zero(
    quotient: Expr, gone: set[Expr], users: Mapping[Expr, list[Expr]], roots: set[Expr]
) -> bool:
    """Test whether every term that uses a quotient vanishes with some states, whatever 0/0 may be."""

    def degree(node: Expr) -> float:
        return _degrees([node], gone)[node]

    pending, seen = [(quotient, degree(quotient))], set()
    while pending:
        node, power = entry = pending.pop()
        if power > 0 or entry in seen:
            continue
        if node in roots:
            return False
        seen.add(entry)
        for user in users[node]:
            first, last = user.args[0], user.args[-1]
            if user.op == "mul":
                pending.append((user, power + degree(last if first is node else first)))
            elif user.op == "div":
                pending.append((user, (power if first is node else degree(first)) - degree(last)))
            else:
                pending.append((user, power if user.op in _DEGREE_PRESERVING else 0))
    return True


def _divided(top: Expr, bottom: Expr, states: Collection[Expr], tiny: float) -> Expr:
    """Return top/(bottom + tiny), dividing a factor that is no smaller than `bottom` before multiplying."""
    degrees = _degrees([top, bottom], states)
    if degrees[bottom] not in (1, 2) or set(factors(bottom)) <= set(factors(top)):
        return top / bottom

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if degrees[old] > degrees[bottom]:
            first, last = old.args[0], old.args[-1]
            match old.op:
                case "mul":
                    return args[0] * last if degrees[first] > degrees[last] else first * args[1]
                case "div":
                    return args[0] / last
                case "add" | "sub" | "neg":
                    return rebuild(old, args)
                case "where":
                    return where(first, *args[1:])
                case "pow" if last.tag >= 2:
                    return first * (first ** (last.tag - 1) / (bottom + tiny))
        if degrees[old] == degrees[bottom] == 2:
            return _rescaled(old / bottom, bottom, states, tiny)
        return old / (bottom + tiny)

    return fold([top], rule)[0]


def _rescaled(value: Expr, square: Expr, states: Collection[Expr], tiny: float = 0) -> Expr:
    """Scale the states up where a square in a value would underflow, if the value is homogeneous in them."""
    lowest, highest = (_degrees([value], states, pick) for pick in (min, max))
    if any(lowest[node] != highest[node] for node in (value, square)) or lowest[value] not in (0, 1):
        return value
    factor = where(abs(square) < _NEAR_UNDERFLOW, _SCALE, 1)
    (large,) = substitute([value], {node: factor * node for node in lowest if node in states})
    if lowest[value] == 1:
        return large * where(abs(square) < _NEAR_UNDERFLOW, 1 / _SCALE, 1)
    return large.args[0] / (large.args[1] + tiny)
