"""Small linear systems, one for each point, by elimination without pivoting.

Pivoting would differ from lane to lane. The matrices solved here tend to the identity as the step
shrinks, so a bad pivot shows up as a large error, and the step is retried shorter.
"""

from collections.abc import Sequence

from sweep.kernels.algebra.expr import ZERO, Expr, symbol
from sweep.kernels.algebra.functions import dot
from sweep.kernels.codegen.program import Program

_MOST_UNROLLED = 1500  # multiplications; beyond this, loops compile far faster and run as well

Matrix = Sequence[Sequence[Expr]]


class LinearSolver:
    """Factorises a matrix where it is made, and then solves for any number of right-hand sides."""

    def __init__(self, program: Program, matrix: Matrix) -> None:
        self._program, self._size = program, len(matrix)
        factors = _factorise(matrix)
        self._routine = None
        if factors is None:
            self._factorise_in_memory(matrix)
        else:
            sides = [symbol("side", k) for k in range(self._size)]
            self._routine = program.routine("solve", sides, _substitute(factors, sides))
            program.prepare(self._routine)

    def __call__(self, side: Sequence[Expr]) -> list[Expr]:
        return self._program.call(self._routine, "k", side) if self._routine else self._solve_in_memory(side)

    def _factorise_in_memory(self, matrix: Matrix) -> None:
        p, n = self._program, self._size
        self._cells, self._side = p.memory("matrix", n * n), p.memory("side", n)
        for k, entry in enumerate(entry for row in matrix for entry in row):
            p.store(self._cells, k, entry)
        with p.repeat(n) as passes:
            corner = (passes - 1) * (n + 1)
            p.store(self._cells, corner, 1 / self._cells.row(corner))
            with p.repeat(n - passes) as down:
                first = corner + down * n
                p.store(self._cells, first, self._cells.row(first) * self._cells.row(corner))
                with p.repeat(n - passes) as across:
                    removed = self._cells.row(first) * self._cells.row(corner + across)
                    p.store(self._cells, first + across, self._cells.row(first + across) - removed)

    def _solve_in_memory(self, side: Sequence[Expr]) -> list[Expr]:
        p, n, cells, x = self._program, self._size, self._cells, self._side
        for k, value in enumerate(side):
            p.store(x, k, value)
        with p.repeat(n - 1) as i, p.repeat(i) as passes:
            p.store(x, i, x.row(i) - cells.row(i * n + passes - 1) * x.row(passes - 1))
        with p.repeat(n) as back:
            i = n - back
            with p.repeat(back - 1) as beyond:
                p.store(x, i, x.row(i) - cells.row(i * (n + 1) + beyond) * x.row(i + beyond))
            p.store(x, i, x.row(i) * cells.row(i * (n + 1)))
        return p.lets("k", [x.row(k) for k in range(n)])


def _factorise(matrix: Matrix) -> list[list[Expr]] | None:
    """Return L and U in one matrix, with reciprocals on the diagonal; None if that takes too long.

    Zeros fold away, so the work follows the matrix's sparsity.
    """
    rows, work = [list(row) for row in matrix], 0
    for k, pivot_row in enumerate(rows):
        pivot_row[k] = 1 / pivot_row[k]
        columns = [j for j in range(k + 1, len(rows)) if pivot_row[j] is not ZERO]
        for row in (row for row in rows[k + 1 :] if row[k] is not ZERO):
            row[k] = row[k] * pivot_row[k]
            for j in columns:
                row[j] = row[j] - row[k] * pivot_row[j]
            work += len(columns)
        if work > _MOST_UNROLLED:
            return None
    return rows


def _substitute(factors: Matrix, side: Sequence[Expr]) -> list[Expr]:
    x = list(side)
    for i, row in enumerate(factors):
        x[i] = dot([1, *(-entry for entry in row[:i])], [x[i], *x[:i]])
    for i, row in reversed(list(enumerate(factors))):
        x[i] = dot([1, *(-entry for entry in row[i + 1 :])], x[i:]) * row[i]
    return x
