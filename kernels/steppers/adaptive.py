"""Error control, with a step size for each point. A method supplies only its `trial`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from kernels.algebra.calculus import magnitude
from kernels.algebra.expr import FALSE, INFINITY, ZERO, Expr, dependents, node, where
from kernels.algebra.functions import any_of, floor, is_finite, larger, smaller, total
from kernels.run import Run
from kernels.status import HANDED_OVER, Status
from kernels.step import FlowStep, Point, Step
from kernels.steppers.base import LONGEST_SEGMENT, Field, Stepper
from kernels.steppers.kinks import crossing
from kernels.system import ATOL, MAY_HAND_OVER, RTOL, UNTIL, is_dynamic, mentions_time

# A state is followed in relative terms down to EXTINCT, and is exactly zero below it.
EXTINCT, _LEAST_TOLERANCE = 1e-280, 1e-290
_ROUNDING = 1e-15

# (how many a whole run may use, how far ahead of that pace it may get)
_STEP_BUDGET = (5e7, 5e5)
_CROSSING_BUDGET = (2e5, 2e3)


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
    """Keeps each state's error below `rtol` times that state's own size, however small it is.

    Purely relative control would stall at zeros, so three things are forgiven: the rounding error
    of the right-hand side itself; the first instant of a state that springs from nothing; and the
    instant in which a kink is crossed. An instant is about a thousandth of `rtol` of the time scale.
    """

    is_adaptive = True
    error_order: ClassVar[int]  # the estimated error grows as the step to this power
    memory_gain: ClassVar[float] = 0.0  # weight of the previous error in the next step size

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        p = self.p
        self.field = Field(run)
        self._noise = p.routine(
            "gross_rates", self.field.placeholders, magnitude(run.rates, dependents(run.rates, is_dynamic))
        )
        self._wish, self._end, self._time_scale = p.variables("control", [0, 0, 0])
        self._last_error, self._steps_owed, self._crossings_owed = p.variables("control", [0, 0, 0])
        self._pausing = p.variable("pausing", FALSE)
        # Forcing that is quiet at every stage of a long step would go unnoticed.
        self._longest = UNTIL / 100 if mentions_time(run.rates) else UNTIL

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
        p.set_all(run.states, [where(abs(y) < EXTINCT, 0, y) for y in run.states], arrived)
        self.field.restart()
        p.prepare(self._noise)
        p.set(self._end, end, arrived)
        is_first = p.let("is_first", self._wish.equals(0))
        with p.if_any(is_first):
            spans = (
                where(y.equals(0), INFINITY, abs(y / k))
                for y, k in zip(run.states, self.field.now, strict=True)
            )
            scale = smaller(self._longest, *spans)
            p.set_all([self._time_scale, self._wish], [scale, 0.05 * scale], is_first)
        return ZERO + LONGEST_SEGMENT

    def attempt(self, passes: Expr) -> Step:
        run, p, time = self.run, self.p, self.run.time
        lands = p.let("lands", time + 1.01 * self._wish >= self._end)
        end_time = p.let("end_time", where(lands, self._end, time + self._wish))
        h = p.let("h", end_time - time)
        trial = self._trial = self.trial(time, h)
        start, end = Point(time, run.states), Point(end_time, trial.states)

        instant = larger(1e-3 * RTOL * self._time_scale, 1e-12 * time)
        is_instant = p.let("is_instant", h <= instant)
        in_vectors = {position for vector in run.vectors for position in vector}
        kink = crossing([rate for k, rate in enumerate(run.rates) if k not in in_vectors], start, end)
        sizes = self._sizes(trial)
        weights = self._weights(sizes, h)
        error = self._error(trial, weights, is_instant, kink.happens)
        overshoots = p.let("overshoots", kink.is_coarse & ~is_instant)
        taken = p.let("taken", (error <= 1) & ~overshoots)

        wish = h * self._growth(error, taken)
        wish = where(taken & lands, larger(wish, self._wish), wish)
        wish = where(overshoots, larger(h * larger(0.99 * kink.fraction, 1e-3), 0.5 * instant), wish)
        p.set(self._wish, smaller(wish, self._longest))
        gives_up = self._give_up(h, taken, error, kink.happens, self.is_stiff(weights, h, taken))
        fades = any_of((size < EXTINCT) & (size > 0) for size in sizes)
        p.set(self._pausing, run.active & ((taken & (lands | fades)) | gives_up))
        return FlowStep(p, start, end, taken, h, *trial.slopes, trial.terms)

    def _sizes(self, trial: Trial) -> list[Expr]:
        sizes = [larger(abs(y), abs(new)) for y, new in zip(self.run.states, trial.states, strict=True)]
        for vector in self.run.vectors:
            sizes[vector.start : vector.stop] = [larger(*(sizes[k] for k in vector))] * len(vector)
        return sizes

    def _weights(self, sizes: Sequence[Expr], h: Expr) -> list[Expr]:
        """Return one over the error allowed in each state."""
        gross_rates = self.p.call(self._noise, "gross", [self.run.time, *self.run.states])
        in_vectors = {position for vector in self.run.vectors for position in vector}
        return [
            1 / ((ZERO if k in in_vectors else ATOL) + _LEAST_TOLERANCE + RTOL * size + _ROUNDING * h * gross)
            for k, (size, gross) in enumerate(zip(sizes, gross_rates, strict=True))
        ]

    def _error(self, trial: Trial, weights: Sequence[Expr], is_instant: Expr, crosses: Expr) -> Expr:
        """Return the square of the error's length, in units of what is allowed."""
        shares = [error * weight for error, weight in zip(trial.errors, weights, strict=True)]
        error = self.p.variable("error", total(share * share for share in shares))
        with self.p.if_any(is_instant & (error > 1)):
            counted = [
                where(crosses | (abs(y) < 1e-3 * abs(new)) | y.equals(0), new - new, share)
                for y, new, share in zip(self.run.states, trial.states, shares, strict=True)
            ]
            self.p.set(error, total(share * share for share in counted), is_instant & (error > 1))
        return error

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
        is_slow = overspends(self._steps_owed, ZERO + 1, _STEP_BUDGET)
        is_stuck = ~(self._wish > _ROUNDING * run.time + 1e-300) & ~(run.time + h >= self._end) | (
            ~taken & ~(h > _ROUNDING * run.time + 1e-300)
        )
        hands_over = (is_stiff | is_slow) & (MAY_HAND_OVER > 0) & ~chatters
        gives_up = p.let("gives_up", run.active & (chatters | is_slow | is_stuck | hands_over))
        with p.if_any(gives_up):
            soars = any_of(
                abs(k) * UNTIL > 1e9 * (1 + abs(y)) for y, k in zip(run.states, self.field.now, strict=True)
            )
            run.end(Status.DIVERGED, gives_up & is_stuck & (soars | ~is_finite(error)))
            run.end(HANDED_OVER, gives_up & hands_over)
            run.end(Status.SOLVER_FAILED, gives_up)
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
