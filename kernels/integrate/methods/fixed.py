"""Equal steps that end exactly on the end of each segment."""

from collections.abc import Sequence

from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import LONGEST_SEGMENT, Stepper
from sweep.kernels.integrate.positivity.extinction import flush_to_zero
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import Expr, Operand, where
from sweep.kernels.ir.functions import ceil, fast_max, fast_min
from sweep.kernels.model.system import DT


class FixedStepper(Stepper):
    """Counts steps instead of adding up times, so that a step needs no test for the segment's end."""

    size: Expr
    takes_dt = True
    headroom = 16

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self._origin, self._end, self._made, self._planned = (
            self.p.variable(name, 0)
            for name in ("segment_start", "segment_end", "steps_made", "steps_planned")
        )

    def steps_in(self, span: Expr) -> Expr:
        """Return the fewest steps up to `dt` in a span. An allowance keeps its rounding from adding one."""
        longest = DT
        for each in self.interruptions:
            longest = each.shorten(longest, self.run.time + span)
        return fast_max(ceil(span * (1 / longest) - 1e-6), 1)

    def divide(self, span: Expr, arrived: Expr) -> Expr:
        """Set `size` to the longest up to `dt` that divides a span, and return the number of steps."""
        steps = self.p.let("steps", self.steps_in(span))
        self.p.set(self.size, span / steps, arrived)
        return steps

    def time_after(self, passes: Expr) -> Expr:
        """Return the time after some passes of the present loop."""
        return self._origin + (self._made + passes) * self.size

    def open(self, end: Expr, arrived: Expr) -> Expr:
        time = self.run.time
        steps = self.divide(end - time, arrived)
        pause = where(steps > LONGEST_SEGMENT, time + LONGEST_SEGMENT * self.size, end)
        plan: list[Operand] = [time, pause, 0, fast_min(steps, LONGEST_SEGMENT)]
        self.p.set_all([self._origin, self._end, self._made, self._planned], plan, arrived)
        return where(self.run.active, self._planned - self._made, LONGEST_SEGMENT)

    def close(self, passes: Expr) -> Expr:
        has_ended = self.p.let("has_ended", self._made + passes >= self._planned)
        time = where(has_ended, self._end, self.time_after(passes))
        self.p.set_all([self.run.time, self._made], [time, self._made + passes])
        if self.has_dense_output:  # A decay would otherwise stall, once its change in a step underflows.
            self.p.set_all(self.run.states, flush_to_zero(self.run.states), has_ended)
        return has_ended
