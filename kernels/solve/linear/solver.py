"""Linear systems, one for each point, by elimination without pivoting.

Pivoting would differ from lane to lane. The matrices solved here tend to the identity as the step
shrinks, so a bad pivot shows up as a large error, and the step is retried shorter.
"""

from collections.abc import Callable, Mapping, Sequence

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ZERO, Expr, symbol
from sweep.kernels.ir.functions import dot
from sweep.kernels.solve.linear.banded_lu import BandedLU
from sweep.kernels.solve.linear.cuthill_mckee import reverse_cuthill_mckee
from sweep.kernels.solve.linear.skyline_lu import SkylineLU

# Beyond these rows or multiplications, loops compile far faster and run as well.
_MOST_UNROLLED_ROWS, _MOST_UNROLLED_WORK = 23, 1500
_WIDEST_BAND = 8  # entries on each side of the diagonal

Matrix = Sequence[Mapping[int, Expr]]  # each row's entries by column: the diagonal, and all that are not zero
Solver = Callable[[Sequence[Expr]], list[Expr]]


def factorised(program: IRBuilder, matrix: Matrix) -> Solver:
    """Factorise a matrix here, and return what then solves it for any right-hand side."""
    factors = _factorise(matrix) if len(matrix) <= _MOST_UNROLLED_ROWS else None
    if factors is None:
        return _in_loops(program, matrix)
    sides = [symbol("side", k) for k in range(len(matrix))]
    routine = program.routine("solve", sides, _substitute(factors, sides))
    program.prepare(routine)
    return lambda side: program.call(routine, "k", side)


def _in_loops(program: IRBuilder, matrix: Matrix) -> Solver:
    order = reverse_cuthill_mckee(matrix)
    places = {old: new for new, old in enumerate(order)}
    renumbered = [{places[j]: entry for j, entry in matrix[old].items()} for old in order]
    width = max(abs(i - j) for i, row in enumerate(renumbered) for j in row)
    is_banded = width <= _WIDEST_BAND
    solver = BandedLU(program, renumbered, width) if is_banded else SkylineLU(program, renumbered)

    def solve(side: Sequence[Expr]) -> list[Expr]:
        found = solver([side[old] for old in order])
        return program.lets("k", [found[places[old]] for old in range(len(order))])

    return solve


def _factorise(matrix: Matrix) -> list[list[Expr]] | None:
    """Return L and U in one matrix, with reciprocals on the diagonal; None if that takes too long.

    Zeros fold away, so the work follows the matrix's sparsity.
    """
    rows, work = [[row.get(j, ZERO) for j in range(len(matrix))] for row in matrix], 0
    for k, pivot_row in enumerate(rows):
        pivot_row[k] = 1 / pivot_row[k]
        columns = [j for j in range(k + 1, len(rows)) if pivot_row[j] is not ZERO]
        for row in (row for row in rows[k + 1 :] if row[k] is not ZERO):
            row[k] = row[k] * pivot_row[k]
            for j in columns:
                row[j] = row[j] - row[k] * pivot_row[j]
            work += len(columns)
        if work > _MOST_UNROLLED_WORK:
            return None
    return rows


def _substitute(factors: Sequence[Sequence[Expr]], side: Sequence[Expr]) -> list[Expr]:
    x = list(side)
    for i, row in enumerate(factors):
        x[i] = dot([1, *(-entry for entry in row[:i])], [x[i], *x[:i]])
    for i, row in reversed(list(enumerate(factors))):
        x[i] = dot([1, *(-entry for entry in row[i + 1 :])], x[i:]) * row[i]
    return x
