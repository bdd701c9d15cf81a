"""Delays under equal steps, with cubic Hermite polynomials."""

from collections.abc import Sequence

from sweep.kernels.integrate.delays import ring
from sweep.kernels.integrate.delays.history import History, Lag
from sweep.kernels.integrate.delays.interruption import Delays
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import INFINITY, ZERO, Expr, number, where
from sweep.kernels.ir.functions import any_of, fast_max, fast_min
from sweep.kernels.model.delays import HistoryFault
from sweep.kernels.model.system import DT, UNTIL

_MOST_STEPS = 5e7  # that a short delay may force on a run


class EqualStepDelays(Delays):
    """No step is longer than a delay, so all that it reads is known. It looks the history up only once."""

    def __init__(self, run: AugmentedRun, history: History, order: int, is_carried: bool) -> None:
        super().__init__(run, history, order, is_carried)
        self._shortest = fast_min(*(where(lag.is_zero, INFINITY, lag.length) for lag in self.lags))
        for lag in (lag for lag in self.lags if lag.weight is ZERO):
            self.fail(HistoryFault.ZERO_DELAY, lag.is_zero)
        self.fail(HistoryFault.SHORT_DELAY, (self._shortest < DT) & (_MOST_STEPS * self._shortest < UNTIL))
        # The row of each cursor's piece, and the time at which it ends.
        self._rows = {lag: self.p.variable("cursor_row", 0) for lag in self.lags}
        self._ends = {lag: self.p.variable("cursor_end", 0) for lag in self.lags}

    def _just_before(self, time: Expr, lag: Lag) -> Expr:
        """Return the time by which to seek a step's last piece. It must not be one that begins there."""
        return time - (lag.length + self.run.instants.resolution(UNTIL))

    def _look(self, lag: Lag) -> None:
        self.p.set(self._rows[lag], ring.row_of(lag.cursor))
        self.p.set(self._ends[lag], self.history.ends.own_row(self._rows[lag]))

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        for lag in self.lags:  # It has moved on for a step that will not be taken.
            self.p.set(lag.cursor, fast_max(lag.cursor - 1, self.history.first), mask)
        super().arrive(here, mask)
        for lag in self.lags:
            self._look(lag)

    def follow(self, step: Step) -> None:
        """Keep the step, and move on by the one piece that the next is likely to need."""
        assert isinstance(step, DenseStep)
        super().follow(step)
        for lag in self.lags:
            self.history.note_use(self.history.head - lag.cursor)
            moves = number(self._ends[lag] < self._just_before(step.end.time + step.size, lag))
            self.p.set(lag.cursor, fast_min(lag.cursor + moves, self.history.head - 1))
            self._look(lag)

    def shorten(self, span: Expr, end: Expr) -> Expr:
        return fast_min(span, self._shortest)

    def begin_step(self, start: Expr, end: Expr, size: Expr) -> None:
        p, history = self.p, self.history
        are_behind = [self._ends[lag] < self._just_before(end, lag) for lag in self.lags]
        with p.if_any(any_of(are_behind) & self.run.active):
            for lag in self.lags:
                history.seek(lag.cursor, self._just_before(end, lag), history.head - 1, self.run.active)
                self._look(lag)
        for lag in self.lags:
            readings = history.read_row(
                self._rows[lag], end - lag.length - self._ends[lag], list(lag.windows)
            )
            for window, reading in zip(lag.windows.values(), readings, strict=True):
                rows = window.coefficients
                new = p.lets(
                    "delayed", [x if lag.weight is ZERO else where(lag.is_zero, 0, x) for x in reading]
                )
                terms = p.lets("term", _hermite(size, rows.row(4), rows.row(5), *new))
                for row, term in enumerate([*terms, *new]):
                    p.store(rows, row, term)
        p.store(history.clock, 0, start)
        p.store(history.clock, 1, 1 / size)

    def polynomials(self, step: DenseStep) -> Sequence[Sequence[Expr]]:
        ends = step.start.states, step.start_rates, step.end.states, step.end_rates
        return [
            _hermite(step.size * step.theta_end, *(each[k] for each in ends)) for k in self.history.pieces
        ]


def _hermite(span: Expr, value: Expr, slope: Expr, end_value: Expr, end_slope: Expr) -> list[Expr]:
    """Return the coefficients of the cubic with these ends, in the share of a span."""
    change, rise = end_value - value, span * slope
    cubic = span * end_slope + rise - 2 * change
    return [value, rise, change - rise - cubic, cubic]
