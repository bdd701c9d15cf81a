"""Iteration of a map, with a ring of past values for each delayed state."""

from collections.abc import Sequence

from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.fixed import FixedStepper
from sweep.kernels.integrate.methods.normal_pair_cache import NormalPairCache
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, Expr, where
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.model.system import HISTORY_ROWS


class Iteration(FixedStepper):
    """Applies the map once a step. A ring needs two rows more than the longest lag."""

    stages = 1
    iterates_maps = True
    takes_dt = False
    has_dense_output = False
    is_repeatable = True
    size = ONE

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self._rings = {position: self.p.memory("history", HISTORY_ROWS.tag) for position in run.remembered}
        self._normals = NormalPairCache(self.p, run.rates)
        self._head = self.p.variable("head", 0)
        for position, ring in self._rings.items():
            with self.p.repeat(HISTORY_ROWS) as passes:
                self.p.store(ring, passes - 1, run.states[position])
        for position, lag, value in run.system.history:
            if position in self._rings:
                self.p.scatter(self._rings[position], HISTORY_ROWS - lag, value, lag < HISTORY_ROWS)

    def _point(self, time: Expr, states: Sequence[Expr], head: Expr) -> StatePoint:
        def recall(position: int, lag: Expr) -> Expr:
            # A sum goes on for every point until the last has finished, so its lags can be out of range.
            row = head - fast_min(fast_max(0, lag), HISTORY_ROWS - 1)
            value = self._rings[position].own_row(where(row < 0, row + HISTORY_ROWS, row))
            return where(lag.equals(0), states[position], value) if self.run.system.events else value

        return StatePoint(time, states, recall)

    def here(self) -> StatePoint:
        return self._point(self.run.time, self.run.states, self._head)

    def divide(self, span: Expr, arrived: Expr) -> Expr:
        return span

    def attempt(self, passes: Expr) -> Step:
        start = self._point(self.time_after(passes - 1), self.run.states, self._head)
        if self.run.system.events:
            self._remember(start.states, self._head)  # They may have jumped since the last step.
        self._normals.renew(start)
        new = self.p.variables("new", start.values(self._normals.expressions))
        self._next_head = (
            where(self._head + 1 < HISTORY_ROWS, self._head + 1, 0) if self._rings else self._head
        )
        self._remember(new, self._next_head)
        return Step(self.p, start, self._point(self.time_after(passes), new, self._next_head), TRUE)

    def _remember(self, states: Sequence[Expr], head: Expr) -> None:
        for position, ring in self._rings.items():
            self.p.store(ring, head, states[position])

    def commit(self, step: Step) -> Expr:
        self.p.set_all([*self.run.states, self._head], [*step.end.states, self._next_head])
        return FALSE
