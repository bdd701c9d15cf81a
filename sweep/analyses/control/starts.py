"""The guesses from which a search begins: controls that are central, high, low, or by turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.analyses.control.formulation import shortfall
from sweep.analyses.control.meshes import Mesh
from sweep.analyses.control.solutions import Solutions, Solver

# The levels that are run, from high to low: between two bounds; from one; and about the model's own value.
_SHARES = np.array([0.98, 0.85, 0.5, 0.15, 0.02, 1e-3, 1e-5, 1e-8])
_DISTANCES = np.array([1e3, 30, 1, 0.1, 1e-2, 1e-3, 1e-5, 1e-8])
_OFFSETS = np.array([10, 1, 0, -0.1, -1, -10, 0.1, -100])
# The central, high and low level are each the first in their order that can be run.
_ORDERS = (2, 3, 1, 4, 5, 6, 7, 0), (0, 1, 2, 3, 4, 5, 6, 7), (4, 5, 6, 7, 3, 2, 1, 0)
# After the constant starts come some that are high late, early or in pulses, and then random ones.
_LATE_SHARES, _EARLY_SHARES, _PULSE_PERIODS = (0.5, 0.8, 0.9, 0.97), (0.05, 0.2, 0.5), (2, 3, 4, 6, 10)
# A strong barrier leads any start to the same path. The rivals have a weak one, and keep to their valleys.
_STRONG_BARRIER, _WEAK_BARRIER = 1e-1, 1e-3
_VANISHING = 1e-6  # An objective that falls below this share of its size at the start counts as zero.


def starts(
    solver: Solver, mesh: Mesh, points: np.ndarray, defaults: Sequence[float], count: int
) -> Solutions:
    """Return `count` guesses for each point at which some constant controls can be run on a mesh."""
    levels = np.stack(
        [_levels(low, high, own) for (low, high), own in zip(solver.bounds, defaults, strict=True)], 1
    )
    runs = solver.run(mesh, np.repeat(points, len(levels)), np.tile(levels, (len(points), 1)))

    def table(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(points), len(levels))

    formulation, is_usable, scales = solver.formulation, table(runs.is_smooth), {}
    is_positive = is_usable.copy()
    for constraint, own in zip(formulation.problem.constraints, formulation.requirements, strict=True):
        if own.record is None:
            name = formulation.measure_of(shortfall(constraint))
            is_positive &= table(runs[name]) == 0
            scales[name] = (table(runs[name]) > 0).any(axis=1).astype(float)
    is_usable = np.where(is_positive.any(axis=1, keepdims=True), is_positive, is_usable)
    chosen = np.stack([np.take(order, is_usable[:, order].argmax(axis=1)) for order in _ORDERS], 1)
    rows = np.arange(len(points))[:, None] * len(levels) + chosen

    size, at_rest = runs["magnitude"][rows[:, 0]], runs["magnitude at rest"][rows[:, 0]]
    largest = np.where(is_usable, table(runs["magnitude"]), 0).max(axis=1)
    size = np.where(size > 0, size, np.where(largest > 0, largest, 1))
    least = 1e-2 * size
    if formulation.problem.constraints:  # A start that breaks them may cost far less than any that does not.
        least = np.maximum(least, np.median(np.where(is_usable, table(runs["magnitude"]), 0), axis=1))
    # In an unstable system every constant control may cost vastly more than the best.
    scales["floor"] = _VANISHING * np.where((at_rest > 0) & (at_rest < size), at_rest, size)

    patterns = _patterns(count, levels.shape[1], len(mesh.deciding))
    patterns = patterns[..., np.searchsorted(mesh.deciding, np.arange(mesh.stages + 1), "right") - 1]
    controls = levels[chosen[:, patterns], np.arange(levels.shape[1])[:, None]]
    # A constant start has the scales of its own run, and any other those of the central one.
    like = rows[:, np.where(np.arange(count) < len(_ORDERS), np.arange(count), 0)].ravel()
    values = {name: np.repeat(x, count) for name, x in scales.items()}
    values["magnitude"] = np.maximum(runs["magnitude"][like], np.repeat(least, count))
    values["start"] = np.tile(np.arange(count), len(points))
    values["barrier"] = np.where(values["start"] == 0, _STRONG_BARRIER, _WEAK_BARRIER)
    values |= solver.open_loop(controls.reshape(-1, *controls.shape[2:]))
    return replace(runs.only(like), mesh=mesh).with_values(values).only(runs.is_smooth[like])


def _patterns(count: int, controls: int, decisions: int) -> np.ndarray:
    """Return, by start, control and decision, 0 for the central level, 1 for the high and 2 for the low."""
    k, random = np.arange(decisions), np.random.default_rng(0)
    found = [np.full((controls, decisions), level) for level in range(len(_ORDERS))]
    if controls > 1:
        found += [1 + (np.arange(controls)[:, None] + side + 0 * k) % 2 for side in (0, 1)]
    are_high = [k >= min(share * decisions, decisions - 1) for share in _LATE_SHARES]
    are_high += [k <= share * decisions for share in _EARLY_SHARES]
    are_high += [(decisions - 1 - k) % period == 0 for period in _PULSE_PERIODS]
    found += [np.tile(2 - is_high, (controls, 1)) for is_high in are_high]
    while len(found) < count:
        blocks = round(decisions ** random.uniform(0.3, 1))
        found.append(random.integers(0, len(_ORDERS), (controls, blocks))[:, k * blocks // decisions])
    return np.array(found[:count])


def _levels(low: float, high: float, default: float) -> np.ndarray:
    if high - low < np.inf:
        return low + (high - low) * _SHARES
    if low == -np.inf and high == np.inf:
        return default + (abs(default) or 1) * _OFFSETS
    end, sign = (low, 1) if low > -np.inf else (high, -1)
    return end + sign * (abs(default - end) or abs(end) or 1) * _DISTANCES
