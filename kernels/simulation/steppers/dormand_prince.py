"""The explicit Runge-Kutta pair of orders 5 and 4 of Dormand and Prince."""

from collections.abc import Sequence

from sweep.kernels.algebra.expr import Expr, where
from sweep.kernels.algebra.functions import combine, moved, total
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.step import hermite_terms
from sweep.kernels.simulation.steppers.adaptive import AdaptiveStepper, Trial
from sweep.kernels.system import UNTIL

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


class DormandPrince(AdaptiveStepper):
    """Dormand and Prince (1980), with Shampine's (1986) fourth-order values between steps."""

    stages = 10
    error_order = 5
    memory_gain = 0.04

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        self._evidence = self.p.variable("stiff_steps", 0)

    def trial(self, time: Expr, h: Expr) -> Trial:
        y = self.run.states
        k, stages = [self.field.now], []
        for node, weights in zip(NODES, TABLEAU, strict=True):
            stages.append(self.p.lets("stage", moved(y, h, combine(weights, k))))
            k.append(self.field(time + node * h, stages[-1]))
        self._last_two = stages[-2:], k[-2:]
        quartic = [h * part for part in combine(QUARTIC, k)]
        terms = [hermite_terms(h, *ends) for ends in zip(y, stages[-1], k[0], k[-1], quartic, strict=True)]
        return Trial(stages[-1], k[-1], [h * part for part in combine(ERROR, k)], terms, (k[0], k[-1]))

    def is_stiff(self, weights: Sequence[Expr], h: Expr, taken: Expr) -> Expr:
        """Look for many steps in a row near the limit of stability, with thousands more to come.

        The last two stages share a time, so the change in rate over the change in state between
        them estimates the largest eigenvalue (Hairer and Wanner 1996, section IV.2).
        """

        def spread(pair: Sequence[Sequence[Expr]]) -> Expr:
            return total(((b - a) * weight) ** 2 for a, b, weight in zip(*pair, weights, strict=True))

        states, rates = self._last_two
        near_limit = h * h * spread(rates) > 2.0**2 * spread(states)
        self.p.set(self._evidence, where(near_limit, self._evidence + 1, 0.8 * self._evidence), taken)
        return (self._evidence > 20) & (2000 * h < UNTIL - self.run.time)
