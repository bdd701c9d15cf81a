"""Delays under error control, whose steps may be far longer than a delay."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sweep.kernels.integrate.delays.history import History, Lag
from sweep.kernels.integrate.delays.interruption import Delays
from sweep.kernels.integrate.instants import SHORTEST_STEP
from sweep.kernels.integrate.interruption import Verdict
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, ONE, Expr, number, where
from sweep.kernels.ir.functions import any_of, dot, fast_max, fast_min
from sweep.kernels.model.system import ATOL, RTOL

# A window spans no more pieces than this. So it cannot miss a pulse in them, and is seldom too coarse.
_MOST_PIECES = 3
_WORTH_OVERLAPPING = 4  # delays in a step, which then takes two or three trials
_MOST_ITERATIONS = 4
_RIPPLE = 2  # tolerances in a window's last term
_WILD = 0.01  # A trial that is wrong by this share of a state is no guide to the next.


@cache
def _interpolation(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Chebyshev's points from 0 to 1, and the matrix from changes since 0 to the coefficients."""
    shares = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    return shares, np.linalg.inv(np.vander(shares[1:], degree + 1, increasing=True)[:, 1:])


def _through(values: Sequence[Expr]) -> list[Expr]:
    """Return the coefficients of the polynomial that has these values at Chebyshev's points."""
    changes = [value - values[0] for value in values[1:]]
    return [values[0], *(dot(row.tolist(), changes) for row in _interpolation(len(changes))[1])]


