"""The statistics of each distribution that a model can draw from: its density, quantiles and information."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from sweep.kernels.ir.expr import INFINITY, Expr, apply, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor, log
from sweep.kernels.random.distributions import DISTRIBUTIONS, ROUNDING

_LOG_ROOT_TWO_PI = math.log(math.tau) / 2
_LARGE_SIZE = 1e4  # Beyond this, the difference of two lgammas loses more than Stirling's series does.


@dataclass(frozen=True)
class Support:
    """The values that can be observed: a test on an array, and the words for them."""

    holds: Callable[[np.ndarray], np.ndarray]
    words: str


_REAL = Support(np.isfinite, "finite numbers")
_POSITIVE = Support(lambda y: (y > 0) & (y < np.inf), "positive numbers")
_NOT_NEGATIVE = Support(lambda y: (y >= 0) & (y < np.inf), "numbers from 0 up")
_COUNTS = Support(
    lambda y: (y >= 0) & (abs(y - np.round(y)) <= ROUNDING * (abs(y) + 1)), "whole numbers from 0 up"
)


@dataclass(frozen=True)
class Statistics:
    """What parameter draws and likelihoods need of a distribution. Each function ends in its arguments.

    Attributes
    ----------
    quantile
        Takes an array of probabilities first.
    log_density
        Takes an observation first. It need hold only for possible arguments.
    information
        Fisher's, in diagonal form: pairs of a function of the arguments and the information on it. It only
        steers a search, so it may be approximate. None if the likelihood is not smooth.
    centre
        The value that is drawn through the data, if it is not the mean.
    fixed_variance
        For counts whose variance follows from their mean: that variance, and the arguments that would fit
        an observation exactly. With these, overdispersion can be tested.
    """

    quantile: Callable[..., np.ndarray]
    log_density: Callable[..., Expr]
    support: Support
    information: Callable[..., Sequence[tuple[Expr, Expr]]] | None
    centre: Callable[..., Expr] | None = None
    fixed_variance: Callable[..., tuple[Expr, Sequence[Expr]]] | None = None


def log_density(distribution: str, observed: Expr, arguments: Sequence[Expr]) -> Expr:
    """Return the log-likelihood of one observation. Impossible arguments give it no chance."""
    # A binomial's trials may be a state of an ODE, so here they need not be whole.
    checked = [floor(arguments[0]), *arguments[1:]] if distribution == "binomial" else arguments
    is_impossible = DISTRIBUTIONS[distribution].is_impossible(*checked)
    return where(is_impossible, -INFINITY, STATISTICS[distribution].log_density(observed, *arguments))


def _special() -> Any:
    return import_module("scipy.special")  # Most runs never need it, and it is slow to import.


def _stats() -> Any:
    return import_module("scipy.stats")


def _lgamma(x: Expr) -> Expr:
    return apply("lgamma", x)


def _times_log(factor: Expr, x: Expr) -> Expr:
    """Return factor*log(x), in which 0*log(0) is 0."""
    return where(factor.equals(0), 0, factor * log(fast_max(x, 0)))


def _normal(y: Expr, mean: Expr, sd: Expr) -> Expr:
    z = (y - mean) / sd
    return where(sd.equals(0), -INFINITY, -0.5 * z * z - log(sd) - _LOG_ROOT_TWO_PI)


def _normal_information(mean: Expr, sd: Expr) -> list[tuple[Expr, Expr]]:
    return [(mean, 1 / (sd * sd)), (sd, 2 / (sd * sd))]


def _gamma(y: Expr, shape: Expr, scale: Expr) -> Expr:
    inside = (shape - 1) * log(y) - y / scale - shape * log(scale) - _lgamma(shape)
    return where(shape.equals(0) | scale.equals(0), -INFINITY, inside)


def _poisson(y: Expr, mean: Expr) -> Expr:
    return _times_log(y, mean) - mean - _lgamma(y + 1)


def _binomial(y: Expr, n: Expr, p: Expr) -> Expr:
    ways = _lgamma(n + 1) - _lgamma(y + 1) - _lgamma(fast_max(n - y, 0) + 1)
    return where(y > n, -INFINITY, ways + _times_log(y, fast_min(p, 1)) + _times_log(n - y, 1 - p))


def _negative_binomial(y: Expr, mean: Expr, size: Expr) -> Expr:
    stirling = (size + y - 0.5) * apply("log1p", y / size) + y * log(size) - y - y / (12 * size * (size + y))
    rising = where(size > _LARGE_SIZE, stirling, _lgamma(y + size) - _lgamma(size))
    inside = (
        rising - _lgamma(y + 1) - size * apply("log1p", mean / size) + _times_log(y, mean / (mean + size))
    )
    return where(size.equals(INFINITY) | (mean <= 0), _poisson(y, mean), inside)


def _negative_binomial_information(mean: Expr, size: Expr) -> list[tuple[Expr, Expr]]:
    """The information on `size` is that of a normal distribution with the same variance."""
    slope = mean / (size * (size + mean))
    return [(mean, 1 / (mean + mean * mean / size)), (size, 0.5 * slope * slope)]


def _negative_binomial_quantile(u: np.ndarray, mean: Any, size: Any) -> np.ndarray:
    is_poisson = np.isinf(size) | (mean <= 0)
    spread = _stats().nbinom.ppf(u, size, size / np.add(size, mean))
    return np.where(is_poisson, _poisson_quantile(u, mean), spread) if np.any(is_poisson) else spread


def _poisson_quantile(u: np.ndarray, mean: Any) -> np.ndarray:
    return _stats().poisson.ppf(u, np.maximum(mean, 0))


STATISTICS = {
    "normal": Statistics(
        lambda u, mean, sd: mean + sd * _special().ndtri(u), _normal, _REAL, _normal_information
    ),
    "lognormal": Statistics(
        lambda u, meanlog, sdlog: np.exp(meanlog + sdlog * _special().ndtri(u)),
        lambda y, meanlog, sdlog: _normal(log(y), meanlog, sdlog) - log(y),
        _POSITIVE,
        _normal_information,
        centre=lambda meanlog, sdlog: apply("exp", meanlog),
    ),
    "uniform": Statistics(
        lambda u, low, high: low + (high - low) * u,
        lambda y, low, high: where((y < low) | (y > high), -INFINITY, -log(high - low)),
        _REAL,
        None,
    ),
    "exponential": Statistics(
        lambda u, mean: -mean * np.log1p(-u),
        lambda y, mean: where(mean.equals(0), -INFINITY, -y / mean - log(mean)),
        _NOT_NEGATIVE,
        lambda mean: [(mean, 1 / (mean * mean))],
    ),
    "gamma": Statistics(
        lambda u, shape, scale: scale * np.where(shape == 0, 0, _special().gammaincinv(shape, u)),
        _gamma,
        _POSITIVE,
        # The second is within 2% of trigamma(shape) - 1/shape, from a shape of 1 up.
        lambda shape, scale: [
            (log(shape * scale), shape),
            (shape, (0.5 + 0.5 / (1 + 2.5 * shape)) / (shape * shape)),
        ],
    ),
    "poisson": Statistics(
        _poisson_quantile,
        _poisson,
        _COUNTS,
        lambda mean: [(mean, 1 / mean)],
        fixed_variance=lambda y, mean: (mean, [y]),
    ),
    "binomial": Statistics(
        lambda u, n, p: _stats().binom.ppf(u, np.round(n), np.clip(p, 0, 1)),
        _binomial,
        _COUNTS,
        lambda n, p: [(n * p, 1 / (n * p * (1 - p)))],
        fixed_variance=lambda y, n, p: (n * p * (1 - p), [n, y / fast_max(n, 1)]),
    ),
    "negbin": Statistics(
        _negative_binomial_quantile, _negative_binomial, _COUNTS, _negative_binomial_information
    ),
}
