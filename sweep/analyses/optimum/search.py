"""The whole search: over the box as it is given, and again by the logarithm where much happens close to 0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sweep.analyses.optimum.brent import search_line
from sweep.analyses.optimum.multivariate import search_space
from sweep.analyses.optimum.objective import Found, Objective, Starts

# Distances from 0, as shares of a range. Only the last is within reach of evenly spread samples.
_TINY, _SMALL, _RESOLVED = 1e-9, 1e-3, 0.03
# How close to 0 the second search looks. A parameter at whose 0 a run fails may be a period or a time scale,
# and runs at its smallest values would never end.
_DEEPEST, _DEEPEST_IF_SINGULAR = 1e-14, 1e-7


Outcome = TypeVar("Outcome", Found, Starts)


def with_extents(objective: Objective) -> Found:
    """Return the best place, and the ends of those that are nearly the best."""
    return search_line(objective) if len(objective.problem.box) == 1 else search_space(objective)


def search(objective: Objective, method: Callable[[Objective], Outcome]) -> Outcome:
    """Return what a method finds in the unit box, as values of the parameters."""
    problem, shares = objective.problem, method(objective)
    found = type(shares)(shares.score, *map(problem.values, shares[1:]))
    depths = _depths(objective, shares)
    for pattern in np.unique(depths[depths.any(axis=1)], axis=0):
        (rows,) = np.nonzero((depths == pattern).all(axis=1))
        box = {
            name: replace(bounds, finest=depth) if depth else bounds
            for (name, bounds), depth in zip(problem.box.items(), pattern, strict=True)
        }
        again = search(replace(objective.only(rows), problem=replace(problem, box=box)), method)
        is_better = again.score - problem.noise * abs(again.score) > found.score[rows]
        for old, new in zip(found, again, strict=True):
            old[rows[is_better]] = new[is_better]
    return found


def _depths(objective: Objective, found: Found | Starts) -> np.ndarray:
    """Return the `finest` with which each point must search each parameter again; 0 where it need not."""
    box = list(objective.problem.box.values())
    depths = np.zeros((objective.size, len(box)))
    holding_zero = [k for k, x in enumerate(box) if x.low <= 0 <= x.high and not (x.step or x.finest)]
    probes = [{k: way} for k in holding_zero for way in [1] * (box[k].high > 0) + [-1] * (box[k].low < 0)]
    # Rates such as those of predation and conversion may all have to be small before any does better.
    together = [{k: 1 if box[k].high > 0 else -1 for k in holding_zero}] * (len(holding_zero) > 1)
    if not probes:
        return depths
    needed = _needed_depths(objective, found, probes + together)
    for (k,), depth in zip(probes, needed.T, strict=False):
        depths[:, k] = np.maximum(depths[:, k], depth)
    if together:
        depths[:, holding_zero] += np.where(depths.any(axis=1), 0, needed[:, -1])[:, None]
    return depths


def _needed_depths(
    objective: Objective, found: Found | Starts, probes: Sequence[Mapping[int, int]]
) -> np.ndarray:
    """For each probe, move some parameters from their best values to 0, and from there each its own way.

    The samples have stepped over the scale at which the model works if a value close to 0 beats the best,
    or if the objective changes as much within a thousandth of the range as within a thirtieth.
    """
    box, noise = list(objective.problem.box.values()), 100 * objective.problem.noise
    ways = np.array([[probe.get(k, 0) for k in range(len(box))] for probe in probes])
    zeros, best = np.array([-x.low / (x.high - x.low) for x in box]), found.score[:, None]

    def scores(distances: np.ndarray) -> np.ndarray:
        """Take an array by kind of distance, point and probe."""
        places = np.where(ways, np.clip(zeros + ways * distances[..., None], 0, 1), found.best[:, None])
        flat = objective(np.arange(objective.size), np.hstack(list(places)))
        return flat.reshape(objective.size, len(distances), -1).swapaxes(0, 1)

    at_zero, small, resolved = scores(np.reshape([0, _SMALL, _RESOLVED], (-1, 1, 1)))
    is_regular = np.isfinite(at_zero)
    closest = np.maximum(small, scores(np.where(is_regular, _TINY, _SMALL)[None])[0])
    is_better = (closest - noise * abs(closest) > best) | np.isneginf(best)
    usual = abs(resolved - at_zero) / 2 + abs(best - at_zero) / 100 + noise * abs(at_zero)
    is_abrupt = is_regular & ((abs(small - at_zero) > usual) | np.isneginf(small))
    return (is_better | is_abrupt) * np.where(is_regular, _DEEPEST, _DEEPEST_IF_SINGULAR)
