"""The distributions that a model can draw from. A new one is an entry here."""

from collections.abc import Callable
from dataclasses import dataclass

from sweep.kernels.ir.expr import INFINITY, Expr, apply, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.random.streams import RandomStream

# An argument such as p2/(1 - p1) can pass its limit by a rounding, which is no mistake of the model's.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Distribution:
    """A distribution's arguments, and three functions of them.

    Attributes
    ----------
    draw
        Also takes a `RandomStream`, first.
    is_impossible
        False for a NaN, which makes the draw NaN like any other arithmetic.
    """

    arguments: str
    draw: Callable[..., Expr]
    mean: Callable[..., Expr]
    is_impossible: Callable[..., Expr]


def nearest_whole(x: Expr) -> Expr:
    """Round a count that is whole but for a rounding."""
    return floor(x + 0.5)


def is_no_count(x: Expr) -> Expr:
    """Test for a number that is negative, or more than a rounding from a whole one."""
    return (x < -0.5) | (abs(x - nearest_whole(x)) > ROUNDING * (abs(x) + 1))


def _negative_binomial(stream: RandomStream, mean: Expr, size: Expr) -> Expr:
    """Draw a Poisson number whose mean is a gamma number. An infinite size leaves the Poisson alone."""
    spread = where(size.equals(INFINITY) | (size <= 0) | (mean <= 0), 1, stream.twin().gamma(size) / size)
    return stream.poisson(fast_max(mean, 0) * spread)


DISTRIBUTIONS = {
    "normal": Distribution(
        "mean, sd",
        draw=lambda stream, mean, sd: mean + sd * stream.normal(),
        mean=lambda mean, sd: mean,
        is_impossible=lambda mean, sd: sd < 0,
    ),
    "lognormal": Distribution(
        "meanlog, sdlog",
        draw=lambda stream, meanlog, sdlog: apply("exp", meanlog + sdlog * stream.normal()),
        mean=lambda meanlog, sdlog: apply("exp", meanlog + sdlog * sdlog / 2),
        is_impossible=lambda meanlog, sdlog: sdlog < 0,
    ),
    "uniform": Distribution(
        "low, high",
        draw=lambda stream, low, high: low + (high - low) * stream.uniform(),
        mean=lambda low, high: (low + high) / 2,
        is_impossible=lambda low, high: low > high,
    ),
    "exponential": Distribution(
        "mean",
        draw=lambda stream, mean: mean * stream.exponential(),
        mean=lambda mean: mean,
        is_impossible=lambda mean: mean < 0,
    ),
    "gamma": Distribution(
        "shape, scale",
        draw=lambda stream, shape, scale: scale * stream.gamma(fast_max(shape, 0)),
        mean=lambda shape, scale: shape * scale,
        is_impossible=lambda shape, scale: (shape < 0) | (scale < 0),
    ),
    "poisson": Distribution(
        "mean",
        draw=lambda stream, mean: stream.poisson(fast_max(mean, 0)),
        mean=lambda mean: mean,
        is_impossible=lambda mean: mean < -ROUNDING,
    ),
    "binomial": Distribution(
        "n, p",
        draw=lambda stream, n, p: where(
            n.equals(0), 0, stream.binomial(nearest_whole(n), fast_min(fast_max(p, 0), 1))
        ),  # No trials have no successes, even where p is 0/0.
        mean=lambda n, p: n * p,
        is_impossible=lambda n, p: is_no_count(n) | (p < -ROUNDING) | (p > 1 + ROUNDING),
    ),
    "negbin": Distribution(
        "mean, size",
        draw=_negative_binomial,
        mean=lambda mean, size: mean,
        is_impossible=lambda mean, size: (mean < -ROUNDING) | (size < 0) | (size.equals(0) & (mean > 0)),
    ),
}
