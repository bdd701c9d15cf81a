"""Differential evolution that tunes itself, after JADE (Zhang and Sanderson 2009), for many points at once.

All points use the same random numbers, so that a point's result does not depend on its neighbours.
"""

import numpy as np

from sweep.analyses.optimum.objective import Objective, best_first, pick

_ELITE = 0.2  # the share of a population towards which the others are drawn
_LEARNING, _WHOLE_MOVES = 0.1, 0.3
_GENERATIONS_PER_PARAMETER = 300
# A population has converged when its places, or its scores, are this close. Newton's method does the rest.
_GATHERED, _LEVEL = 1e-5, 1e-6


def population_size(parameters: int) -> int:
    """Return the number of members: enough for many peaks, and a whole number of vector registers."""
    return 16 * parameters


def evolve(objective: Objective, places: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Improve a population for each point until it has gathered. Return each one's best place and score."""
    points, size, parameters = places.shape
    random, box = np.random.default_rng(0), list(objective.problem.box.values())
    rows, means = np.arange(points), np.full((2, points, 1), 0.5)
    best, top = places[:, 0].copy(), scores[:, 0].copy()
    # Measured against its size alone, a score with a large constant in it would look level from the start.
    spread = np.ptp(scores, axis=1)
    for _ in range(_GENERATIONS_PER_PARAMETER * parameters):
        strides = np.clip(abs(means[0] + 0.1 * random.standard_cauchy(size)), 0.01, 1)
        mixings = np.clip(means[1] + 0.1 * random.standard_normal(size), 0, 1)
        leaders = pick(places, best_first(scores)[:, random.integers(0, round(_ELITE * size), size)])
        ring = random.permutation(size)
        mutants = places + strides[..., None] * (
            leaders - places + places[:, ring] - places[:, np.roll(ring, 1)]
        )
        # Going half way to a bound, and not onto it, keeps a population from piling up there.
        mutants = np.where((mutants < 0) | (mutants > 1), (places + (mutants > 1)) / 2, mutants)
        chances = random.random((size, parameters))
        chances[np.arange(size), random.integers(0, parameters, size)] = -1  # At least one must change.
        # Some always move in every parameter at once, which alone can follow a thin, slanting ridge.
        is_whole = random.random((size, 1)) < _WHOLE_MOVES
        trials = np.where((chances < mixings[..., None]) | is_whole, mutants, places)
        trial_scores = objective(rows, trials)

        has_won = trial_scores > scores
        for mean, values, weights in zip(
            means, (strides, mixings), (strides * has_won, has_won & ~is_whole[:, 0]), strict=True
        ):
            winning = (values * weights).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
            mean += _LEARNING * np.nan_to_num(winning - mean)
        # A tie moves too, to cross a plateau.
        places = np.where((trial_scores >= scores)[..., None], trials, places)
        scores = np.maximum(trial_scores, scores)

        best[rows], top[rows] = pick(places, scores.argmax(axis=1)), scores.max(axis=1)
        widths = [bounds.cell / 2 + _GATHERED * bounds.scale(best[rows, k]) for k, bounds in enumerate(box)]
        is_spread = (np.ptp(places, axis=1) > np.stack(widths, -1)).any(axis=1)
        level = np.maximum(
            _LEVEL * np.fmin(spread[rows], abs(top[rows])), objective.problem.noise * abs(top[rows])
        )
        goes_on = is_spread & (np.ptp(scores, axis=1) > np.maximum(level, objective.problem.tolerance))
        rows, places, scores, means = rows[goes_on], places[goes_on], scores[goes_on], means[:, goes_on]
        if not len(rows):
            break
    return best, top
