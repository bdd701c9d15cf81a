"""Fisher's method of scoring within bounds: up to a peak, or outwards to the end of a profile interval.

An end is the extreme of a quantity over the places whose log-likelihood is above a floor. Each step solves
that problem for the local quadratic model (Venzon and Moolgavkar 1988), so parameters and derived values are
profiled alike, with no search within a search. Steps of many dampings are tried at once.
"""

from typing import NamedTuple

import numpy as np

from sweep.analyses.fit.surface import Local, Surface
from sweep.analyses.optimum.objective import pick

# The information is multiplied by the first of each pair, for where it misjudges the curvature. The second is
# then added to its diagonal, as by Levenberg and Marquardt. The first pair's step judges convergence.
_LADDER = np.array(
    [(1, 1e-9), (1, 1e-13), (0.5, 1e-9), (0.15, 1e-9), (2, 1e-9), (6, 1e-9), (30, 1e-9)]
    + [(1, damping) for damping in (1e-6, 1e-4, 1e-2, 0.3, 10)]
)
# A search that lasts is on a curved ridge. Damped steps then bend its longer ones back onto the crest.
_PLAIN_ROUNDS, _LONG_STEPS, _BACK_TO_CREST = 10, [1, 4, 5, 6, 7], np.array([(1, 1e-5)])
_BACKTRACKS = 0.5 ** np.arange(1, 13)
_MOST_ROUNDS = 200
_MORE_CAUTION, _MOST_CAUTION = 100, 1e7  # A round in which no step helps is tried again with shorter ones.
_AT_PEAK, _NEAR_PEAK = 1e-9, 1e-3  # the rise in log-likelihood that is left
_AT_END, _NEAR_END = 1e-5, 1e-2  # the way that is left, as a share of that from the estimate
_ON_FLOOR, _OVERSHOOT = 1e-5, 1.0  # how far below the floor an end may lie, and a step towards it


class Reached(NamedTuple):
    """Where each search ended."""

    places: np.ndarray
    loglik: np.ndarray
    has_converged: np.ndarray


class Ends(NamedTuple):
    """For each search, a quantity to push, the way to push it, its estimate, and the least log-likelihood."""

    quantity: np.ndarray
    sign: np.ndarray
    estimate: np.ndarray
    floor: np.ndarray


def climb(
    surface: Surface,
    rows: np.ndarray,
    places: np.ndarray,
    margin: float = np.inf,
    is_held: np.ndarray | bool = False,
) -> Reached:
    """Climb from each place. One gives up once it can hardly come within `margin` of the best in its row."""
    places, is_held = places.copy(), np.broadcast_to(is_held | (surface.steps > 0), places.shape)
    loglik, left = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    live, scales, caution, slow_rounds = np.arange(len(rows)), None, np.ones(len(rows)), np.zeros(len(rows))
    for done in range(_MOST_ROUNDS):
        local = surface.around(rows[live], places[live], scales)
        scales = surface.scales(local.information)
        trials, rises, _ = _steps(surface, local, places[live], is_held[live], _LADDER, caution[live])
        if done >= _PLAIN_ROUNDS:
            trials = _with_corrections(surface, rows[live], trials, is_held[live], scales)
        heights, _ = surface.at(rows[live], trials)
        choice = heights.argmax(axis=1)
        gain = np.nan_to_num(pick(heights, choice) - local.loglik)
        loglik[live] = np.maximum(pick(heights, choice), local.loglik)
        places[live[gain > 0]], left[live] = pick(trials, choice)[gain > 0], rises[:, 0] * caution[live]
        has_gained = gain > _AT_PEAK / 10
        caution[live] = np.where(has_gained, np.maximum(caution[live] / 10, 1), caution[live] * _MORE_CAUTION)

        best = np.full(rows.max() + 1, -np.inf)
        np.maximum.at(best, rows, loglik)
        is_slow = 30 * gain < best[rows[live]] - margin - loglik[live]
        slow_rounds[live] = np.where(is_slow, slow_rounds[live] + 1, 0)
        goes_on = (left[live] > np.where(has_gained, _AT_PEAK, _NEAR_PEAK / 100)) & (slow_rounds[live] < 3)
        goes_on &= (caution[live] < _MOST_CAUTION) & np.isfinite(loglik[live])
        live, scales = live[goes_on], scales[goes_on]
        if not len(live):
            break
    return Reached(places, loglik, left < _NEAR_PEAK)


