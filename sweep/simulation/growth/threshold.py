"""The share of births at which growth is zero. R0 is its reciprocal (Bacaër and Guernaoui 2006)."""

from collections.abc import Callable

import numpy as np

_STRIDE = 30  # the greatest factor by which a share moves until the root is enclosed
_FARTHEST = 1e12  # Beyond this share or its reciprocal, R0 counts as 0 or as infinite.
_INTERPOLATIONS, _MOST_TRIALS = 12, 100  # After that many, every other trial bisects.
_CLOSE = 1e-3  # Only a step this short is trusted to be as good as its estimate of error says.

Growth = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the points at some positions, at their shares


def reproduction_number(growth: Growth, points: int, precision: float) -> np.ndarray:
    """Return 1/share at the root of a growth that rises with the share.

    The search is by inverse quadratic interpolation, within a bracket that starts from no births at all.
    """
    rows: np.ndarray = np.arange(points)
    unborn = growth(rows, np.zeros(points))
    found, is_open = np.where(unborn >= 0, np.inf, np.nan), unborn < 0
    # The last three shares and their growths, the newest last.
    shares, rates = np.tile([[np.nan], [0], [1]], points), np.array([unborn, unborn, unborn])
    low, high = np.zeros(points), np.full(points, np.inf)
    for trial in range(_MOST_TRIALS):
        rows = rows[is_open]
        shares, rates, low, high = (x[..., is_open] for x in (shares, rates, low, high))
        if not len(rows):
            break
        share, rates[2] = shares[2], growth(rows, shares[2])
        low, high = np.where(rates[2] < 0, share, low), np.where(rates[2] >= 0, share, high)
        guess, error = _interpolated(shares, rates, low, high)
        is_found = (error <= precision * share) & (abs(guess - share) <= _CLOSE * share)
        is_found |= high - low <= precision * low

        least, most = np.where(low > 0, low, high / _STRIDE), np.where(high < np.inf, high, low * _STRIDE)
        middle = np.where(low == 0, least, np.where(high == np.inf, most, np.sqrt(low * high)))
        bisects = np.isnan(guess) | (~is_found & (trial >= _INTERPOLATIONS and not trial % 2))
        guess = np.where(bisects, middle, np.clip(guess, least, most))

        answers = np.select([is_found, low > _FARTHEST, high < 1 / _FARTHEST], [1 / guess, 0, np.inf], np.nan)
        found[rows], is_open = answers, np.isnan(answers) & ~np.isnan(rates[2])
        shares, rates = np.array([*shares[1:], guess]), rates[[1, 2, 2]]
    return found


def _interpolated(
    shares: np.ndarray, rates: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the root by divided differences, or NaN if it leaves the bracket; and a bound on its error."""
    rates = np.where(np.isfinite(rates), rates, np.nan)
    older, newer = np.diff(shares, axis=0) / np.diff(rates, axis=0)
    secant = shares[2] - rates[2] * newer
    correction = rates[2] * rates[1] * (newer - older) / (rates[2] - rates[0])
    is_linear, is_quadratic = ((low <= x) & (x <= high) & (x < np.inf) for x in (secant, secant + correction))
    guess = np.where(is_quadratic, secant + correction, np.where(is_linear, secant, np.nan))
    return guess, np.where(is_quadratic, abs(correction), abs(guess - shares[2]))
