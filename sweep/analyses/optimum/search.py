"""The whole search: over the box as it is given, and again by the logarithm where much happens close to 0."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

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
    depths = _depths(objective, shares)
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


def _depths(objective: Objective, found: Found) -> np.ndarray:
    """Return the `finest` with which each point must search each parameter again; 0 where it need not."""
    box = list(objective.problem.box.values())
    depths = np.zeros((objective.size, len(box)))
    holding_zero = [k for k, x in enumerate(box) if x.low <= 0 <= x.high and not (x.step or x.finest)]
    for k in holding_zero:
        for way in [1] * (box[k].high > 0) + [-1] * (box[k].low < 0):
            depths[:, k] = np.maximum(depths[:, k], _depth(objective, found, {k: way}))
    # Rates such as those of predation and conversion may all have to be small before any does better.
    if len(holding_zero) > 1:
        together = _depth(objective, found, {k: 1 if box[k].high > 0 else -1 for k in holding_zero})
        depths[:, holding_zero] += np.where(depths.any(axis=1), 0, together)[:, None]
    return depths


def _depth(objective: Objective, found: Found, ways: Mapping[int, int]) -> np.ndarray:
    """Move some parameters from their best values to 0, and from there each its own way, up or down.

    The samples have stepped over the scale at which the model works if a value close to 0 beats the best,
    or if the objective changes as much within a thousandth of the range as within a thirtieth.
    """
    box, noise = list(objective.problem.box.values()), 100 * objective.problem.noise

    def scores(*distances: np.ndarray | float) -> np.ndarray:
        places = np.repeat(found.best[:, None], len(distances), axis=1)
        for (column, distance), (k, way) in product(enumerate(distances), ways.items()):
            places[:, column, k] = np.clip(way * distance - box[k].low / (box[k].high - box[k].low), 0, 1)
        return objective(np.arange(objective.size), places).T

    at_zero, small, resolved = scores(0, _SMALL, _RESOLVED)
    is_regular = np.isfinite(at_zero)
    closest = np.maximum(small, scores(np.where(is_regular, _TINY, _SMALL))[0])
    is_better = (closest - noise * abs(closest) > found.score) | np.isneginf(found.score)
    usual = abs(resolved - at_zero) / 2 + abs(found.score - at_zero) / 100 + noise * abs(at_zero)
    is_abrupt = is_regular & ((abs(small - at_zero) > usual) | np.isneginf(small))
    return (is_better | is_abrupt) * np.where(is_regular, _DEEPEST, _DEEPEST_IF_SINGULAR)
