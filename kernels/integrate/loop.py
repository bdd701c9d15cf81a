"""The time loop that every method and record shares.

A point's run is cut into segments: at switches, thresholds and events, at `discard`, and wherever its
stepper pauses. Statuses, switches and the start and end of recording are dealt with between
segments, so the steps within one carry almost no checks.
"""

from collections.abc import Sequence
from dataclasses import replace

from sweep.kernels.analysis.autodiff import event_function
from sweep.kernels.analysis.nonfinite_propagation import states_that_hide_overflow
from sweep.kernels.integrate.cycle_skipping import Repeats, can_repeat
from sweep.kernels.integrate.discontinuities.event_handler import Jumps
from sweep.kernels.integrate.discontinuities.filippov.crossings import Crossings
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.integrate.steppers import STEPPERS
from sweep.kernels.ir.builder import IRBuilder, is_outside
from sweep.kernels.ir.expr import FALSE, TRUE, Expr, where
from sweep.kernels.ir.functions import all_of, any_of, fast_min, is_finite
from sweep.kernels.model.problem import Problem
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, UNTIL, System


def write_run(problem: Problem, method: str) -> tuple[RunState, Stepper]:
    """Write the statements of one point's run."""
    kind = STEPPERS[method]
    run = RunState(
        IRBuilder(problem.shared),
        problem.system,
        kind.is_adaptive,
        kind.has_dense_output,
        may_stop=problem.stop is not None,
        remembered=problem.remembered,
    )
    read = [*problem.watched(), *problem.system.event_expressions()]
    problem = problem.replaced(dict(zip(read, run.read(read), strict=True)))
    run.system = replace(run.system, events=problem.system.events)
    status = run.program.result("status")
    recorders = []
    for record in problem.records:
        run.output = record.name
        recorders.append(record.recorder(run, *record.arguments))
    held_stop = FALSE if problem.stop is None else run.watch(problem.stop, event_function)
    jumps, crossings = Jumps(run, recorders), Crossings(run)
    stepper = kind(run)
    repeats = Repeats(run, recorders) if can_repeat(run, stepper, recorders, problem.watched()) else None
    _Loop(run, stepper, recorders, jumps, crossings, held_stop).write(repeats)
    run.program.store(status, 0, run.status)
    for recorder in recorders:
        recorder.conclude()
    return run, stepper


def _elusive(system: System) -> Sequence[int]:
    if not system.is_map:
        return []
    return (
        range(len(system.rates)) if system.events else states_that_hide_overflow(system.rates, system.states)
    )


