"""Profile-likelihood intervals of parameters and derived values, and what ends each."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sweep.analyses.fit.peaks import Peaks, climbed, joined, with_neighbours
from sweep.analyses.fit.scoring import Ends, Reached, gain_without_bounds, push
from sweep.analyses.fit.surface import Surface

_HIGHER = 1e-3  # An end this far above the estimate shows that a peak was missed.
_MOST_TRIES = 4
_SIGNS = np.array([-1, 1])


class Interval(IntEnum):
    """The values of a fit's `interval_status`. Where several apply, the last is given."""

    OK = 0
    ON_BOUND = 1
    NOT_CONVERGED = 2
    NOT_IDENTIFIABLE = 3


class Intervals(NamedTuple):
    """For each point that has a peak, by quantity. `ends` has the low and the high one along a last axis."""

    estimates: np.ndarray
    ends: np.ndarray
    status: np.ndarray


def drop_of(level: float) -> float:
    """Return how far the log-likelihood has fallen at the ends of an interval, by Wilks's theorem."""
    from scipy.special import chdtri

    return float(chdtri(1, 1 - level)) / 2


def profile_intervals(surface: Surface, peaks: Peaks, drop: float, margin: float) -> tuple[Peaks, Intervals]:
    """Return the peaks, with any higher ones that turned up on the way, and the intervals."""
    intervals, higher = _intervals(surface, peaks, drop)
    for _ in range(_MOST_TRIES):
        if not len(higher.rows):
            break
        peaks = joined(peaks, climbed(surface, higher.rows, higher.places, margin), margin)
        peaks, rows = with_neighbours(surface, peaks, margin), np.unique(higher.rows)
        again, higher = _intervals(surface, peaks.only(np.isin(peaks.rows, rows)), drop)
        for old, new in zip(intervals, again, strict=True):
            old[np.searchsorted(peaks.highest().rows, rows)] = new
    intervals.status[np.isin(peaks.highest().rows, higher.rows)] = Interval.NOT_CONVERGED
    return peaks, intervals


def _intervals(surface: Surface, peaks: Peaks, drop: float) -> tuple[Intervals, Peaks]:
    """Also return any places that beat the estimates."""
    best, peaks = peaks.highest(), peaks.only(peaks.loglik > peaks.top() - drop)
    local = surface.around(best.rows, best.places)
    estimates, floor = local.quantities, local.loglik - drop
    shape = (len(best.rows), estimates.shape[1], 2)  # by point, quantity and end
    found = Reached(np.empty((*shape, len(surface.box))), np.empty(shape), np.ones(shape, bool))
    found.places[...], found.loglik[...] = best.places[:, None, None], local.loglik[:, None, None]
    reach = np.full(shape, -np.inf)

    def search(point: np.ndarray, quantity: np.ndarray, end: np.ndarray, starts: np.ndarray) -> None:
        """Push some ends out from some places, and keep the farthest of each."""
        sign, rows = _SIGNS[end], best.rows[point]
        new, values = push(
            surface, rows, starts, Ends(quantity, sign, estimates[point, quantity], floor[point])
        )
        order = np.argsort(values)  # Of several for one end, the last is kept.
        order = order[values[order] > reach[point, quantity, end][order]]
        for kept, own in zip([reach, *found], [values, *new], strict=True):
            kept[point[order], quantity[order], end[order]] = own[order]

    points = np.searchsorted(best.rows, peaks.rows)
    peak, quantity, end = np.nonzero(np.repeat(np.isfinite(estimates[points])[..., None], 2, axis=2))
    search(points[peak], quantity, end, peaks.places[peak])

    # A search can stop at a local extreme, or find no slope at all. One for another end may then pass it.
    pool = found.places.reshape(shape[0], -1, len(surface.box))
    values = surface.at(best.rows, pool)[1] if shape[1] > len(surface.box) else pool
    values = np.nan_to_num(values[..., None] * _SIGNS, nan=-np.inf)
    is_passed = values.max(axis=1) > reach + 1e-4 * abs(reach.sum(axis=2, keepdims=True))
    point, quantity, end = np.nonzero(is_passed & np.isfinite(reach))
    if len(point):
        search(point, quantity, end, pool[point, values.argmax(axis=1)[point, quantity, end]])

    ends = np.where(np.isfinite(reach), reach * _SIGNS, np.nan)
    status = _status(surface, best, local.information, local.quantity_slopes, found, ends, floor)
    heights = found.loglik.reshape(shape[0], -1)
    point, which = np.nonzero(heights > local.loglik[:, None] + _HIGHER)
    higher = Peaks(best.rows[point], pool[point, which], heights[point, which], np.zeros(len(point), bool))
    return Intervals(estimates, ends, status), higher


def _status(
    surface: Surface,
    best: Peaks,
    information: np.ndarray,
    slopes: np.ndarray,
    found: Reached,
    ends: np.ndarray,
    floor: np.ndarray,
) -> np.ndarray:
    count, width = len(surface.box), ends[..., 1] - ends[..., 0]
    is_on_bound = (found.places == surface.low) | (found.places == surface.high)
    # A parameter is held back by its own bounds, and a derived value by any that the estimate is not on too.
    is_held_back = (is_on_bound & (found.places != best.places[:, None, None])).any(axis=3)
    is_held_back &= (width > 0)[..., None] & (np.arange(width.shape[1]) >= count)[:, None]
    point, quantity, end = np.nonzero(is_held_back)
    if len(point):
        # An end may also lie on a bound by chance, along a ridge that leaves this value as it is.
        aims = Ends(quantity, _SIGNS[end], ends[point, quantity, end], floor[point])
        beyond = gain_without_bounds(surface, best.rows[point], found.places[point, quantity, end], aims)
        is_held_back[point, quantity, end] = beyond > 1e-3 * width[point, quantity]
    is_held_back[:, :count] = is_on_bound[:, np.arange(count), :, np.arange(count)].swapaxes(0, 1)

    # Along a flat ridge, the standard error by the delta method dwarfs an interval that only the box ends.
    scales = surface.scales(information)
    curvatures, axes = np.linalg.eigh(information / scales[:, None] / scales[..., None])
    is_free = (best.places != surface.low) & (best.places != surface.high)
    along = axes.swapaxes(1, 2) @ (slopes / scales[..., None])
    errors = np.sqrt((along**2 / np.maximum(curvatures, 1e-11)[..., None]).sum(axis=1))
    is_flat = (errors > 30 * width) & is_on_bound.any(axis=(2, 3)) & (width > 0)
    is_flat &= is_free.all(axis=1)[:, None] | (found.loglik > floor[:, None, None] + 0.01).any(axis=2)
    is_flat[:, :count] |= is_held_back[:, :count].all(axis=2) & (width[:, :count] > 0)

    # A derived value that moves in steps has no slope to follow.
    is_stepped = ~slopes.any(axis=1) & (width > 0) & ~surface.steps.any()
    is_unsure = ~found.has_converged.all(axis=2) | ~best.has_converged[:, None] | is_stepped
    # A parameter that stops short of the floor has met a cliff, which others might have led it round.
    is_short = (found.loglik[:, :count] > floor[:, None, None] + 0.01) & ~is_held_back[:, :count]
    is_unsure[:, :count] |= is_short.any(axis=2) & (surface.steps == 0)
    conditions = [is_flat, is_unsure, is_held_back.any(axis=2)]
    return np.select(conditions, [Interval.NOT_IDENTIFIABLE, Interval.NOT_CONVERGED, Interval.ON_BOUND])
