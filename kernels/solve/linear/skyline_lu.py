"""Skyline LU factorisation, in loops: the width of the band varies from row to row (Jennings 1966)."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from sweep.kernels.ir.builder import IRBuilder, one_of
from sweep.kernels.ir.expr import ZERO, Expr, apply
from sweep.kernels.ir.storage import Memory


class SkylineLU:
    """Factorises a matrix where it is made, and then solves for any number of right-hand sides.

    Row i of L and column i of U both begin at `first[i]`, and their entry j is row `base[i] + j` of
    their memories. The diagonal holds reciprocals.
    """

    def __init__(self, program: IRBuilder, matrix: Sequence[Mapping[int, Expr]]) -> None:
        self._p, self._size = program, len(matrix)
        self._first = list(range(self._size))
        for i, row in enumerate(matrix):
            for j in row:
                self._first[max(i, j)] = min(self._first[max(i, j)], i, j)
        ends = list(accumulate(i - first for i, first in enumerate(self._first)))
        self._base = [end - i for i, end in enumerate(ends)]

        self._lower, self._upper = (program.memory(name, ends[-1] + 1) for name in ("lower", "upper"))
        self._diagonal, self._x = (program.memory(name, self._size) for name in ("diagonal", "unknown"))
        for i, row in enumerate(matrix):
            program.store(self._diagonal, i, row[i])
            for j in range(self._first[i], i):
                program.store(self._lower, self._base[i] + j, row.get(j, ZERO))
                program.store(self._upper, self._base[i] + j, matrix[j].get(i, ZERO))
        self._factorise()

    def _band(self, i: Expr) -> tuple[Expr, Expr]:
        return one_of(self._first, i), one_of(self._base, i)

    def _less_products(
        self, start: Expr, first: Expr, end: Expr, left: tuple[Memory, Expr], right: tuple[Memory, Expr]
    ) -> Expr:
        """Return start - sum(left[k] * right[k]) for first <= k < end. Each is a memory and a base row."""
        total = self._p.variable("rest", start)
        with self._p.repeat(end - first) as passes:
            k = first + passes - 1
            self._p.set(total, total - left[0].row(left[1] + k) * right[0].row(right[1] + k))
        return total

    def _factorise(self) -> None:
        p, lower, upper, diagonal = self._p, self._lower, self._upper, self._diagonal
        with p.repeat(self._size) as rows:
            i = rows - 1
            first, base = self._band(i)
            with p.repeat(i - first) as columns:
                j = first + columns - 1
                its_first, its_base = self._band(j)
                shared = apply("max", first, its_first)
                above = self._less_products(upper.row(base + j), shared, j, (lower, its_base), (upper, base))
                left = self._less_products(lower.row(base + j), shared, j, (lower, base), (upper, its_base))
                p.store(upper, base + j, above)
                p.store(lower, base + j, left * diagonal.row(j))
            p.store(
                diagonal, i, 1 / self._less_products(diagonal.row(i), first, i, (lower, base), (upper, base))
            )

    def __call__(self, side: Sequence[Expr]) -> list[Expr]:
        p, x = self._p, self._x
        for position, value in enumerate(side):
            p.store(x, position, value)
        with p.repeat(self._size - 1) as i:
            first, base = self._band(i)
            p.store(x, i, self._less_products(x.row(i), first, i, (self._lower, base), (x, ZERO)))
        with p.repeat(self._size) as back:
            i = self._size - back
            first, base = self._band(i)
            found = p.let("found", x.row(i) * self._diagonal.row(i))
            p.store(x, i, found)
            with p.repeat(i - first) as passes:
                k = i - passes
                p.store(x, k, x.row(k) - self._upper.row(base + k) * found)
        return [x.row(position) for position in range(self._size)]
