"""Fires a model's events, and takes the records and the tangent vectors across their jumps."""

from collections.abc import Mapping, Sequence

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.analysis.dependencies import accumulators
from sweep.kernels.integrate.discontinuities.multiple_crossings import (
    is_curved,
    is_plane,
    single_crossing_fraction,
)
from sweep.kernels.integrate.discontinuities.saltation import crossing_delay, reset, shifted
from sweep.kernels.integrate.discontinuities.triggers import TimeTrigger, Trigger, ZeroCrossingTrigger
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, substitute, walk, where
from sweep.kernels.ir.functions import any_of, is_finite
from sweep.kernels.model.events import FIRINGS
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, state

_MOST_ROUNDS = 100  # of events that set each other off within one instant


class _Events(Interruption):
    """What events do in maps and ODEs alike. The states of a point that jumps must be variables."""

    def __init__(self, run: AugmentedRun, triggers: Sequence[Trigger], recorders: Sequence[Recorder]) -> None:
        self._run, self._p, self._triggers, self._recorders = run, run.program, triggers, recorders
        self.may_jump = bool(triggers)
        self._firings = {trigger: self._p.variable("firings", 0) for trigger in triggers}
        self._accumulators = accumulators(run.system)
        self._no_delays = [ZERO] * len(run.tangents)

    def _fire(self, trigger: Trigger, here: StatePoint, mask: Expr, delays: Sequence[Expr]) -> None:
        """Make one event's changes. `delays` has the saltation delay of each tangent."""
        p, event, firings = self._p, trigger.event, self._firings[trigger]
        trigger.fired(mask)
        positions, values = zip(*event.changes, strict=True)
        is_impossible, *new = substitute([event.is_impossible, *values], {FIRINGS: firings})
        if is_impossible is not FALSE:
            self._run.end(Status.IMPOSSIBLE, mask & here.value(is_impossible))
        changes = dict(zip(positions, new, strict=True))
        acting = {k: value for k, value in changes.items() if k not in self._accumulators}
        for tangent, delay in zip(self._run.tangents, delays, strict=True):
            changes |= reset(tangent, acting, delay)
        before = p.lets("before", [here.states[k] for k in changes])
        self._assign(here, changes, mask)
        p.set(firings, firings + 1, mask)
        for recorder in self._recorders:
            recorder.jump(here.with_states(dict(zip(changes, before, strict=True))), here, mask)

    def _assign(self, here: StatePoint, changes: Mapping[int, Expr], mask: Expr) -> None:
        self._p.set_all([here.states[k] for k in changes], here.values([*changes.values()]), mask)


class MapEvents(_Events):
    """A map's events, which fire at its start and at the end of each step that does not stop."""

    def __init__(
        self, run: AugmentedRun, triggers: Sequence[Trigger], recorders: Sequence[Recorder], stop: Expr
    ) -> None:
        super().__init__(run, triggers, recorders)
        self._stop = stop

    def jump(self, here: StatePoint, mask: Expr) -> None:
        self._fire_due(here, mask & here.time.equals(0) & self._run.status.equals(Status.OK))

    def cut(self, step: Step) -> tuple[Step, Expr]:
        if self._triggers:
            self._fire_due(step.end, self._run.active & ~step.end.value(self._stop))
        return step, FALSE

    def _fire_due(self, here: StatePoint, mask: Expr) -> None:
        p, mask, tested = self._p, self._p.let("may_fire", mask), {}
        for trigger in self._triggers:
            # Events with one condition share one test, or the first could undo the rest.
            key = trigger if trigger.event.condition is None else trigger.event.condition
            if key not in tested:
                tested[key] = p.let("fires", mask & trigger.is_due(here))
            with p.if_any(tested[key]):
                self._fire(trigger, here, tested[key], self._no_delays)


