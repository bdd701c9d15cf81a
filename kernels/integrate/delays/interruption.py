"""What a delay model does in a run, whatever the method: land on echoes, and keep each step's curve."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.integrate.delays import ring
from sweep.kernels.integrate.delays.carry import CarriedHistory
from sweep.kernels.integrate.delays.echoes import Echoes
from sweep.kernels.integrate.delays.history import History
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, ZERO, Expr, number, where
from sweep.kernels.ir.functions import any_of, fast_min, is_finite
from sweep.kernels.model.delays import HistoryFault
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, UNTIL, state


class Delays(Interruption, ABC):
    """The continuous method of steps. It comes last in a run's list, so that it sees all other breakpoints.

    Before each step, the history is fitted by one polynomial for each delayed value: its window. The rates,
    events and records then read delayed values, and their slopes, anywhere in the step.
    """

    def __init__(self, run: AugmentedRun, history: History, order: int, is_carried: bool) -> None:
        p = self.p = run.program
        self.run, self.history, self.lags = run, history, list(history.lags.values())
        self._echoes = Echoes(history, run.instants, order)
        self._other_end, self._was_cut = p.variable("other_end", 0), p.variable("was_cut", FALSE)
        self._is_new = p.variable("is_new", TRUE)

        # A history that changes with time has been written into the equations.
        given = {position: value for position, _, value in run.system.history if not varies_with(value)}
        constants = [[given.get(k, run.states[k]), *[ZERO] * history.degree] for k in history.pieces]
        values = [ZERO, ZERO, *(term for each in constants for term in each)]
        for column, value in zip(history.columns(), values, strict=True):
            p.store(column, ring.row_of(-ONE), value)
        self._carried = CarriedHistory(history, self._echoes, len(run.model_states)) if is_carried else None
        if self._carried:
            self._carried.restore(run.states)
        is_negative = any_of(~((lag.length >= 0) & is_finite(lag.length)) for lag in self.lags)
        self.fail(HistoryFault.NEGATIVE_DELAY, is_negative)

    def fail(self, fault: HistoryFault, mask: Expr) -> None:
        """End some points, and say why."""
        self.history.report(fault, mask & self.run.status.equals(Status.OK))
        self.run.end(Status.SOLVER_FAILED, mask)

    def _check_room(self, mask: Expr) -> None:
        # Whatever else has gone wrong may have come from an entry that was lost.
        self.history.report(HistoryFault.FULL, mask & self.history.is_full)
        self.run.end(Status.SOLVER_FAILED, mask & self.history.is_full)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        """Give each window the value and the slope that it has just after this instant."""
        p, history, time = self.p, self.history, here.time
        self._arrived, self._found = mask, {k: p.let("found", here.states[k]) for k in history.pieces}
        self._order, are_due = self._echoes.take_due(time, mask)
        ends = []
        for lag, is_due in zip(self.lags, are_due, strict=True):
            history.note_use(history.head - lag.cursor)
            then = time - lag.length
            history.seek(lag.cursor, then + self.run.instants.resolution(time), history.head - 1, mask)
            readings = history.read(lag.cursor, then, list(lag.windows))
            for (k, window), (value, slope) in zip(lag.windows.items(), readings, strict=True):
                # A condition that ended the last step must not be undone by a second interpolation.
                value = where(
                    is_due | self._is_new, value, here.value(window.at(TIME) + lag.weight * state(k))
                )
                ends.append((window, p.lets("anchor", [where(lag.is_zero, 0, x) for x in (value, slope)])))
        for window, line in ends:
            for row, term in enumerate([*line, *[ZERO] * (window.degree - 1), *line]):
                p.store(window.coefficients, row, term, mask)
        p.store(history.clock, 0, time, mask)
        p.store(history.clock, 1, 1, mask)
        for lag in (lag for lag in self.lags if lag.weight.op == "variable"):
            p.set(lag.weight, number(lag.is_zero), mask)
        self._check_room(mask)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        if self._carried:
            self._carried.save(here.time, mask)
        self._check_room(mask)

    def next_breakpoint(self, end: Expr) -> Expr:
        """Note what has jumped at this instant, and return the time of the next echo if that is sooner."""
        p, run, mask = self.p, self.run, self._arrived
        has_jumped = self._is_new | any_of(~run.states[k].equals(y) for k, y in self._found.items())
        has_switched = self._was_cut | (run.time >= self._other_end)
        order = where(has_jumped, 0, where(has_switched, fast_min(self._order, 1), self._order))
        self._echoes.add(run.time, order, mask & (run.time < UNTIL))
        p.set_all([self._other_end, self._is_new], [end, FALSE], mask)
        return self._echoes.next_before(end)

    def follow(self, step: Step) -> None:
        assert isinstance(step, DenseStep)
        is_kept = step.accepted & self.run.active if self.run.is_adaptive else TRUE
        self.keep(step, is_kept)
        self.p.set(self.history.head, self.history.head + 1, is_kept)
        if step.theta_end is not ONE:
            self.p.set(self._was_cut, step.theta_end < 1, step.accepted)

    def keep(self, step: DenseStep, mask: Expr) -> None:
        """Write a step as the piece at the history's head."""
        self.history.write(step.end.time, step.size * step.theta_end, self.polynomials(step), mask)

    @abstractmethod
    def polynomials(self, step: DenseStep) -> Sequence[Sequence[Expr]]:
        """Return the coefficients of each delayed state, from the start of a step to where it was cut."""