class AdaptiveDelays(Delays):
    """A step that is longer than a delay reads its own solution, and is solved by fixed-point iteration.

    The first guess continues the last piece. Each trial is refused until it agrees with the guess that it
    was made from, and becomes the next guess. The window then holds the difference y(t - tau) - y(t), which
    is small, so the iteration converges the faster the shorter the delay is.
    """

    changes_rates = True

    def __init__(self, run: AugmentedRun, history: History, order: int, is_carried: bool) -> None:
        super().__init__(run, history, order, is_carried)
        p, shares = self.p, _interpolation(history.degree + 1)[0]
        self._shares, self._count = p.memory("window_shares", len(shares)), len(shares)
        for row, share in enumerate(shares):
            p.store(self._shares, row, share)
        self._has_guess, self._iterations = p.variable("has_guess", FALSE), p.variable("iterations", 0)

    def _overlaps(self, lag: Lag) -> Expr:
        return (lag.weight > 0) & ~lag.is_zero & self.run.active

    def shorten(self, span: Expr, end: Expr) -> Expr:
        p, history, time = self.p, self.history, self.run.time
        for lag in self.lags:
            history.note_use(history.head - lag.cursor + 1)
            after = time - lag.length + self.run.instants.resolution(time)
            history.seek(lag.cursor, after, history.head - 1, self.run.active)
            furthest = lag.cursor + (_MOST_PIECES - 1)
            reach = fast_max(history.end_of(furthest) + lag.length - time, 10 * SHORTEST_STEP * time)
            span = where(furthest < history.head - 1, fast_min(span, reach), span)
            is_close = (span < _WORTH_OVERLAPPING * lag.length) & ~self._has_guess
            span = p.let("span", where(is_close, fast_min(span, lag.length), span))
        return span

    def begin_step(self, start: Expr, end: Expr, size: Expr) -> None:
        p, history, resolution = self.p, self.history, self.run.instants.resolution(end)
        for lag in self.lags:
            p.set(lag.weight, number(lag.is_zero | (size > lag.length + resolution)))
        last = p.let("last_piece", history.head - 1 + self._has_guess)
        pieces = p.variables("piece", [lag.cursor for lag in self.lags])
        with p.repeat(self._count) as passes:
            time = p.let("time", start + self._shares.row(passes - 1) * size)
            present = dict(
                zip(history.pieces, p.variables("present", [0] * len(history.pieces)), strict=True)
            )
            with p.if_any(any_of(map(self._overlaps, self.lags))):
                p.set_all(list(present.values()), [x for x, _ in history.read(last, time, list(present))])
            for lag, piece in zip(self.lags, pieces, strict=True):
                history.seek(piece, time - lag.length - resolution, last, self.run.active)
                readings = history.read(piece, time - lag.length, list(lag.windows))
                for (k, window), (value, _) in zip(lag.windows.items(), readings, strict=True):
                    value = where(lag.weight > 0, where(lag.is_zero, 0, value - present[k]), value)
                    p.store(window.coefficients, passes - 1, value)
        for rows in (window.coefficients for lag in self.lags for window in lag.windows.values()):
            terms = p.lets("term", _through([rows.row(k) for k in range(self._count)])[1:])
            for row, term in enumerate(terms, 1):
                p.store(rows, row, term)
        p.store(history.clock, 0, start)
        p.store(history.clock, 1, where(size > 0, 1 / size, 0))

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        """Refuse a step whose windows are too coarse, or whose own solution is not the one that it read."""
        p, finer = self.p, self._resolving_step(step)
        overlaps = p.let("overlaps_delay", any_of(map(self._overlaps, self.lags)))
        refuses, retry = p.variable("disagrees", FALSE), p.variable("retry", step.size)
        with p.if_any(overlaps):
            mismatch = p.let("mismatch", self._mismatch(step))
            p.set(refuses, overlaps & (mismatch > 1) & (step.size > negligible))
            p.set(self._has_guess, refuses & (mismatch < fast_max(_WILD / RTOL, 100)), overlaps)
            p.set(self._iterations, self._iterations + 1, refuses)
            converges = self._has_guess & (self._iterations < _MOST_ITERATIONS)
            p.set(retry, step.size / 3, ~converges)
            self.keep(step, self._has_guess)
        p.set(self._has_guess, self._has_guess & overlaps)
        is_coarse = p.let("is_coarse", (finer < step.size) & (step.size > negligible))
        return Verdict(refuses=refuses | is_coarse, retry=where(is_coarse, fast_min(retry, finer), retry))

    def _resolving_step(self, step: DenseStep) -> Expr:
        """Return a shorter step where a window misses the history by more than the tolerance.

        A stiff method would not notice. A window within one piece is exact, so the step ends with the first.
        """
        p, history, time = self.p, self.history, self.run.time
        finer = p.variable("finer", INFINITY)
        for lag in self.lags:
            windows = [x for k, x in lag.windows.items() if not self.run.is_in_tangent(k)]
            ends = (step.start.time, step.end.time)
            is_coarse = (
                self.run.active
                & lag.weight.equals(0)
                & any_of(
                    # This is its last Chebyshev coefficient.
                    abs(x.coefficients.row(x.degree)) * (2 / 4**x.degree / _RIPPLE)
                    > ATOL + RTOL * fast_max(*(abs(x.at(end)) for end in ends))
                    for x in windows
                )
            )
            with p.if_any(is_coarse):
                reach = history.end_of(lag.cursor) + lag.length - time
                spans_two = reach < step.size - 2 * self.run.instants.resolution(step.end.time)
                shorter = fast_min(fast_max(reach, 2 * SHORTEST_STEP * time), 0.9 * step.size)
                p.set(finer, fast_min(finer, shorter), is_coarse & spans_two)
        return finer

    def _mismatch(self, step: DenseStep) -> Expr:
        """Return, in tolerances, how far the delayed values at a step's end are from its own curve."""
        sizes = [
            fast_max(abs(y), abs(new)) for y, new in zip(step.start.states, step.end.states, strict=True)
        ]
        limits = [ATOL + RTOL * size for size in sizes]
        for vector in (tangent.positions for tangent in self.run.tangents):
            limits[vector.start : vector.stop] = [RTOL * fast_max(*(sizes[k] for k in vector))] * len(vector)
        worst = number(0)
        for lag in self.lags:
            own = step.at(self.p.let("share", ONE - lag.length / step.size)).states
            for k, window in lag.windows.items():
                gap = abs(own[k] - step.end.states[k] - window.at(step.end.time))
                worst = fast_max(worst, where(self._overlaps(lag), gap / limits[k], 0))
        return worst

    def follow(self, step: Step) -> None:
        super().follow(step)
        self.p.set(self._iterations, 0, step.accepted)

    def polynomials(self, step: DenseStep) -> Sequence[Sequence[Expr]]:
        inside = _interpolation(self.history.degree)[0][1:-1]
        points = [step.start, *(step.at(share * step.theta_end) for share in inside.tolist()), step.end]
        return [_through([point.states[k] for point in points]) for k in self.history.pieces]
