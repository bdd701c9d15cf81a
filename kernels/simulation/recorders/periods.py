"""The period of a map's orbit or of an ODE's cycle."""

from collections.abc import Callable

from sweep.kernels.algebra.expr import NAN, ZERO, Expr
from sweep.kernels.algebra.functions import dot, is_nan, larger, smaller
from sweep.kernels.codegen.program import Program
from sweep.kernels.simulation.recorders.base import Recorder
from sweep.kernels.simulation.recorders.exponents import generic_direction
from sweep.kernels.simulation.recorders.samples import Peaks, Ring
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.step import FlowStep, Instant, Step
from sweep.kernels.status import Status
from sweep.kernels.system import DISCARD, RTOL, UNTIL

LONGEST_PERIOD = 64


def _worst(p: Program, mismatch: Callable[[Expr], Expr], count: Expr, mask: Expr, enough: float) -> Expr:
    """Return the largest `mismatch(age)` for ages below `count`, or any value above `enough`."""
    age, worst = p.variable("age", 0), p.variable("worst", 0)
    undecided = mask & (age < count) & (worst <= enough)
    with p.while_any(undecided):
        p.set(worst, larger(worst, mismatch(age)), undecided)
        p.set(age, age + 1)
    return worst


class MapPeriod(Recorder):
    """The least p for which the last 64 values each equal the one p steps before; 0 if none.

    Some p must match to one part in a million. Its least divisor that matches to one part in ten
    thousand is then the period, so a slow, alternating approach to a cycle does not double it.
    """

    _KEPT, _TIGHT, _LOOSE = 2 * LONGEST_PERIOD, 1e-6, 1e-4

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        self.recent = [self.p.memory("recent", self._KEPT) for _ in run.system.rates]
        for memory, y in zip(self.recent, run.states, strict=False):
            self.p.store(memory, smaller(UNTIL, self._KEPT - 1), y)
        # A state that dies out never repeats in relative terms, so it is measured against its start.
        self.sizes = self.p.variables(
            "size", [1e-6 * abs(y) + 1e-290 for y in run.states[: len(self.recent)]]
        )

    def follow(self, step: Step) -> None:
        age = UNTIL - step.end.time
        with self.p.if_any(self.run.active & (age < self._KEPT)):
            for memory, size, y in zip(self.recent, self.sizes, step.end.states, strict=False):
                self.p.scatter(memory, age, y, self.run.active)
                self.p.set(size, larger(size, abs(y)), age < LONGEST_PERIOD)

    def conclude(self) -> None:
        p = self.p
        scales = p.lets("scale", [1 / size for size in self.sizes])
        period, candidate, found = p.variables("period", [1, 0, 0])
        is_open = found.equals(0) & (period <= smaller(LONGEST_PERIOD, (UNTIL + 1) / 2))
        is_open = is_open & self.run.status.equals(Status.OK)

        def mismatch(age: Expr) -> Expr:
            pairs = zip(self.recent, scales, strict=True)
            return larger(
                *(abs(memory.row(age) - memory.row(age + period)) * scale for memory, scale in pairs)
            )

        with p.while_any(is_open):
            count = smaller(LONGEST_PERIOD, UNTIL - DISCARD + 1, (UNTIL + 1) / 2)
            worst = _worst(p, mismatch, count, is_open, self._LOOSE)
            p.set(candidate, period, is_open & candidate.equals(0) & (worst <= self._LOOSE))
            p.set(found, candidate, is_open & (worst <= self._TIGHT))
            p.set(period, period + 1)
        p.store(self.result, 0, found, self.run.status.equals(Status.OK))


class FlowPeriod(Recorder):
    """The time after which the last maxima of a mixture of the states repeat; NaN if they do not.

    They must repeat to a thousandth of their height above the troughs, for two whole cycles.
    """

    _KEPT, _TOLERANCE = 3 * LONGEST_PERIOD // 2, 1e-3

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        states = run.system.states
        self.peaks = Peaks(run, dot(generic_direction(len(states)), states))
        self.times, self.heights, self.rises = (Ring(self.p, self._KEPT) for _ in range(3))
        self.trough, self.end = self.p.variable("trough", NAN), self.p.variable("end", NAN)

    def follow(self, step: Step) -> None:
        assert isinstance(step, FlowStep)
        p, height, turning = self.p, self.peaks.height, self.peaks.turning(step)
        with p.if_any(turning):
            top = step.at(step.summit(height, turning))
            self.times.push(top.time, turning)
            self.heights.push(top.value(height), turning)
            self.rises.push(top.value(height) - self.trough, turning)
            p.set(self.trough, NAN, turning)
        p.set(self.trough, smaller(step.end.value(height), self.trough), step.taken)

    def finish(self, instant: Instant, mask: Expr) -> None:
        self.p.set(self.end, instant.time, mask)

    def conclude(self) -> None:
        p, times, heights = self.p, self.times, self.heights
        peaks, found, swing = p.variables("period", [1, NAN, 0])
        is_open = is_nan(found) & (2 * peaks < times.count) & (3 * peaks <= self._KEPT)
        with p.while_any(is_open):
            p.set(swing, larger(swing, self.rises.back(peaks - 1)))
            cycle = p.let("cycle", times.back(ZERO) - times.back(peaks))

            def mismatch(age: Expr) -> Expr:
                in_height = abs(heights.back(age) - heights.back(age + peaks)) / swing
                return larger(in_height, abs((times.back(age) - times.back(age + peaks)) / cycle - 1))

            worst = _worst(p, mismatch, smaller(2 * peaks + 1, times.count - peaks), is_open, self._TOLERANCE)
            noise = larger(1e-9, 30 * RTOL if self.run.is_adaptive else 0) * abs(heights.back(ZERO))
            still_going = self.end - times.back(ZERO) < 1.01 * cycle
            p.set(found, cycle, is_open & (worst <= self._TOLERANCE) & (swing > noise) & still_going)
            p.set(peaks, peaks + 1)
        p.store(self.result, 0, found)
