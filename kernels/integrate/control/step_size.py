"""Controllers, which size the next step from the error of the last."""

from abc import ABC, abstractmethod

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, make_node, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor

# These are the usual values of Hairer, Nørsett and Wanner (1993, section II.4).
SAFETY = 0.9
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 10
_LEAST_REMEMBERED = -13  # log2 of 1e-4: a far smaller error is luck, and should not hold back the next step
_EXTREME = 1e20  # Squared errors beyond this, or its inverse, meet the limits on growth anyway.


class Controller(ABC):
    """Sees nothing of a method but its error."""

    @abstractmethod
    def growth(self, error: Expr, accepted: Expr) -> Expr:
        """Return the factor on the step size, given the squared error in tolerances."""


class PIController(Controller):
    """Gustafsson's proportional-integral rule, for an error that grows as the step to the power `order`.

    `memory_gain` is the weight of the error before the last, and `safety` a factor on every step.
    """

    def __init__(self, program: IRBuilder, order: int, memory_gain: float, safety: float = SAFETY) -> None:
        self._p, self._order, self._memory_gain, self._safety = program, order, memory_gain, safety
        self._last_error = program.variable("last_error", 0)

    def growth(self, error: Expr, accepted: Expr) -> Expr:
        p, bounded = self._p, fast_max(where(error < _EXTREME, error, _EXTREME), 1 / _EXTREME)
        log_error = p.let("log_error", 0.5 * rough_log2(bounded))
        gain = 1 / self._order - 0.75 * self._memory_gain
        factor = p.let(
            "factor", self._safety * rough_exp2(self._memory_gain * self._last_error - gain * log_error)
        )
        p.set(self._last_error, fast_max(log_error, _LEAST_REMEMBERED), accepted)
        return fast_min(fast_max(factor, _LEAST_GROWTH), where(accepted, _MOST_GROWTH, self._safety))


class CeilingController(Controller):
    """For a method that sizes its own steps: it sets only the longest that the method may take."""

    _GROWTH, _NEAR_RETREAT, _RETREAT = 8, 0.7, 0.25  # after a step, a near miss, and any other refusal
    _NEAR_MISS = 100  # tolerances

    def growth(self, error: Expr, accepted: Expr) -> Expr:
        retreat = where(error < self._NEAR_MISS**2, self._NEAR_RETREAT, self._RETREAT)
        return where(accepted, self._GROWTH, retreat)


def rough_log2(x: Expr) -> Expr:
    """Return log2(x) within 0.09, which is plenty for a step size, at a fraction of the cost."""
    whole = make_node("binary_exponent", (x,))
    return whole + (x * make_node("power_of_two", (-whole,)) - 1)


def rough_exp2(x: Expr) -> Expr:
    """Return 2^x within 0.4%."""
    rest = x - floor(x)
    return make_node("power_of_two", (floor(x),)) * (1 + rest * (2 / 3 + rest * (1 / 3)))
