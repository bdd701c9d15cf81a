"""The whole search: over the box as it is given, and again by the logarithm where much happens close to 0."""

from dataclasses import replace

import numpy as np

from sweep.analyses.optimum.brent import search_line
from sweep.analyses.optimum.multivariate import search_space
from sweep.analyses.optimum.objective import Found, Objective

# Distances from 0, as shares of a range. Only the last is within reach of evenly spread samples.
_TINY, _SMALL, _RESOLVED = 1e-9, 1e-3, 0.03
# How close to 0 the second search looks. A parameter at whose 0 a run fails may be a period or a time scale,
# and runs at its smallest values would never end.
_DEEPEST, _DEEPEST_IF_SINGULAR = 1e-14, 1e-7


def search(objective: Objective) -> Found:
    """Return the best values of the parameters, and the ends of those that are nearly the best."""
    problem = objective.problem
    shares = search_line(objective) if len(problem.box) == 1 else search_space(objective)
    found = Found(shares.score, *map(problem.values, shares[1:]))
    depths = np.stack([_depth(objective, shares, k) for k in range(len(problem.box))], axis=1)
    for pattern in np.unique(depths[depths.any(axis=1)], axis=0):
        (rows,) = np.nonzero((depths == pattern).all(axis=1))
        box = {
            name: replace(bounds, finest=depth) if depth else bounds
            for (name, bounds), depth in zip(problem.box.items(), pattern, strict=True)
        }
        again = search(replace(objective.only(rows), problem=replace(problem, box=box)))
        is_better = again.score - problem.noise * abs(again.score) > found.score[rows]
        for old, new in zip(found, again, strict=True):
            old[rows[is_better]] = new[is_better]
    return found


def _depth(objective: Objective, found: Found, position: int) -> np.ndarray:
    """Return the `finest` with which each point must search a parameter again; 0 where it need not.

    It must if a value close to 0 beats the best, or if the objective changes as much within a thousandth of
    the range as within a thirtieth. Then the samples have stepped over the scale at which the model works.
    """
    bounds, noise = list(objective.problem.box.values())[position], 100 * objective.problem.noise
    depth, rows = np.zeros(objective.size), np.arange(objective.size)
    if bounds.step or bounds.finest or not bounds.low <= 0 <= bounds.high:
        return depth
    zero = -bounds.low / (bounds.high - bounds.low)

    def scores(*distances: np.ndarray | float) -> np.ndarray:
        places = np.repeat(found.best[:, None], len(distances), axis=1)
        for k, distance in enumerate(distances):
            places[:, k, position] = np.clip(zero + distance, 0, 1)
        return objective(rows, places).T

    for way in [1] * (bounds.high > 0) + [-1] * (bounds.low < 0):
        at_zero, small, resolved = scores(0, way * _SMALL, way * _RESOLVED)
        is_regular = np.isfinite(at_zero)
        (tiny,) = scores(way * np.where(is_regular, _TINY, _SMALL))
        closest = np.maximum(tiny, small)
        is_better = (closest - noise * abs(closest) > found.score) | np.isneginf(found.score)
        usual = abs(resolved - at_zero) / 2 + abs(found.score - at_zero) / 100 + noise * abs(at_zero)
        is_abrupt = is_regular & ((abs(small - at_zero) > usual) | np.isneginf(small))
        depth = np.where(is_better | is_abrupt, np.where(is_regular, _DEEPEST, _DEEPEST_IF_SINGULAR), depth)
    return depth
