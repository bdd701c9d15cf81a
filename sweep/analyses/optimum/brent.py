"""The search along one parameter: a scan, then parabolas and golden sections round its peaks (Brent 1973)."""

import numpy as np

from sweep.analyses.optimum.objective import Found, Objective, best_first, pick

_GOLDEN = (3 - 5**0.5) / 2
_SAMPLES_PER_PEAK, _SAMPLES_PER_HALVING = 12, 5  # A finer scan earns more work in the later stages too.
_MOST_HALVINGS, _MOST_ROUNDS = 30, 100


def search_line(objective: Objective) -> Found:
    """Return the best place along a box of one parameter."""
    problem, rows = objective.problem, np.arange(objective.size)
    (bounds,) = problem.box.values()
    # With only a few more values than samples, trying them all is as cheap as refining some.
    is_exhaustive = bounds.cell * 2 * problem.samples >= 1
    scan = bounds.snapped(np.linspace(0, 1, round(1 / bounds.cell) + 1 if is_exhaustive else problem.samples))
    places = np.tile(scan, (objective.size, 1))
    scores = objective(rows, places[..., None])
    if not is_exhaustive:
        tried, tried_scores = _refine_peaks(objective, scan, scores)
        places, scores = np.hstack([places, tried]), np.hstack([scores, tried_scores])
    top = scores.max(axis=1)
    is_near = scores >= problem.threshold(top)[:, None]
    low, high = (_edge(objective, places, is_near, problem.threshold(top), way) for way in (-1, 1))
    return Found(top, pick(places, scores.argmax(axis=1))[:, None], low[:, None], high[:, None])


def _refine_peaks(objective: Objective, scan: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """Return the places that were tried round the most promising peaks, and their scores."""
    padded = np.pad(scores, [(0, 0), (1, 1)], constant_values=-np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    # Between samples, even a pointed peak rises by less than it falls to the lower of its neighbours.
    lower = np.minimum(left, right)
    lower[:, [0, -1]] = np.maximum(left, right)[:, [0, -1]]
    promise = np.where((scores > left) & (scores >= right), 2 * scores - lower, -np.inf)
    promise[np.arange(len(scores)), scores.argmax(axis=1)] = np.inf
    peaks = best_first(np.nan_to_num(promise, nan=-np.inf, posinf=np.inf, neginf=-np.inf))
    peaks = peaks[:, : max(len(scan) // _SAMPLES_PER_PEAK, 1)]
    top = scores.max(axis=1, keepdims=True)
    rows, slots = np.nonzero((pick(promise, peaks) >= objective.problem.threshold(top)) & np.isfinite(top))
    around = np.clip(peaks[rows, slots, None] + [-1, 0, 1], 0, len(scan) - 1)
    history = _narrow(objective, rows, scan[around], scores[rows[:, None], around])
    tried = np.full((2, *peaks.shape, history.shape[-1]), np.nan)
    tried[1] = -np.inf
    tried[:, rows, slots] = history
    return list(tried.reshape(2, len(scores), -1))


def _narrow(objective: Objective, rows: np.ndarray, x: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Narrow brackets of three places `x`, of which the middle has the best score `f`.

    Return the places tried and their scores, with a column for each round.
    """
    (bounds,), noise = objective.problem.box.values(), objective.problem.noise
    history, widths = [], [np.full(len(rows), np.inf)] * 2
    for _ in range(_MOST_ROUNDS):
        left, right = x[:, 1] - x[:, 0], x[:, 2] - x[:, 1]
        to_left, to_right = f[:, 1] - f[:, 0], f[:, 1] - f[:, 2]
        least = np.maximum(bounds.cell, 0.1 * noise**0.5 * bounds.scale(x[:, 1]))
        is_flat = np.maximum(to_left, to_right) <= noise * abs(f[:, 1])
        (live,) = np.nonzero((np.maximum(left, right) > 1.5 * least) & ~is_flat)
        if not len(live):
            break
        room = np.where(right > left, right, -left)
        move = (to_left * right**2 - to_right * left**2) / (2 * (to_left * right + to_right * left))
        is_slow = (left + right > widths[-2] / 2) | ~np.isfinite(move)
        move = np.where(is_slow, _GOLDEN * room, move)
        # A peak on a bound most likely stays there, which one close look shows.
        move = np.where(np.minimum(left, right) == 0, 0.01 * room, move)
        is_cramped = (abs(move) < least) | (np.where(move > 0, right, left) < abs(move) + least / 2)
        trial = bounds.snapped(x[:, 1] + np.where(is_cramped, np.sign(room) * least, move))[live]
        score = objective(rows[live], trial[:, None, None])[:, 0]

        is_right, is_better = trial > x[live, 1], score > f[live, 1]
        for array, new in ((x, trial), (f, score)):
            array[live, np.where(is_right == is_better, 0, 2)] = np.where(is_better, array[live, 1], new)
            array[live[is_better], 1] = new[is_better]
        widths.append(left + right)
        history.append(np.full((2, len(rows)), [[np.nan], [-np.inf]]))
        history[-1][:, live] = trial, score
    return np.stack(history, -1) if history else np.empty((2, len(rows), 0))


def _edge(
    objective: Objective, places: np.ndarray, is_near: np.ndarray, threshold: np.ndarray, way: int
) -> np.ndarray:
    """Bisect between the outermost place that is nearly the best, on one side, and the next beyond it."""
    (bounds,) = objective.problem.box.values()
    inner = way * np.fmax.reduce(np.where(is_near, way * places, -np.inf), axis=1)
    outer = way * np.where(way * places > way * inner[:, None], way * places, np.inf).min(axis=1)
    outer = np.where(np.isfinite(outer), outer, inner)
    for _ in range(min(objective.problem.samples // _SAMPLES_PER_HALVING, _MOST_HALVINGS)):
        (rows,) = np.nonzero(abs(outer - inner) > 1.5 * bounds.cell)
        if not len(rows):
            break
        middle = bounds.snapped((inner[rows] + outer[rows]) / 2)
        is_inside = objective(rows, middle[:, None, None])[:, 0] >= threshold[rows]
        inner[rows[is_inside]], outer[rows[~is_inside]] = middle[is_inside], middle[~is_inside]
    return inner
