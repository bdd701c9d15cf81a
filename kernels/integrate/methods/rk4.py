"""The classical Runge-Kutta method of order 4."""

from collections.abc import Callable, Sequence

from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.fixed import FixedStepper
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step, dense_states, hermite_terms
from sweep.kernels.ir.expr import FALSE, TRUE, Expr
from sweep.kernels.ir.functions import axpy
from sweep.kernels.transforms.factoring import regrouped
from sweep.kernels.transforms.strength_reduction import feeding_jumps, split_constant_factors


class RK4(FixedStepper):
    """Kutta (1901), with the longest equal steps up to `dt`, and cubic Hermite values between them."""

    stages = order = 4
    dense_degree = 3
    is_repeatable = True
    passes_rows = True

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self.size = self.p.variable("h", 0)
        # A rate's constant factor joins the step size, and is then multiplied in only once a segment.
        self._factors, rests = split_constant_factors(run.rates, self._moving(run.rates))
        self._rhs = self._right_hand_side(regrouped(rests, self._moving(rests), feeding_jumps(rests)))

    def _moving(self, rates: Sequence[Expr]) -> set[Expr]:
        return varying_in(rates)

    def _right_hand_side(self, rates: Sequence[Expr]) -> RightHandSide:
        return RightHandSide(self.run, rates)

    def _restart(self, arrived: Expr) -> None:
        self._rhs.restart()

    def open(self, end: Expr, arrived: Expr) -> Expr:
        self._restart(arrived)
        return super().open(end, arrived)

    def attempt(self, passes: Expr) -> Step:
        return self._step(passes, self._rhs, self._rhs.now)

    def _step(
        self, passes: Expr, f: Callable[[Expr, Sequence[Expr]], list[Expr]], k1: Sequence[Expr]
    ) -> Step:
        h, states = self.size, self.run.states
        start, middle, end = (self.time_after(passes - back) for back in (1, 0.5, 0))
        for each in self.interruptions:
            each.begin_step(start, end, h)

        def ahead(share: float, slopes: Sequence[Expr]) -> list[Expr]:
            return [y + share * h * c * k for y, c, k in zip(states, self._factors, slopes, strict=True)]

        k2 = f(middle, ahead(0.5, k1))
        # Each slope joins the sum at once, so that few values wait in registers.
        partial = self.p.lets("partial", axpy(k1, 2, k2))
        k3 = f(middle, ahead(0.5, k2))
        partial = self.p.lets("partial", axpy(partial, 2, k3))
        k4 = f(end, ahead(1, k3))
        new = self.p.lets("new", ahead(1 / 6, axpy(partial, 1, k4)))
        with self.p.if_read():
            self._next_k1 = f(end, new)
        rates = [[c * k for c, k in zip(self._factors, ks, strict=True)] for ks in (k1, self._next_k1)]
        terms = [hermite_terms(h, *ends) for ends in zip(states, new, *rates, strict=True)]
        ends = StatePoint(start, states), StatePoint(end, new)
        return DenseStep(self.p, *ends, TRUE, h, rates[0], rates[1], lambda s: dense_states(states, terms, s))

    def commit(self, step: Step) -> Expr:
        self.p.set_all([*self.run.states, *self._rhs.now], [*step.end.states, *self._next_k1])
        return FALSE

    def refresh(self, step: Step) -> None:
        self._rhs.refresh(step.end.time)
