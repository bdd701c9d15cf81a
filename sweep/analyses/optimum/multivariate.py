"""The search over several parameters: a Latin hypercube, differential evolution, then Newton's method."""

import numpy as np

from sweep.analyses.optimum.jade import evolve, population_size
from sweep.analyses.optimum.newton_refine import newton_refine
from sweep.analyses.optimum.objective import Found, Objective, Starts, best_first, pick
from sweep.analyses.optimum.profile_intervals import with_profile_intervals

_RIVAL_PEAKS, _MORE_RIVALS, _CONTENDERS = 4, 16, 192


def search_space(objective: Objective) -> Found:
    """Return the best place in the box."""
    rows, parameters = np.arange(objective.size), len(objective.problem.box)
    starts, start_scores, places, scores = _evolved(objective)
    owners = np.repeat(rows, starts.shape[1])
    peaks, heights = newton_refine(objective, owners, starts.reshape(-1, parameters), start_scores.ravel())
    places = np.concatenate([peaks.reshape(starts.shape), places], axis=1)
    return with_profile_intervals(objective, places, np.hstack([heights.reshape(start_scores.shape), scores]))


def scatter(objective: Objective) -> Starts:
    """Return the samples to climb from, for a caller that has a better way to climb than Newton's."""
    places, scores = _fittest_samples(objective)
    return Starts(scores[:, 0], places[:, 0], pick(places, _most_isolated(places, _RIVAL_PEAKS + 1)[:, 1:]))


def survey(objective: Objective) -> Starts:
    """Return the best place after evolution, and for a harder problem more of the samples to climb from."""
    starts, scores, places, _ = _evolved(objective)
    return Starts(scores[:, 0], starts[:, 0], pick(places, _most_isolated(places, _MORE_RIVALS)[:, 1:]))


def _fittest_samples(objective: Objective) -> tuple[np.ndarray, np.ndarray]:
    """Return the best of the places that are tried all over the box, in order, and their scores."""
    rows, parameters = np.arange(objective.size), len(objective.problem.box)
    size = population_size(parameters)
    scattered = _latin_hypercube(max(objective.problem.samples, size), parameters)
    scores = objective(rows, np.broadcast_to(scattered, (objective.size, *scattered.shape)))
    fittest = best_first(scores)[:, : max(size, _CONTENDERS)]
    return scattered[fittest], pick(scores, fittest)


def _evolved(objective: Objective) -> tuple[np.ndarray, ...]:
    """Return the places to climb from, the best first, and the fittest samples; each with their scores."""
    places, scores = _fittest_samples(objective)
    size = population_size(places.shape[2])
    best, top = evolve(objective, places[:, :size], scores[:, :size])

    # A population may leave a narrow peak for a broad one before any member has reached its top.
    rivals = _most_isolated(places, _RIVAL_PEAKS)
    starts = np.concatenate([best[:, None], pick(places, rivals)], axis=1)
    return starts, np.column_stack([top, pick(scores, rivals)]), places, scores


def _latin_hypercube(count: int, parameters: int) -> np.ndarray:
    """Return places that cover every parameter's range evenly."""
    random = np.random.default_rng(0)
    strata = random.permuted(np.tile(np.arange(count), (parameters, 1)), axis=1).T
    return (strata + random.random(strata.shape)) / count


def _most_isolated(places: np.ndarray, count: int) -> np.ndarray:
    """Of places in descending order of score, return those farthest from any better one (Preuss 2010)."""
    not_better = np.where(np.tri(places.shape[1], k=-1), 0, np.inf).astype(np.float32)
    # A point at a time, so that the distances stay in the cache.
    distances = [
        sum((np.subtract.outer(x, x) ** 2 for x in own), not_better).min(axis=1)
        for own in np.ascontiguousarray(places.swapaxes(1, 2), np.float32)
    ]
    return best_first(np.array(distances))[:, :count]
