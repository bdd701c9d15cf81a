"""The search over several parameters: scatter, evolve, polish, and then feel for the edges of the peak."""

import numpy as np

from sweep.analyses.optimum.evolution import evolve, population_size
from sweep.analyses.optimum.landscape import Found, Landscape, best_first, pick
from sweep.analyses.optimum.polish import polish

_RIVAL_PEAKS, _CONTENDERS = 4, 192
_RAYS = np.geomspace(1e-6, 1, 13)
_ROUNDS_OF_REACHING, _TRIES_PER_EDGE = 24, 8


def search_space(landscape: Landscape) -> Found:
    """Return the best place in the box."""
    rows, parameters = np.arange(landscape.size), len(landscape.goal.box)
    size = population_size(parameters)
    scattered = _scatter(max(landscape.goal.samples, size), parameters)
    scores = landscape(rows, np.broadcast_to(scattered, (landscape.size, *scattered.shape)))
    fittest = best_first(scores)[:, : max(size, _CONTENDERS)]
    places, scores = scattered[fittest], pick(scores, fittest)
    best, top = evolve(landscape, places[:, :size], scores[:, :size])

    # A population may leave a narrow peak for a broad one before any member has reached its top.
    rivals = _loneliest(places)
    starts = np.concatenate([best[:, None], pick(places, rivals)], axis=1)
    start_scores = np.column_stack([top, pick(scores, rivals)])
    owners = np.repeat(rows, starts.shape[1])
    peaks, heights = polish(landscape, owners, starts.reshape(-1, parameters), start_scores.ravel())
    places = np.concatenate([peaks.reshape(starts.shape), places], axis=1)
    return _reach(landscape, places, np.hstack([heights.reshape(start_scores.shape), scores]))


def _scatter(count: int, parameters: int) -> np.ndarray:
    """Return a Latin hypercube: every parameter's range is covered evenly."""
    random = np.random.default_rng(0)
    strata = random.permuted(np.tile(np.arange(count), (parameters, 1)), axis=1).T
    return (strata + random.random(strata.shape)) / count


def _loneliest(places: np.ndarray) -> np.ndarray:
    """Of places in descending order of score, return those farthest from any better one (Preuss 2010)."""
    distances = sum((x[:, :, None] - x[:, None]) ** 2 for x in np.moveaxis(places, -1, 0))
    is_better = np.tri(places.shape[1], k=-1, dtype=bool)
    return best_first(np.where(is_better, distances, np.inf).min(axis=2))[:, :_RIVAL_PEAKS]


def _reach(landscape: Landscape, places: np.ndarray, scores: np.ndarray) -> Found:
    """Push outwards, for each end of each parameter, the most extreme place that is nearly the best.

    The other parameters move too, so that a ridge along which they make up for each other is followed.
    """
    rows, parameters = np.arange(landscape.size), places.shape[2]
    top, best = scores.max(axis=1), pick(places, scores.argmax(axis=1))
    threshold, ways = (
        landscape.goal.threshold(top)[:, None],
        np.vstack([-np.eye(parameters), np.eye(parameters)]),
    )
    edges, random = np.repeat(best[:, None], len(ways), axis=1), np.random.default_rng(0)

    def with_nearly_best(trials: np.ndarray, trial_scores: np.ndarray) -> np.ndarray:
        known = np.concatenate(
            [edges, np.where((trial_scores >= threshold)[..., None], trials, best[:, None])], 1
        )
        return pick(known, np.hstack([known.argmin(axis=1), known.argmax(axis=1)]))

    edges = with_nearly_best(places, scores)
    trials = best[:, None] + (_RAYS[:, None, None] * ways).reshape(-1, parameters)
    own = np.repeat(np.arange(len(ways)), _TRIES_PER_EDGE)
    for _ in range(_ROUNDS_OF_REACHING):
        trials = np.clip(trials, 0, 1)
        edges = with_nearly_best(trials, landscape(rows, trials))
        outwards, across, aside = 10 ** random.uniform(-3, 0.3, (3, len(own), 1))
        one, other = random.integers(0, len(ways), (2, len(own)))
        jitter = aside * random.standard_normal((len(own), parameters)) * np.ptp(edges, axis=1)[:, None] / 4
        trials = edges[:, own] + outwards * (edges[:, own] - best[:, None])
        trials += across * (edges[:, one] - edges[:, other]) + jitter
    return Found(best, edges.min(axis=1), edges.max(axis=1))