class OdeEvents(_Events):
    """Events in continuous time, which fire between segments, in the order of the text."""

    def __init__(self, run: AugmentedRun, triggers: Sequence[Trigger], recorders: Sequence[Recorder]) -> None:
        super().__init__(run, triggers, recorders)
        self._timed = [trigger for trigger in triggers if isinstance(trigger, TimeTrigger)]
        self._crossing = [trigger for trigger in triggers if isinstance(trigger, ZeroCrossingTrigger)]
        self._reads = {trigger: set(walk([trigger.test])) for trigger in self._crossing}
        # The conditions of records and of `stop` are only worth the search where steps can outgrow them.
        curved = filter(is_curved, run.conditions if run.is_adaptive else ())
        self._tests = list(dict.fromkeys([*(trigger.test for trigger in self._crossing), *curved]))
        self.may_cut = bool(self._tests)
        self._has_crossed = self._p.variable("has_crossed", FALSE) if self.may_cut else FALSE

    def jump(self, here: StatePoint, mask: Expr) -> None:
        p, mask = self._p, mask & self._run.status.equals(Status.OK)
        if not self._crossing:
            self._fire_due(here, p.let("may_fire", mask), self._no_delays)
            return
        pending, rounds = p.variable("pending", mask), p.variable("rounds", 0)
        for trigger in self._crossing:
            trigger.look(here, pending)
        delays = self._note_crossings(here, pending & self._has_crossed)
        self._shift_tangents(here, delays)
        with p.while_any(pending):
            self._fire_due(here, pending, delays)
            p.set_all([pending, rounds], [pending & any_of(t.waiting for t in self._crossing), rounds + 1])
            self._run.end(Status.SOLVER_FAILED, pending & (rounds >= _MOST_ROUNDS))
            p.set(pending, pending & (rounds < _MOST_ROUNDS))
        self._shift_tangents(here, [-delay for delay in delays])

    def next_breakpoint(self, end: Expr) -> Expr:
        for trigger in self._timed:
            end = self._p.let("end", where(self._run.instants.is_by(end, trigger.due), end, trigger.due))
        return end

    def cut(self, step: Step) -> tuple[Step, Expr]:
        if not self.may_cut:
            return step, FALSE
        mask, is_cut = step.accepted & self._run.active, FALSE
        if isinstance(step, DenseStep):
            step, is_cut = step.cut_at(single_crossing_fraction(step, self._tests, mask))
            if planes := [t.is_across() for t in self._crossing if is_plane(t.test)]:
                step, crosses = step.until_past(planes, mask)
                is_cut |= crosses
        # A state can come to rest exactly on a threshold, and so never be across it.
        touches = mask & any_of(trigger.has_changed(step.end) for trigger in self._crossing)
        self._p.set(self._has_crossed, is_cut | touches)
        return step, self._has_crossed

    def _fire_due(self, here: StatePoint, mask: Expr, delays: Sequence[Expr]) -> None:
        for trigger in self._triggers:
            fires = self._p.let("fires", mask & trigger.is_due(here))
            with self._p.if_any(fires):
                self._fire(trigger, here, fires, delays)
                changed = {state(k) for k, _ in trigger.event.changes}
                for other in (other for other in self._crossing if changed & self._reads[other]):
                    other.look(here, fires)

    def _note_crossings(self, here: StatePoint, mask: Expr) -> list[Expr]:
        """Note the crossings, and return the saltation delay of each tangent."""
        p, run = self._p, self._run
        delays = p.variables("delay", self._no_delays)
        flow = dict(zip(run.system.states, run.model_rates, strict=True)) | {TIME: ONE}
        for trigger in self._crossing:
            crosses, gap = p.let("crosses", mask & trigger.waiting), event_function(trigger.test)
            with p.if_any(crosses):
                trigger.crossed(here.time, crosses)
                for tangent, delay in zip(run.tangents, delays, strict=True):
                    found = here.value(crossing_delay(tangent, gap, derivative([gap], flow)[0]))
                    p.set(delay, found, crosses & is_finite(found))
        return delays

    def _shift_tangents(self, here: StatePoint, times: Sequence[Expr]) -> None:
        rates = dict(enumerate(self._run.model_rates))
        with self._p.if_any(any_of(~time.equals(0) for time in times)):
            for tangent, time in zip(self._run.tangents, times, strict=True):
                self._assign(here, shifted(tangent, rates, time), ~time.equals(0))
