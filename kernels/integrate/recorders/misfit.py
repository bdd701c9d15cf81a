"""A term at the times of some observations: its sum, or each of its values."""

from dataclasses import replace

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import INFINITY, Expr, substitute, symbol, where
from sweep.kernels.ir.storage import Table

OBSERVATION = symbol("observation")  # In a term, the number of its row. Several rows may share a time.

_ROUNDING = 1e-14  # A total that has come to rest may seem to fall by this share, which no count can.


def change(position: int) -> Expr:
    """Return what stands in a term for the rise in one of its totals since the row before."""
    return symbol("change", position)


class AtRows(Recorder):
    """Reads a term between steps, as a series does, at each of `times`, which ends in infinity.

    With `totals`, the first row only gives the levels that they rise from, and it may precede `discard`.
    """

    def __init__(
        self, setup: RunSetup, term: Expr, times: Table, totals: tuple[Expr, ...], rows: int | str = 1
    ) -> None:
        super().__init__(setup, rows)
        self.row, self.due = self.p.variables("row", [0, times.at(0)])
        self.term, self.times = substitute([setup.sample(term)], {OBSERVATION: self.row})[0], times
        self.totals = [setup.sample(total) for total in totals]
        self.levels = self.p.variables("level", [0] * len(totals))

    def take(self, value: Expr, mask: Expr) -> None:
        """See the term's value in the present row."""
        raise NotImplementedError

    def _read(self, here: StatePoint, mask: Expr) -> None:
        p = self.p
        with p.while_any(mask):
            taking, following = p.let("taking", mask), self.times.at(self.row + 1)
            term, *totals = replace(here, time=self.due).values([self.term, *self.totals])
            totals = p.lets("total", totals)
            rises = {
                change(k): where(abs(total - level) <= _ROUNDING * abs(level), 0, total - level)
                for k, (total, level) in enumerate(zip(totals, self.levels, strict=True))
            }
            self.take(substitute([term], rises)[0], taking)
            # Rows that share a time all rise from the same level.
            p.set_all(self.levels, totals, taking & (self.row.equals(0) | (following > self.due)))
            p.set_all([self.row, self.due], [self.row + 1, following], taking)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        self._read(here, mask & (self.run.instants.is_by(self.due, here.time)))

    def follow(self, step: Step) -> None:
        run = self.run
        mask = step.accepted & (run.active if self.totals else run.recording)
        if self.totals and run.system.is_map:
            self._read(step.start, mask & (self.due <= step.start.time))
        # An observation at an ODE step's very end must wait, since an event may be due there too.
        end = step.end.time if run.system.is_map else run.instants.just_before(step.end.time)
        self._read(step.at_time(self.due), mask & (self.due <= end))


class Misfit(AtRows):
    """The sum over the rows.

    A run that stops short of some observations has NaN, since part of a sum would pass for a better fit.
    """

    def __init__(self, setup: RunSetup, term: Expr, times: Table, *totals: Expr) -> None:
        super().__init__(setup, term, times, totals)
        self.total = self.p.variable("misfit", 0)

    def take(self, value: Expr, mask: Expr) -> None:
        self.p.set(self.total, self.total + value, mask)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(self.total, mask & self.due.equals(INFINITY))


class RowValues(AtRows):
    """The value in each row; NaN after a stop. `count` is the name of an input."""

    def __init__(self, setup: RunSetup, term: Expr, times: Table, count: str, *totals: Expr) -> None:
        super().__init__(setup, term, times, totals, count)

    def take(self, value: Expr, mask: Expr) -> None:
        row = self.row - 1 if self.totals else self.row
        self.p.scatter(self.result, row, value, mask & (row >= 0))
