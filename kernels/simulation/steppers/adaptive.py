"""Error control, with a step size for each point. A method supplies only its `trial`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from sweep.kernels.algebra.expr import FALSE, INFINITY, ONE, Expr, node, number, where
from sweep.kernels.algebra.functions import any_of, floor, is_finite, larger, smaller
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.step import FlowStep, Instant, Step
from sweep.kernels.simulation.steppers.base import LONGEST_SEGMENT, Field, Stepper
from sweep.kernels.simulation.steppers.guards import GUARDS
from sweep.kernels.simulation.steppers.tolerance import EXTINCT, ROUNDING, Tolerance
from sweep.kernels.status import HANDED_OVER, Status
from sweep.kernels.system import ATOL, MAY_HAND_OVER, RTOL, UNTIL

# (how many a whole run may use, how far ahead of that pace it may get)
_STEP_BUDGET = (5e7, 5e5)
_CROSSING_BUDGET = (2e5, 2e3)
_NO_TIME = 1e-12  # as a share of the time passed


@dataclass(frozen=True)
class Trial:
    """A step that is yet to be judged.

    `rates` is the right-hand side at its end; `terms` and `slopes` (at the start, at the end)
    describe its polynomial as in `FlowStep`.
    """

    states: Sequence[Expr]
    rates: Sequence[Expr]
    errors: Sequence[Expr]
    terms: Sequence[Sequence[Expr]]
    slopes: tuple[Sequence[Expr], Sequence[Expr]]


class AdaptiveStepper(Stepper):
    """Takes the steps that meet the `Tolerance` and that no guard refuses, and sizes the next one."""

    is_adaptive = True
    error_order: ClassVar[int]  # the estimated error grows as the step to this power
    memory_gain: ClassVar[float] = 0.0  # weight of the previous error in the next step size

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        p = self.p
        self._guards = [guard(run) for guard in GUARDS]
        self.field = Field(run, run.rates)
        self._tolerance = Tolerance(run, self.field)
        self._wish, self._end, self._time_scale = p.variables("control", [0, 0, 0])
        self._last_error, self._steps_owed, self._crossings_owed = p.variables("control", [0, 0, 0])
        self._pausing = p.variable("pausing", FALSE)

    @abstractmethod
    def trial(self, time: Expr, h: Expr) -> Trial:
        """Try a step from `run.states`, whose rates are `field.now`."""

    def is_stiff(self, weights: Sequence[Expr], h: Expr, taken: Expr) -> Expr:
        """Return the mask of points that the stiff method would finish much sooner."""
        return FALSE

    def slack(self, highest: Expr) -> Expr:
        return RTOL * highest + 10 * ATOL

    def open(self, end: Expr, arrived: Expr) -> Expr:
        run, p = self.run, self.p
        self._clear_remains(arrived)
        for guard in self._guards:
            guard.open(arrived)
        self.field.restart()
        p.prepare(self._tolerance.noise)
        p.set(self._end, end, arrived)
        is_first = p.let("is_first", self._wish.equals(0))
        with p.if_any(is_first):
            spans = (
                where(y.equals(0), INFINITY, abs(y / k))
                for y, k in zip(run.states, self.field.now, strict=True)
            )
            scale = smaller(UNTIL, *spans)
            p.set_all([self._time_scale, self._wish], [scale, 0.05 * scale], is_first)
        return number(LONGEST_SEGMENT)

    def _is_stuck(self) -> Expr:
        return ~(self._wish > ROUNDING * self.run.time + 1e-300)

    def _vanishing(self) -> list[Expr]:
        """Test each state for reaching zero sooner than time can resolve, as under x' = -sqrt(x)."""
        times_left = (-y / rate for y, rate in zip(self.run.states, self.field.now, strict=True))
        return [(left > 0) & (left < _NO_TIME * self.run.time) for left in times_left]

    def _clear_remains(self, arrived: Expr) -> None:
        """Set to zero the states that have died out. A truly negative population has failed by now."""
        run, is_stuck = self.run, self._is_stuck()
        cleared = [
            where(((y if k in run.system.populations else abs(y)) < EXTINCT) | (is_stuck & vanishes), 0, y)
            for k, (y, vanishes) in enumerate(zip(run.states, self._vanishing(), strict=True))
        ]
        wish = where(is_stuck, _NO_TIME * run.time, self._wish)
        self.p.set_all([*run.states, self._wish], [*cleared, wish], arrived)

    def attempt(self, passes: Expr) -> Step:
        run, p, time = self.run, self.p, self.run.time
        span = self._wish
        for guard in self._guards:
            span = guard.shorten(span, self._end)
        lands = p.let("lands", time + 1.01 * span >= self._end)
        end_time = p.let("end_time", where(lands, self._end, time + span))
        h = p.let("h", end_time - time)
        trial = self._trial = self.trial(time, h)
        ends, taken = (Instant(time, run.states), Instant(end_time, trial.states)), p.variable("taken", FALSE)
        step = FlowStep(p, *ends, taken, h, *trial.slopes, trial.terms)

        instant = larger(1e-3 * RTOL * self._time_scale, _NO_TIME * time)
        verdicts = [guard.judge(step, instant) for guard in self._guards]
        crosses = any_of(verdict.crosses for verdict in verdicts)
        error = self._tolerance.measure(trial.states, trial.errors, h, h <= instant, crosses)
        p.set(taken, error <= 1)
        wish = h * self._growth(error, taken)
        p.set(self._wish, smaller(where(taken & lands, larger(wish, self._wish), wish), UNTIL))
        refused = any_of(verdict.refuses for verdict in verdicts)
        with p.if_any(refused):
            retry = smaller(h, *(where(verdict.refuses, verdict.retry, h) for verdict in verdicts))
            p.set_all([self._wish, taken], [retry, FALSE], refused)

        weights = [1 / limit for limit in self._tolerance.allowed(trial.states)]
        gives_up = self._give_up(h, taken, error, crosses, self.is_stiff(weights, h, taken))
        fades = any_of((size < EXTINCT) & (size > 0) for size in self._tolerance.sizes(trial.states))
        sinks = crosses & any_of(trial.states[position] < 0 for position in run.system.populations)
        ends_segment = any_of([lands, fades, sinks, *(verdict.pauses for verdict in verdicts)])
        p.set(self._pausing, run.active & ((taken & ends_segment) | gives_up))
        return step

    def _growth(self, error: Expr, taken: Expr) -> Expr:
        """Return the factor on the step size, by Gustafsson's proportional-integral rule."""
        bounded = larger(where(error < 1e20, error, 1e20), 1e-20)
        log_error = self.p.let("log_error", 0.5 * _rough_log2(bounded))
        gain = 1 / self.error_order - 0.75 * self.memory_gain
        factor = self.p.let(
            "factor", 0.9 * _rough_exp2(self.memory_gain * self._last_error - gain * log_error)
        )
        self.p.set(self._last_error, larger(log_error, -13), taken)
        return smaller(larger(factor, 0.1), where(taken, 10, 0.9))

    def _give_up(self, h: Expr, taken: Expr, error: Expr, crosses: Expr, is_stiff: Expr) -> Expr:
        """End the points that cannot go on, and return their mask."""
        run, p = self.run, self.p
        progress = where(taken, h * (1 / UNTIL), 0)

        def overspends(owed: Expr, spent: Expr, budget: tuple[float, float]) -> Expr:
            if spent is FALSE:
                return FALSE
            p.set(owed, larger(owed - budget[0] * progress, 0) + spent)
            return owed > budget[1]

        chatters = overspends(self._crossings_owed, crosses, _CROSSING_BUDGET)
        is_slow = overspends(self._steps_owed, ONE, _STEP_BUDGET)
        is_stuck = self._is_stuck()
        hands_over = (is_stiff | is_slow) & (MAY_HAND_OVER > 0) & ~chatters
        gives_up = p.let("gives_up", run.active & (chatters | is_slow | is_stuck | hands_over))
        with p.if_any(gives_up):
            soars = any_of(
                abs(k) * UNTIL > 1e9 * (1 + abs(y)) for y, k in zip(run.states, self.field.now, strict=True)
            )
            ends = p.let("ends", gives_up & (is_slow | ~(is_stuck & any_of(self._vanishing()))))
            run.end(Status.DIVERGED, ends & is_stuck & (soars | ~is_finite(error)))
            run.end(HANDED_OVER, ends & hands_over)
            run.end(Status.SOLVER_FAILED, ends)
        return gives_up

    def commit(self, step: Step) -> Expr:
        targets = [self.run.time, *self.run.states, *self.field.now]
        self.p.set_all(targets, [step.end.time, *step.end.states, *self._trial.rates], step.taken)
        return self._pausing

    def close(self, passes: Expr) -> Expr:
        return self._pausing


def _rough_log2(x: Expr) -> Expr:
    """Return log2(x) within 0.01, which is plenty for a step size, at a fraction of the cost."""
    whole = node("binary_exponent", (x,))
    rest = x * node("power_of_two", (-whole,)) - 1
    return whole + rest * (4 / 3 - rest * (1 / 3))


def _rough_exp2(x: Expr) -> Expr:
    rest = x - floor(x)
    return node("power_of_two", (floor(x),)) * (1 + rest * (2 / 3 + rest * (1 / 3)))
