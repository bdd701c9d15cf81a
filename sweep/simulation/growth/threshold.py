"""The share of births at which growth is zero. R0 is its reciprocal (Bacaër and Guernaoui 2006)."""

from collections.abc import Callable

import numpy as np

_STRIDE = 30  # the greatest factor by which a share moves until the root is enclosed
_FARTHEST = 1e12  # Beyond this share or its reciprocal, R0 counts as 0 or as infinite.
_SECANTS, _MOST_TRIALS = 16, 80  # After that many, every other trial bisects.

Growth = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the points at some positions, at their shares


def reproduction_number(growth: Growth, points: int, precision: float) -> np.ndarray:
    """Return 1/share at the root of a growth that rises with the share, by a safeguarded secant method."""
    rows: np.ndarray = np.arange(points)
    older, newer, low, high, found = np.repeat([[0], [1], [0], [np.inf], [np.nan]], points, axis=1)
    at_older = growth(rows, older)
    found[at_older >= 0] = np.inf
    is_open = at_older < 0
    for trial in range(_MOST_TRIALS):
        rows, older, newer, at_older, low, high = (
            x[is_open] for x in (rows, older, newer, at_older, low, high)
        )
        if not len(rows):
            break
        at_newer = growth(rows, newer)
        low, high = np.where(at_newer < 0, newer, low), np.where(at_newer >= 0, newer, high)
        secant = newer - at_newer * (newer - older) / (at_newer - at_older)
        is_inside = np.isfinite(at_older) & (secant >= low) & (secant <= high)
        least, most = np.where(low > 0, low, high / _STRIDE), np.where(high < np.inf, high, low * _STRIDE)
        middle = np.where(low == 0, least, np.where(high == np.inf, most, np.sqrt(low * high)))
        may_cut = is_inside & (trial < _SECANTS or bool(trial % 2))
        guess = np.where(may_cut, np.clip(secant, least, most), middle)

        is_found = (abs(guess - newer) <= precision * newer) & np.isfinite(low * high) | (at_newer == 0)
        is_found |= may_cut & (abs(guess - newer) <= precision * newer)
        is_zero, is_infinite = low > _FARTHEST, high < 1 / _FARTHEST
        is_over = is_found | is_zero | is_infinite
        answer = np.where(is_found, 1 / np.where(at_newer == 0, newer, guess), np.where(is_zero, 0, np.inf))
        found[rows[is_over]] = np.where(np.isnan(at_newer), np.nan, answer)[is_over]
        is_open, older, newer, at_older = ~is_over & ~np.isnan(at_newer), newer, guess, at_newer
    return found
