"""Delays under equal steps, with cubic Hermite polynomials."""

from collections.abc import Sequence

from sweep.kernels.integrate.delays.history import History
from sweep.kernels.integrate.delays.interruption import Delays
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import INFINITY, ZERO, Expr, where
from sweep.kernels.ir.functions import fast_min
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

    def shorten(self, span: Expr, end: Expr) -> Expr:
        return fast_min(span, self._shortest)

    def begin_step(self, start: Expr, end: Expr, size: Expr) -> None:
        p, history, last = self.p, self.history, self.history.head - 1
        for lag in self.lags:
            history.note_use(history.head - lag.cursor)
            before = end - lag.length - self.run.instants.resolution(UNTIL)
            # One piece a step is usual, and needs no loop.
            p.set(lag.cursor, fast_min(lag.cursor + (history.end_of(lag.cursor) < before), last))
            with p.if_any((history.end_of(lag.cursor) < before) & (lag.cursor < last) & self.run.active):
                history.seek(lag.cursor, before, last, self.run.active)
            readings = history.read(lag.cursor, end - lag.length, list(lag.windows))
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
