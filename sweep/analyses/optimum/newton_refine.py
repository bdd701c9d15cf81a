"""Newton's method on differences, which takes a good place to the very top of its peak."""

import numpy as np

from sweep.analyses.optimum.objective import Objective, pick

_MOST_ROUNDS = 100
# Steps are tried from Newton's own to a short one straight uphill, as Levenberg and Marquardt would in turn.
_DAMPINGS = np.array([1e-12, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 1e3])


def newton_refine(
    objective: Objective,
    rows: np.ndarray,
    places: np.ndarray,
    scores: np.ndarray,
    is_free: np.ndarray | bool = True,
    rounds: int = _MOST_ROUNDS,
) -> tuple[np.ndarray, np.ndarray]:
    """Return better places and their scores, from one place for each entry of `rows`.

    Only the parameters that are marked as free move, and of those only the ones that move smoothly.
    """
    problem, places, scores = objective.problem, places.copy(), scores.copy()
    is_free = np.broadcast_to(
        is_free & np.array([not bounds.step for bounds in problem.box.values()]), places.shape
    )
    (live,) = np.nonzero(np.isfinite(scores) & is_free.any(axis=1))
    for _ in range(rounds):
        if not len(live):
            break
        here = places[live]
        scales = [bounds.scale(here[:, k]) for k, bounds in enumerate(problem.box.values())]
        spacing = 0.3 * problem.noise ** (1 / 3) * is_free[live] * np.stack(scales, -1)
        slope, bend = _differences(objective, rows[live], here, spacing)
        is_on_bound = ((here <= 0) & (slope < 0)) | ((here >= 1) & (slope > 0))
        moves = (
            _moves(slope * ~is_on_bound, bend * ~is_on_bound[:, None] * ~is_on_bound[..., None])
            * spacing[:, None]
        )
        # Lastly, whatever the slope leads to a bound that is close goes onto it.
        to_bound = np.where(abs(here - (slope > 0)) < 100 * spacing, (slope > 0) - here, 0)
        trials = np.clip(here[:, None] + np.concatenate([moves, to_bound[:, None]], axis=1), 0, 1)
        trial_scores = objective(rows[live], trials)
        choice = trial_scores.argmax(axis=1)
        gain = pick(trial_scores, choice) - scores[live]
        better = live[gain >= 0]
        places[better], scores[better] = (
            pick(trials, choice)[gain >= 0],
            pick(trial_scores, choice)[gain >= 0],
        )
        live = live[gain > problem.noise * abs(scores[live])]
    return places, scores


def _differences(
    objective: Objective, rows: np.ndarray, here: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and second derivatives in units of `spacing`; 0 where a run failed."""
    count = here.shape[1]
    unit, (i, j) = np.eye(count), np.triu_indices(count, 1)
    arms = np.vstack([unit, unit[i] + unit[j]])
    # Nothing is run outside the box, where a model may not be defined.
    centre = np.clip(here, spacing, 1 - spacing)
    scores = objective(rows, centre[:, None] + np.vstack([np.zeros(count), arms, -arms]) * spacing[:, None])
    ahead, behind = np.split(scores[:, 1:] - scores[:, :1], 2, axis=1)
    own, mixed = np.split(ahead + behind, [count], axis=1)
    bend = own[:, None] * unit
    bend[:, i, j] = bend[:, j, i] = (mixed - own[:, i] - own[:, j]) / 2
    slope = (ahead - behind)[:, :count] / 2
    slope, bend = (np.where(np.isfinite(each), each, 0) for each in (slope, bend))
    return slope + (bend * np.nan_to_num((here - centre) / spacing)[:, None]).sum(axis=2), bend


def _moves(slope: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """Return a move for each damping. Every curvature counts as that of a peak, so that all lead uphill."""
    curvatures, axes = np.linalg.eigh(bend)
    along = (axes * slope[..., None]).sum(axis=1)
    damping = _DAMPINGS[:, None] * np.maximum(abs(curvatures), 1e-6 * abs(along)).max(axis=1)[:, None, None]
    lengths = np.nan_to_num(along[:, None] / (abs(curvatures)[:, None] + damping))
    return (axes[:, None] * lengths[:, :, None]).sum(axis=3)