def push(surface: Surface, rows: np.ndarray, places: np.ndarray, ends: Ends) -> tuple[Reached, np.ndarray]:
    """Return the farthest place above its floor that each search finds, and the signed quantity there."""
    places, found = places.copy(), Reached(places.copy(), np.zeros(len(rows)), np.zeros(len(rows), bool))
    farthest, caution = np.full(len(rows), -np.inf), np.ones(len(rows))
    live, scales = np.arange(len(rows)), None
    for done in range(_MOST_ROUNDS):
        quantity, sign, estimate, floor = (each[live, None] for each in ends)
        local, own = surface.around(rows[live], places[live], scales), np.arange(len(live))
        scales, slope = (
            surface.scales(local.information),
            sign * local.quantity_slopes[own, :, quantity[:, 0]],
        )
        is_held, slack = np.broadcast_to(surface.steps > 0, slope.shape), local.loglik - floor[:, 0]
        trials, _, price = _steps(surface, local, places[live], is_held, _LADDER, caution[live], slope, slack)
        if done >= _PLAIN_ROUNDS:
            trials = _with_corrections(surface, rows[live], trials, is_held, scales)
        if (is_cautious := caution[live, None, None] > 1).any():
            # No damping shortens a step along a parameter that acts only by jumps, as a change point does.
            shorter = is_cautious * _BACKTRACKS[:, None] * (trials[:, :1] - places[live, None])
            trials = np.hstack([trials, places[live, None] + shorter])
        left = abs(((trials[:, 0] - places[live]) * slope).sum(axis=1)) * caution[live] ** 0.5
        heights, quantities = surface.at(rows[live], trials)

        # The present place is the first to choose from, so that it wins a tie.
        trials, heights = np.hstack([places[live, None], trials]), np.column_stack([local.loglik, heights])
        reach = sign * np.hstack([local.quantities[:, None], quantities])[own, :, quantity[:, 0]]
        shortfall = np.where(np.isnan(reach), np.inf, np.maximum(floor - heights, 0))
        outer = np.where(shortfall <= _ON_FLOOR, reach, -np.inf)
        choice = outer.argmax(axis=1)
        is_new = pick(outer, choice) > farthest[live]
        for kept, values in ((farthest, outer), (found.places, trials), (found.loglik, heights)):
            kept[live[is_new]] = pick(values, choice)[is_new]

        # An exact penalty, in units of log-likelihood.
        merit = np.where(
            shortfall <= _OVERSHOOT, price[:, None] * (reach - reach[:, :1]) - 2 * shortfall, -np.inf
        )
        choice = merit.argmax(axis=1)
        size = np.maximum(abs(reach[:, :1] - sign * estimate), surface.noise * abs(estimate))[:, 0]
        places[live] = pick(trials, choice)
        moved, mended = abs(pick(reach, choice) - reach[:, 0]), shortfall[:, 0] - pick(shortfall, choice)
        has_gained = (moved > _AT_END / 100 * size) | (mended > _ON_FLOOR / 100)
        caution[live] = np.where(has_gained, np.maximum(caution[live] / 10, 1), caution[live] * _MORE_CAUTION)
        found.has_converged[live] = (left <= _NEAR_END * size) & (
            farthest[live] >= reach[:, 0] - _NEAR_END * size
        )
        goes_on = (left > _AT_END * size) | (pick(shortfall, choice) > _ON_FLOOR)
        goes_on &= caution[live] < _MOST_CAUTION
        live, scales = live[goes_on], scales[goes_on]
        if not len(live):
            break
    return found, farthest


def gain_without_bounds(surface: Surface, rows: np.ndarray, places: np.ndarray, ends: Ends) -> np.ndarray:
    """Return how much farther each end would go in one damped step, if the box did not hold it."""
    local, own = surface.around(rows, places), np.arange(len(rows))
    scales = surface.scales(local.information)
    model = local.information / scales[:, None] / scales[..., None] + 1e-3 * np.eye(places.shape[1])
    slope, aim = (
        local.slope / scales,
        ends.sign[:, None] * local.quantity_slopes[own, :, ends.quantity] / scales,
    )
    top, along = np.linalg.solve(model, np.stack([slope, aim], axis=-1)).transpose(2, 0, 1)
    room = np.maximum(local.loglik - ends.floor + (slope * top).sum(axis=1) / 2, 0)
    return (aim * top).sum(axis=1) + np.sqrt(2 * room * (aim * along).sum(axis=1))


