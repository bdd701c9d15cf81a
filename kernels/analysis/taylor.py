"""Taylor coefficients of expressions, by automatic differentiation (Jorba and Zou 2005)."""

from collections.abc import Mapping, Sequence

from sweep.kernels.ir.expr import ZERO, Expr, dependents, fold, rebuild, walk, where
from sweep.kernels.ir.functions import any_of, total
from sweep.kernels.ir.operations import OPERATIONS, domain_of, is_piecewise_constant, singularity_of
from sweep.kernels.ir.operations.arithmetic import convolution_order
from sweep.kernels.ir.operations.definition import Recurrence, SlopeEquation

_MOST_SLOPES = 3  # The slopes of elementary functions lead back to the same functions within this many.
_HUGE = 1e200


class NoSeriesError(Exception):
    """An expression has no recurrence."""


class TaylorCoefficients:
    """The coefficients of some expressions, an order at a time, given those of their leaves.

    A jump or a corner keeps the branch that it has where the series is centred.

    Attributes
    ----------
    parts
        Every node that has a series, each after those that it is made of.
    """

    def __init__(self, roots: Sequence[Expr], leaves: Sequence[Expr]) -> None:
        self._roots, self._leaves = roots, set(leaves)
        self.parts: list[Expr] = []
        self._slopes: dict[Expr, tuple[Expr, Expr, Expr]] = {}
        self._terms: dict[Expr, list[Expr]] = {}
        self._values: Mapping[Expr, Expr] = {}
        pending = roots
        for _ in range(_MOST_SLOPES + 1):
            pending = self._include(pending)
        if pending:
            raise NoSeriesError
        self._unbounded = dependents(self.parts, self._may_be_infinite)

    def _include(self, roots: Sequence[Expr]) -> list[Expr]:
        """Give a series to the nodes that need one, and return the slopes that those call for."""
        varying, slopes = dependents(roots, self._leaves.__contains__), list[Expr]()
        for node in walk(
            roots, stop=lambda node: node in self._terms or node not in varying or is_piecewise_constant(node)
        ):
            self.parts.append(node)
            self._terms[node] = []
            if node not in self._leaves and not isinstance(OPERATIONS[node.op].taylor, Recurrence):
                self._slopes[node] = _slope(node, varying)
                slopes += self._slopes[node][1:]
        return slopes

    def _may_be_infinite(self, node: Expr) -> bool:
        return node in self._slopes or (node.op == "div" and node.args[1] in self._terms)

    def start(self, values: Mapping[Expr, Expr]) -> None:
        """Begin with order 0, from the values of the leaves and of any other nodes that are known."""
        nodes = list(walk([*self.parts, *(node for slope in self._slopes.values() for node in slope)]))
        found = fold(nodes, lambda old, args: values[old] if old in values else rebuild(old, args))
        self._values = dict(zip(nodes, found, strict=True))
        self._terms = {node: [self._values[node]] for node in self.parts}

    def extend(self, order: int, leaves: Mapping[Expr, Expr]) -> list[Expr]:
        """Take the leaves' coefficients of the next order, and return those of the roots."""
        for node in self.parts:
            self._terms[node].append(leaves[node] if node in leaves else self._next(node, order))
        return [self.coefficient(root, order) for root in self._roots]

    def coefficient(self, node: Expr, order: int) -> Expr:
        """Return a coefficient that has been worked out."""
        if node in self._terms:
            return self._terms[node][order]
        return ZERO if order else self._values[node]

    @property
    def has_singularities(self) -> bool:
        """Whether any part has a pole or a branch point, which would limit the radius of convergence."""
        return any(domain_of(node) or singularity_of(node) in self._terms for node in self.parts)

    def is_at_branch_point(self) -> Expr:
        """Test whether a root's argument is zero and moving. The root's coefficients are then given as 0."""
        c = self.coefficient
        return any_of(
            c(below, 0).equals(0) & ~(c(x, 1).equals(0) & c(x, 2).equals(0) & c(x, 3).equals(0))
            for node, (x, _, below) in self._slopes.items()
            if domain_of(node)
        )

    def has_series(self, node: Expr) -> bool:
        """Test whether a node has coefficients beyond order 0."""
        return node in self._terms

    def _next(self, f: Expr, k: int) -> Expr:
        rule = OPERATIONS[f.op].taylor
        return rule.next(self, f, k) if isinstance(rule, Recurrence) else self._function(f, k)

    def _function(self, f: Expr, k: int) -> Expr:
        """Solve `below * f' = above * x'` for the next coefficient."""
        c, (x, above, below) = self.coefficient, self._slopes[f]
        driven = total(j * c(x, j) * c(above, k - j) for j in convolution_order(1, k))
        known = total(j * c(f, j) * c(below, k - j) for j in convolution_order(1, k - 1))
        # The slope of sqrt(x) at 0 is infinite, though x may rest there quite happily.
        per_below = where(self._values[below].equals(0), 0, 1 / self._values[below])
        return self.unless_overflowed(x, (driven - known) * per_below * (1 / k))

    def unless_overflowed(self, argument: Expr, coefficient: Expr) -> Expr:
        """Return the coefficient, or 0 where the argument has overflowed, as exp does in a steep sigmoid."""
        if argument not in self._unbounded:
            return coefficient
        return where(abs(self._values[argument]) < _HUGE, coefficient, 0)


def _slope(f: Expr, varying: set[Expr]) -> tuple[Expr, Expr, Expr]:
    """Return a function's one moving argument, and its slope as a numerator and a denominator."""
    rule, arguments = OPERATIONS[f.op].taylor, [arg for arg in f.args if arg in varying]
    if not isinstance(rule, SlopeEquation) or len(arguments) != 1:
        raise NoSeriesError
    return arguments[0], *rule.slope(f, arguments[0])
