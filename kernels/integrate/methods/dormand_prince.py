"""The explicit Runge-Kutta pair of orders 5 and 4 of Dormand and Prince."""

from collections.abc import Sequence

from sweep.kernels.integrate.control.front_tolerance import FEWEST_STATES
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import hermite_terms, quartics
from sweep.kernels.ir.expr import Expr, where
from sweep.kernels.ir.functions import axpy, combine, total

NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
QUARTIC = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
_NEAR_LIMIT = 2.0  # step times eigenvalue; the method is stable up to 3.3


class DormandPrince(Method):
    """Dormand and Prince (1980), with Shampine's (1986) fourth-order values between steps."""

    error_order = 5
    memory_gain = 0.04

    def __init__(self, run: RunState) -> None:
        super().__init__(run, RightHandSide(run, run.rates))

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        y = self.run.states
        k, stages = [self.field.now], []
        for node, weights in zip(NODES, TABLEAU, strict=True):
            stages.append(self.p.lets("stage", axpy(y, h, combine(weights, k))))
            k.append(self.field(end_time if node == 1 else self.run.time + node * h, stages[-1]))
        self._is_at_limit = self.p.let("is_at_limit", self._test_limit(h, stages[-2:], k[-2:]))
        quartic = [h * part for part in combine(QUARTIC, k)]
        terms = [hermite_terms(h, *ends) for ends in zip(y, stages[-1], k[0], k[-1], quartic, strict=True)]
        errors = [h * part for part in combine(ERROR, k)]
        return Trial(stages[-1], k[-1], errors, lambda s: axpy(y, 1, quartics(terms, s)), (k[0], k[-1]))

    def is_at_stability_limit(self, h: Expr) -> Expr:
        return self._is_at_limit

    def _test_limit(self, h: Expr, states: Sequence[Sequence[Expr]], rates: Sequence[Sequence[Expr]]) -> Expr:
        """Estimate the largest eigenvalue from the last two stages, which share a time.

        It is the change in rate over the change in state between them (Hairer and Wanner 1996, IV.2).
        """
        weights = [1 / limit for limit in self.tolerance.allowed(states[-1])]
        if len(weights) >= FEWEST_STATES:
            # The far edge of a front, which more than doubles in a step, would pass for a fast mode.
            ends = zip(self.run.states, states[-1], weights, strict=True)
            weights = [where(abs(end) > 2 * abs(y), 0, weight) for y, end, weight in ends]
        reach = h * (1 / _NEAR_LIMIT)
        excesses = (
            ((k2 - k1) * weight * reach) ** 2 - ((y2 - y1) * weight) ** 2
            for y1, y2, k1, k2, weight in zip(*states, *rates, weights, strict=True)
        )
        return total(excesses) > 0
