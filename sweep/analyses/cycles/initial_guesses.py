"""Guesses at cycles, from runs that start in several places all along the parameter's range."""

from itertools import product

import numpy as np

from sweep.analyses.cycles.flow_map import FlowMap, ShootingSegments
from sweep.analyses.cycles.orbit import PHASE, Orbit

_RTOL = 1e-7
_SETTLED, _NEARLY = 1e-5, 0.05  # relative gaps after a period
_SHORT = 8  # laps. A longer cycle is one of countless windows in chaos, unless it is met at several values.
_MOST_UNSETTLED = 48  # guesses from runs that have not settled
_MOST_FACE_STATES = 8  # Beyond this, populations are left out one at a time.
_FACE_VALUES = 6
_FIRST_HORIZON, _ROUNDS = 300, 4  # time scales in an autonomous run; each round is four times longer


def initial_guesses(flow: FlowMap, low: float, high: float, longest: int) -> tuple[list[Orbit], np.ndarray]:
    """Return guesses with one node each, shortest first, and rows of states that show their usual sizes."""
    count, tries = (256, 6) if flow.is_map else (32, 3)
    values = low + (high - low) * (np.arange(count) + np.sqrt(0.3)) / count
    own, random = flow.values(flow.system.starts, values), np.random.default_rng(0)
    usual = np.where(own == 0, 0.1 * (np.abs(own).max() or 1), own)
    starts = [own, *(usual * 10 ** random.uniform(-2, 0.7, own.shape) for _ in range(tries))]
    few = slice(count // _FACE_VALUES // 2, None, count // _FACE_VALUES)
    faces = [usual[few] * kept for kept in _faces(flow, usual[count // 2], values[count // 2])]
    states = np.concatenate([*starts, *faces])
    values = np.concatenate([*[values] * len(starts), *[values[few]] * len(faces)])
    guesses, seen = (
        _autonomous(flow, states, values) if flow.is_autonomous else _forced(flow, states, values, longest)
    )
    return guesses, np.concatenate([own, seen])


def _faces(flow: FlowMap, states: np.ndarray, value: float) -> np.ndarray:
    """Return each choice of states to keep, such that the others stay 0."""
    is_small = flow.size <= _MOST_FACE_STATES
    kept = np.array(list(product((0, 1), repeat=flow.size))[:-1]) if is_small else 1 - np.eye(flow.size)
    span = (
        _time_scale(flow, states[None], value)
        if flow.is_autonomous
        else flow.size * flow.forcing_period(value)
    )
    found = flow.summarise(ShootingSegments(states * kept, 0.0, float(span), value), rtol=_RTOL)
    is_face = ((found.ends == 0) | (kept == 1)).all(1)
    return kept[is_face & ((found.highs != 0) | (found.lows != 0)).any(1) | (is_face & ~kept.any(1))]


def _time_scale(flow: FlowMap, states: np.ndarray, values: np.ndarray | float) -> float:
    speeds = np.abs(flow.values(flow.system.rates, values, states) / states)
    speeds = np.where(np.isfinite(speeds), speeds, 0).max(1)
    return 1 / float(np.median(speeds[speeds > 0])) if speeds.any() else 1.0


def _autonomous(flow: FlowMap, states: np.ndarray, values: np.ndarray) -> tuple[list[Orbit], np.ndarray]:
    """Run on, for longer and longer, until each run is steady or has a period."""
    guesses, seen, span = [], [states[:0]], _FIRST_HORIZON * _time_scale(flow, states, values)
    for _ in range(_ROUNDS):
        found = flow.summarise(
            ShootingSegments(states, 0.0, span, values), span / 2, _RTOL, is_repeated=False
        )
        period, sizes = found.period, np.maximum(found.highs, -found.lows)
        moves = (found.highs - found.lows > 100 * _RTOL * sizes).any(1)
        for row in np.flatnonzero(period > 0):
            guesses.append(Orbit(found.ends[row][None], period[row], values[row]))
        seen.append(found.ends[(period > 0) | ~moves])
        goes_on = moves & ~(period > 0)
        states, values, span = found.ends[goes_on], values[goes_on], 4 * span
        if not len(states):
            break
    return sorted(guesses, key=lambda guess: guess.period), np.concatenate(seen)


def _forced(
    flow: FlowMap, states: np.ndarray, values: np.ndarray, longest: int
) -> tuple[list[Orbit], np.ndarray]:
    """Look once a lap, after a transient, for the states to come round again."""
    periods, phase = flow.forcing_period(values), 0.0 if flow.is_map else PHASE
    transient = max(100, 4000 // periods.max()) if flow.is_map else 150
    history = [states]
    for offset, laps in [(0, transient + phase), *[(phase, 1)] * (2 * longest + 8)]:
        segments = ShootingSegments(history[-1], offset * periods, laps * periods, values)
        history.append(flow.summarise(segments, segments.span, _RTOL).ends)
    past = np.array(history[1:])

    def gaps(laps: int) -> np.ndarray:
        sizes = np.abs(past[laps:]) + np.abs(past[:-laps]) + 1e-200
        return np.nan_to_num((np.abs(past[laps:] - past[:-laps]) / sizes).max(2), nan=np.inf)

    def guess(row: int, laps: int, when: int) -> Orbit:
        return Orbit(past[when, row][None], laps * periods[row], values[row], laps, phase)

    returns = [gaps(laps) for laps in range(1, longest + 1)]
    last = np.array([each[-1] for each in returns])
    best = (last <= np.maximum(10 * last.min(0), _SETTLED**2 if flow.is_map else _SETTLED)).argmax(0) + 1
    is_settled, is_near = last.min(0) < _SETTLED, last.min(0) < _NEARLY
    is_common = [laps <= _SHORT or len(set(values[is_settled & (best == laps)])) > 1 for laps in best]
    guesses = [guess(row, best[row], -1) for row in np.flatnonzero(is_settled & is_common).tolist()]
    guesses += [guess(row, best[row], -1) for row in _some(is_near & ~is_settled & (best <= _SHORT))]
    # Short cycles that are unstable throughout lie near the closest returns of whatever else there is.
    for laps, each in enumerate(returns[:4], 1):
        rows = _some(np.isfinite(last[0]) & ~(is_settled & (best <= laps)), _MOST_UNSETTLED // 6)
        guesses += [guess(row, laps, int(each[:, row].argmin())) for row in rows]
    return sorted(guesses, key=lambda each: each.laps), past[-1, is_settled]


def _some(is_wanted: np.ndarray, most: int = _MOST_UNSETTLED) -> np.ndarray:
    rows = np.flatnonzero(is_wanted)
    return rows[:: -(-len(rows) // most) or 1]
