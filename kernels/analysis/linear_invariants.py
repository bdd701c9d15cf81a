"""Sums of states that the equations conserve: a total population, or one reactant's excess over another."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction

from sweep.kernels.ir.expr import Expr

_Term = frozenset[tuple[Expr, int]]  # the factors of a product, each with its power
_MOST_STATES = 32  # The search takes cubic time.


def conserved_sums(rates: Sequence[Expr]) -> list[dict[int, float]]:
    """Return weights, by position, under which the rates cancel term by term.

    No two of the sums share a state.
    """
    if len(rates) > _MOST_STATES:
        return []
    pivots: list[tuple[dict[_Term | int, Fraction], _Term]] = []
    found: list[dict[int, float]] = []
    for position, rate in enumerate(rates):
        # Each row carries, under the positions as keys, the weights that it has been made with.
        row = _terms(rate) | {position: Fraction(1)}
        for other, term in pivots:
            share = row.get(term, 0) / other[term]
            row = {key: left for key in row | other if (left := row.get(key, 0) - share * other.get(key, 0))}
        terms = [key for key in row if not isinstance(key, int)]
        weights = {key: float(value) for key, value in row.items() if isinstance(key, int)}
        if terms:
            pivots.append((row, terms[0]))
        elif len(weights) > 1 and not any(weights.keys() & each for each in found):
            found.append(weights)
    return found


def _terms(rate: Expr) -> dict[_Term | int, Fraction]:
    terms: dict[_Term, Fraction] = defaultdict(Fraction)
    pending = [(rate, 1)]
    while pending:
        part, sign = pending.pop()
        if part.op in ("add", "sub"):
            pending += [(part.args[0], sign), (part.args[1], sign if part.op == "add" else -sign)]
        else:
            weight, term = _product(part)
            terms[term] += sign * weight
    return {term: weight for term, weight in terms.items() if weight}


def _product(product: Expr) -> tuple[Fraction, _Term]:
    weight, factors, pending = Fraction(1), Counter[Expr](), [product]
    while pending:
        part = pending.pop()
        if part.op in ("mul", "neg"):
            weight *= -1 if part.op == "neg" else 1
            pending += part.args
        elif part.op == "number" and math.isfinite(part.tag):
            weight *= Fraction(part.tag)
        else:
            factors[part] += 1
    return weight, frozenset(factors.items())
