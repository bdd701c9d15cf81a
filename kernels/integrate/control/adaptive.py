"""Error control, with a step size for each point."""

from abc import abstractmethod

from sweep.kernels.analysis.taylor import NoSeriesError
from sweep.kernels.integrate.control.error_norm import EXTINCT, ROUNDING, flush_to_zero
from sweep.kernels.integrate.control.invariant_projection import Balances
from sweep.kernels.integrate.control.termination import Endurance
from sweep.kernels.integrate.guards import GUARDS
from sweep.kernels.integrate.methods.base import LONGEST_SEGMENT, Stepper
from sweep.kernels.integrate.methods.dormand_prince import DormandPrince
from sweep.kernels.integrate.methods.method import Method
from sweep.kernels.integrate.methods.rodas import Rodas5P
from sweep.kernels.integrate.methods.taylor import Taylor
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, Expr, number, where
from sweep.kernels.ir.functions import any_of, fast_max, fast_min
from sweep.kernels.model.system import ATOL, RTOL, UNTIL

_NO_TIME = 1e-12  # as a share of the time passed: a few thousand roundings of it
_INSTANT = 1e-3  # In this many `rtol`s of the fastest time scale, no state can move enough to matter.
_STRETCH = 1.01  # A step grows by this much rather than leave a sliver of its segment.
_SHORTEST = 1e-300  # A step at time 0 has no rounding to be measured against.
_ATOLS_BELOW_ZERO = 10  # The errors of several steps add up before a population is judged.


class AdaptiveStepper(Stepper):
    """Takes the steps that meet the tolerance and that no guard refuses, and sizes the next one."""

    is_adaptive = True
    stages = 10

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        self._guards = [guard(run) for guard in GUARDS]
        self._method = self.choose_method()
        self._endurance, self._balances = Endurance(self._method), Balances(run)
        self._wish, self._end, self._time_scale = self.p.variables("control", [0, 0, 0])
        self._pausing = self.p.variable("pausing", FALSE)

    @abstractmethod
    def choose_method(self) -> Method:
        """Return the way to take a step, now that the equations are complete."""

    def slack(self, highest: Expr) -> Expr:
        return RTOL * highest + _ATOLS_BELOW_ZERO * ATOL

    def open(self, end: Expr, arrived: Expr) -> Expr:
        run, p = self.run, self.p
        self._clear_remains(arrived)
        self._balances.open(arrived)
        for guard in self._guards:
            guard.open(arrived)
        self._method.open()
        p.set(self._end, end, arrived)
        is_first = p.let("is_first", self._wish.equals(0))
        with p.if_any(is_first):
            spans = (
                where(y.equals(0), INFINITY, abs(y / k))
                for y, k in zip(run.states, self._method.field.now, strict=True)
            )
            scale = fast_min(UNTIL, *spans)
            p.set_all([self._time_scale, self._wish], [scale, self._method.first_share * scale], is_first)
        return number(LONGEST_SEGMENT)

    def _is_stuck(self) -> Expr:
        return ~(self._wish > ROUNDING * self.run.time + _SHORTEST)

    def _vanishing(self) -> list[Expr]:
        """Test each state for reaching zero sooner than time can resolve, as under x' = -sqrt(x)."""
        times_left = (-y / rate for y, rate in zip(self.run.states, self._method.field.now, strict=True))
        return [(left > 0) & (left < _NO_TIME * self.run.time) for left in times_left]

    def _clear_remains(self, arrived: Expr) -> None:
        """Set to zero the states that have died out. A truly negative population has failed by now."""
        run, is_stuck = self.run, self._is_stuck()
        cleared = [
            where(((y < 0) if k in run.system.populations else FALSE) | (is_stuck & vanishes), 0, y)
            for k, (y, vanishes) in enumerate(zip(flush_to_zero(run.states), self._vanishing(), strict=True))
        ]
        wish = where(is_stuck, _NO_TIME * run.time, self._wish)
        self.p.set_all([*run.states, self._wish], [*cleared, wish], arrived)

    def _next_end(self) -> tuple[Expr, Expr]:
        """Return the time at which the next trial ends, and whether the segment does too."""
        p, time = self.p, self.run.time
        span = p.let("span", self._method.shorten(self._wish, _NO_TIME * time))
        for guard in self._guards:
            span = guard.shorten(span, self._end)
        lands = p.let("lands", time + _STRETCH * span >= self._end)
        return p.let("end_time", where(lands, self._end, time + span)), lands

    def attempt(self, passes: Expr) -> Step:
        run, p, time, method = self.run, self.p, self.run.time, self._method
        end_time, lands = self._next_end()
        h = p.let("h", end_time - time)
        trial = self._trial = method.trial(h, end_time)
        ends, taken = (
            (StatePoint(time, run.states), StatePoint(end_time, trial.states)),
            p.variable("taken", FALSE),
        )
        step = DenseStep(p, *ends, taken, h, *trial.slopes, trial.curve)

        instant = fast_max(_INSTANT * RTOL * self._time_scale, _NO_TIME * time)
        verdicts = [guard.judge(step, instant) for guard in self._guards]
        crosses = any_of(verdict.crosses for verdict in verdicts)
        error = method.tolerance.measure(trial.states, trial.errors, h, h <= instant, crosses)
        p.set(taken, error <= 1)
        wish = h * method.growth(error, taken)
        p.set(self._wish, fast_min(where(taken & lands, fast_max(wish, self._wish), wish), UNTIL))
        refused = any_of(verdict.refuses for verdict in verdicts)
        with p.if_any(refused):
            retry = fast_min(h, *(where(verdict.refuses, verdict.retry, h) for verdict in verdicts))
            p.set_all([self._wish, taken], [retry, FALSE], refused)

        gives_up = self._endurance.judge(
            h, taken, error, crosses, self._is_stuck(), any_of(self._vanishing())
        )
        fades = any_of((size < EXTINCT) & (size > 0) for size in method.tolerance.sizes(trial.states))
        sinks = crosses & any_of(trial.states[position] < 0 for position in run.system.populations)
        ends_segment = any_of([lands, fades, sinks, *(verdict.pauses for verdict in verdicts)])
        p.set(self._pausing, run.active & ((taken & ends_segment) | gives_up))
        return step

    def commit(self, step: Step) -> Expr:
        targets = [self.run.time, *self.run.states, *self._method.field.values]
        self.p.set_all(targets, [step.end.time, *step.end.states, *self._trial.values], step.taken)
        # A step that was cut short must stay exactly on the threshold that cut it.
        assert isinstance(step, DenseStep)
        self._balances.restore(step.taken & (step.reach >= 1))
        return self._pausing

    def close(self, passes: Expr) -> Expr:
        return self._pausing


class Explicit(AdaptiveStepper):
    """Steps by Taylor series, unless the equations have none or it would be too long."""

    stages = 2  # It needs a third of the steps, and calls each function once in each.

    def choose_method(self) -> Method:
        try:
            return Taylor(self.run)
        except NoSeriesError:
            return DormandPrince(self.run)


class Pair(AdaptiveStepper):
    """Steps by the explicit Runge-Kutta pair."""

    def choose_method(self) -> Method:
        return DormandPrince(self.run)


class Stiff(AdaptiveStepper):
    """Steps by the Rosenbrock method."""

    stages = 22
    adaptive_registers = 2

    def choose_method(self) -> Method:
        return Rodas5P(self.run)
