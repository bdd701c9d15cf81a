"""Small matrices of expressions. Entries that are `ZERO` fold away, so a sparse model costs less."""

from collections.abc import Callable, Sequence

from sweep.kernels.ir.expr import ONE, ZERO, Expr
from sweep.kernels.ir.functions import dot

Vector = Sequence[Expr]
Matrix = Sequence[Vector]


def identity(size: int) -> list[list[Expr]]:
    """Return the identity matrix."""
    return [[ONE if i == j else ZERO for j in range(size)] for i in range(size)]


def symmetric(size: int, entry: Callable[[int, int], Expr]) -> list[list[Expr]]:
    """Return a symmetric matrix, from its entries with i <= j."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def upper_triangle(matrix: Matrix) -> list[Expr]:
    """Return the distinct entries of a symmetric matrix."""
    return [entry for i, row in enumerate(matrix) for entry in row[i:]]


def transposed_times(matrix: Matrix, vector: Vector) -> list[Expr]:
    """Return A'v."""
    return [dot(column, vector) for column in zip(*matrix, strict=True)]


def product(left: Matrix, right: Matrix) -> list[list[Expr]]:
    """Return AB."""
    return [transposed_times(right, row) for row in left]


def congruence(inner: Matrix, outer: Matrix) -> list[list[Expr]]:
    """Return B'AB, for a symmetric A."""
    columns, images = (list(zip(*each, strict=True)) for each in (outer, product(inner, outer)))
    return symmetric(len(columns), lambda i, j: dot(columns[i], images[j]))


def added(a: Vector, b: Vector) -> list[Expr]:
    """Return the sum of two vectors."""
    return [x + y for x, y in zip(a, b, strict=True)]


class Factors:
    """The LDL' factors of a symmetric matrix, without pivoting. All `pivots` are positive if it is."""

    def __init__(self, matrix: Matrix) -> None:
        rest = [list(row) for row in matrix]
        self.pivots: list[Expr] = []
        self._lower: dict[tuple[int, int], Expr] = {}
        for k in range(len(rest)):
            self.pivots.append(rest[k][k])
            for i in range(k + 1, len(rest)):
                factor = self._lower[i, k] = rest[i][k] * (1 / rest[k][k])
                for j in range(k + 1, i + 1):
                    rest[i][j] = rest[i][j] - factor * rest[j][k]

    def solve(self, vector: Vector) -> list[Expr]:
        """Return the inverse times a vector."""
        x = list(vector)
        for (i, k), factor in self._lower.items():
            x[i] = x[i] - factor * x[k]
        x = [value * (1 / pivot) for value, pivot in zip(x, self.pivots, strict=True)]
        for (i, k), factor in reversed(self._lower.items()):
            x[k] = x[k] - factor * x[i]
        return x