def _with_corrections(
    surface: Surface, rows: np.ndarray, trials: np.ndarray, is_held: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """Add the longer trials again, each after second-order corrections across the ridge."""
    places = trials[:, _LONG_STEPS].reshape(-1, trials.shape[2])
    rows, is_held, scales = (np.repeat(each, len(_LONG_STEPS), axis=0) for each in (rows, is_held, scales))
    for _ in range(2):
        local = surface.around(rows, places, scales)
        places = _steps(surface, local, places, is_held, _BACK_TO_CREST, np.ones(len(rows)))[0][:, 0]
    return np.hstack([trials, places.reshape(len(trials), len(_LONG_STEPS), -1)])


def _steps(
    surface: Surface,
    local: Local,
    places: np.ndarray,
    is_held: np.ndarray,
    ladder: np.ndarray,
    caution: np.ndarray,
    aim: np.ndarray | float = 0.0,
    slack: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Go to the top of each quadratic model, and from there along `aim` until it has fallen to -`slack`.

    Return the places for each damping, the rise of each model to its top, and the Lagrange multiplier of the
    first. A parameter that would leave the box is put on its bound, and the rest are solved for again.
    """
    (count, size), tries = places.shape, len(ladder)
    scales, identity = surface.scales(local.information), np.eye(size)
    scaled = local.information / scales[:, None] / scales[..., None]
    models = scaled[:, None] * ladder[:, :1, None] + ladder[:, 1:, None] * identity
    models = (models * caution[:, None, None, None]).reshape(-1, size, size)
    below, above = (surface.low - places) * scales, (surface.high - places) * scales
    slack = np.broadcast_to(slack, count)
    slope, aim, below, above, slack, is_free = (
        np.repeat(each, tries, axis=0)
        for each in (local.slope / scales, aim / scales, below, above, slack, ~is_held)
    )
    moves, (rises, prices), open_ = np.zeros_like(slope), np.zeros((2, len(slope))), np.arange(len(slope))
    while len(open_):
        model, free = models[open_], is_free[open_]
        held = np.where(free, 0, moves[open_])
        sides = (
            np.stack([slope[open_] - (model * held[:, None]).sum(axis=2), aim[open_]], -1) * free[..., None]
        )
        solved = np.linalg.solve(np.where(free[:, None] & free[..., None], model, identity), sides)
        top, along = held + solved[..., 0], solved[..., 1]
        rise = (top * (slope[open_] - (model * top[:, None]).sum(axis=2) / 2)).sum(axis=1)
        width = (along * aim[open_]).sum(axis=1)
        price = np.where(width > 0, np.sqrt(2 * np.maximum(slack[open_] + rise, 0) / width), 0)
        move = moves[open_] = np.nan_to_num(top + price[:, None] * along)
        rises[open_], prices[open_] = rise, np.where(width > 0, price, prices[open_])

        bound = np.clip(move, below[open_], above[open_])
        is_outside = free & (bound != move)
        # The bound that is met first; of those that it is on, the one that it presses hardest against.
        pressure = (slope[open_] + price[:, None] * aim[open_]) * np.sign(move)
        first = np.where(
            is_outside, np.where(bound == 0, -np.arctan(pressure) - 2, bound / move), np.inf
        ).argmin(axis=1)
        crosses = is_outside.any(axis=1)
        open_, first = open_[crosses], first[crosses]
        moves[open_, first], is_free[open_, first] = pick(bound[crosses], first), False
    trials = places[:, None] + moves.reshape(count, tries, size) / scales[:, None]
    for room, end in ((below, surface.low), (above, surface.high)):
        trials = np.where((moves == room).reshape(trials.shape), end, trials)
    return np.clip(trials, surface.low, surface.high), rises.reshape(count, tries), prices[::tries]
