"""Rates rearranged to need few products of series, each of which costs as much as six sums.

Products share their commonest pairs of factors, and a bracket is multiplied out where that leaves less
to do: x*(1 - x) needs only a square, which is half a product. Functions and denominators stay as they are.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import cast

from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, fold, rebuild, reused, symbol, walk
from sweep.kernels.ir.operations import is_piecewise_constant
from sweep.kernels.ir.polynomial import MINUS_ONE, SUMS, Factor, Polynomial, Term, collected, summed, times
from sweep.kernels.transforms.factoring import regrouped

_Product = tuple[Factor, ...]
_Sums = dict[Factor, Polynomial]  # the terms of each root and bracket

_HIGHEST_PRODUCT = 8  # Whole powers up to this are multiplied out, which also holds at zero.
_MOST_NODES = 400  # The search takes quadratic time.
_SQUARE, _PRODUCT, _QUOTIENT, _SCALING = 3.5, 6.5, 7.5, 0.3  # in sums
_NEGLIGIBLE = 1e-200


def with_constants_outside(roots: Sequence[Expr], leaves: set[Expr]) -> list[Expr]:
    """Gather each product's constant factors, so that a*N*P and e*a*N*P share the costly N*P."""
    varying = dependents(roots, leaves.__contains__)

    def rule(old: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if old not in varying and not old.is_condition:
            return old, ONE
        if is_piecewise_constant(old) or not args:
            return ONE, old
        (first, a), (last, b) = args[0], args[-1]
        match old.op:
            case "mul":
                return first * last, a * b
            case "div":
                return (first / last, a) if b is ONE else (first, a / (last * b))
            case "neg":
                return -first, a
            case "pow" if old.args[1].op == "number" and old.args[1].tag in range(2, _HIGHEST_PRODUCT + 1):
                return ONE, _power(first * a, int(old.args[1].tag))
        return ONE, rebuild(old, [rest if constant is ONE else constant * rest for constant, rest in args])

    return [constant * rest for constant, rest in fold(roots, rule)]


def _power(x: Expr, exponent: int) -> Expr:
    if exponent == 1:
        return x
    half = _power(x, exponent // 2)
    return half * half * (x if exponent % 2 else ONE)


def with_fewest_products(roots: Sequence[Expr], leaves: set[Expr]) -> list[Expr]:
    """Return equal expressions, whose series are as cheap as a short search can make them."""
    varying = dependents(roots, leaves.__contains__)
    if len(varying) > _MOST_NODES:
        return list(roots)
    whole = set(walk(_kept_whole(roots, varying)))
    starts = roots, regrouped(roots, varying, whole)
    found = [_Expansion(start, leaves, whole).cheapest() for start in starts]
    return min([list(roots), *found], key=lambda form: _work(form, leaves))


def _work(roots: Sequence[Expr], leaves: set[Expr]) -> float:
    varying = dependents(roots, leaves.__contains__)

    def work(node: Expr) -> float:
        if node.op == "mul" and varying.issuperset(node.args):
            return _SQUARE if node.args[0] is node.args[1] else _PRODUCT
        return {"mul": _SCALING, "neg": 0, "div": _QUOTIENT}.get(node.op, 1)

    return sum(work(node) for node in walk(roots) if node in varying)


def _kept_whole(roots: Sequence[Expr], varying: set[Expr]) -> Iterator[Expr]:
    """Yield the nodes that are not to be taken apart.

    Among them is any quotient such as S/(S + I), whose order of operations keeps it from underflowing.
    """
    nonvanishing = set[Expr]()  # the sums that do not vanish with the states

    def may_underflow(node: Expr) -> bool:
        return node in varying and node.op == "div" and node.args[1] not in nonvanishing

    for node in walk(roots):
        if node not in varying:
            nonvanishing |= set() if node.op == "number" and abs(node.tag) < _NEGLIGIBLE else {node}
        elif node.op in SUMS:
            nonvanishing |= set() if nonvanishing.isdisjoint(node.args) else {node}
        elif node.op == "div" and not may_underflow(node):
            yield node.args[1]
        elif node.op != "mul" or any(may_underflow(arg) and arg.args[0] is ONE for arg in node.args):
            yield node


class _Expansion:
    """Each root, and each bracket in it, as a sum of products.

    A factor is always a node: a bracket, whose terms are in `_sums`, a reciprocal, or one that stays whole.
    """

    def __init__(self, roots: Sequence[Expr], leaves: set[Expr], whole: set[Expr]) -> None:
        self._roots, self._leaves, self._whole = roots, leaves, whole
        self._ranks: dict[Factor, int] = {}
        self._denominators: dict[Factor, Expr] = {}  # of the factors that are reciprocals
        self._sums: _Sums = {}
        varying, shared = dependents(roots, leaves.__contains__), reused(roots)

        def as_factor(node: Expr) -> Polynomial:
            return self._sums[node] if len(self._sums[node]) == 1 else (Term(ONE, (node,)),)

        def as_terms(node: Expr) -> Polynomial:
            return as_factor(node) if node in shared else self._sums[node]

        for node in walk(roots):
            if node not in varying:
                terms: Polynomial = (Term(node),)
            elif node in whole and node.op not in SUMS:
                terms = (Term(ONE, (node,)),)
            elif node.op in SUMS:
                last = self._times(as_terms(node.args[-1]), [Term(ONE if node.op == "add" else MINUS_ONE)])
                terms = last if node.op == "neg" else collected(as_terms(node.args[0]) + last)
            elif node.op == "div" and node.args[1] not in varying:
                terms = self._times(as_terms(node.args[0]), [Term(1 / node.args[1])])
            elif node.op == "div":
                self._denominators[reciprocal := 1 / node.args[1]] = node.args[1]
                terms = self._times(as_factor(node.args[0]), [Term(ONE, (reciprocal,))])
            else:
                terms = self._times(*map(as_factor if varying.issuperset(node.args) else as_terms, node.args))
            self._sums[node] = terms

    def _rank(self, factor: Factor) -> tuple[bool, int]:
        return factor in self._denominators, self._ranks.setdefault(factor, len(self._ranks))

    def _sorted(self, factors: Iterable[Factor]) -> _Product:
        return tuple(sorted(factors, key=self._rank))

    def _times(self, a: Sequence[Term], b: Sequence[Term]) -> Polynomial:
        return collected(Term(constant, self._sorted(factors)) for constant, factors in times(a, b))

    def cheapest(self) -> list[Expr]:
        """Multiply out one bracket after another, wherever that saves work."""
        sums, tried = self._needed(self._sums), set[tuple[_Product, Factor]]()
        best = self._written(sums)
        while move := next((move for move in self._brackets(sums) if move not in tried), None):
            tried.add(move)
            opened = self._needed(self._sums | self._opened(sums, *move))
            form = self._written(opened)
            if _work(form, self._leaves) < _work(best, self._leaves):
                sums, best = opened, form
        return best

    def _is_bracket(self, factor: Factor) -> bool:
        return len(self._sums.get(factor, ())) > 1

    def _brackets(self, sums: _Sums) -> Iterator[tuple[_Product, Factor]]:
        products = (term.factors for terms in sums.values() for term in terms if len(term.factors) > 1)
        return ((product, factor) for product in products for factor in product if self._is_bracket(factor))

    def _needed(self, sums: _Sums) -> _Sums:
        """Return the sums that the roots need, each after its own brackets."""
        needed = set[Factor](self._roots)
        for node in reversed(sums):
            if node in needed:
                needed.update(x for term in sums[node] for x in term.factors if self._is_bracket(x))
        return {node: terms for node, terms in sums.items() if node in needed}

    def _opened(self, sums: _Sums, product: _Product, bracket: Factor) -> _Sums:
        """Multiply out a bracket wherever it is in a certain product."""

        def expanded(term: Term) -> Polynomial:
            return self._times([term.without(bracket)], sums[bracket]) if term.factors == product else (term,)

        return {
            node: collected(new for term in terms for new in expanded(term)) for node, terms in sums.items()
        }

    def _written(self, sums: _Sums) -> list[Expr]:
        pairs = self._paired([term.factors for terms in sums.values() for term in terms])
        new: dict[Factor, Expr] = {}

        def multiplied(so_far: Expr, factor: Factor) -> Expr:
            if factor in self._denominators:
                return so_far / self._denominators[factor]
            if factor in pairs:
                return so_far * reduce(multiplied, pairs[factor], ONE)
            return so_far * new.get(factor, cast(Expr, factor))

        def product(term: Term) -> Expr:
            return term.constant * reduce(multiplied, pairs[term.factors], ONE)

        for node, terms in sums.items():
            ordered = sorted(terms, key=lambda term: bool(term.factors) + (not term.is_unscaled))
            new[node] = node if node in self._whole else summed(ordered, product)
        return [new[root] for root in self._roots]

    def _paired(self, products: Sequence[_Product]) -> dict[_Product | Factor, _Product]:
        """Join the commonest pair of factors again and again. Return what makes each product and pair."""
        left, joined = {product: product for product in products}, dict[Factor, _Product]()
        while True:
            uses = Counter(pair for own in left.values() for pair in dict.fromkeys(combinations(own, 2)))
            worth = {
                (a, b): count + (a is b) / 2 for (a, b), count in uses.items() if a not in self._denominators
            }
            a, b = max(worth, key=worth.__getitem__, default=(ZERO, ZERO))
            if worth.get((a, b), 0) <= 1:
                return dict([*left.items(), *joined.items()])
            pair = symbol("pair", len(joined))
            joined[pair] = a, b
            for product, own in left.items():
                while a in own and b in (rest := Term(ONE, own).without(a)).factors:
                    left[product] = own = self._sorted([*rest.without(b).factors, pair])
