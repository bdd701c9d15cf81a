"""Error control, with a step size for each point."""

from abc import abstractmethod
from collections.abc import Sequence

from sweep.kernels.integrate.control.error_norm import ROUNDING
from sweep.kernels.integrate.control.invariant_projection import InvariantProjection
from sweep.kernels.integrate.control.termination import Termination
from sweep.kernels.integrate.instants import SHORTEST_STEP
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import LONGEST_SEGMENT, Stepper
from sweep.kernels.integrate.methods.method import Method
from sweep.kernels.integrate.positivity.extinction import is_below_floor, without_the_extinct
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, Expr, number, where
from sweep.kernels.ir.functions import any_of, fast_max, fast_min
from sweep.kernels.model.system import ATOL, RTOL, UNTIL

_NEGLIGIBLE = 1e-3  # In this many `rtol`s of the fastest time scale, no state can move enough to matter.
_STRETCH = 1.01  # A step grows by this much rather than leave a sliver of its segment.
_SHORTEST = 1e-300  # A step at time 0 has no rounding to be measured against.
_ATOLS_BELOW_ZERO = 10  # The errors of several steps add up before a population is judged.


class AdaptiveStepper(Stepper):
    """Takes the steps that meet the tolerance and that no interruption refuses, and sizes the next one."""

    is_adaptive = True
    stages = 10
    order, dense_degree = 5, 4

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self._method = self.choose_method()
        self._termination, self._invariants = Termination(self._method), InvariantProjection(run)
        self._h_proposed, self._end, self._time_scale = (
            self.p.variable(name, 0) for name in ("h_proposed", "segment_end", "time_scale")
        )
        self._pausing = self.p.variable("pausing", FALSE)

    @abstractmethod
    def choose_method(self) -> Method:
        """Return the way to take a step, now that the equations are complete."""

    @property
    def rates(self) -> Sequence[Expr]:
        """The variables that hold the present rates."""
        return self._method.rhs.now

    def skip(self, span: Expr) -> None:
        """Take note of some time that another stepper has covered."""
        self._termination.allow_for(span)

    def slack(self, highest: Expr) -> Expr:
        return RTOL * highest + _ATOLS_BELOW_ZERO * ATOL

    def open(self, end: Expr, arrived: Expr) -> Expr:
        run, p = self.run, self.p
        self._clear_the_extinct(arrived)
        self._invariants.open(arrived)
        self._method.open()
        p.set(self._end, end, arrived)
        is_first = p.let("is_first", self._h_proposed.equals(0))
        with p.if_any(is_first):
            spans = (
                where(y.equals(0), INFINITY, abs(y / k))
                for y, k in zip(run.states, self._method.rhs.now, strict=True)
            )
            scale = fast_min(UNTIL, *spans)
            p.set_all(
                [self._time_scale, self._h_proposed], [scale, self._method.first_share * scale], is_first
            )
        return number(LONGEST_SEGMENT)

    def _is_stuck(self) -> Expr:
        return ~(self._h_proposed > ROUNDING * self.run.time + _SHORTEST)

    def _clear_the_extinct(self, arrived: Expr) -> None:
        """Set to zero the states that have died out."""
        run, is_stuck = self.run, self._is_stuck()
        cleared = without_the_extinct(run, self._method.rhs.now, is_stuck)
        # At time 0 this is 0, and the first step is chosen afresh.
        h_proposed = where(is_stuck, SHORTEST_STEP * run.time, self._h_proposed)
        self.p.set_all([*run.states, self._h_proposed], [*cleared, h_proposed], arrived)

    def _next_end(self) -> tuple[Expr, Expr]:
        """Return the time at which the next trial ends, and whether the segment does too."""
        p, time = self.p, self.run.time
        span = p.let("span", self._method.shorten(self._h_proposed, SHORTEST_STEP * time))
        for each in self.interruptions:
            span = each.shorten(span, self._end)
        lands = p.let("lands", time + _STRETCH * span >= self._end)
        return p.let("end_time", where(lands, self._end, time + span)), lands

    def attempt(self, passes: Expr) -> Step:
        run, p, time, method = self.run, self.p, self.run.time, self._method
        end_time, lands = self._next_end()
        h = p.let("h", end_time - time)
        for each in self.interruptions:
            each.begin_step(time, end_time, h)
        if any(each.changes_rates for each in self.interruptions):
            method.open()
        trial = self._trial = method.trial(h, end_time)
        ends, accepted = (
            (StatePoint(time, run.states), StatePoint(end_time, trial.states)),
            p.variable("accepted", FALSE),
        )
        step = DenseStep(p, *ends, accepted, h, *trial.slopes, trial.dense_output)

        p.comment("Accept or refuse the step, and size the next.")
        negligible = fast_max(_NEGLIGIBLE * RTOL * self._time_scale, SHORTEST_STEP * time)
        verdicts = [each.judge(step, negligible) for each in self.interruptions]
        crosses = any_of(verdict.crosses for verdict in verdicts)
        error = method.norm.measure(trial.states, trial.errors, h, h <= negligible, crosses)
        p.set(accepted, error <= 1)
        h_proposed = h * method.controller.growth(error, accepted)
        p.set(
            self._h_proposed,
            fast_min(where(accepted & lands, fast_max(h_proposed, self._h_proposed), h_proposed), UNTIL),
        )
        refused = any_of(verdict.refuses for verdict in verdicts)
        with p.if_any(refused):
            retry = fast_min(h, *(where(verdict.refuses, verdict.retry, h) for verdict in verdicts))
            p.set_all([self._h_proposed, accepted], [retry, FALSE], refused)

        gives_up = self._termination.judge(trial, h, accepted, error, crosses, self._is_stuck())
        fades = is_below_floor(method.norm.sizes(trial.states))
        sinks = crosses & any_of(trial.states[position] < 0 for position in run.system.populations)
        p.set(self._pausing, run.active & ((accepted & (lands | fades | sinks)) | gives_up))
        return step

    def commit(self, step: Step) -> Expr:
        targets = [self.run.time, *self.run.states, *self._method.rhs.values]
        self.p.set_all(targets, [step.end.time, *step.end.states, *self._trial.values], step.accepted)
        # A step that was cut short must stay exactly on the threshold that cut it.
        assert isinstance(step, DenseStep)
        self._invariants.restore(step.accepted & (step.theta_end >= 1))
        return self._pausing

    def refresh(self, step: Step) -> None:
        self._method.rhs.refresh(self.run.time)

    def close(self, passes: Expr) -> Expr:
        return self._pausing
