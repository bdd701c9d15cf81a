"""Fires a model's events, and takes the records and the tangent vectors across their jumps."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.integrate.discontinuities.multiple_crossings import is_curved, is_plane, safe_reach
from sweep.kernels.integrate.discontinuities.triggers import Test, Threshold, Timetable, Trigger
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, substitute, walk, where
from sweep.kernels.ir.functions import any_of, axpy, is_finite
from sweep.kernels.model.events import FIRINGS, Event
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, state

_MOST_ROUNDS = 100  # of events that set each other off within one instant


class Jumps:
    """A run's events. An ODE's fire between segments, and a map's at the end of a step."""

    def __init__(self, run: RunState, recorders: Sequence[Recorder]) -> None:
        self._run, self._p, self._recorders = run, run.program, recorders
        watcher = Test if run.system.is_map else Threshold
        self._triggers: list[Trigger] = [
            (Timetable if event.condition is None else watcher)(run, event) for event in run.system.events
        ]
        self._firings = {trigger: self._p.variable("firings", 0) for trigger in self._triggers}
        self._thresholds = [trigger for trigger in self._triggers if isinstance(trigger, Threshold)]
        self._reads = {threshold: set(walk([threshold.test])) for threshold in self._thresholds}
        # The conditions of records and of `stop` are only worth the search where steps can outgrow them.
        curved = filter(is_curved, run.conditions if run.is_adaptive else ())
        self._tests = list(dict.fromkeys([*(threshold.test for threshold in self._thresholds), *curved]))
        self.may_cut = bool(self._tests)
        self._has_crossed = self._p.variable("has_crossed", FALSE) if self.may_cut else FALSE
        self._tallies = run.system.accumulators

    def segment_end(self, end: Expr) -> Expr:
        """Return the time of an ODE's next timed event, unless a segment would end by then anyway."""
        for trigger in () if self._run.system.is_map else self._triggers:
            if isinstance(trigger, Timetable):
                end = self._p.let("end", where(trigger.is_by(end, trigger.due), end, trigger.due))
        return end

    def cut(self, step: Step) -> tuple[Step, Expr]:
        """Return an ODE's step, ended where it first crosses a threshold, and the mask of such points."""
        if not self.may_cut:
            return step, FALSE
        mask, is_cut = step.taken & self._run.active, FALSE
        if isinstance(step, DenseStep):
            step, is_cut = step.cut_at(safe_reach(step, self._tests, mask))
            if planes := [t.is_across() for t in self._thresholds if is_plane(t.test)]:
                step, crosses = step.until_past(planes, mask)
                is_cut |= crosses
        # A state can come to rest exactly on a threshold, and so never be across it.
        touches = mask & any_of(threshold.has_changed(step.end) for threshold in self._thresholds)
        self._p.set(self._has_crossed, is_cut | touches)
        return step, self._has_crossed

    def fire(self, instant: StatePoint, mask: Expr) -> None:
        """Fire all that is due, in the order of the text. The instant's states must be variables."""
        p = self._p
        if not self._thresholds:
            self._fire_each(instant, p.let("may_fire", mask), [ZERO] * len(self._run.vectors))
            return
        pending, rounds = p.variable("pending", mask), p.variable("rounds", 0)
        for threshold in self._thresholds:
            threshold.look(instant, pending)
        delays = self._cross(instant, pending & self._has_crossed)
        with p.while_any(pending):
            self._fire_each(instant, pending, delays)
            p.set_all([pending, rounds], [pending & any_of(t.waiting for t in self._thresholds), rounds + 1])
            self._run.end(Status.SOLVER_FAILED, pending & (rounds >= _MOST_ROUNDS))
            p.set(pending, pending & (rounds < _MOST_ROUNDS))
        self._slide(instant, [-delay for delay in delays])

    def _fire_each(self, instant: StatePoint, mask: Expr, delays: Sequence[Expr]) -> None:
        p, tested = self._p, {}
        for trigger in self._triggers:
            # A map's events with one condition share one test, or the first could undo the rest.
            key = trigger.event.condition if isinstance(trigger, Test) else trigger
            if key not in tested:
                tested[key] = p.let("fires", mask & trigger.is_due(instant))
            with p.if_any(tested[key]):
                trigger.fired(tested[key])
                self._jump(trigger.event, self._firings[trigger], instant, tested[key], delays)

    def _jump(
        self, event: Event, firings: Expr, instant: StatePoint, mask: Expr, delays: Sequence[Expr]
    ) -> None:
        positions, values = (list(column) for column in zip(*event.changes, strict=True))
        is_impossible, *values = substitute([event.is_impossible, *values], {FIRINGS: firings})
        if is_impossible is not FALSE:
            self._run.end(Status.IMPOSSIBLE, mask & instant.value(is_impossible))
        new = dict(zip(positions, values, strict=True))
        for vector, delay in zip(self._run.vectors, delays, strict=True):
            slopes = derivative(values, self._along(vector) | {TIME: delay})
            new |= {
                vector[k]: slope for k, slope in zip(positions, slopes, strict=True) if k not in self._tallies
            }
        before = self._p.lets("before", [instant.states[k] for k in new])
        self._p.set_all([instant.states[k] for k in new], instant.values(list(new.values())), mask)
        self._p.set(firings, firings + 1, mask)
        earlier = instant.with_states(dict(zip(new, before, strict=True)))
        for recorder in self._recorders:
            recorder.jump(earlier, instant, mask)
        for threshold in self._thresholds:
            if not self._reads[threshold].isdisjoint(map(state, positions)):
                threshold.look(instant, mask)

    def _along(self, vector: range) -> dict[Expr, Expr]:
        return dict(zip(self._run.system.states, map(state, vector), strict=True))

    def _cross(self, instant: StatePoint, mask: Expr) -> list[Expr]:
        """Note the crossings; return, for each tangent vector, how much later its neighbour crosses.

        With the vectors slid onto the threshold by that delay, and back after the jump, they are
        multiplied by the saltation matrix (di Bernardo et al. 2008, Piecewise-smooth Dynamical Systems).
        """
        p, run = self._p, self._run
        delays = p.variables("delay", [0] * len(run.vectors))
        flow = dict(zip(run.system.states, run.rates, strict=False)) | {TIME: ONE}
        for threshold in self._thresholds:
            crosses, gap = p.let("crosses", mask & threshold.waiting), [event_function(threshold.test)]
            with p.if_any(crosses):
                threshold.crossed(instant.time, crosses)
                for vector, delay in zip(run.vectors, delays, strict=True):
                    found = instant.value(-derivative(gap, self._along(vector))[0] / derivative(gap, flow)[0])
                    p.set(delay, found, crosses & is_finite(found))
        self._slide(instant, delays)
        return delays

    def _slide(self, instant: StatePoint, delays: Sequence[Expr]) -> None:
        """Move each tangent vector along the flow, for a time."""
        with self._p.if_any(any_of(~delay.equals(0) for delay in delays)):
            for vector, delay in zip(self._run.vectors, delays, strict=True):
                parts = instant.states[vector.start : vector.stop]
                rates = instant.values(self._run.rates[: len(parts)])
                self._p.set_all(parts, axpy(parts, delay, rates), ~delay.equals(0))
