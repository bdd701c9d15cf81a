"""Expressions on NumPy arrays, for the small jobs that do not merit a kernel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.operations import MEANING

MOST_TERMS = 100_000


class TooManyTerms(ValueError):
    """A sum whose bounds are absurdly far apart."""


def evaluate(roots: Sequence[Expr], leaves: Mapping[Expr, Any], most_terms: int = MOST_TERMS) -> list[Any]:
    """Return the values of expressions, given those of their leaves as numbers or arrays."""
    values = dict(leaves)
    stack = list(roots)
    with np.errstate(all="ignore"):
        while stack:
            current = stack[-1]
            needed = current.args[2:] if current.op == "sum" else current.args
            missing = [] if current in values else [arg for arg in needed if arg not in values]
            if missing:
                stack.extend(missing)
                continue
            stack.pop()
            if current in values:
                continue
            if current.op in ("number", "truth"):
                values[current] = current.tag
            elif current.op == "sum":
                values[current] = _add_up(current, values, most_terms)
            else:
                values[current] = MEANING[current.op](*(values[arg] for arg in needed))
    return [values[root] for root in roots]


def index_range(first: Any, last: Any, most_terms: int = MOST_TERMS) -> range:
    """Return every whole number that some point's sum runs over."""
    low, high = np.ceil(np.min(first)), np.floor(np.max(last))
    if not high - low < most_terms:
        raise TooManyTerms(f"A sum runs from {low:g} to {high:g}; the limit is {MOST_TERMS:,} terms in all.")
    return range(int(low), int(high) + 1) if low <= high else range(0)


def _add_up(sum_node: Expr, values: Mapping[Expr, Any], most_terms: int) -> Any:
    body, index, first, last = sum_node.args
    indices = index_range(values[first], values[last], most_terms)
    result: Any = 0.0
    for j in indices:
        (term,) = evaluate([body], {**values, index: float(j)}, most_terms // len(indices))
        result = result + np.where((values[first] <= j) & (j <= values[last]), term, 0.0)
    return result
