"""A ring buffer of entries with several columns."""

from collections.abc import Sequence

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, Operand
from sweep.kernels.ir.functions import floor
from sweep.kernels.ir.storage import Memory
from sweep.kernels.model.system import HISTORY_ROWS


def new_column(program: IRBuilder, hint: str) -> Memory:
    """Make a column, which keeps the latest `HISTORY_ROWS` entries."""
    return program.memory(hint, HISTORY_ROWS.tag)


def row_of(index: Expr) -> Expr:
    """Return where an entry lies. Entries are numbered from a run's start, and earlier ones are negative."""
    return index - floor((index + 0.5) * (1 / HISTORY_ROWS)) * HISTORY_ROWS


def read(column: Memory, index: Expr) -> Expr:
    """Return an entry that each point chooses."""
    return column.own_row(row_of(index))


def write(
    program: IRBuilder, columns: Sequence[Memory], index: Expr, values: Sequence[Operand], mask: Expr
) -> None:
    """Write an entry that each point chooses."""
    row = program.let("row", row_of(index))
    for column, value in zip(columns, values, strict=True):
        program.scatter(column, row, value, mask)
