"""What error control asks of a way of taking one step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from sweep.kernels.integrate.control.error_norm import ErrorNorm
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import Curve
from sweep.kernels.ir.expr import FALSE, Expr, make_node, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor

# The step size's rule has the usual values of Hairer, Nørsett and Wanner (1993, section II.4).
_SAFETY = 0.9
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 10
_LEAST_REMEMBERED = -13  # log2 of 1e-4: a far smaller error is luck, and should not hold back the next step
_EXTREME = 1e20  # Squared errors beyond this, or its inverse, meet the limits on growth anyway.


@dataclass(frozen=True)
class Trial:
    """A step that is yet to be judged.

    `values` are the field's at its end. `curve` and `slopes` (at the start, at the end) are as in `FlowStep`.
    """

    states: Sequence[Expr]
    values: Sequence[Expr]
    errors: Sequence[Expr]
    curve: Curve
    slopes: tuple[Sequence[Expr], Sequence[Expr]]


class Method(ABC):
    """Tries steps from `run.states`, whose rates are `field.now`."""

    first_share: ClassVar[float] = 0.05  # the first step, in units of the fastest state's time scale
    error_order: ClassVar[int]  # the estimated error grows as the step to this power
    memory_gain: ClassVar[float] = 0.0  # weight of the previous error in the next step size

    def __init__(self, run: RunState, field: RightHandSide) -> None:
        self.run, self.p, self.field = run, run.program, field
        self.tolerance = ErrorNorm(run, field)
        self._last_error = self.p.variable("last_error", 0)

    def open(self) -> None:
        """Take in the switches' present values."""
        self.field.restart()
        self.tolerance.prepare()

    def shorten(self, span: Expr, least: Expr) -> Expr:
        """Return the size of the step to try, which is at most `span`, and if less, at least `least`."""
        return span

    @abstractmethod
    def trial(self, h: Expr, end_time: Expr) -> Trial:
        """Work out a step."""

    def growth(self, error: Expr, taken: Expr) -> Expr:
        """Return the factor on the step size, by Gustafsson's proportional-integral rule."""
        bounded = fast_max(where(error < _EXTREME, error, _EXTREME), 1 / _EXTREME)
        log_error = self.p.let("log_error", 0.5 * rough_log2(bounded))
        gain = 1 / self.error_order - 0.75 * self.memory_gain
        factor = _SAFETY * rough_exp2(self.memory_gain * self._last_error - gain * log_error)
        factor = self.p.let("factor", factor)
        self.p.set(self._last_error, fast_max(log_error, _LEAST_REMEMBERED), taken)
        return fast_min(fast_max(factor, _LEAST_GROWTH), where(taken, _MOST_GROWTH, _SAFETY))

    def is_at_stability_limit(self, h: Expr) -> Expr:
        """Test whether stability, rather than accuracy, kept the last trial short."""
        return FALSE

    def is_unfit(self) -> Expr:
        """Test whether the last trial broke down in a way that another method might not."""
        return FALSE


def rough_log2(x: Expr) -> Expr:
    """Return log2(x) within 0.09, which is plenty for a step size, at a fraction of the cost."""
    whole = make_node("binary_exponent", (x,))
    return whole + (x * make_node("power_of_two", (-whole,)) - 1)


def rough_exp2(x: Expr) -> Expr:
    """Return 2^x within 0.4%."""
    rest = x - floor(x)
    return make_node("power_of_two", (floor(x),)) * (1 + rest * (2 / 3 + rest * (1 / 3)))
