"""Where the residents have settled: at rest, on a cycle, or neither.

Residents that are within 2% of repeating at `until` are run on until they do. So the attractor is one
that the run itself reaches, and its states are known as precisely as the solver can give them.
"""

from typing import NamedTuple

import numpy as np

from sweep.execution.failures import Note
from sweep.kernels.analysis.autodiff import gradients, rounding_scale
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.recorders.recurrence import KEPT
from sweep.kernels.integrate.recorders.regimes import Regime
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.kernels.model.system import DISCARD, RTOL, UNTIL
from sweep.kernels.solve.residual import residual
from sweep.simulation.growth.invasion import RESUMES, SINCE, Invasion, resident
from sweep.simulation.growth.matrices import Matrices
from sweep.simulation.growth.points import Points

_NEAR = 2e-2
_ROUNDING, _CLOSED_MAP, _CLOSED_IN_RTOLS = 1e-14, 1e-10, 100
_MOST_ROUNDS = 6  # of running on, each twice as long as the one before
_NO_PERIOD = 0.382  # A share of the run after which states that are not at rest are unlikely to repeat.
_RELAXED, _CONSERVED, _MOST_FOR_EIGENVALUES = 5, 1e-9, 32  # e-folds; a share of the fastest rate; residents
_LENGTHS_WATCHED = 3  # of the run, in which a cycle is looked for


class Attractors(NamedTuple):
    """What is known of the residents at each point. Where they do not repeat, `lap` is NaN.

    Attributes
    ----------
    states
        A row for each point, at the time `resumed`: the last whole number of periods up to `until`.
    lap
        The time after which the residents and the forcing repeat together. At rest, any time does.
    """

    states: np.ndarray
    resumed: np.ndarray
    lap: np.ndarray
    is_at_rest: np.ndarray


class _Excursion(NamedTuple):
    """The rows of the record `Excursion`, each with a row for each point."""

    earlier: np.ndarray
    last: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    rates: np.ndarray

    def only(self, mask: np.ndarray) -> "_Excursion":
        return _Excursion(*(part[mask] for part in self))

    @property
    def peaks(self) -> np.ndarray:
        return np.maximum(self.highs, -self.lows)


def resuming(points: Points, states: np.ndarray) -> Points:
    """Return the points, with their residents to start from some states."""
    return points.using({RESUMES: 1.0, **{resident(k): column for k, column in enumerate(states.T)}})


def settle(invasion: Invasion, points: Points) -> Attractors:
    """Find each point's attractor, and note the points whose residents are still on their way to one.

    The points must have the input `END`.
    """
    system, count = invasion.system, invasion.residents
    until, period = points.each(UNTIL), points.each(invasion.period)
    resumed = np.floor(until / period * (1 + 1e-12)) * period if invasion.is_forced else until
    points = points.using({SINCE: np.minimum(points.each(DISCARD), resumed)})
    is_open = np.isfinite(period) & points.each(invasion.is_regular)
    states = np.full((len(points), count), np.nan)
    is_closed = is_open & (not count)
    if count and invasion.are_residents_autonomous:
        states[:] = np.transpose([points.each(start) for start in system.starts[:count]])
        is_closed = is_open & are_at_rest(invasion, points, states)
    is_free = not (invasion.is_forced or system.is_map)
    lap = np.where(until > 0, _NO_PERIOD * until, 1) if is_free else period.copy()
    is_at_rest = is_closed.copy()

    if (rest := is_open & ~is_closed).any():
        own = points.only(rest)
        first = _excursion(invasion, own.using({UNTIL: resumed[rest], DISCARD: resumed[rest]}), False)
        span = resumed[rest] if is_free else np.maximum(resumed[rest], period[rest])
        longer = np.maximum(span, _relaxation_time(invasion, own, first))
        stride = _NO_PERIOD * longer if is_free else lap[rest]
        states[rest], _, is_closed[rest] = _close(invasion, own, first, stride, longer, False)
        is_at_rest = is_closed.copy()
        if (moving := ~is_closed[rest] & (span > 0) & (own.status[own.rows] < FIRST_FAILURE)).any():
            rows, first = np.flatnonzero(rest)[moving], first.only(moving)
            found = _cycles(invasion, own.only(moving), first, period[rows], span[moving])
            states[rows], lap[rows], is_closed[rows] = found
    return Attractors(
        states, resumed, np.where(is_closed, lap, np.nan), is_at_rest & (not invasion.is_forced)
    )


def are_at_rest(invasion: Invasion, points: Points, states: np.ndarray) -> np.ndarray:
    """Test whether the residents' changes vanish at some states, but for rounding."""
    system = invasion.system
    changes = residual(system)
    changes, leaves = changes[: invasion.residents], dict(zip(system.states, states.T, strict=False))
    sizes = points.values(rounding_scale(changes, varying_in(changes)), leaves)
    is_still = np.ones(len(points), bool)
    for change, size in zip(points.values(changes, leaves), sizes, strict=True):
        is_still &= abs(change) <= _ROUNDING * size
    return is_still


