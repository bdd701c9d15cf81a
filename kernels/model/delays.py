"""What the equations of a delay model and its caller share with the kernel's history."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from sweep.kernels.ir.expr import ZERO, Expr, make_node, named_input, walk
from sweep.kernels.ir.storage import Memory, Table
from sweep.kernels.model.system import HISTORY_ROWS

MOST_HISTORY_VALUES = 4_000_000  # of one point
HISTORY_FAULT, FINAL_HISTORY = "history fault", "final history"  # outputs of the kernel

# A run that goes on from another's end reads that one's history, as `CarriedHistory` has laid it out.
CARRIED_HISTORY = Table("carried history")
CARRIED_OFFSET, CARRIED_PIECES = named_input("carried offset"), named_input("carried pieces")
CARRIED_SPAN = named_input("carried span")  # the longest delay that any later run has

FINAL_HISTORY_ROWS = "final history rows"
CARRIED_COUNTS = 2  # The numbers of pieces and of breaking points come before their values.

_LONGER = 4  # times the rows that were too few


def history_inputs(rows: int, columns: int) -> dict[str, int]:
    """Return the inputs that size a history, which has at most so many values in each row."""
    return {
        HISTORY_ROWS.tag: rows,
        "history columns": columns,
        FINAL_HISTORY_ROWS: CARRIED_COUNTS + rows * columns,
    }


def with_longer_history(inputs: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the same inputs with more rows of history, unless it is at its limit."""
    rows, columns = inputs[HISTORY_ROWS.tag], inputs["history columns"]
    longer = min(_LONGER * rows, MOST_HISTORY_VALUES // columns)
    return {**inputs, **history_inputs(longer, columns)} if longer > rows else None


class HistoryFault(IntEnum):
    """Why a kernel could not follow a point's delays."""

    NONE = 0
    FULL = 1  # The history needs more rows.
    ZERO_DELAY = 2  # This kernel takes every delay to be positive.
    SHORT_DELAY = 3  # Equal steps no longer than a delay would be too many.
    NEGATIVE_DELAY = 4


def lags_in(expressions: Sequence[Expr]) -> dict[Expr, list[int]]:
    """Return each delay, and the positions of the states that are read at it."""
    lags: dict[Expr, list[int]] = {}
    for node in walk(expressions):
        if node.op == "past":
            lags.setdefault(node.args[0], []).append(node.tag)
    return lags


@dataclass(frozen=True)
class Window:
    """A delayed state through the present step, as a polynomial in the share of that step.

    It is the tag of the operation `delayed`, which becomes arithmetic only when instructions are selected.

    Attributes
    ----------
    clock
        Holds the step's start, and the reciprocal of its length.
    coefficients
        From the constant up.
    order
        How often the polynomial has been differentiated by time.
    """

    position: int
    clock: Memory
    coefficients: Memory
    degree: int
    order: int = 0

    def at(self, time: Expr) -> Expr:
        """Return the node that stands for the value at a time."""
        return make_node("delayed", (time,), self) if self.order <= self.degree else ZERO

    def differentiated(self) -> "Window":
        return replace(self, order=self.order + 1)

    def written_out(self, time: Expr) -> Expr:
        """Lower the operation, by Horner's rule."""
        per_step, value = self.clock.row(1), ZERO
        share = (time - self.clock.row(0)) * per_step
        for k in range(self.degree, self.order - 1, -1):
            value = value * share + math.perm(k, self.order) * self.coefficients.row(k)
        return math.prod([per_step] * self.order, start=value)
