"""The step of a path that has no values between its ends."""

from dataclasses import dataclass

from sweep.kernels.algebra.expr import Expr, where
from sweep.kernels.simulation.step import Instant, Step


@dataclass(frozen=True)
class SuddenStep(Step):
    """A step in continuous time whose states change all at once, at the time `change`.

    To interpolate would give parts of individuals, and too little variance.
    """

    change: Expr

    def at_time(self, time: Expr) -> Instant:
        pairs = zip(self.start.states, self.end.states, strict=True)
        return Instant(time, [where(time < self.change, old, new) for old, new in pairs])
