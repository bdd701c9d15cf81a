"""The step of a path that has no values between its ends."""

from dataclasses import dataclass

from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import Expr, where


@dataclass(frozen=True)
class PiecewiseConstantStep(Step):
    """A step in continuous time whose states change all at once, at the time `change`.

    To interpolate would give parts of individuals, and too little variance.
    """

    change: Expr

    def at_time(self, time: Expr) -> StatePoint:
        pairs = zip(self.start.states, self.end.states, strict=True)
        return StatePoint(time, [where(time < self.change, old, new) for old, new in pairs])
