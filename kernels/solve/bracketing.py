"""Finds where something changes sign, by the Illinois form of false position (Dowell and Jarratt 1971)."""

from collections.abc import Callable
from typing import NamedTuple

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ONE, ZERO, Expr, number, where
from sweep.kernels.ir.functions import fast_max, fast_min

PRECISION = 1e-13  # of a search from 0 to 1
_SECANTS = 12  # After these many tries, a search bisects.


class _Bracket(NamedTuple):
    """Two places with the change between them. Its expressions are a kernel's variables, or numbers."""

    low: Expr
    high: Expr
    low_gap: Expr
    high_gap: Expr
    moved: Expr = ZERO  # 1 if the high end was the last to move, and -1 if the low
    tries: Expr = ZERO

    def is_open(self) -> Expr:
        return self.high - self.low > 2 * PRECISION

    def guess(self) -> Expr:
        low, high = self.low, self.high
        secant = low + (high - low) * self.low_gap / (self.low_gap - self.high_gap)
        guess = where((self.tries < _SECANTS) & (secant >= low) & (secant <= high), secant, (low + high) / 2)
        return fast_min(fast_max(guess, low + PRECISION), high - PRECISION)

    def narrowed(self, place: Expr, is_past: Expr, gap: Expr) -> "_Bracket":
        """Move one end to a place. An end that stays twice running has its gap halved."""
        return _Bracket(
            where(is_past, self.low, place),
            where(is_past, place, self.high),
            where(is_past, where(self.moved > 0, self.low_gap / 2, self.low_gap), gap),
            where(is_past, gap, where(self.moved < 0, self.high_gap / 2, self.high_gap)),
            where(is_past, 1, -1),
            self.tries + 1,
        )


def locate(p: IRBuilder, probe: Callable[[Expr], tuple[Expr, Expr]], last: Expr, mask: Expr) -> Expr:
    """Return the least place found past a change, which lies between 0 and `last`, in a kernel.

    `probe(place)` gives whether a place is past the change, and a gap that is zero at it.
    """
    place = p.variable("place", 0)
    is_past, gap = probe(place)
    low_gap = p.let("gap", gap)
    p.set(place, last)
    bracket = _Bracket(*p.variables("bracket", _Bracket(ZERO, last, low_gap, gap)))
    is_open = mask & bracket.is_open()
    with p.while_any(is_open):
        p.set(place, bracket.guess())
        p.set_all(bracket, bracket.narrowed(place, is_past, gap), is_open)
    return bracket.high


def root(gap: Callable[[float], float], at_zero: float, at_one: float) -> float:
    """Return where a function is zero, given its values of opposite sign at 0 and 1."""
    bracket, place = _Bracket(ZERO, ONE, number(at_zero), number(at_one)), ONE
    while bracket.is_open().tag:
        place = bracket.guess()
        value = number(gap(place.tag))
        if not abs(value.tag) > 10 * PRECISION * abs(at_one - at_zero):
            break
        bracket = bracket.narrowed(place, value > 0 if at_one > at_zero else value < 0, value)
    return float(place.tag)
