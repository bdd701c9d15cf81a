"""Fires a model's events, and takes the records and the tangent vectors across their jumps."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import groupby

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.analysis.dependencies import accumulators
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.discontinuities.many_planes import until_past_any
from sweep.kernels.integrate.discontinuities.multiple_crossings import (
    is_curved,
    is_plane,
    single_crossing_fraction,
)
from sweep.kernels.integrate.discontinuities.saltation import crossing_delay, reset, shifted
from sweep.kernels.integrate.discontinuities.timetable import Timetable, fires_once
from sweep.kernels.integrate.discontinuities.triggers import (
    DiscreteTrigger,
    PeriodicTrigger,
    TimeTrigger,
    Trigger,
    ZeroCrossingTrigger,
)
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, ZERO, Expr, number, substitute, walk, where
from sweep.kernels.ir.functions import any_of, is_finite
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.events import FIRINGS, Event
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME

_MOST_ROUNDS = 100  # of events that set each other off within one instant
# With so many events, a branch or a search for each would take seconds to compile. Masks let them be rolled
# into loops, though a change with more work than this still has its branch.
MANY_EVENTS, _MOST_MASKED_COST = 8, 20


def declare_triggers(setup: RunSetup) -> list[Trigger]:
    """Return the triggers of the model's events, in the order of the text."""
    system, triggers = setup.run.system, list[Trigger]()
    on_condition = DiscreteTrigger if system.is_map else ZeroCrossingTrigger
    for are_once, group in groupby(system.events, fires_once):
        events = list(group)
        if are_once and len(events) >= MANY_EVENTS:
            triggers.append(Timetable(setup, events))
        else:
            triggers += [(PeriodicTrigger if x.condition is None else on_condition)(setup, x) for x in events]
    return triggers


class _Events(Interruption):
    """What events do in maps and ODEs alike. The states of a point that jumps must be variables."""

    def __init__(self, run: AugmentedRun, triggers: Sequence[Trigger], recorders: Sequence[Recorder]) -> None:
        self._run, self._p, self._triggers, self._recorders = run, run.program, triggers, recorders
        self.may_jump = bool(triggers)
        self._events = [event for trigger in triggers for _, event in trigger.actions]
        counting = (each for each in triggers if FIRINGS in set(walk(expressions_in(each.event))))
        self._firings = {trigger: self._p.variable("firings", 0) for trigger in counting}
        self._accumulators = accumulators(run.system)

    def _snapshot(self, here: StatePoint, events: Sequence[Event]) -> StatePoint:
        """Return the point as it is now, whatever some events then do to it."""
        p, sides = self._p, self._run.sides.manifolds.variables
        changed = dict.fromkeys(k for event in events for k, _ in event.changes)
        before = here.with_states({k: p.let("before", here.states[k]) for k in changed})
        return replace(before, sides=dict(zip(sides, p.lets("side_before", sides), strict=True)))

    def _if_needed(self, events: Sequence[Event], mask: Expr) -> AbstractContextManager[None]:
        """Branch around the firing of some events, unless they are light ones among many."""
        is_light = (
            sum(map(cost, walk(expressions_in([event.changes for event in events])))) <= _MOST_MASKED_COST
        )
        return self._p.if_any(TRUE if is_light and len(self._events) >= MANY_EVENTS else mask)

    def _fire(self, trigger: Trigger, here: StatePoint, mask: Expr, delays: Sequence[Expr]) -> None:
        """Make the changes of a trigger's event. `delays` has the saltation delay of each tangent."""
        firings = self._firings.get(trigger, ZERO)
        for is_meant, event in trigger.actions:
            with self._if_needed([event], TRUE if is_meant is TRUE else mask & is_meant):
                self._change(event, firings, here, mask & is_meant, delays)
        trigger.fired(mask)
        if firings is not ZERO:
            self._p.set(firings, firings + 1, mask)

    def _change(
        self, event: Event, firings: Expr, here: StatePoint, mask: Expr, delays: Sequence[Expr]
    ) -> None:
        positions, values = zip(*event.changes, strict=True)
        is_impossible, *new = substitute([event.is_impossible, *values], {FIRINGS: firings})
        if is_impossible is not FALSE:
            self._run.end(Status.IMPOSSIBLE, mask & here.value(is_impossible))
        changes = dict(zip(positions, new, strict=True))
        acting = {k: value for k, value in changes.items() if k not in self._accumulators}
        for tangent, delay in zip(self._run.tangents, delays, strict=True):
            changes |= reset(tangent, acting, delay)
        self._assign(here, changes, mask)

    def _turn_of(self, trigger: Trigger, mask: Expr) -> AbstractContextManager[None]:
        return self._p.if_any(mask) if trigger.fires_again else self._if_needed([trigger.event], mask)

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
            fires = tested[key]
            with p.while_any(fires) if trigger.fires_again else self._turn_of(trigger, fires):
                before = self._snapshot(here, [event for _, event in trigger.actions])
                self._fire(trigger, here, fires, [ZERO] * len(self._run.tangents))
                for recorder in self._recorders:
                    recorder.jump(before, here, fires)
                if trigger.fires_again:
                    p.set(fires, fires & trigger.is_due(here))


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
        if len(self._crossing) >= MANY_EVENTS:
            self._note_crossings({each: each.look(here, mask) for each in self._crossing}, here)
        else:
            for trigger in self._crossing:
                self._note_crossings({trigger: trigger.look(here, mask)}, here)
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
            following = where((turn < k + trigger.fires_again) & trigger.is_due(here), k, following)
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
        p, before = self._p, self._snapshot(here, self._events)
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
            with self._turn_of(each, fires):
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
                search = until_past_any if len(planes) >= MANY_EVENTS else DenseStep.until_past
                step, crosses = search(step, planes, mask)
                is_cut |= crosses
        # A state can come to rest exactly on a threshold, and so never be across it.
        touches = mask & any_of(trigger.has_changed(step.end) for trigger in self._crossing)
        self._p.set(self._has_crossed, is_cut | touches)
        return step, self._has_crossed

    def _note_crossings(self, risen: Mapping[ZeroCrossingTrigger, Expr], here: StatePoint) -> None:
        """Where a step has ended on a trigger's threshold, find the saltation delay of each tangent."""
        p, run, is_endless = self._p, self._run, FALSE
        flow = dict(zip(run.system.states, run.model_rates, strict=True)) | {TIME: ONE}
        with p.if_any(any_of(risen.values())):
            for trigger, rises in risen.items():
                crosses, gap = (
                    rises & (self._has_crossed | ~here.value(trigger.test)),
                    event_function(trigger.test),
                )
                is_endless |= trigger.crossed(here.time, crosses)
                for tangent, delay in zip(run.tangents, self._delays[trigger], strict=True):
                    found = here.value(crossing_delay(tangent, gap, derivative([gap], flow)[0]))
                    p.set(delay, where(crosses & is_finite(found), found, 0), rises)
            run.end(Status.SOLVER_FAILED, is_endless)

    def _shift_tangents(self, here: StatePoint, times: Sequence[Expr]) -> None:
        rates = dict(enumerate(self._run.model_rates))
        with self._p.if_any(any_of(~time.equals(0) for time in times)):
            for tangent, time in zip(self._run.tangents, times, strict=True):
                self._assign(here, shifted(tangent, rates, time), ~time.equals(0))
