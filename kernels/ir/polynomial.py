"""Expressions as sums of products."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from sweep.kernels.ir.expr import ONE, ZERO, Expr

SUMS = ("add", "sub", "neg")
MINUS_ONE = -ONE


class Term(NamedTuple):
    """A constant times factors. Each factor is an expression, or a further sum in brackets."""

    constant: Expr
    factors: tuple["Factor", ...] = ()

    @property
    def is_unscaled(self) -> bool:
        """Whether the constant takes no multiplication."""
        return self.constant in (ONE, MINUS_ONE)

    def without(self, factor: "Factor") -> "Term":
        """Divide by one of the factors."""
        position = self.factors.index(factor)
        return Term(self.constant, self.factors[:position] + self.factors[position + 1 :])


Polynomial = tuple[Term, ...]
Factor = Expr | Polynomial


def times(a: Sequence[Term], b: Sequence[Term]) -> Polynomial:
    """Multiply out, keeping the order of terms and factors."""
    return tuple(Term(s.constant * t.constant, s.factors + t.factors) for s in a for t in b)


def collected(terms: Iterable[Term]) -> Polynomial:
    """Add up the constants of terms that have the same factors in the same order."""
    constants: dict[tuple[Factor, ...], Expr] = {}
    for constant, factors in terms:
        constants[factors] = constants.get(factors, ZERO) + constant
    return tuple(Term(constant, factors) for factors, constant in constants.items())


def summed(terms: Iterable[Term], product: Callable[[Term], Expr]) -> Expr:
    """Return the sum as an expression, from left to right, given how to write one term.

    Put the plainest terms first, so that each product can fuse with the sum of those before it.
    """
    total = ZERO
    for term in terms:
        is_negated = term.constant is MINUS_ONE
        total = total - product(Term(ONE, term.factors)) if is_negated else total + product(term)
    return total


def signed_terms(total: Expr) -> Iterator[tuple[int, Expr]]:
    """Yield 1 or -1, and the term, for each term of a chain of additions and subtractions."""
    pending = [(1, total)]
    while pending:
        sign, node = pending.pop()
        if node.op in ("add", "sub"):
            pending += [(sign, node.args[0]), (sign if node.op == "add" else -sign, node.args[1])]
        else:
            yield sign, node


def factors_of(product: Expr, *, in_numerators: bool = False) -> Iterator[Expr]:
    """Yield the factors of a product, with -1 for a negation. A quotient is one, or else its numerator's."""
    pending = [product]
    while pending:
        node = pending.pop()
        if node.op in ("mul", "neg"):
            pending += node.args if node.op == "mul" else (MINUS_ONE, *node.args)
        elif node.op == "div" and in_numerators:
            pending.append(node.args[0])
        else:
            yield node
