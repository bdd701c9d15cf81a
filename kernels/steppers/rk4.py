"""The classical Runge-Kutta method of order 4."""

from kernels.algebra.expr import FALSE, TRUE, Expr
from kernels.algebra.functions import ceil, combine, larger, moved
from kernels.run import Run
from kernels.step import FlowStep, Point, Step, hermite_terms
from kernels.steppers.base import Field
from kernels.steppers.fixed import FixedStepper
from kernels.system import DT


class RK4(FixedStepper):
    """Kutta (1901), with the longest equal steps up to `dt`, and cubic Hermite values between them."""

    stages = 4

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.size = self.p.variable("h", 0)
        self._field = Field(run)

    def divide(self, span: Expr, arrived: Expr) -> Expr:
        # The allowance keeps a rounding in the span from adding a step.
        steps = self.p.let("steps", larger(ceil(span * (1 / DT) - 1e-6), 1))
        self.p.set(self.size, span / steps, arrived)
        return steps

    def open(self, end: Expr, arrived: Expr) -> Expr:
        self._field.restart()
        return super().open(end, arrived)

    def attempt(self, passes: Expr) -> Step:
        f, h, y = self._field, self.size, self.run.states
        start, middle, end = (self.time_after(passes - back) for back in (1, 0.5, 0))
        k1 = f.now
        k2 = f(middle, moved(y, h * 0.5, k1))
        k3 = f(middle, moved(y, h * 0.5, k2))
        k4 = f(end, moved(y, h, k3))
        new = self.p.lets("new", moved(y, h * (1 / 6), combine([1, 2, 2, 1], [k1, k2, k3, k4])))
        self._next_k1 = f(end, new)
        terms = [hermite_terms(h, *ends) for ends in zip(y, new, k1, self._next_k1, strict=True)]
        return FlowStep(self.p, Point(start, y), Point(end, new), TRUE, h, k1, self._next_k1, terms)

    def commit(self, step: Step) -> Expr:
        self.p.set_all([*self.run.states, *self._field.now], [*step.end.states, *self._next_k1])
        return FALSE
