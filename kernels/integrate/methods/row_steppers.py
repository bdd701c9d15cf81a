"""The steppers for data whose rows come about as often as steps do, such as daily weather."""

from collections.abc import Sequence
from functools import partial

from sweep.kernels.integrate.control.adaptive import AdaptiveStepper
from sweep.kernels.integrate.data_rows import DataRows
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import RightHandSide, Stepper, TakeStep
from sweep.kernels.integrate.methods.fixed import FixedStepper
from sweep.kernels.integrate.methods.rk4 import RK4
from sweep.kernels.integrate.methods.runge_kutta import equal_step
from sweep.kernels.integrate.methods.tableaux import DORMAND_PRINCE
from sweep.kernels.integrate.positivity.extinction import is_below_floor
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, ONE, ZERO, Expr, where
from sweep.kernels.ir.functions import all_of, any_of, fast_max, floor
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import ATOL, RTOL
from sweep.kernels.transforms.factoring import regrouped
from sweep.kernels.transforms.strength_reduction import feeding_jumps

_ALLOWANCE = 1e-6  # of a row, by which rounding may shorten a span of whole rows
_MOST_STATES = 32  # With more, a second kind of step would add seconds to the wait for a first result.


class _RowStepper(FixedStepper):
    """Equal steps, in segments that are either some whole rows or a part of one."""

    _rhs: RightHandSide

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption], rows: DataRows) -> None:
        self._rows, p = rows, run.program
        self._count, self._rows_per_step = p.variable("rows", 1), p.variable("rows_per_step", 0)
        self._meets_switch = p.variable("meets_switch", FALSE) if rows.have_switches else FALSE
        super().__init__(run, interruptions)

    def _moving(self, rates: Sequence[Expr]) -> set[Expr]:
        return self._rows.moving(rates)

    def _right_hand_side(self, rates: Sequence[Expr]) -> RightHandSide:
        return RightHandSide(self.run, rates, terms=self._rows.forcing(rates))

    def _restart(self, arrived: Expr) -> None:
        self._rhs.restart(arrived)  # The other points have left the row that the switches hold.

    def open(self, end: Expr, arrived: Expr) -> Expr:
        p, rows, time = self.p, self._rows, self.run.time
        end, began = rows.open(end, arrived)
        first_end = p.let("row_end", rows.end_of(ZERO))
        is_on_row = self.run.instants.is_by(time, began) & (first_end < INFINITY)
        count = where(is_on_row, fast_max(floor((end - time) / (first_end - time) + _ALLOWANCE), 1), 1)
        p.set(self._count, count, arrived)
        return super().open(p.let("end", rows.sooner(end, rows.end_of(self._count - 1))), arrived)

    def divide(self, span: Expr, arrived: Expr) -> Expr:
        steps = self.p.let("steps", self.steps_in(span / self._count))
        self.p.set_all([self.size, self._rows_per_step], [span / (self._count * steps), 1 / steps], arrived)
        return self._count * steps

    def _passed(self, passes: Expr) -> Expr:
        """Return how many of the segment's rows are over when a step begins."""
        return floor((self._made + passes - 0.5) * self._rows_per_step)

    def _begin(self, passes: Expr) -> Sequence[Expr]:
        """Bring the forcing to a step's row, and return the rates at its start."""
        p, rows, passed = self.p, self._rows, self._passed(passes)
        with p.if_read():
            rows.enter(passed)
        if rows.have_switches:
            following = self._passed(passes + 1)
            p.set(self._meets_switch, self.run.active & (following > passed) & rows.changes_in(following))
        self._terms = rows.in_row(rows.marked(self._rhs.terms), passed)
        start = self.time_after(passes - 1)
        return self._rhs.now if rows.is_continuous else self._rhs(start, self.run.states, self._terms)

    def _take(self, step: Step, rates: Sequence[Expr]) -> Expr:
        self.p.set_all(self.run.states, step.end.states, step.accepted)
        if self._rows.is_continuous:
            self.p.set_all(self._rhs.now, rates)
        return self._meets_switch

    def refresh(self, step: Step) -> None:
        if self._rows.is_continuous:
            self._rhs.refresh(step.end.time, self._terms)

    def close(self, passes: Expr) -> Expr:
        return super().close(passes) | self._meets_switch


class RowRK4(_RowStepper, RK4):
    """Takes the same steps as `RK4`."""

    def attempt(self, passes: Expr) -> Step:
        k1 = self._begin(passes)
        return self._step(passes, partial(self._rhs, terms=self._terms), k1)

    def commit(self, step: Step) -> Expr:
        return self._take(step, self._next_k1)


