"""Gaussian elimination in which each point chooses its own pivots, by selects."""

from collections.abc import Iterator, Sequence
from typing import Any

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, where

_MOST_UNROLLED = 6  # unknowns; the code for more is slow to compile


def solve(program: IRBuilder, matrix: Sequence[Sequence[Expr]], side: Sequence[Expr]) -> list[Expr]:
    """Return new variables x such that matrix x = side. An unknown that has no pivot gets 0."""
    n = len(side)
    cells = _Unrolled() if n <= _MOST_UNROLLED else _InMemory(program, n)
    for i, row in enumerate(matrix):
        for j, entry in enumerate([*row, side[i]]):
            cells[i, j] = entry
    for k in cells.range(0, n):
        for i in cells.range(k + 1, n):
            swap = cells.keep(abs(cells[i, k]) > abs(cells[k, k]))
            for j in cells.range(k, n + 1):
                upper, lower = cells.keep(cells[k, j]), cells.keep(cells[i, j])
                cells[k, j], cells[i, j] = where(swap, lower, upper), where(swap, upper, lower)
        cells[k, k] = where(cells[k, k].equals(0), 0, 1 / cells[k, k])
        for i in cells.range(k + 1, n):
            factor = cells.keep(cells[i, k] * cells[k, k])
            for j in cells.range(k + 1, n + 1):
                cells[i, j] = cells[i, j] - factor * cells[k, j]
    for done in cells.range(0, n):
        k = n - 1 - done
        for j in cells.range(k + 1, n):
            cells[k, n] = cells[k, n] - cells[k, j] * cells[j, n]
        cells[k, n] = cells[k, n] * cells[k, k]
    return program.variables("solution", [cells[k, n] for k in range(n)])


class _Unrolled(dict[Any, Expr]):
    """A matrix of expressions: the loops run now, and leave straight-line code."""

    def range(self, first: Any, end: Any) -> Iterator[Any]:
        return iter(range(first, end))

    def keep(self, value: Expr) -> Expr:
        return value


class _InMemory:
    """A matrix in the kernel's memory: the loops are written into the kernel."""

    def __init__(self, program: IRBuilder, size: int) -> None:
        self._program, self._width = program, size + 1
        self._memory = program.memory("matrix", size * self._width)

    def __getitem__(self, place: Any) -> Expr:
        return self._memory.row(place[0] * self._width + place[1])

    def __setitem__(self, place: Any, value: Expr) -> None:
        self._program.store(self._memory, place[0] * self._width + place[1], value)

    def range(self, first: Any, end: Any) -> Iterator[Any]:
        with self._program.repeat(end - first) as passes:
            yield first + passes - 1

    def keep(self, value: Expr) -> Expr:
        return self._program.let("kept", value)
