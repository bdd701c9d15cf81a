"""The search over several parameters: scatter, evolve, polish, and then feel for the edges of the peak."""

import numpy as np

from sweep.analyses.optimum.jade import evolve, population_size
from sweep.analyses.optimum.newton_refine import polish
from sweep.analyses.optimum.objective import Found, Landscape, best_first, pick
from sweep.analyses.optimum.profile_intervals import with_extent

_RIVAL_PEAKS, _CONTENDERS = 4, 192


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
    return with_extent(landscape, places, np.hstack([heights.reshape(start_scores.shape), scores]))


def _scatter(count: int, parameters: int) -> np.ndarray:
    """Return a Latin hypercube: every parameter's range is covered evenly."""
    random = np.random.default_rng(0)
    strata = random.permuted(np.tile(np.arange(count), (parameters, 1)), axis=1).T
    return (strata + random.random(strata.shape)) / count


def _loneliest(places: np.ndarray) -> np.ndarray:
    """Of places in descending order of score, return those farthest from any better one (Preuss 2010)."""
    not_better = np.where(np.tri(places.shape[1], k=-1), 0, np.inf).astype(np.float32)
    # A point at a time, so that the distances stay in the cache.
    distances = [
        sum((np.subtract.outer(x, x) ** 2 for x in own), not_better).min(axis=1)
        for own in np.ascontiguousarray(places.swapaxes(1, 2), np.float32)
    ]
    return best_first(np.array(distances))[:, :_RIVAL_PEAKS]