class _Loop:
    def __init__(
        self,
        run: RunState,
        stepper: Stepper,
        recorders: Sequence[Recorder],
        jumps: Jumps,
        crossings: Crossings,
        stop: Expr,
    ) -> None:
        self.run, self.stepper, self.recorders, self.jumps, self.stop = run, stepper, recorders, jumps, stop
        self.crossings = crossings
        p = self.p = run.program
        self.arrived = p.variable("arrived", TRUE)
        # A step that `stop` or a threshold cuts short ends at a time that its stepper does not know.
        self.may_cut = run.may_stop or jumps.may_cut or crossings.may_cut
        self.is_cut = p.variable("is_cut", FALSE) if self.may_cut else FALSE
        self.cut_time = p.variable("cut_time", 0)
        self.model_states = run.states[: len(run.system.rates)]
        self.populations = [run.states[position] for position in run.system.populations]
        self.lowest = p.variables("lowest", [0] * len(self.populations))
        self.highest = p.variables("highest", [0] * len(self.populations))
        # Zero times anything stays zero until it meets infinity, which a map can come back from.
        self.canaries = {run.states[position]: p.variable("canary", 0) for position in _elusive(run.system)}

    def write(self, repeats: Repeats | None) -> None:
        run, p = self.run, self.p
        with p.while_any(run.active):
            with p.if_any(self.arrived):
                if repeats:
                    repeats.skip(self.arrived)
                next_switch = run.switches.update(run.time, self.arrived)
                self._arrive(self.stepper.here())
                with p.if_any(run.active):
                    end = self.jumps.segment_end(fast_min(where(run.recording, UNTIL, DISCARD), next_switch))
                    steps = self.stepper.open(repeats.segment_end(end) if repeats else end, self.arrived)
            with p.if_any(run.active):
                with p.repeat(steps, is_main=True) as passes:
                    self._step(passes)
                paused = self.stepper.close(passes)
                p.set(self.arrived, run.active & (paused | self.is_cut | (run.status > Status.OK)))
                if self.may_cut:
                    p.set(run.time, self.cut_time, self.is_cut)
                self.crossings.note(self.stepper.here(), self.arrived)

    def _arrive(self, here: StatePoint) -> None:
        run, p, arrived = self.run, self.p, self.arrived
        self.crossings.settle(here, arrived)
        self._judge(here)
        beginning = p.let("beginning", arrived & ~run.recording & (run.time >= DISCARD))
        late = [recorder for recorder in self.recorders if run.system.events and not recorder.sees_both_sides]
        with p.if_any(beginning):
            p.set(run.recording, run.recording | beginning)
            for recorder in (recorder for recorder in self.recorders if recorder not in late):
                recorder.begin(here, beginning)
        if run.system.events:
            is_due = run.time.equals(0) if run.system.is_map else TRUE
            self.jumps.fire(here, arrived & is_due & run.status.equals(Status.OK))
            self.crossings.settle(here, arrived)
            self._judge(here)
        with p.if_any(beginning):
            for recorder in late:
                recorder.begin(here, beginning)
            if run.vectors:  # They may have been started afresh, off the surface that the point slides on.
                self.crossings.settle(here, beginning)
        for recorder in self.recorders:
            recorder.arrive(here, arrived & run.recording)
        done = p.let("done", arrived & ((run.status > Status.OK) | (run.time >= UNTIL)))
        with p.if_any(done):
            for recorder in self.recorders:
                recorder.finish(here, done)
            p.set_all([run.active, run.recording], [run.active & ~done, run.recording & ~done])

    def _judge(self, here: StatePoint) -> None:
        """Flag the points that stop, went negative or blew up. The step that stops may go below zero."""
        run, is_stopped = self.run, self.run.status.equals(Status.STOPPED)
        run.end(Status.STOPPED, self.arrived & here.value(self.stop))
        negative = any_of(
            where(is_stopped, lowest, fast_min(lowest, now)) < -self.stepper.slack(highest)
            for now, lowest, highest in zip(self.populations, self.lowest, self.highest, strict=True)
        )
        finite = all_of(map(is_finite, [*self.model_states, *self.canaries.values()]))
        self.p.set(
            run.status,
            where(negative, Status.NEGATIVE, where(finite, run.status, Status.DIVERGED)),
            self.arrived,
        )

    def _step(self, passes: Expr) -> None:
        run, p = self.run, self.p
        if self.populations and not self.stepper.keeps_populations:
            with p.if_any(any_of(map(is_outside, self.populations, self.highest))):
                for now, lowest, highest in zip(self.populations, self.lowest, self.highest, strict=True):
                    raised = where(now > highest, self.stepper.headroom * now, highest)
                    p.set_all([lowest, highest], [fast_min(lowest, now), raised])
        for now, canary in self.canaries.items():
            p.set(canary, canary * now)
        step, stopping = self.stepper.attempt(passes), FALSE
        if run.system.is_map and run.system.events:
            self.jumps.fire(step.end, run.active & ~step.end.value(self.stop))
        step, crosses = self.crossings.cut(step)
        step, fires = self.jumps.cut(step)
        if run.may_stop:
            step, stopping = step.until_onset(self.stop, step.taken & run.active)
            with p.if_any(stopping):
                p.set(run.status, Status.STOPPED, stopping)
        if self.may_cut:
            p.set_all([self.is_cut, self.cut_time], [stopping | crosses | fires, step.end.time])
        for recorder in self.recorders:
            recorder.follow(step)
        pausing = self.stepper.commit(step)
        for recorder in self.recorders:
            recorder.adjust(step)
        p.break_if_any(self.is_cut | pausing)
