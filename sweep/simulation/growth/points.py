"""Some points in a row, at which problems are run and expressions evaluated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.execution.failures import Note
from sweep.grid.inputs import as_leaves
from sweep.kernels import Problem, Simulator
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.model.status import FIRST_FAILURE


def opaque_nodes(roots: Sequence[Expr]) -> list[Expr]:
    """Return the nodes that only a kernel can evaluate, such as draws and the values of data."""
    return [node for node in walk(roots) if node.args and node.op not in MEANING and node.op != "sum"]


@dataclass(frozen=True)
class Points:
    """Each input is a number, or has a value for each point.

    Attributes
    ----------
    rows
        The points' places in `status` and `notes`, which every selection shares and every run writes to.
    """

    inputs: Mapping[str, Any]
    method: str
    tables: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    cancel: np.ndarray
    rows: np.ndarray
    status: np.ndarray
    notes: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, chosen: np.ndarray) -> "Points":
        """Return some of the points, by a mask or by their positions, which may repeat."""
        if chosen.dtype == bool and chosen.all():
            return self
        inputs = {name: x[chosen] if isinstance(x, np.ndarray) else x for name, x in self.inputs.items()}
        return replace(self, inputs=inputs, rows=self.rows[chosen])

    def using(self, inputs: Mapping[Expr, Any]) -> "Points":
        """Return the same points with other values for some inputs."""
        return replace(self, inputs={**self.inputs, **{node.tag: x for node, x in inputs.items()}})

    def values(self, roots: Sequence[Expr], states: Mapping[Expr, Any] | None = None) -> list[Any]:
        """Evaluate expressions, each to a number or to a value for each point."""
        return evaluate(roots, {**as_leaves(self.inputs), **(states or {})})

    def each(self, root: Expr) -> np.ndarray:
        """Evaluate a formula in the inputs, to a value for each point."""
        return np.broadcast_to(self.values([root])[0], len(self))

    def fail(self, status: int, mask: np.ndarray, cause: int = 0) -> None:
        """Give a status to those points in a mask that have none yet, and note its cause."""
        rows = self.rows[mask]
        self.status[rows] = np.where(self.status[rows] < FIRST_FAILURE, status, self.status[rows])
        self.notes[rows] |= cause

    def run(
        self, problem: Problem, checks_reinvasion: bool = False, method: str = ""
    ) -> dict[str, np.ndarray]:
        """Return a problem's records, with a row for each point. A point that fails has NaN."""
        simulator = Simulator.of(problem, method or self.method, self.tables, checks_reinvasion)
        outputs = simulator(self.inputs, (len(self),), self.cancel)
        failed = outputs.status >= FIRST_FAILURE
        self.status[self.rows[failed]] = outputs.status[failed]
        self.notes[self.rows[outputs.has_underflowed]] |= Note.UNDERFLOW
        for record in outputs.records.values():
            record[failed] = np.nan
        return outputs.records
