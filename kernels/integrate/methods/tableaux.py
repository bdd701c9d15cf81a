"""Explicit Runge-Kutta pairs, as data."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tableau:
    """A Butcher tableau whose last stage is the new state, and so the next step's first.

    Attributes
    ----------
    nodes, weights
        The share of the step and the row of weights, for each stage after the first.
    error, error_order
        The weights of the error estimate, and the power of the step with which it grows.
    quartic
        The weights of a term that raises the cubic Hermite interpolant to order 4; none if it stays cubic.
    near_limit
        The product of step and eigenvalue beyond which a step counts as limited by stability. The test
        needs the last two stages to share their time; None leaves it out.
    memory_gain
        The controller's weight for the error before the last.
    """

    nodes: Sequence[float]
    weights: Sequence[Sequence[float]]
    error: Sequence[float]
    error_order: int
    quartic: Sequence[float] = ()
    near_limit: float | None = None
    memory_gain: float = 0.0


# Dormand and Prince (1980), with Shampine's (1986) values between steps. It is stable up to 3.3.
DORMAND_PRINCE = Tableau(
    nodes=(1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1),
    weights=(
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    ),
    error=(71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
    error_order=5,
    quartic=(
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ),
    near_limit=2.0,
    memory_gain=0.04,
)
