"""The sum of a term over the times of some observations."""

from dataclasses import replace

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import INFINITY, Expr, substitute, symbol
from sweep.kernels.ir.storage import Table

OBSERVATION = symbol("observation")  # In a term, the number of its row. Several rows may share a time.


class Misfit(Recorder):
    """Reads the term between steps, as a series does. `times` ends in infinity.

    A run that stops short of some observations has NaN, since part of a sum would pass for a better fit.
    """

    def __init__(self, setup: RunSetup, term: Expr, times: Table) -> None:
        super().__init__(setup)
        self.row, self.total, self.due = self.p.variables("misfit", [0, 0, times.at(0)])
        self.term, self.times = substitute([setup.sample(term)], {OBSERVATION: self.row})[0], times

    def _add(self, here: StatePoint, mask: Expr) -> None:
        with self.p.while_any(mask):
            term = replace(here, time=self.due).value(self.term)
            following = [self.total + term, self.row + 1, self.times.at(self.row + 1)]
            self.p.set_all([self.total, self.row, self.due], following, mask)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        self._add(here, mask & (self.run.instants.is_by(self.due, here.time)))

    def follow(self, step: Step) -> None:
        # An observation at an ODE step's very end must wait, since an event may be due there too.
        end = step.end.time if self.run.system.is_map else self.run.instants.just_before(step.end.time)
        self._add(step.at_time(self.due), step.accepted & self.run.recording & (self.due <= end))

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(self.total, mask & self.due.equals(INFINITY))
