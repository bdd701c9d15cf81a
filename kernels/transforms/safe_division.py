"""Forms of a right side that stay true as populations dwindle.

`S*I/(S + I)` is as large as its states, yet as written it is 0 once they are below 1e-154, and NaN
once they are gone. Both faults are found from degrees: how fast a value vanishes when the states do.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

from sweep.kernels.ir.expr import ZERO, Expr, fold, rebuild, substitute, walk, where
from sweep.kernels.transforms.removable_singularities import factors

_TINY = 1e-295  # lost in rounding beside any living state, yet any ordinary value can be divided by it
_SUMS = frozenset({"add", "sub", "neg", "abs", "min", "max", "where"})
# A square below this is about to underflow, so its states are magnified, by a factor that is exact.
_DWINDLED, _MAGNIFICATION = 1e-200, 2.0**500


def without_underflow(rates: Sequence[Expr], states: Collection[Expr]) -> list[Expr]:
    """Return the rates with their quotients and roots of vanishing states rearranged."""
    degrees = _degrees(rates, states)
    users = defaultdict(list)
    for part in walk(rates):
        for arg in part.args:
            users[arg].append(part)
    roots = set(rates)

    def own(part: Expr) -> set[Expr]:
        return {inner for inner in walk([part]) if inner in states}

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op in ("sqrt", "pow") and 1 <= degrees[old] < degrees[old.args[0]] == 2:
            return _magnified(rebuild(old, args), args[0], states)
        if old.op != "div" or not 0 < degrees[old.args[1]] < math.inf or degrees[old.args[0]] == 0:
            return rebuild(old, args)
        top, bottom = args
        below = own(old.args[1])
        if _is_moot(old, below, users, roots):
            return _divided(top, bottom, states, _TINY)
        quotient = _divided(top, bottom, states, 0)
        if _is_moot(old, below | own(old.args[0]), users, roots):
            return where(top.equals(0) & bottom.equals(0), 0, quotient)
        return quotient

    return fold(rates, rule)


def _degrees(
    roots: Sequence[Expr], states: Collection[Expr], pick: Callable[..., float] = min
) -> dict[Expr, float]:
    """Return for each node the lowest power of the states in it, or with `max`, the highest."""
    found: dict[Expr, float] = {}
    for part in walk(roots):
        below = [found[arg] for arg in part.args if not arg.is_condition and arg is not ZERO]
        if part in states:
            found[part] = 1
        elif part.op in _SUMS:
            found[part] = pick(below, default=0)
        elif part.op == "mul":
            found[part] = sum(below)
        elif part.op == "div":
            found[part] = found[part.args[0]] - found[part.args[1]]
        elif part.op == "sqrt" or (part.op == "pow" and part.args[1].op == "number"):
            found[part] = found[part.args[0]] * (0.5 if part.op == "sqrt" else part.args[1].tag)
        else:
            # Any other function of the states has no highest power.
            found[part] = math.inf if pick is max and any(below) else 0
    return found


def _is_moot(quotient: Expr, gone: set[Expr], users: Mapping[Expr, list[Expr]], roots: set[Expr]) -> bool:
    """Test whether every term that uses a quotient vanishes with some states, whatever 0/0 may be."""

    def degree(part: Expr) -> float:
        return _degrees([part], gone)[part]

    pending, seen = [(quotient, degree(quotient))], set()
    while pending:
        part, power = entry = pending.pop()
        if power > 0 or entry in seen:
            continue
        if part in roots:
            return False
        seen.add(entry)
        for user in users[part]:
            first, last = user.args[0], user.args[-1]
            if user.op == "mul":
                pending.append((user, power + degree(last if first is part else first)))
            elif user.op == "div":
                pending.append((user, (power if first is part else degree(first)) - degree(last)))
            else:
                pending.append((user, power if user.op in _SUMS else 0))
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
            return _magnified(old / bottom, bottom, states, tiny)
        return old / (bottom + tiny)

    return fold([top], rule)[0]


def _magnified(value: Expr, square: Expr, states: Collection[Expr], tiny: float = 0) -> Expr:
    """Magnify the states in a value where a square in it dwindles, if its terms are all of one degree."""
    lowest, highest = (_degrees([value], states, pick) for pick in (min, max))
    if any(lowest[part] != highest[part] for part in (value, square)) or lowest[value] not in (0, 1):
        return value
    factor = where(abs(square) < _DWINDLED, _MAGNIFICATION, 1)
    (large,) = substitute([value], {part: factor * part for part in lowest if part in states})
    if lowest[value] == 1:
        return large * where(abs(square) < _DWINDLED, 1 / _MAGNIFICATION, 1)
    return large.args[0] / (large.args[1] + tiny)
