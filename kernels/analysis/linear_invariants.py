"""Sums of states that the equations conserve: a total population, or one reactant's excess over another."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import filterfalse

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.polynomial import factors_of, signed_terms

_Monomial = frozenset[tuple[Expr, int]]  # the factors of a product, each with its power
_MOST_STATES = 32  # The search takes cubic time.


def conserved_sums(rates: Sequence[Expr]) -> list[dict[int, float]]:
    """Return weights, by position, under which the rates cancel term by term.

    No two of the sums share a state.
    """
    if len(rates) > _MOST_STATES:
        return []
    pivots: list[tuple[dict[_Monomial | int, Fraction], _Monomial]] = []
    found: list[dict[int, float]] = []
    for position, rate in enumerate(rates):
        # Gaussian elimination on [coefficients | identity]. The keys of the identity's columns are positions.
        row = _coefficients(rate) | {position: Fraction(1)}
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


def _coefficients(rate: Expr) -> dict[_Monomial | int, Fraction]:
    """Return the number that multiplies each product in a sum. Fractions keep the elimination exact."""
    found: dict[_Monomial, Fraction] = defaultdict(Fraction)
    for sign, term in signed_terms(rate):
        factors = list(factors_of(term))
        monomial = frozenset(Counter(filterfalse(_is_finite_number, factors)).items())
        found[monomial] += sign * math.prod(Fraction(x.tag) for x in filter(_is_finite_number, factors))
    return {monomial: coefficient for monomial, coefficient in found.items() if coefficient}


def _is_finite_number(node: Expr) -> bool:
    return node.op == "number" and math.isfinite(node.tag)
