"""When two times are the same instant. Switches, events, samples and observations all ask here."""

from dataclasses import dataclass

from sweep.kernels.ir.expr import INFINITY, Expr
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.model.system import SAME_INSTANT, UNTIL

# Early in a run, a time such as t + phase has the rounding of its phase. The run's length stands in for
# that size, up to here; a longer run is more likely one that waits for `stop`.
_LONGEST_PHASE = 1e6

# A step cannot be much shorter than this share of the time passed, nor a crossing be located more closely.
SHORTEST_STEP = 100 * SAME_INSTANT


@dataclass(frozen=True)
class Instants:
    """Times that differ only by rounding are one, as 3*0.1 and 0.3 are. `start` is the calendar's."""

    start: float

    def resolution(self, time: Expr) -> Expr:
        """Return how far apart two times about this late must be to count as different."""
        return SAME_INSTANT * (fast_max(fast_min(UNTIL, _LONGEST_PHASE), time) + abs(self.start))

    def is_by(self, early: Expr, late: Expr) -> Expr:
        """Test whether one time comes before another, or at the same instant."""
        return (early <= late + self.resolution(late)) & (early < INFINITY)

    def just_before(self, end: Expr) -> Expr:
        """Return the last time that is surely before an event which ends a step, be it timed or located."""
        return end - SHORTEST_STEP / SAME_INSTANT * self.resolution(end)

    def location_error(self, time: Expr) -> Expr:
        """Return how late a crossing may be found, after all the crossings that have led up to it."""
        return SHORTEST_STEP * (time + abs(self.start))
