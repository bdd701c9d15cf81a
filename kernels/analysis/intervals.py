"""Interval arithmetic: bounds on expressions while their leaves move (Moore 1966, Interval Analysis).

The bounds are exact when a moving leaf occurs once, and too wide otherwise. Rounding is ignored.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sweep.kernels.ir.expr import FALSE, INFINITY, TRUE, ZERO, Expr, apply, rebuild, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor

_POSITIVE_ARGUMENT = frozenset({"sqrt", "log", "log10", "log2"})
_LEAST_LGAMMA = 1.4616321449683622  # Where lgamma is least, among positive arguments.


class Interval(NamedTuple):
    """All values between two, in either order. For a condition: whether it must hold, and whether it may.

    Leaving the ends unordered lets a monotone function reuse its values at the ends of a step.
    """

    one: Expr
    other: Expr

    @property
    def is_point(self) -> bool:
        return self.one is self.other

    @property
    def low(self) -> Expr:
        return fast_min(self.one, self.other)

    @property
    def high(self) -> Expr:
        return fast_max(self.one, self.other)

    @property
    def width(self) -> Expr:
        return abs(self.other - self.one)

    @property
    def largest(self) -> Expr:
        """The greatest distance from zero."""
        return fast_max(abs(self.one), abs(self.other))

    @property
    def smallest(self) -> Expr:
        """The least distance from zero."""
        return fast_max(self.low, -self.high, 0)

    def spans_zero(self) -> Expr:
        return (self.low < 0) & (self.high > 0)


def enclose(roots: Sequence[Expr], given: Mapping[Expr, Interval]) -> dict[Expr, Interval]:
    """Return bounds on every node of the expressions, given those on the nodes that move."""
    bounds = dict(given)
    for part in walk(roots):
        if part not in given:
            args = [bounds[arg] for arg in part.args]
            if all(arg.is_point for arg in args):
                value = rebuild(part, [arg.one for arg in args])
                bounds[part] = Interval(value, value)
            else:
                bounds[part] = (_condition if part.is_condition else _number)(part, args)
    return bounds


def _hull(*values: Expr) -> Interval:
    return Interval(fast_min(*values), fast_max(*values))


def _either(test: Expr, then: Interval, otherwise: Interval) -> Interval:
    return Interval(where(test, then.one, otherwise.one), where(test, then.other, otherwise.other))


_ANYTHING = Interval(-INFINITY, INFINITY)


def _corners(op: str, a: Interval, b: Interval) -> Interval:
    """Bound an operation that is monotone in each argument."""
    if a.is_point or b.is_point:
        return Interval(apply(op, a.one, b.one), apply(op, a.other, b.other))
    match op:
        case "add" | "min" | "max":
            return Interval(apply(op, a.low, b.low), apply(op, a.high, b.high))
        case "sub":
            return Interval(a.low - b.high, a.high - b.low)
    return _hull(*(apply(op, x, y) for x in a for y in b))


def _number(part: Expr, args: list[Interval]) -> Interval:
    a, b = args[0], args[-1]
    match part.op:
        case "mul" if part.args[0] is part.args[1]:
            return Interval(a.smallest * a.smallest, a.largest * a.largest)
        case "add" | "sub" | "mul" | "min" | "max":
            return _corners(part.op, a, b)
        case "div":
            return _either(FALSE if b.is_point else b.spans_zero(), _ANYTHING, _corners("div", a, b))
        case "pow":
            return _power(a, b)
        case "abs":
            return Interval(a.smallest, a.largest)
        case "cosh":
            return Interval(apply("cosh", a.smallest), apply("cosh", a.largest))
        case "lgamma":
            lowest = apply("lgamma", fast_min(fast_max(a.low, _LEAST_LGAMMA), a.high))
            return _either(a.low > 0, Interval(lowest, _ends(part, a).high), _ANYTHING)
        case "asin" | "acos":
            return _ends(part, Interval(*(fast_min(fast_max(end, -1), 1) for end in a)))
        case "log1p":
            return _ends(part, Interval(fast_max(a.one, -1), fast_max(a.other, -1)))
        case "sin" | "cos":
            return _wave(part.op, a)
        case "tan":
            return _either(_meets(a, math.pi / 2, math.pi), _ANYTHING, _ends(part, a))
        case "mod":
            turns = _corners("div", a, b)
            rest = _corners("sub", a, Interval(b.one * floor(turns.one), b.other * floor(turns.one)))
            return _either(floor(turns.one).equals(floor(turns.other)), rest, _hull(ZERO, *b))
        case "where":
            (surely, maybe), then = a, args[1]
            return _either(surely, then, b if a.is_point else _either(maybe, _hull(*then, *b), b))
        case "sum":
            return Interval(*(rebuild(part, [end, *part.args[1:]]) for end in (a.low, a.high)))
        case op if op in _POSITIVE_ARGUMENT:
            return _ends(part, Interval(fast_max(a.one, 0), fast_max(a.other, 0)))
    return _ends(part, a)


def _ends(part: Expr, a: Interval) -> Interval:
    """Bound a monotone function of one argument."""
    return Interval(rebuild(part, [a.one]), rebuild(part, [a.other]))


def _power(base: Interval, exponent: Interval) -> Interval:
    ends = _corners("pow", base, exponent)
    if base.is_point:
        return ends
    # Zero goes first, so that it outlives the NaN of a negative base.
    across = _either(exponent.low < 0, _ANYTHING, _hull(ZERO**exponent.low, *ends))
    return _either(base.spans_zero(), across, ends)


def _meets(angle: Interval, phase: float, period: float) -> Expr:
    """Test whether an interval holds the phase plus some multiple of the period."""
    first, last = (floor((end - phase) * (1 / period)) for end in angle)
    return apply("ne", first, last)


def _wave(op: str, angle: Interval) -> Interval:
    crest = math.pi / 2 if op == "sin" else 0.0
    ends = Interval(apply(op, angle.one), apply(op, angle.other))
    return Interval(
        where(_meets(angle, crest + math.pi, math.tau), -1, ends.low),
        where(_meets(angle, crest, math.tau), 1, ends.high),
    )


def _condition(part: Expr, args: list[Interval]) -> Interval:
    a, b = args[0], args[-1]
    match part.op:
        case "lt" | "le":
            return Interval(apply(part.op, a.high, b.low), apply(part.op, a.low, b.high))
        case "and" | "or":
            return Interval(apply(part.op, a.one, b.one), apply(part.op, a.other, b.other))
        case "not":
            return Interval(~a.other, ~a.one)
    return Interval(FALSE, TRUE)
