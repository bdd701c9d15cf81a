"""How far each of several parameters can go from its best value while the score stays nearly the best."""

import numpy as np

from sweep.analyses.optimum.newton_refine import newton_refine
from sweep.analyses.optimum.objective import Found, Objective, pick

_RAYS = np.geomspace(1e-6, 1, 13)
_TRIES_PER_EDGE, _MOST_ROUNDS = 6, 30
_FIRST_STRIDE, _MOST_STRIDES = 0.02, 40  # A stride is a share of the way from the best place to the edge.
_GAIN, _PATIENCE = 0.01, 3  # It ends after so many rounds in which no extent has grown by this share.


def with_profile_intervals(objective: Objective, places: np.ndarray, scores: np.ndarray) -> Found:
    """Push outwards, for each end of each parameter, the most extreme place that is nearly the best.

    The other parameters move too, so that a ridge along which they make up for each other is followed.
    """
    rows, parameters, random = np.arange(objective.size), places.shape[2], np.random.default_rng(0)
    best = pick(places, scores.argmax(axis=1))[:, None]
    threshold = objective.problem.threshold(scores.max(axis=1, keepdims=True))
    edges = _outermost(np.where((scores >= threshold)[..., None], places, best))
    trials = best + (_RAYS[:, None, None] * np.vstack([-np.eye(parameters), np.eye(parameters)])).reshape(
        -1, parameters
    )
    widths = [np.full((objective.size, parameters), -np.inf)] * _PATIENCE
    for _ in range(_MOST_ROUNDS):
        trials = np.clip(trials, 0, 1)
        is_near = objective(rows, trials) >= threshold[rows]
        edges[rows] = _outermost(np.hstack([edges[rows], np.where(is_near[..., None], trials, best[rows])]))
        widths.append(np.ptp(edges, axis=1))
        rows = rows[(widths[-1] > (1 + _GAIN) * widths[-1 - _PATIENCE]).any(axis=1)[rows]]
        if not len(rows):
            break
        trials = _beyond(edges[rows], best[rows], random)
    _follow_profiles(objective, edges, best[:, 0], threshold[:, 0])
    return Found(scores.max(axis=1), best[:, 0], edges.min(axis=1), edges.max(axis=1))


def _follow_profiles(
    objective: Objective, edges: np.ndarray, best: np.ndarray, threshold: np.ndarray
) -> None:
    """Move the edges on along any ridge that is too thin, or too curved, for chance to keep to.

    One parameter takes a stride outwards, and the others are refined by Newton's method, to make up for it.
    """
    points, count, parameters = edges.shape
    rows, which = np.divmod(np.arange(points * count), count)
    strides = np.full(len(rows), _FIRST_STRIDE)
    for _ in range(_MOST_STRIDES):
        here, is_profiled = edges[rows, which], np.eye(parameters, dtype=bool)[which % parameters]
        trials = np.clip(here + strides[:, None] * (here - best[rows]), 0, 1)
        goes_on = (strides > _FIRST_STRIDE / 2) & (trials != here)[is_profiled]
        rows, which, strides, trials, is_profiled = (
            each[goes_on] for each in (rows, which, strides, trials, is_profiled)
        )
        if not len(rows):
            break
        scores = objective(rows, trials[:, None])[:, 0]
        trials, scores = newton_refine(objective, rows, trials, scores, ~is_profiled, rounds=2)
        is_near = scores >= threshold[rows]
        edges[rows[is_near], which[is_near]] = trials[is_near]
        strides = np.where(is_near, np.minimum(2 * strides, 1), strides / 3)


def _outermost(places: np.ndarray) -> np.ndarray:
    """Return the place with the lowest value of each parameter, then that with the highest."""
    return pick(places, np.hstack([places.argmin(axis=1), places.argmax(axis=1)]))


def _beyond(edges: np.ndarray, best: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return places to try: outwards, along the lines between edges, to one side, and in the mirror."""
    _, count, parameters = edges.shape
    own = np.repeat(np.arange(count), _TRIES_PER_EDGE)
    outwards, across, aside = 10 ** random.uniform(-3, 0, (3, len(own), 1))
    one, other = random.integers(0, count, (2, len(own)))
    jitter = random.standard_normal((len(own), parameters)) * np.ptp(edges, axis=1)[:, None] / 4
    moves = outwards * (edges[:, own] - best) + across * (edges[:, one] - edges[:, other]) + aside**2 * jitter
    return np.hstack([edges[:, own] + moves, 2 * best - edges])
