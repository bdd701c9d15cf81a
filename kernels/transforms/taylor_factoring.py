"""Rates rearranged to need few products of series, each of which costs as much as six sums.

Products share their commonest pairs of factors, and a bracket is multiplied out where that leaves less
to do: x*(1 - x) needs only a square, which is half a product. Functions and denominators stay as they are.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations

from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, reused, symbol, walk
from sweep.kernels.transforms.factoring import regrouped

_Product = tuple[Expr, ...]  # of factors: brackets, reciprocals, and nodes that stay whole
_Sum = dict[_Product, Expr]  # the constant of each product

_SUMS = ("add", "sub", "neg")
_MOST_NODES = 400  # The search takes quadratic time.
_SQUARE, _PRODUCT, _QUOTIENT, _SCALING = 3.5, 6.5, 7.5, 0.3  # in sums
_NEGLIGIBLE = 1e-200


def with_fewest_products(roots: Sequence[Expr], leaves: set[Expr]) -> list[Expr]:
    """Return equal expressions, whose series are as cheap as a short search can make them."""
    varying = dependents(roots, leaves.__contains__)
    if len(varying) > _MOST_NODES:
        return list(roots)
    whole = set(walk(_staying(roots, varying)))
    starts = roots, regrouped(roots, varying, whole)
    found = [_Polynomials(start, leaves, whole).cheapest() for start in starts]
    return min([list(roots), *found], key=lambda form: _work(form, leaves))


def _work(roots: Sequence[Expr], leaves: set[Expr]) -> float:
    varying = dependents(roots, leaves.__contains__)

    def work(part: Expr) -> float:
        if part.op == "mul" and varying.issuperset(part.args):
            return _SQUARE if part.args[0] is part.args[1] else _PRODUCT
        return {"mul": _SCALING, "neg": 0, "div": _QUOTIENT}.get(part.op, 1)

    return sum(work(part) for part in walk(roots) if part in varying)


def _staying(roots: Sequence[Expr], varying: set[Expr]) -> Iterator[Expr]:
    """Yield the nodes that are not to be taken apart.

    Among them is any quotient such as S/(S + I), whose order of operations keeps it from underflowing.
    """
    floored = set[Expr]()  # the sums that do not vanish with the states

    def is_fragile(part: Expr) -> bool:
        return part in varying and part.op == "div" and part.args[1] not in floored

    for part in walk(roots):
        if part not in varying:
            floored |= set() if part.op == "number" and abs(part.tag) < _NEGLIGIBLE else {part}
        elif part.op in _SUMS:
            floored |= set() if floored.isdisjoint(part.args) else {part}
        elif part.op == "div" and not is_fragile(part):
            yield part.args[1]
        elif part.op != "mul" or any(is_fragile(arg) and arg.args[0] is ONE for arg in part.args):
            yield part


class _Polynomials:
    """Each root, and each bracket in it, as a sum of products."""

    def __init__(self, roots: Sequence[Expr], leaves: set[Expr], whole: set[Expr]) -> None:
        self._roots, self._leaves, self._whole = roots, leaves, whole
        self._ranks: dict[Expr, int] = {}
        self._reciprocals: set[Expr] = set()
        self._sums: dict[Expr, _Sum] = {}
        varying, shared = dependents(roots, leaves.__contains__), reused(roots)

        def as_factor(part: Expr) -> _Sum:
            return self._sums[part] if len(self._sums[part]) == 1 else {(part,): ONE}

        def as_terms(part: Expr) -> _Sum:
            return as_factor(part) if part in shared else self._sums[part]

        for part in walk(roots):
            if part not in varying:
                terms: _Sum = {(): part}
            elif part in whole and part.op not in _SUMS:
                terms = {(part,): ONE}
            elif part.op in _SUMS:
                last = self._times(as_terms(part.args[-1]), {(): ONE if part.op == "add" else -ONE})
                terms = last if part.op == "neg" else _added([as_terms(part.args[0]), last])
            elif part.op == "div" and part.args[1] not in varying:
                terms = self._times(as_terms(part.args[0]), {(): 1 / part.args[1]})
            elif part.op == "div":
                self._reciprocals.add(reciprocal := 1 / part.args[1])
                terms = self._times(as_factor(part.args[0]), {(reciprocal,): ONE})
            else:
                terms = self._times(*map(as_factor if varying.issuperset(part.args) else as_terms, part.args))
            self._sums[part] = terms

    def _rank(self, factor: Expr) -> tuple[bool, int]:
        return factor in self._reciprocals, self._ranks.setdefault(factor, len(self._ranks))

    def _sorted(self, factors: Iterable[Expr]) -> _Product:
        return tuple(sorted(factors, key=self._rank))

    def _times(self, a: _Sum, b: _Sum) -> _Sum:
        return _added({self._sorted(p + q): c * d} for p, c in a.items() for q, d in b.items())

    def cheapest(self) -> list[Expr]:
        """Multiply out one bracket after another, wherever that saves work."""
        sums, tried = self._needed(self._sums), set[tuple[_Product, Expr]]()
        best = self._written(sums)
        while move := next((move for move in self._brackets(sums) if move not in tried), None):
            tried.add(move)
            opened = self._needed(self._sums | self._opened(sums, *move))
            form = self._written(opened)
            if _work(form, self._leaves) < _work(best, self._leaves):
                sums, best = opened, form
        return best

    def _is_bracket(self, factor: Expr) -> bool:
        return len(self._sums.get(factor, ())) > 1

    def _brackets(self, sums: dict[Expr, _Sum]) -> Iterator[tuple[_Product, Expr]]:
        products = (product for terms in sums.values() for product in terms if len(product) > 1)
        return ((product, factor) for product in products for factor in product if self._is_bracket(factor))

    def _needed(self, sums: dict[Expr, _Sum]) -> dict[Expr, _Sum]:
        """Return the sums that the roots need, each after its own brackets."""
        needed = set(self._roots)
        for part in reversed(sums):
            if part in needed:
                needed.update(factor for each in sums[part] for factor in each if self._is_bracket(factor))
        return {part: terms for part, terms in sums.items() if part in needed}

    def _opened(self, sums: dict[Expr, _Sum], product: _Product, bracket: Expr) -> dict[Expr, _Sum]:
        rest = _without(product, bracket)
        return {
            part: _added(
                self._times({rest: constant}, sums[bracket]) if own == product else {own: constant}
                for own, constant in terms.items()
            )
            for part, terms in sums.items()
        }

    def _written(self, sums: dict[Expr, _Sum]) -> list[Expr]:
        pairs = self._paired([product for terms in sums.values() for product in terms])
        new: dict[Expr, Expr] = {}

        def value(factor: Expr) -> Expr:
            return reduce(times, pairs[factor], ONE) if factor in pairs else new.get(factor, factor)

        def times(so_far: Expr, factor: Expr) -> Expr:
            return so_far / factor.args[1] if factor in self._reciprocals else so_far * value(factor)

        for part, terms in sums.items():
            total = ZERO
            # Each product then fuses with the sum of the terms before it.
            for product in sorted(terms, key=lambda own: bool(own) + (terms[own] not in (ONE, -ONE))):
                term = reduce(times, pairs[product], ONE)
                total = total - term if terms[product] is -ONE else total + terms[product] * term
            new[part] = part if part in self._whole else total
        return [new[root] for root in self._roots]

    def _paired(self, products: Sequence[_Product]) -> dict[_Product | Expr, _Product]:
        """Join the commonest pair of factors again and again. Return what makes each product and pair."""
        left, joined = {product: product for product in products}, dict[Expr, _Product]()
        while True:
            uses = Counter(pair for own in left.values() for pair in dict.fromkeys(combinations(own, 2)))
            worth = {
                (a, b): count + (a is b) / 2 for (a, b), count in uses.items() if a not in self._reciprocals
            }
            a, b = max(worth, key=worth.__getitem__, default=(ZERO, ZERO))
            if worth.get((a, b), 0) <= 1:
                return dict([*left.items(), *joined.items()])
            pair = symbol("pair", len(joined))
            joined[pair] = a, b
            for product, own in left.items():
                while a in own and b in _without(own, a):
                    left[product] = own = self._sorted([*_without(_without(own, a), b), pair])


def _without(product: _Product, factor: Expr) -> _Product:
    position = product.index(factor)
    return product[:position] + product[position + 1 :]


def _added(sums: Iterable[_Sum]) -> _Sum:
    found: _Sum = {}
    for terms in sums:
        for product, constant in terms.items():
            found[product] = found.get(product, ZERO) + constant
    return found
