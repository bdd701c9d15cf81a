"""Sums of products with their common factors taken out, as one would by hand.

r*x*(1 - x/K) - m*x becomes x*((r - m) - (r/K)*x), in which the brackets of constants are worked out
only once. A result may move by some ulps of its largest term, so maps use none of this.
"""

from collections import Counter
from collections.abc import Sequence
from math import prod

from sweep.kernels.ir.expr import ONE, ZERO, Expr, rebuild, reused, walk
from sweep.kernels.ir.polynomial import MINUS_ONE, SUMS, Polynomial, Term, collected, summed, times

_MOST_TERMS = 24
_MOST_SCALED = 6  # Each scaled constant takes a row of memory, which a long sum does not repay.


def regrouped(roots: Sequence[Expr], varying: set[Expr], exact: set[Expr]) -> list[Expr]:
    """Return expressions that take fewer operations where they can. Nodes in `exact` stay as they are."""
    shared, new = reused(roots), dict[Expr, Expr]()
    arithmetic = {node for node in varying - exact if node.op in (*SUMS, "mul")}
    inner = {arg for node in arithmetic for arg in node.args if arg in arithmetic and arg not in shared}
    sums: dict[Expr, Polynomial] = {}

    def as_sum(node: Expr) -> Polynomial:
        if node in inner:
            return sums[node]
        return (Term(ONE, (new[node],)),) if node in varying else (Term(node),)

    for node in walk(roots):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if node not in arithmetic:
            continue
        sums[node] = _combined(node.op, [as_sum(arg) for arg in node.args])
        if len(sums[node]) > _MOST_TERMS:
            inner.discard(node)
        elif node not in inner:
            atoms = set(_atoms(sums[node]))
            new[node] = min(new[node], _written(_factored(sums[node])), key=lambda form: _work(form, atoms))
    return [new[root] for root in roots]


def _combined(op: str, operands: Sequence[Polynomial]) -> Polynomial:
    """Add or multiply, keeping each sum in a product as a bracket."""
    if op == "mul":
        return times(*(terms if len(terms) == 1 else [Term(ONE, (terms,))] for terms in operands))
    last = operands[-1] if op == "add" else times([Term(MINUS_ONE)], operands[-1])
    return last if op == "neg" else operands[0] + last


def _atoms(terms: Polynomial) -> list[Expr]:
    factors = [factor for term in terms for factor in term.factors]
    return [atom for factor in factors for atom in ([factor] if isinstance(factor, Expr) else _atoms(factor))]


def _scales_freely(terms: Polynomial) -> bool:
    """Test whether a sum can be scaled at no cost, since each of its terms has a constant already."""
    return len(terms) <= _MOST_SCALED and not any(term.factors and term.is_unscaled for term in terms)


def _factored(terms: Polynomial) -> Polynomial:
    """Collect like terms, and take out the commonest factor again and again: a greedy Horner scheme."""
    terms = collected(new for term in terms for new in _with_brackets_factored(term))
    uses = Counter(factor for term in terms for factor in dict.fromkeys(term.factors))
    common, count = uses.most_common(1)[0] if uses else (ZERO, 0)
    if count < 2:
        return terms
    quotients = tuple(term.without(common) for term in terms if common in term.factors)
    others = tuple(term for term in terms if common not in term.factors)
    return (Term(ONE, (common, _factored(quotients))), *_factored(others))


def _with_brackets_factored(term: Term) -> Polynomial:
    """Factor each bracket, and move the constant into one where that is free. A lone bracket is opened."""
    constant, factors = term.constant, [x if isinstance(x, Expr) else _factored(x) for x in term.factors]
    for k, factor in enumerate(factors):
        if not isinstance(factor, Expr) and _scales_freely(factor):
            constant, factors[k] = ONE, times([Term(constant)], factor)
    if constant is ONE and len(factors) == 1 and not isinstance(factors[0], Expr):
        return factors[0]
    return (Term(constant, tuple(factors)),)


def _written(terms: Polynomial) -> Expr:
    def product(term: Term) -> Expr:
        return prod((x if isinstance(x, Expr) else _written(x) for x in term.factors), start=term.constant)

    return summed(sorted(terms, key=lambda term: len(term.factors) - term.is_unscaled / 2), product)


def _work(form: Expr, atoms: set[Expr]) -> float:
    """Count the instructions above some atoms. A sum fuses with a product, and is cheaper than one."""
    nodes = list(walk([form], stop=atoms.__contains__))
    varying = set(atoms)
    for node in nodes:
        if not varying.isdisjoint(node.args):
            varying.add(node)
    products = {node for node in nodes if node in varying and node.op == "mul"}
    plain_sums = [p for p in nodes if p in varying and p.op in ("add", "sub") and products.isdisjoint(p.args)]
    return len(products) + len(plain_sums) / 2
