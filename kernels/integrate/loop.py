"""The time loop that every method and record shares.

A point's run is cut into segments: at breakpoints, at `discard`, where a step is cut short, and wherever
its stepper pauses. Statuses, jumps and the start and end of recording are dealt with between segments,
so the steps within one carry almost no checks.
"""

from collections.abc import Sequence
from functools import partial

from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.positivity.state_checks import StateChecks
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.expr import FALSE, TRUE, Expr, where
from sweep.kernels.ir.functions import fast_min
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, UNTIL


class TimeLoop:
    """Writes the statements that take each point from its start to its end."""

    def __init__(
        self, stepper: Stepper, interruptions: Sequence[Interruption], recorders: Sequence[Recorder]
    ) -> None:
        self._stepper, self._interruptions, self._recorders = stepper, interruptions, recorders
        self._run, self._p, self._checks = stepper.run, stepper.p, StateChecks(stepper)
        self._arrived = self._p.variable("arrived", TRUE)
        self._p.describe(self._arrived, "whether a point is between two segments")
        # A step that is cut short ends at a time that its stepper does not know.
        self._may_cut = any(each.may_cut for each in interruptions)
        self._is_cut = self._p.variable("is_cut", FALSE) if self._may_cut else FALSE
        self._cut_time = self._p.variable("cut_time", 0)
        self._age = self._p.variable("age", 0)
        self._p.describe(self._age, "iterations of the main loop so far")

    def write(self) -> None:
        """Write the loop, and what the records do after it."""
        run, p, stepper = self._run, self._p, self._stepper
        with p.while_any(run.active):
            with p.if_any(self._arrived):
                p.comment("Between segments: set each switch and threshold, and check the states.")
                self._arrive(stepper.here())
                with p.if_any(run.active):
                    p.comment("Begin a segment, which ends at the next breakpoint.")
                    steps = stepper.open(self._next_breakpoint(), self._arrived)
            p.comment("Give the lanes of finished points to others of the same age.")
            allowed = p.compact(run.active, self._age)
            p.comment("Take steps.")
            with p.if_any(run.active):
                with p.repeat(fast_min(steps, allowed), is_main=True) as passes:
                    stepper.iterate(passes, self._step)
                p.comment("See whose segment has ended.")
                p.set(self._age, self._age + passes)
                self._leave(stepper.close(passes))
        p.comment("All points have finished: conclude the records.")
        for recorder in self._recorders:
            recorder.conclude()

    def _arrive(self, here: StatePoint) -> None:
        run, p, arrived = self._run, self._p, self._arrived
        for each in self._interruptions:
            each.arrive(here, arrived)
        self._settle(here, arrived)

        may_jump = any(each.may_jump for each in self._interruptions)
        late = [recorder for recorder in self._recorders if may_jump and not recorder.sees_both_sides]
        p.comment("At `discard`, begin the records.")
        beginning = p.let("beginning", arrived & ~run.recording & (run.time >= DISCARD))
        with p.if_any(beginning):
            p.set(run.recording, run.recording | beginning)
            for recorder in (recorder for recorder in self._recorders if recorder not in late):
                recorder.begin(here, beginning)
        if may_jump:
            p.comment("Fire the events that are due, and check the states again.")
            for each in self._interruptions:
                each.jump(here, arrived)
            self._settle(here, arrived)
        with p.if_any(beginning):
            p.comment("Begin the records that wait for this instant's events.")
            for recorder in late:
                recorder.begin(here, beginning)
            if run.tangents:  # They may have been started afresh, off the manifold that a point slides on.
                self._settle(here, beginning)

        p.comment("Record this instant, and save the results of the points that have finished.")
        for recorder in self._recorders:
            recorder.arrive(here, arrived & run.recording)
        done = p.let("done", arrived & ((run.status > Status.OK) | (run.time >= UNTIL)))
        with p.if_any(done):
            for recorder in self._recorders:
                recorder.finish(here, done)
            for each in self._interruptions:
                each.finish(here, done)
            p.set_all([run.active, run.recording], [run.active & ~done, run.recording & ~done])

    def _settle(self, here: StatePoint, mask: Expr) -> None:
        for each in self._interruptions:
            each.settle(here, mask)
        self._checks.judge(mask)

    def _next_breakpoint(self) -> Expr:
        end = where(self._run.recording, UNTIL, DISCARD)
        for each in self._interruptions:
            end = each.next_breakpoint(end)
        return end

    def _step(self, stepper: Stepper, passes: Expr) -> Expr:
        p = self._p
        p.comment("Watch for negative populations and overflow.")
        self._checks.note()
        p.comment("Work out a step.")
        step, is_cut = stepper.attempt(passes), FALSE
        p.comment("End it early at a threshold, an event or `stop`.")
        for each in self._interruptions:
            step, ends_segment = each.cut(step)
            is_cut |= ends_segment
        is_cut = p.let("is_cut", is_cut)
        with p.if_any(is_cut):  # Done at every step, this would take registers from the states.
            p.set_all([self._is_cut, self._cut_time], [TRUE, step.end.time], is_cut)
        p.comment("Record the step.")
        for recorder in self._recorders:
            recorder.follow(step)
        for each in self._interruptions:
            each.follow(step)
        p.comment("Take the step.")
        pausing = stepper.commit(step)
        for recorder in self._recorders:
            recorder.adjust(step, partial(stepper.refresh, step))
        return self._is_cut | pausing

    def _leave(self, has_ended: Expr) -> None:
        run, p = self._run, self._p
        p.set(self._arrived, run.active & (has_ended | self._is_cut | (run.status > Status.OK)))
        if self._may_cut:
            p.set(run.time, self._cut_time, self._is_cut)
            p.set(self._is_cut, FALSE)
        for each in self._interruptions:
            each.leave(self._stepper.here(), self._arrived)