def _relaxation_time(invasion: Invasion, points: Points, run: _Excursion) -> np.ndarray:
    """Return the time in which an ODE's residents would relax to a steady state close by, or else 0.

    Over a shorter time, a slow drift would pass for rest.
    """
    system, count, found = invasion.system, invasion.residents, np.zeros(len(points))
    if system.is_map or not invasion.are_residents_autonomous or count > _MOST_FOR_EIGENVALUES:
        return found
    rows = gradients(system.rates[:count], system.states[:count])
    places = {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items()}
    entries = points.values(list(places.values()), dict(zip(system.states, run.last.T, strict=False)))
    jacobians = Matrices(dict(zip(places, entries, strict=True)), count, len(points))
    for batch in jacobians.batches(jacobians.are_finite()):
        speeds = abs(np.linalg.eigvals(jacobians.dense(batch)))
        fastest = speeds.max(axis=1, keepdims=True)
        slowest = np.where(speeds > _CONSERVED * fastest, speeds, np.inf).min(axis=1)
        is_close = (abs(run.rates[batch]) <= _NEAR * fastest * run.peaks[batch].max(axis=1)[:, None]).all(1)
        found[batch] = np.where(is_close, _RELAXED / slowest, 0)
    return found


def _excursion(invasion: Invasion, points: Points, resumes: bool) -> _Excursion:
    rows = points.run(invasion.of_residents(resumes), checks_reinvasion=True)["excursion"]
    return _Excursion(*np.split(rows, len(_Excursion._fields), axis=1))


def _cycles(
    invasion: Invasion, points: Points, first: _Excursion, period: np.ndarray, span: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the states, the lap, and whether it closes, for residents that may have a longer cycle."""
    is_free = not (invasion.is_forced or invasion.system.is_map)
    watched = _LENGTHS_WATCHED * span if is_free else np.maximum(_LENGTHS_WATCHED * span, 2 * KEPT * period)
    found = resuming(points, first.last).using({UNTIL: watched, DISCARD: 0.0}).run(invasion.of_cycles())
    cycle, regime = found["period"][:, 0], found["regime"][:, 0]
    lap = np.lcm(*_whole(cycle, period)) * 1.0 if invasion.system.is_map else cycle
    turns = lap / period
    # A cycle that is out of step with the forcing never closes, and is no transient either.
    is_locked = (regime == Regime.CYCLE) & (is_free | (abs(turns - np.round(turns)) < 1e-6 * turns))
    states, is_closed = first.last.copy(), np.zeros(len(points), bool)
    if is_locked.any():
        lap = lap if is_free else np.round(turns) * period
        states[is_locked], lap[is_locked], is_closed[is_locked] = _close(
            invasion, points.only(is_locked), first.only(is_locked), lap[is_locked], span[is_locked], is_free
        )
    is_lasting = (regime == Regime.IRREGULAR) | ((regime == Regime.CYCLE) & ~is_locked)
    points.notes[points.rows[~is_closed & ~is_lasting & np.isfinite(regime)]] |= Note.UNSETTLED
    return states, lap, is_closed


def _whole(*counts: np.ndarray) -> list[np.ndarray]:
    return [np.nan_to_num(count).astype(np.int64) for count in counts]


def _close(
    invasion: Invasion, points: Points, first: _Excursion, lap: np.ndarray, span: np.ndarray, is_free: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run on for at least `span` at a time, until the states repeat both after that and after one lap.

    Return the states, the lap, and whether they did. A free cycle's lap is corrected along the way.
    """
    states, lap, peaks, is_signed = first.last.copy(), lap.copy(), first.peaks, first.lows < 0
    tolerance = _CLOSED_MAP if invasion.system.is_map else _CLOSED_IN_RTOLS * points.inputs[RTOL.tag]
    laps, gaps = np.ceil(span / lap * (1 - 1e-12)), np.full(len(points), _NEAR)
    is_closed, is_open = np.zeros(len(points), bool), np.isfinite(states).all(axis=1) & (span > 0)
    for _ in range(_MOST_ROUNDS):
        if not is_open.any():
            break
        old, count, time = states[is_open], laps[is_open], lap[is_open]
        window = {UNTIL: count * time, DISCARD: (count - 1) * time}
        run = _excursion(invasion, resuming(points.only(is_open), old).using(window), True)
        peaks[is_open], is_signed[is_open] = np.maximum(peaks[is_open], run.peaks), run.lows < 0
        sizes = np.where(is_signed[is_open], run.peaks, np.maximum(abs(old), abs(run.last))) + 1e-300
        new = run.last
        if is_free:  # Newton's step along the flow, to the section through the old states.
            speeds = run.rates / sizes
            late = (speeds * (old - new) / sizes).sum(axis=1) / (speeds**2).sum(axis=1)
            new, lap[is_open] = new + late[:, None] * run.rates, time + late / count
        changes = np.maximum(abs(new - old), abs(run.last - run.earlier)) / sizes
        # What is dying out never repeats in relative terms. It counts by what is left of it.
        is_fading = np.where(is_signed[is_open], True, abs(new) <= abs(old) / 2)
        gap = np.where(is_fading, np.minimum(changes, run.peaks / (peaks[is_open] + 1e-300)), changes).max(1)
        # The solver's errors add up along a neutral cycle.
        is_closed[is_open] = gap <= tolerance * (np.maximum(count / 10, 1) if is_free else 1)
        is_closing = gap < gaps[is_open]
        states[is_open], gaps[is_open], laps[is_open] = new, gap, 2 * count
        is_open[is_open] = is_closing & ~is_closed[is_open]
    return states, lap, is_closed
