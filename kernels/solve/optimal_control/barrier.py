"""The terms by which bounds and constraints enter the merit function, and their dual variables.

A bound on a control has the logarithmic barrier -b log(s), where s is the distance to it. A constraint
c <= 0 may be broken on the way, so it has the penalty-barrier term of Forsgren and Gill (1998): the least
value of (c + s)^2/(2d) - b log(s) over its slack s. An equality has c^2/(2d). Both b and d go to zero with
the barrier parameter, and curvatures are those of the primal-dual method.
"""

from dataclasses import dataclass
from typing import NamedTuple

from sweep.kernels.ir.expr import Expr, named_input, where
from sweep.kernels.ir.functions import fast_max, fast_min, log, sqrt

SCALE = named_input("objective scale")
NEAREST = 0.01  # A step leaves at least this share of the distance to a bound, and of a dual variable.
_DUAL_SPREAD = 1e4  # A dual variable stays within this factor of its primal estimate.


class Slopes(NamedTuple):
    """A term's derivative by its argument, and the curvature that Newton's method is to use."""

    first: Expr
    second: Expr


@dataclass(frozen=True)
class Barrier:
    """The term for c = -s < 0, with the strength b."""

    strength: Expr

    def slopes(self, c: Expr, dual: Expr) -> Slopes:
        return Slopes(self.strength * (-1 / c), dual * (-1 / c))

    def change(self, old: Expr, new: Expr) -> Expr:
        """Return how much the term rises. A difference has far less rounding than a sum of such terms."""
        return -self.strength * log(new / old)

    def moved_dual(self, old: Expr, new: Expr, dual: Expr, step: Expr, is_first: Expr) -> Expr:
        """Return the dual variable after a share `step` of Newton's step has moved c."""
        before, estimate = self.slopes(old, dual), self.slopes(new, dual).first
        moved = dual + step * (before.first - dual) + before.second * (new - old)
        return where(is_first, estimate, self._safeguarded(moved, dual, estimate))

    def _safeguarded(self, moved: Expr, dual: Expr, estimate: Expr) -> Expr:
        return fast_min(
            fast_max(moved, NEAREST * dual, estimate * (1 / _DUAL_SPREAD)), estimate * _DUAL_SPREAD
        )


@dataclass(frozen=True)
class PenaltyBarrier(Barrier):
    """The term for c <= 0, with the compliance d."""

    compliance: Expr

    def _slack(self, c: Expr) -> Expr:
        """Solve s (c + s) = b d, without cancellation."""
        product = self.strength * self.compliance
        larger = 0.5 * (sqrt(c * c + 4 * product) + abs(c))
        return where(c < 0, larger, product / larger)

    def slopes(self, c: Expr, dual: Expr) -> Slopes:
        slack = self._slack(c)
        return Slopes(self.strength / slack, dual / (slack + self.compliance * dual))

    def change(self, old: Expr, new: Expr) -> Expr:
        before, after = self._slack(old), self._slack(new)
        low, high = self.strength / before, self.strength / after
        return 0.5 * self.compliance * (high - low) * (high + low) - self.strength * log(after / before)


@dataclass(frozen=True)
class Penalty(PenaltyBarrier):
    """The term for c == 0."""

    def slopes(self, c: Expr, dual: Expr) -> Slopes:
        return Slopes(c / self.compliance, 1 / self.compliance)

    def change(self, old: Expr, new: Expr) -> Expr:
        return 0.5 * (new - old) * (new + old) / self.compliance

    def _safeguarded(self, moved: Expr, dual: Expr, estimate: Expr) -> Expr:
        return moved
