"""Fires a model's events, and takes the records and the tangent vectors across their jumps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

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
from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, number, substitute, where
from sweep.kernels.ir.functions import any_of, is_finite
from sweep.kernels.model.events import FIRINGS
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME

_MOST_ROUNDS = 100  # of events that set each other off within one instant


class _Events(Interruption):
    """What events do in maps and ODEs alike. The states of a point that jumps must be variables."""

    def __init__(self, run: AugmentedRun, triggers: Sequence[Trigger], recorders: Sequence[Recorder]) -> None:
        self._run, self._p, self._triggers, self._recorders = run, run.program, triggers, recorders
        self.may_jump = bool(triggers)
        self._firings = {trigger: self._p.variable("firings", 0) for trigger in triggers}
        self._accumulators = accumulators(run.system)

    def _snapshot(self, here: StatePoint, triggers: Sequence[Trigger]) -> StatePoint:
        """Return the point as it is now, whatever some events then do to it."""
        p, sides = self._p, self._run.sides.manifolds.variables
        changed = dict.fromkeys(k for trigger in triggers for k, _ in trigger.event.changes)
        before = here.with_states({k: p.let("before", here.states[k]) for k in changed})
        return replace(before, sides=dict(zip(sides, p.lets("side_before", sides), strict=True)))

    def _fire(self, trigger: Trigger, here: StatePoint, mask: Expr, delays: Sequence[Expr]) -> None:
        """Make one event's changes. `delays` has the saltation delay of each tangent."""
        event, firings = trigger.event, self._firings[trigger]
        trigger.fired(mask)
        positions, values = zip(*event.changes, strict=True)
        is_impossible, *new = substitute([event.is_impossible, *values], {FIRINGS: firings})
        if is_impossible is not FALSE:
            self._run.end(Status.IMPOSSIBLE, mask & here.value(is_impossible))
        changes = dict(zip(positions, new, strict=True))
        acting = {k: value for k, value in changes.items() if k not in self._accumulators}
        for tangent, delay in zip(self._run.tangents, delays, strict=True):
            changes |= reset(tangent, acting, delay)
        self._assign(here, changes, mask)
        self._p.set(firings, firings + 1, mask)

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
                before = self._snapshot(here, [trigger])
                self._fire(trigger, here, tested[key], [ZERO] * len(self._run.tangents))
                for recorder in self._recorders:
                    recorder.jump(before, here, tested[key])


class OdeEvents(_Events):
    """Events in continuous time. They fire between segments, one at a time and in the order of the text.

    After each, `thresholds` settle, so that the next event and the records see the sides that it has led to.
    """

    def __init__(
        self,
        run: AugmentedRun,
        triggers: Sequence[Trigger],
        recorders: Sequence[Recorder],
        thresholds: Interruption,
    ) -> None:
        super().__init__(run, triggers, recorders)
        self._thresholds = thresholds
        self._timed = [trigger for trigger in triggers if isinstance(trigger, TimeTrigger)]
        self._crossing = [trigger for trigger in triggers if isinstance(trigger, ZeroCrossingTrigger)]
        self._delays = {each: self._p.variables("delay", [0] * len(run.tangents)) for each in self._crossing}
        # The conditions of records and of `stop` are only worth the search where steps can outgrow them.
        curved = filter(is_curved, run.conditions if run.is_adaptive else ())
        self._tests = list(dict.fromkeys([*(trigger.test for trigger in self._crossing), *curved]))
        self.may_cut = bool(self._tests)
        self._has_crossed = self._p.variable("has_crossed", FALSE) if self.may_cut else FALSE

    def jump(self, here: StatePoint, mask: Expr) -> None:
        p, mask = self._p, self._p.let("may_fire", mask & self._run.status.equals(Status.OK))
        for trigger in self._crossing:
            self._note_crossing(trigger, here, trigger.look(here, mask))
        turn, rounds = p.variable("turn", -1), p.variable("rounds", 0)
        self._choose(here, turn, rounds, mask)
        with p.while_any(turn >= 0):
            firing = p.let("firing", turn >= 0)
            self._fire_chosen(here, turn, firing)
            self._choose(here, turn, rounds, firing)

    def _choose(self, here: StatePoint, turn: Expr, rounds: Expr, mask: Expr) -> None:
        """Set `turn` to the next event that is due, or in a new round to the first that waits, or to -1."""
        following, waiting = number(-1), number(-1)
        for k, trigger in reversed(list(enumerate(self._triggers))):
            following = where((turn < k) & trigger.is_due(here), k, following)
            waiting = (
                where(trigger.waiting, k, waiting) if isinstance(trigger, ZeroCrossingTrigger) else waiting
            )
        is_over = following < 0
        self._p.set_all([turn, rounds], [where(is_over, waiting, following), rounds + is_over], mask)
        if self._crossing:
            is_endless = self._p.let("is_endless", (turn >= 0) & (rounds >= _MOST_ROUNDS))
            self._run.end(Status.SOLVER_FAILED, is_endless)
            self._p.set(turn, -1, is_endless)

    def _fire_chosen(self, here: StatePoint, turn: Expr, mask: Expr) -> None:
        p, before = self._p, self._snapshot(here, self._triggers)
        turns = {trigger: turn.equals(k) for k, trigger in enumerate(self._triggers)}
        delays = (
            p.variables("delay", [0] * len(self._run.tangents))
            if self._crossing
            else [ZERO] * len(self._run.tangents)
        )
        for trigger, own in self._delays.items():
            p.set_all(delays, own, turns[trigger])
        self._shift_tangents(here, delays)
        for each, fires in turns.items():
            with p.if_any(fires):
                self._fire(each, here, fires, delays)
        self._thresholds.settle(here, mask)
        self._shift_tangents(here, [-delay for delay in delays])
        for recorder in self._recorders:
            recorder.jump(before, here, mask)
        for trigger, own in self._delays.items():
            # An event that this one sets off shares its timing.
            p.set_all(own, delays, trigger.look(here, mask))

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

    def _note_crossing(self, trigger: ZeroCrossingTrigger, here: StatePoint, rises: Expr) -> None:
        """Where a step has ended on a trigger's threshold, find the saltation delay of each tangent."""
        p, run, gap = self._p, self._run, event_function(trigger.test)
        with p.if_any(rises):
            crosses = rises & (self._has_crossed | ~here.value(trigger.test))
            trigger.crossed(here.time, crosses)
            flow = dict(zip(run.system.states, run.model_rates, strict=True)) | {TIME: ONE}
            for tangent, delay in zip(run.tangents, self._delays[trigger], strict=True):
                found = here.value(crossing_delay(tangent, gap, derivative([gap], flow)[0]))
                p.set(delay, where(crosses & is_finite(found), found, 0), rises)

    def _shift_tangents(self, here: StatePoint, times: Sequence[Expr]) -> None:
        rates = dict(enumerate(self._run.model_rates))
        with self._p.if_any(any_of(~time.equals(0) for time in times)):
            for tangent, time in zip(self._run.tangents, times, strict=True):
                self._assign(here, shifted(tangent, rates, time), ~time.equals(0))
