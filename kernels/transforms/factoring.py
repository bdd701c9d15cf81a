"""Sums of products with their common factors taken out, as one would by hand.

r*x*(1 - x/K) - m*x becomes x*((r - m) - (r/K)*x), in which the brackets of constants are worked out
only once. A result may move by some ulps of its largest term, so maps use none of this.
"""

from collections import Counter
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

from sweep.kernels.ir.expr import ONE, ZERO, Expr, rebuild, reused, walk

_SUMS, _MOST_TERMS = ("add", "sub", "neg"), 24
_MOST_SCALED = 6  # Each scaled constant takes a row of memory, which a long sum does not repay.


class _Term(NamedTuple):
    """A constant times factors, each of which is an expression or a further sum."""

    constant: Expr
    factors: tuple["Expr | tuple[_Term, ...]", ...]


_Sum = tuple[_Term, ...]
_MINUS_ONE = -ONE


def regrouped(roots: Sequence[Expr], varying: set[Expr], exact: set[Expr]) -> list[Expr]:
    """Return expressions that take fewer operations where they can. Nodes in `exact` stay as they are."""
    shared, new = reused(roots), dict[Expr, Expr]()
    arithmetic = {part for part in varying - exact if part.op in (*_SUMS, "mul")}
    inner = {arg for part in arithmetic for arg in part.args if arg in arithmetic and arg not in shared}
    sums: dict[Expr, _Sum] = {}

    def as_sum(part: Expr) -> _Sum:
        if part in inner:
            return sums[part]
        return (_Term(ONE, (new[part],)),) if part in varying else (_Term(part, ()),)

    for part in walk(roots):
        new[part] = rebuild(part, [new[arg] for arg in part.args])
        if part not in arithmetic:
            continue
        sums[part] = _combined(part.op, [as_sum(arg) for arg in part.args])
        if len(sums[part]) > _MOST_TERMS:
            inner.discard(part)
        elif part not in inner:
            atoms = set(_atoms(sums[part]))
            new[part] = min(new[part], _written(_factored(sums[part])), key=lambda form: _work(form, atoms))
    return [new[root] for root in roots]


def _combined(op: str, operands: Sequence[_Sum]) -> _Sum:
    if op == "mul":
        a, b = (terms[0] if len(terms) == 1 else _Term(ONE, (terms,)) for terms in operands)
        return (_Term(a.constant * b.constant, a.factors + b.factors),)
    last = operands[-1] if op == "add" else _scaled(operands[-1], _MINUS_ONE)
    return last if op == "neg" else operands[0] + last


def _scaled(terms: _Sum, constant: Expr) -> _Sum:
    return tuple(_Term(constant * term.constant, term.factors) for term in terms)


def _atoms(terms: _Sum) -> list[Expr]:
    factors = [factor for term in terms for factor in term.factors]
    return [atom for factor in factors for atom in ([factor] if isinstance(factor, Expr) else _atoms(factor))]


def _absorbs(terms: _Sum) -> bool:
    """Test whether a sum can be scaled at no cost, since each of its terms has a constant already."""
    has_constants = all(not term.factors or term.constant not in (ONE, _MINUS_ONE) for term in terms)
    return has_constants and len(terms) <= _MOST_SCALED


def _factored(terms: _Sum) -> _Sum:
    """Collect like terms, and take out the commonest factor again and again."""
    like: dict[tuple[Expr | _Sum, ...], Expr] = {}
    for constant, old in terms:
        factors = [factor if isinstance(factor, Expr) else _factored(factor) for factor in old]
        for k, factor in enumerate(factors):
            if not isinstance(factor, Expr) and _absorbs(factor):
                constant, factors[k] = ONE, _scaled(factor, constant)
        is_bare_sum = constant is ONE and len(factors) == 1 and not isinstance(factors[0], Expr)
        for term in factors[0] if is_bare_sum else [_Term(constant, tuple(factors))]:  # type: ignore[union-attr]
            like[term.factors] = like.get(term.factors, ZERO) + term.constant
    uses = Counter(factor for factors in like for factor in dict.fromkeys(factors))
    common, count = uses.most_common(1)[0] if uses else (ZERO, 0)
    if count < 2:
        return tuple(_Term(constant, factors) for factors, constant in like.items())
    others, quotients = [], []
    for own, constant in like.items():
        if common in own:
            quotients.append(_Term(constant, own[: own.index(common)] + own[own.index(common) + 1 :]))
        else:
            others.append(_Term(constant, own))
    return (_Term(ONE, (common, _factored(tuple(quotients)))), *_factored(tuple(others)))


def _written(terms: _Sum) -> Expr:
    total = ZERO
    # Each product then fuses with the sum of the terms before it.
    for constant, factors in sorted(
        terms, key=lambda t: len(t.factors) - (t.constant in (ONE, _MINUS_ONE)) / 2
    ):
        values = (factor if isinstance(factor, Expr) else _written(factor) for factor in factors)
        total = (
            total - prod(values, start=ONE)
            if constant is _MINUS_ONE
            else total + prod(values, start=constant)
        )
    return total


def _work(form: Expr, atoms: set[Expr]) -> float:
    """Count the instructions above some atoms. A sum fuses with a product, and is cheaper than one."""
    parts = list(walk([form], stop=atoms.__contains__))
    varying = set(atoms)
    for part in parts:
        if not varying.isdisjoint(part.args):
            varying.add(part)
    products = {part for part in parts if part in varying and part.op == "mul"}
    plain_sums = [p for p in parts if p in varying and p.op in ("add", "sub") and products.isdisjoint(p.args)]
    return len(products) + len(plain_sums) / 2
