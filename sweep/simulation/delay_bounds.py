"""How far a model's delays and sums reach over a grid, checked before any kernel relies on it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.kernels.ir.evaluate import MOST_TERMS, TooManyTerms, evaluate, index_range
from sweep.kernels.ir.expr import Expr, find, walk
from sweep.limits import LONGEST_DELAY, MOST_REACH_VALUES


def values_of(expression: Expr, leaves: Mapping[Expr, Any]) -> np.ndarray:
    """Evaluate a formula in the parameters over just the axes that it depends on."""
    shapes = (np.shape(leaves[part]) for part in walk([expression]) if part in leaves)
    if math.prod(np.broadcast_shapes(*shapes)) > MOST_REACH_VALUES:
        raise SweepError(
            "A delay, a count or the bounds of a sum depend on too many swept values. Sweep it directly."
        )
    try:
        return np.asarray(evaluate([expression], leaves)[0], float)
    except TooManyTerms as error:
        raise SweepError(str(error)) from None


def longest_delays(
    roots: Sequence[Expr], leaves: Mapping[Expr, Any], states: Sequence[str], is_map: bool = True
) -> dict[int, int]:
    """Return the longest lag of each of a map's delayed states, by position. Refuse absurd lags and sums."""
    if not find(roots, "past", "sum"):
        return {}
    longest: dict[int, int] = {}
    dimensions = max(map(np.ndim, leaves.values()))
    pending: list[tuple[Sequence[Expr], Mapping[Expr, Any], Any, int, int]] = [
        (roots, leaves, True, 0, MOST_TERMS)
    ]
    while pending:
        expressions, known, is_used, depth, most_terms = pending.pop()
        parts = list(walk(expressions, stop=lambda part: part.op == "sum"))
        for part in (part for part in parts if is_map and part.op == "past"):
            lags = np.where(is_used, values_of(part.args[0], known), 0)
            _check_lags(lags, states[part.tag])
            longest[part.tag] = max(longest.get(part.tag, 0), int(lags.max(initial=0)))
        for total in {
            part for part in (*expressions, *(a for part in parts for a in part.args)) if part.op == "sum"
        }:
            term, index, *ends = total.args
            first, last = (values_of(end, known) for end in ends)
            try:
                indices = index_range(first, last, most_terms)
            except TooManyTerms as error:
                raise SweepError(str(error)) from None
            # Each level of nesting gets an axis of its own, in front of the grid's.
            j = np.array(indices, float).reshape(-1, *[1] * (dimensions + depth))
            inside = is_used & (first <= j) & (j <= last)
            if indices:
                pending.append(([term], {**known, index: j}, inside, depth + 1, most_terms // len(indices)))
    return dict(sorted(longest.items()))


def _check_lags(lags: np.ndarray, name: str) -> None:
    is_bad = ~((lags >= 0) & (lags <= LONGEST_DELAY) & (lags == np.floor(lags)))
    if is_bad.any():
        raise SweepError(
            f"A delay of '{name}' comes to {lags[is_bad][0]:g} steps. "
            f"Choose parameters that make it a whole number from 0 to {LONGEST_DELAY:,}."
        )
