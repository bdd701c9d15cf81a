"""Whether the last samples of a run repeat, after how many, and whether that will last.

A match alone proves little: a spiral that is dying away also comes close to where it was a few turns
ago. So what sets the cycle's points apart must also be far greater than what remains of the transient.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import INFINITY, ONE, TRUE, Expr, Operand, apply, number, where
from sweep.kernels.ir.functions import ceil, fast_max, fast_min, floor

LONGEST_PERIOD = 64
KEPT = 3 * LONGEST_PERIOD
FAINT = 1e-4  # A quantity below this share of its greatest may be dying out.
_ALIKE = 1e-4  # Points of a cycle that are closer than this are one point, approached from two sides.
_MARGIN = 30  # how much greater than its errors a cycle must be
_STRIDE = 24  # Drift is measured across about this many samples, so that it stands out from jitter.
_RECENT = 32


class PeriodDetector(ABC):
    """The latest samples of some quantities. Ages count back from 0, and differences are relative.

    Attributes
    ----------
    table
        For each age, a row for each of the `columns`. The quantities' values come first.
    count
        How many samples there are.
    greatest
        The greatest size that each quantity has had.
    noise
        The difference that the method's own error may make.
    doubt
        The mismatch that `least_lag` accepted, as a share of the swing.
    """

    def __init__(self, program: IRBuilder, width: int, columns: int, count: Expr, noise: Operand) -> None:
        self.p, self.width, self.columns = program, width, columns
        self.table, self.count, self.noise = program.memory("samples", KEPT * columns), count, number(noise)
        self.greatest = program.variables("greatest", [0] * width)

    def read(self, age: Expr, first: int, count: int) -> list[Expr]:
        """Return some columns of a sample. All points must share the age."""
        return [self.table.row(fast_min(age, KEPT - 1) * self.columns + first + k) for k in range(count)]

    @abstractmethod
    def sizes(self, age: Expr) -> list[Expr]:
        """Return how large each quantity was."""

    def mismatch(self, age: Expr, lag: Expr, swing: Expr) -> Expr:
        """Return how far a sample is from an earlier one."""
        return self.difference(self.read(age, 0, self.width), self.read(age + lag, 0, self.width))

    @abstractmethod
    def swing(self, age: Expr) -> Expr:
        """Return how much there was going on, against which a cycle of one sample is measured."""

    @abstractmethod
    def window(self, lag: Expr) -> Expr:
        """Return how many samples must match at a lag."""

    @abstractmethod
    def tolerance(self, swing: Expr) -> Expr:
        """Return the mismatch that still counts as a match."""

    def note(self, values: Sequence[Expr], mask: Expr = TRUE) -> None:
        """Keep track of `greatest`."""
        self.p.set_all(
            self.greatest, [fast_max(g, abs(x)) for g, x in zip(self.greatest, values, strict=True)], mask
        )

    def difference(self, newer: Sequence[Expr], older: Sequence[Expr]) -> Expr:
        """Return the largest change in a quantity. A faint one that only ever falls is dying out."""
        columns = zip(newer, older, self._is_faint, self.scales, strict=True)
        return fast_max(
            *(where(faint & (abs(a) < abs(b)), 0, abs(a - b) * scale) for a, b, faint, scale in columns)
        )

    def least_lag(self, mask: Expr) -> Expr:
        """Return the number of samples in the cycle, or 0 if there is none that can be trusted."""
        p = self.p
        self._weigh()
        alike = fast_max(_ALIKE, 10 * self.noise)
        lag, least, matched, swing, error = p.variables("period", [1, 0, 0, 0, 0])
        is_open = mask & matched.equals(0) & (lag <= fast_min(LONGEST_PERIOD, self.count / 2))
        with p.while_any(is_open):
            p.set(swing, fast_max(swing, self.swing(lag - 1)), is_open)
            tolerance = self.tolerance(swing)
            close = fast_max(tolerance, fast_min(alike, swing / _MARGIN))
            age, worst = p.variables("worst", [0, 0])
            is_undecided = is_open & (age < self.window(lag)) & (worst <= close)
            with p.while_any(is_undecided):
                p.set(worst, apply("max", worst, self.mismatch(age, lag, swing)), is_undecided)
                p.set(age, age + 1)
            p.set(least, lag, is_open & least.equals(0) & (worst <= close))
            p.set_all([matched, error], [lag, worst], is_open & (worst <= tolerance))
            p.set(lag, lag + 1)
        self.doubt = error / swing
        # Any two rhythms that share no period come close to repeating, if only after many turns.
        self._has_match = (matched > 0) & ((matched <= 16) | (error <= self.noise))
        is_real = (matched > 0) & (swing > fast_max(self.noise, _MARGIN * error))
        found = p.variable("found", where(is_real, least, 0))
        # A match that is as good as exact leaves no doubt.
        is_doubtful = p.let("is_doubtful", is_real & (error > 1e-3 * self.noise * swing))
        with p.if_any(is_doubtful):
            is_lasting = self._lasts(least, fast_max(1, matched), swing, error, is_doubtful)
            p.set(found, 0, is_doubtful & ~is_lasting)
        return found

    def is_settling(self) -> Expr:
        """After `least_lag`, test whether the samples all but repeat, or change less and less."""
        p, third = self.p, floor((self.count - 1) / 3)
        age, *changes = p.variables("change", [0, 0, 0, 0])
        with p.while_any(age < 3 * third):
            change = p.let("change", self.mismatch(age, ONE, ONE))
            for k, most in enumerate(changes):
                p.set(most, fast_max(most, change), floor(age / third).equals(k))
            p.set(age, age + 1)
        return self._has_match | ((changes[0] < 0.85 * changes[1]) & (changes[1] < 0.85 * changes[2]))

    def _weigh(self) -> None:
        """Choose what each quantity's changes are measured against, and see which are dying out."""
        p, width = self.p, self.width
        newer, older = p.variables("newer", [0] * width), p.variables("older", [0] * width)
        half = p.let("half", fast_min(_RECENT, ceil(self.count / 2)))
        with p.repeat(2 * _RECENT) as passes:
            sizes = p.lets("size", self.sizes(passes - 1))
            is_newer, is_older = passes <= half, (passes > half) & (passes <= fast_min(2 * half, self.count))
            for bests, mask in ((newer, is_newer), (older, is_older)):
                p.set_all(bests, [fast_max(a, b) for a, b in zip(bests, sizes, strict=True)], mask)
        self._is_faint, self.is_vanishing, self.scales = [], [], []
        for new, old, greatest in zip(newer, older, self.greatest, strict=True):
            self._is_faint.append(p.let("is_faint", new < FAINT * greatest))
            self.is_vanishing.append(p.let("is_vanishing", self._is_faint[-1] & (new < 0.95 * old)))
            # What swings down to nothing never repeats in relative terms. But any invader counts.
            least = where(new > 1.001 * old, 0, 1e-6 * greatest)
            self.scales.append(p.let("scale", 1 / (fast_max(new, least) + 1e-290)))

    def _lasts(self, least: Expr, matched: Expr, swing: Expr, error: Expr, mask: Expr) -> Expr:
        """Test whether the samples are as good as still, or converge to something much like themselves."""
        p = self.p
        cycles = fast_max(ONE, fast_min(floor(self.count / (3 * matched)), ceil(_STRIDE / matched)))
        stride = p.let("stride", cycles * matched)
        # The extent is how far the cycle is from being a shorter one, or none.
        lag, extent, drift, earlier_drift, earlier_error = p.variables("lasting", [1, swing, 0, 0, 0])
        with p.while_any(mask & (lag <= stride)):
            divides = (lag < least) & apply("mod", least, lag).equals(0)
            age, newer, older = p.variables("apart", [0, 0, 0])
            is_wanted = p.let("is_wanted", mask & (divides | lag.equals(matched) | lag.equals(stride)))
            is_open = is_wanted & (age < fast_min(2 * stride, self.count - lag))
            with p.while_any(is_open):
                apart = p.let("apart", self.mismatch(age, lag, swing))
                p.set(newer, fast_max(newer, apart), is_open & (age < stride))
                p.set(older, fast_max(older, apart), is_open & (age >= stride))
                p.set(age, age + 1)
            p.set(extent, fast_min(extent, newer), divides)
            p.set(earlier_error, older, lag.equals(matched))
            p.set_all([drift, earlier_drift], [newer, older], lag.equals(stride))
            p.set(lag, lag + 1)
        # The rest of a geometric series that goes on from these two terms.
        remainder = where(drift < earlier_drift, drift * drift / (earlier_drift - drift), INFINITY)
        is_still = drift <= cycles * self.noise * fast_min(1, 10 * extent)
        is_closing = (error <= 10 * self.noise) | (error < 0.9 * earlier_error)
        return (is_still | (_MARGIN * remainder < extent)) & is_closing & (_MARGIN * error < extent)
