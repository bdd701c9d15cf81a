"""The values of a map in which its period is sought: the last ones, and one from each long season."""

from collections.abc import Sequence

from sweep.kernels.integrate.recorders.recurrence import FAINT, KEPT, LONGEST_PERIOD, PeriodDetector
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import INFINITY, NAN, ONE, Expr, where
from sweep.kernels.ir.functions import all_of, fast_max, fast_min, floor, is_nan
from sweep.kernels.model.system import DISCARD, UNTIL


class Iterates(PeriodDetector):
    """A map's last `count` values, `stride` steps apart."""

    def __init__(self, program: IRBuilder, width: int, count: Expr, stride: Expr = ONE) -> None:
        super().__init__(program, width, width, fast_min(count, KEPT), noise=1e-6)
        self._recorded = (UNTIL - DISCARD) / stride + 1

    def sizes(self, age: Expr) -> list[Expr]:
        return [abs(value) for value in self.read(age, 0, self.width)]

    def swing(self, age: Expr) -> Expr:
        return ONE  # A fixed point has period 1.

    def window(self, lag: Expr) -> Expr:
        return fast_max(lag, fast_min(LONGEST_PERIOD, self._recorded, floor(self.count / 2)))

    def tolerance(self, swing: Expr) -> Expr:
        return self.noise


class LongCalendar:
    """A forcing with a period of so many steps that the last values may all lie in one season.

    Their cycle then counts only if, through the last whole period, the map kept within its range and came
    back on time to where it was. Otherwise the map is sampled once in each period. `forcing` is a whole
    number, or NaN if the forcing never repeats in whole steps.
    """

    def __init__(self, recent: Iterates, forcing: Expr) -> None:
        self._p, self._recent = recent.p, recent
        p, width = recent.p, recent.width
        self._stride = p.let("stride", where(forcing > LONGEST_PERIOD, forcing, INFINITY))
        count = where(self._stride <= UNTIL, floor((UNTIL - 1) / self._stride) + 1, 0)
        self._strobe = Iterates(p, width, p.let("count", count), self._stride)
        self._age = p.variable("age", self._strobe.count - 1)
        seen = self._seen = where(
            is_nan(forcing), (UNTIL - DISCARD) / 2, where(self._stride <= UNTIL, self._stride, 0)
        )
        self._starts = [
            p.let("since", UNTIL - span) for span in (fast_max(seen, LONGEST_PERIOD), LONGEST_PERIOD)
        ]
        # For the long stretch and the short, the highest of each value and of its negative.
        self._highs = [p.variables("high", [-INFINITY] * (2 * width)) for _ in self._starts]
        self._origin = p.variables("origin", [NAN] * width)
        self._away, self._longest_away = p.variables("steps_away", [0, 0])

    def see(self, step: Expr, values: Sequence[Expr]) -> None:
        """See the values after a step."""
        p, strobe = self._p, self._strobe
        with p.if_any(step > self._starts[0]):
            for start, highs in zip(self._starts, self._highs, strict=True):
                signed = zip(highs, [*values, *(-value for value in values)], strict=True)
                p.set_all(highs, [fast_max(high, value) for high, value in signed], step > start)
            is_in = step > self._starts[0]
            p.set_all(self._origin, values, is_in & is_nan(self._origin[0]))
            is_back = all_of(
                ~(abs(x - x0) > FAINT * size)
                for x, x0, size in zip(values, self._origin, self._recent.greatest, strict=True)
            )
            p.set(self._away, where(is_back, 0, self._away + 1), is_in)
            p.set(self._longest_away, fast_max(self._longest_away, self._away))
        is_due = p.let("is_due", (self._age >= 0) & (step + self._age * self._stride).equals(UNTIL))
        with p.if_any(is_due):
            for k, value in enumerate(values):
                p.scatter(strobe.table, self._age * len(values) + k, value, is_due)
            strobe.note(values, is_due)
            p.set(self._age, self._age - 1, is_due)

    def period(self, lag: Expr, mask: Expr) -> Expr:
        """Return the period, given the lag at which the last values repeat."""
        ranges = zip(*self._highs, [*self._recent.greatest] * 2, strict=True)
        stands = (self._longest_away < lag) & all_of(
            ~(long - short > FAINT * size) for long, short, size in ranges
        )
        stands |= (lag > 0) & self._seen.equals(0)
        seasons = self._strobe.least_lag(self._p.let("is_seasonal", mask & ~stands))
        return where(stands, lag, where(seasons > 0, seasons * self._stride, 0))
