"""Tells when a condition starts to hold between two segments, be it only for that instant."""

from sweep.kernels.integrate.discontinuities.sides import Watched
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.expr import FALSE, INFINITY, Expr


class RisingEdge:
    """Remembers in `held` whether a condition held when it was last looked at."""

    def __init__(self, run: Run, condition: Watched, held: Expr) -> None:
        self._run, self._p, self._condition = run, run.program, condition
        self.held = self._p.variable("held", held)
        self._touched_at = self._p.variable("touched_at", -INFINITY) if condition.may_touch else None

    def look(self, here: StatePoint, mask: Expr) -> Expr:
        """Return the mask of points at which the condition has begun to hold."""
        p, holds, touches = self._p, here.value(self._condition.onward), FALSE
        if self._touched_at is not None:
            # One instant can be looked at several times, and counts once.
            is_new = self._touched_at < self._run.instants.just_before(here.time)
            touches = p.let("touches", mask & is_new & ~holds & here.value(self._condition.exact))
            p.set(self._touched_at, here.time, touches)
        rises = p.let("rises", mask & (holds | touches) & ~self.held)
        p.set(self.held, holds, mask)
        return rises
