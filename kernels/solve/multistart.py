"""Where Newton's method starts: an endless sequence that covers a box ever more finely.

Populations may differ by many orders of magnitude, and any of them may be absent. So starts are
spread both evenly and by decades, and every other one lies on a face where some states are 0.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.kernels.ir.expr import Expr, Operand, apply, named_input, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.model.system import System

_DECADES = 8  # below a range's width; from there Newton's method reaches anything smaller
_REACH = 10  # times the model's largest number, since a root may be a sum or a product of several
_MOST_FACE_STATES = 10  # Beyond this the faces are too many to visit in turn, and are sampled.

# Shares of the starts. Each kind finds roots that the others miss, so none is rare.
_BY_DECADES = 0.6  # Small roots have the narrowest basins.
_PER_CAPITA = 0.5  # Per-capita rates find the interior roots, and plain rates those on faces.
_BLENDED = 0.5  # of those that draw on known roots: between two of them, and not around one
_VARIED = 0.5  # of the states, around a known root; a neighbour tends to share the rest
_INTRODUCED = 0.25  # of its absent states; most neighbours have just one population more
_DEFLATED = 0.6  # Without deflation, a start near a known root mostly falls back into it.

_JITTER = 0.1  # takes a blend off the line between two roots, which may lie in a plane of symmetry
_SPREAD = 3  # e-folds either way, by which a state is varied
_PRIME_SPACING = 40  # The nth prime is below 40 n for any n that a model can need.


class Range:
    """The inputs that bound a state, and those that bound the finite part in which its starts lie."""

    def __init__(self, position: int) -> None:
        self.inputs = [named_input(f"{name} {position}") for name in ("lower", "upper", "first", "width")]
        self.lower, self.upper, self.first, self.width = self.inputs

    def clip(self, value: Operand) -> Expr:
        return fast_min(fast_max(value, self.lower), self.upper)


def range_inputs(
    system: System, inputs: Mapping[str, Any], bounds: Iterable[tuple[float, float]]
) -> dict[str, Any]:
    """Return the values of each state's `Range`. Unbounded starts reach past every number in the model."""
    leaves = [part for part in walk([*system.rates, *system.starts]) if part.op in ("input", "number")]
    numbers = (inputs[leaf.tag] if leaf.op == "input" else leaf.tag for leaf in leaves)
    reach = _REACH * reduce(
        np.maximum, (np.where(np.isfinite(x), np.abs(x), 0) for x in numbers), np.ones(())
    )
    values: dict[str, Any] = {}
    for position, (lower, upper) in enumerate(bounds):
        first = lower if math.isfinite(lower) else min(2 * upper, 0) - reach
        last = upper if math.isfinite(upper) else max(2 * lower, 0) + reach
        names = (part.tag for part in Range(position).inputs)
        values.update(zip(names, (lower, upper, first, last - first), strict=True))
    return values


def start(index: Expr, box: list[Range]) -> tuple[list[Expr], Expr]:
    """Return the start with an index from 0, and whether it is to solve for per-capita rates."""
    n = len(box)
    by_decades, per_capita, *shares = _scattered(index, 2 + 3 * n)
    half = floor(index / 2)
    states = []
    for position, span in enumerate(box):
        across, down, coin = shares[position::n]
        is_absent = _is_even(floor(half / 2**position)) if n <= _MOST_FACE_STATES else coin < 0.5
        shrink = apply("exp", where(by_decades < _BY_DECADES, -_DECADES * math.log(10) * down * down, 0))
        nearest_zero, even = span.clip(0), span.first + span.width * across
        states.append(nearest_zero + where(_is_even(index) & is_absent, 0, (even - nearest_zero) * shrink))
    return states, per_capita < _PER_CAPITA


def start_from_roots(
    index: Expr, box: list[Range], pick_root: Callable[[Expr], list[Expr]]
) -> tuple[list[Expr], list[Expr]]:
    """Return a start that draws on the roots known so far, and a root to deflate or else zeros.

    `pick_root` chooses a known root, given a number from 0 to 1.
    A saddle lies between two stable states, and a fold's two sides lie close together. Known roots
    also tell the states' true sizes, however loose the bounds.
    """
    n = len(box)
    one, other, method, along, *shares, deflation = _scattered(index, 7 + 5 * n)[2 + 3 * n :]
    fresh, _ = start(index, box)
    states, parent = [], pick_root(one)
    for position, (a, b, span) in enumerate(zip(parent, pick_root(other), box, strict=True)):
        coin, twist = shares[position::n]
        blend = (a + along * (b - a)) * (1 - _JITTER + 2 * _JITTER * twist)
        varied = where(
            a.equals(0),
            where(coin < _INTRODUCED, fresh[position], 0),
            a * apply("exp", _SPREAD * (2 * twist - 1)),
        )
        states.append(span.clip(where(method < _BLENDED, blend, where(coin < _VARIED, varied, a))))
    return states, [where(deflation < _DEFLATED, a, 0) for a in parent]


def _is_even(whole: Expr) -> Expr:
    return whole.equals(2 * floor(whole / 2))


def _scattered(index: Expr, count: int) -> list[Expr]:
    """Return a point of Richtmyer's sequence: the fractional parts of multiples of roots of primes."""
    primes = (k for k in range(2, _PRIME_SPACING * count) if all(k % d for d in range(2, math.isqrt(k) + 1)))
    multiples = [index * (math.sqrt(next(primes)) % 1) for _ in range(count)]
    return [multiple - floor(multiple) for multiple in multiples]
