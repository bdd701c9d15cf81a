"""Intervals whose ends are expressions (Moore 1966, Interval Analysis). Rounding is ignored."""

import math
from typing import NamedTuple

from sweep.kernels.ir.expr import INFINITY, Expr, apply, number, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor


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

    def meets(self, phase: float, period: float) -> Expr:
        """Test whether the interval holds the phase plus some multiple of the period."""
        first, last = (floor((end - phase) * (1 / period)) for end in self)
        return apply("ne", first, last)


REAL_LINE = Interval(number(-math.inf), INFINITY)


def hull(*values: Expr) -> Interval:
    """Return the least interval that holds some values."""
    return Interval(fast_min(*values), fast_max(*values))


def either(test: Expr, then: Interval, otherwise: Interval) -> Interval:
    """Select an interval by a condition."""
    return Interval(where(test, then.one, otherwise.one), where(test, then.other, otherwise.other))


def corners(op: str, a: Interval, b: Interval) -> Interval:
    """Bound an operation that is monotone in each of its two arguments."""
    if a.is_point or b.is_point:
        return Interval(apply(op, a.one, b.one), apply(op, a.other, b.other))
    return hull(*(apply(op, x, y) for x in a for y in b))


def increasing(op: str, a: Interval, b: Interval) -> Interval:
    """Bound an operation that rises with both of its arguments."""
    if a.is_point or b.is_point:
        return corners(op, a, b)
    return Interval(apply(op, a.low, b.low), apply(op, a.high, b.high))


def difference(a: Interval, b: Interval) -> Interval:
    """Bound a - b."""
    if a.is_point or b.is_point:
        return corners("sub", a, b)
    return Interval(a.low - b.high, a.high - b.low)
