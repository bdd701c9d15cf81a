"""The step of a path that has no values between its ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import Expr, where


@dataclass(frozen=True)
class PiecewiseConstantStep(Step):
    """A step in continuous time whose states change all at once, at the time `change`.

    To interpolate would give parts of individuals, and too little variance. Only running totals move
    before then, if `drifted` gives the states at a time.
    """

    change: Expr
    drifted: Callable[[Expr], Sequence[Expr]] | None = None

    def at_time(self, time: Expr) -> StatePoint:
        pairs = zip(self.drifted(time) if self.drifted else self.start.states, self.end.states, strict=True)
        return StatePoint(time, [where(time < self.change, old, new) for old, new in pairs])

    def on_peak(self, height: Expr, above: Expr, mask: Expr, act: Callable[[StatePoint, Expr], None]) -> None:
        if self.drifted:
            before = StatePoint(self.change, self.drifted(self.change))
            if before.value(height) is not self.start.value(height):
                act(before, mask)
