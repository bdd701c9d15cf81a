"""Records that reduce a run to one number."""

from collections.abc import Sequence
from dataclasses import replace

from sweep.kernels.analysis.dependencies import accumulators
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.recorders.peaks import PeakWatch, on_peaks
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, TRUE, Expr, apply, where
from sweep.kernels.ir.functions import all_of, fast_max
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, UNTIL
from sweep.kernels.solve.bracketing import PRECISION

_MANY_MAXIMA = 12  # A search for each of so many would take seconds to compile.


class Final(Recorder):
    """The value at the end, or where the point stopped."""

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup)
        self.expression = setup.sample(expression)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return UNTIL

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.store(self.result, 0, here.value(self.expression), mask)


class Integral(Recorder):
    """One more state, so that it has the method's order and error control. For a map, a sum."""

    integrates = True
    grows_with_span = True

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup)
        self.sum = setup.add_quadrature(expression)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.sum.total, 0, mask)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return DISCARD

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.store(self.result, 0, where(self.run.recording, self.sum.value, 0), mask)


class Mean(Integral):
    """The integral over the time that it covers."""

    grows_with_span = False

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup, expression)
        self.expression = setup.sample(expression)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        span = here.time - DISCARD
        self.save(where(span > 0, self.sum.value / span, here.value(self.expression)), mask)


class Maximum(Recorder):
    """The greatest value, between steps too."""

    sees_both_sides = True

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup)
        self.watched = setup.watch(expression)
        self.height = self.watched.held
        self.best = self.p.variable("best", 0)

    def prepare(self, name: str, recorders: Sequence[Recorder]) -> None:
        super().prepare(name, recorders)
        self._maxima = [recorder for recorder in recorders if isinstance(recorder, Maximum)]

    def note(self, time: Expr, height: Expr, mask: Expr) -> None:
        self.p.set(self.best, apply("max", self.best, height), mask)

    def consider(self, here: StatePoint, mask: Expr) -> None:
        self.note(here.time, here.value(self.height), mask)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.best, -INFINITY, mask)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        self.note(before.time, before.value(self.watched.exact), mask & self.run.recording)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        if self.watched.may_touch:
            self.note(here.time, here.value(self.watched.exact), mask)
            mask &= here.time < UNTIL  # What a switch at the very end would bring is not part of the run.
        self.consider(here, mask)

    def follow(self, step: Step) -> None:
        mask = step.accepted & self.run.recording
        if len(self._maxima) < _MANY_MAXIMA:
            step.on_peak(self.height, self.best, mask, self.consider)
        elif self is self._maxima[0] and isinstance(step, DenseStep):
            on_peaks(step, [PeakWatch(each.height, each.best, each.note) for each in self._maxima], mask)
        self.consider(step.end, step.accepted)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return where(has_seen_lap, UNTIL, DISCARD)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(self.best, mask)


class Minimum(Maximum):
    """The least value, between steps too."""

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup, -expression)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(-self.best, mask)


class TimeOfMaximum(Maximum):
    """When the greatest value is first reached."""

    is_comparable = False  # On a plateau, or among equal peaks, any time is as good as another.
    proxy = Maximum

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup, expression)
        self.when = self.p.variable("when", 0)

    def note(self, time: Expr, height: Expr, mask: Expr) -> None:
        self.p.set(self.when, time, mask & (height > self.best))
        super().note(time, height, mask)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        super().begin(here, mask)
        self.p.set(self.when, here.time, mask)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(where(self.best.equals(self.best), self.when + self.run.system.start, NAN), mask)


class TimeOfMinimum(TimeOfMaximum):
    """When the least value is first reached."""

    proxy = Minimum

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        super().__init__(setup, -expression)


class First(Recorder):
    """When a condition first holds."""

    sees_both_sides = True
    is_waiting_time = True

    def __init__(self, setup: RunSetup, test: Expr) -> None:
        super().__init__(setup)
        self.test = setup.watch(test)
        self.waiting = self.p.variable("waiting", FALSE)

    def _note(self, here: StatePoint, mask: Expr) -> None:
        self.save(here.time + self.run.system.start, mask)
        self.p.set(self.waiting, self.waiting & ~mask)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.waiting, TRUE, mask)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        self._note(before, mask & self.waiting & before.value(self.test.holds_now))

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        self._note(here, mask & self.waiting & here.value(self.test.holds_now))

    def follow(self, step: Step) -> None:
        def note(here: StatePoint, mask: Expr) -> None:
            # From x = 40, x > 40 holds at once. The search can only say so to its own precision.
            is_at_once = here.time - step.start.time <= 4 * PRECISION * (step.end.time - step.start.time)
            self._note(replace(here, time=where(is_at_once, step.start.time, here.time)), mask)

        step.on_onset(self.test.held, step.accepted & self.waiting, note)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return where(has_seen_lap, UNTIL, DISCARD)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.waiting, FALSE, mask)


class Settled(Recorder):
    """Whether every state stayed put over the last tenth of the recorded time.

    Put means within 1e-4 of its own size, or, for one that is dying out, 1e-7 of its greatest.
    """

    detects_repetition = True
    is_comparable = False

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        count = len(setup.run.system.rates)
        self.anchors, self.drifts, self.peaks = (
            self.p.variables(name, [0] * count) for name in ("anchor", "drift", "peak")
        )
        # A tenth of a map's few steps could be none at all.
        self.mark = UNTIL - fast_max((UNTIL - DISCARD) / 10, float(setup.run.system.is_map))

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        if self.run.system.is_map:  # Its events belong to their step, whose end `follow` sees.
            return
        for y, anchor, drift in zip(after.states, self.anchors, self.drifts, strict=False):
            self.p.set(drift, fast_max(drift, abs(y - anchor)), mask)

    def follow(self, step: Step) -> None:
        p = self.p
        reaches = step.accepted & (step.start.time <= self.mark) & (step.end.time > self.mark)
        with p.if_any(reaches):
            marked = step.start if self.run.system.is_map else step.at_time(self.mark)
            p.set_all(self.anchors, marked.states[: len(self.anchors)], reaches)
            p.set_all(self.drifts, [0] * len(self.drifts), reaches)
        for y, anchor, drift, peak in zip(
            step.end.states, self.anchors, self.drifts, self.peaks, strict=False
        ):
            p.set_all(
                [drift, peak], [fast_max(drift, abs(y - anchor)), fast_max(peak, abs(y))], step.accepted
            )

    def finish(self, here: StatePoint, mask: Expr) -> None:
        counters = accumulators(self.run.system)
        is_still = all_of(
            drift <= 1e-4 * abs(y) + 1e-7 * peak
            for k, (y, drift, peak) in enumerate(zip(here.states, self.drifts, self.peaks, strict=False))
            if k not in counters
        )
        ran_on = self.run.status.equals(Status.OK) & (UNTIL > DISCARD)
        self.p.store(self.result, 0, is_still & ran_on, mask)