class RowPair(_RowStepper):
    """Tries each row as one step of Dormand and Prince's pair, which needs no control but its error's test.

    A point that fails the test, or that any interruption has doubts about, takes the row by `fallback`.
    """

    stages = 8
    headroom = 2

    def __init__(
        self,
        run: AugmentedRun,
        interruptions: Sequence[Interruption],
        rows: DataRows,
        fallback: AdaptiveStepper,
    ) -> None:
        super().__init__(run, interruptions, rows)
        self._fallback, p = fallback, self.p
        self.size = p.variable("h", 0)
        self._rhs = self._right_hand_side(
            regrouped(run.rates, self._moving(run.rates), feeding_jumps(run.rates))
        )
        self._halts, self._last_fallback = p.variable("halts", FALSE), p.variable("last_fallback", 0)
        self._halted_at = p.variable("halted_at", INFINITY)

    def slack(self, highest: Expr) -> Expr:
        return self._fallback.slack(highest)

    def steps_in(self, span: Expr) -> Expr:
        return ONE

    def _passed(self, passes: Expr) -> Expr:
        return self._made + (passes - 1)

    def open(self, end: Expr, arrived: Expr) -> Expr:
        with self.p.only_where(arrived):
            self._fallback.open(end, arrived)
        self._restart(arrived)
        return super().open(end, arrived)

    def iterate(self, passes: Expr, take_step: TakeStep) -> None:
        p, run = self.p, self.run
        with p.scope():
            must_pause = take_step(self, passes)
        p.comment("Take the row in adaptive steps, where one was not enough.")
        needs_more = p.let("needs_more", run.active & ~self._accepted)
        with p.if_any(needs_more):
            self._fall_back(passes, needs_more, take_step)
        p.break_if_any(must_pause | self._halts)

    def attempt(self, passes: Expr) -> Step:
        p, run = self.p, self.run
        start, end = self.time_after(passes - 1), self.time_after(passes)
        with p.if_read():
            p.set(run.time, start)
        k1 = self._begin(passes)

        def rates(node: float, states: Sequence[Expr]) -> list[Expr]:
            return self._rhs(self.time_after(passes - (1 - node)), states, self._terms)

        trial = self._trial = equal_step(p, DORMAND_PRINCE, run.states, k1, self.size, rates)
        accepted = self._accepted = p.variable("accepted", FALSE)
        ends = StatePoint(start, run.states), StatePoint(end, trial.states)
        step = DenseStep(p, *ends, accepted, self.size, *trial.slopes, trial.dense_output)
        doubts = any_of(each.doubts(step) for each in self.interruptions)
        sizes = [abs(y) for y in trial.states]
        for vector in (tangent.positions for tangent in run.tangents):
            sizes[vector.start : vector.stop] = [fast_max(*(sizes[k] for k in vector))] * len(vector)
        limits = ((ZERO if run.is_in_tangent(k) else ATOL) + RTOL * size for k, size in enumerate(sizes))
        p.set(
            accepted, all_of(abs(e) <= limit for e, limit in zip(trial.errors, limits, strict=True)) & ~doubts
        )
        return step

    def commit(self, step: Step) -> Expr:
        return self._take(step, self._trial.values)

    def _fall_back(self, passes: Expr, mask: Expr, take_step: TakeStep) -> None:
        p, run, fallback = self.p, self.run, self._fallback
        start, end = self.time_after(passes - 1), p.let("row_end", self.time_after(passes))
        self._rows.enter(self._passed(passes))
        p.set(run.time, start)
        with p.only_where(mask):
            fallback.skip(start - self._last_fallback)
            fallback.open(end, mask)
        is_stepping = p.variable("is_stepping", mask)
        with p.while_any(is_stepping):
            with p.only_where(is_stepping):
                pauses = take_step(fallback, passes)
            p.set(is_stepping, is_stepping & ~pauses)
        # What adaptive steps pause for, such as a population that has run out, is settled between segments.
        halts = (run.time < end) | (run.status > Status.OK) | is_below_floor([*map(abs, run.states)])
        halts |= any_of(run.states[position] < 0 for position in run.system.populations)
        notes = [halts, where(run.time < end, run.time, INFINITY), run.time]
        p.set_all([self._halts, self._halted_at, self._last_fallback], notes, mask)
        p.set_all(self._rhs.now, fallback.rates, mask)

    def close(self, passes: Expr) -> Expr:
        p, has_ended = self.p, self.p.let("has_ended", super().close(passes) | self._halts)
        p.set(self.run.time, self._halted_at, self._halted_at < INFINITY)
        p.set_all([self._halts, self._halted_at], [FALSE, INFINITY])
        return has_ended


def for_dense_rows(
    kind: type[Stepper], run: AugmentedRun, interruptions: Sequence[Interruption]
) -> Stepper | None:
    """Return what stands in for a kind of stepper on dense data, if anything can."""
    is_too_large = kind.is_adaptive and len(run.states) > _MOST_STATES
    if is_too_large or not (run.has_dense_rows and kind.passes_rows and (rows := DataRows(run)).are_passable):
        return None
    rows.take_over()
    if issubclass(kind, AdaptiveStepper):
        return RowPair(run, interruptions, rows, kind(run, interruptions))
    return RowRK4(run, interruptions, rows)
