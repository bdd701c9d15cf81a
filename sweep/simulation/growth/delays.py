"""Growth when rare in an ODE with delays, whose state is a whole history that no input can hold.

So every run begins at the start, and one that has not yet settled is made again at twice the length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep.errors import SweepError
from sweep.execution.failures import Note
from sweep.kernels.analysis.autodiff import gradients
from sweep.kernels.integrate.recorders.regimes import Regime
from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.kernels.model.system import DISCARD, RTOL, UNTIL, at_rest, past, state
from sweep.kernels.solve.characteristic_roots import LinearDelays, rightmost_roots
from sweep.simulation.growth.invasion import Invasion, resident
from sweep.simulation.growth.linearisations import Irregular, Linearisation
from sweep.simulation.growth.points import Points, opaque_nodes
from sweep.simulation.growth.residents import are_at_rest

_MOST_DOUBLINGS = 6
_FEWEST_DELAYS, _FEWEST_LAPS = 16, 4  # in the first run
_NEAR, _CLOSED_IN_RTOLS = 1e-2, 100
_BISECTIONS, _LARGEST_EXPONENT = 60, 600
_NO_PERIOD = 0.618  # A share of the run since which states that are not at rest are unlikely to repeat.


def linearisations_with_delays(invasion: Invasion, points: Points) -> Iterator[Linearisation]:
    """Sort the points by what their residents come to: rest, a cycle, or neither."""
    system, until = invasion.system, points.each(UNTIL)
    lags = lags_in([*system.rates, *system.event_expressions()])
    shortest_run = np.maximum(until, _FEWEST_DELAYS * np.max([points.each(lag) for lag in lags], axis=0))
    shortest_run = np.where(until > 0, shortest_run, np.maximum(shortest_run, 1))  # The delays may be 0.
    _refuse_summed_stages(invasion, list(lags))
    # Running on beyond `until` must meet nothing new.
    if invasion.long_run == system:
        period = points.each(invasion.period)
    else:  # The average over the window then falls short of the exponent.
        period = np.full(len(points), np.nan)
        points.notes[points.rows] |= Note.UNSETTLED
    is_open = np.isfinite(period)
    if is_open.any() and not (invasion.is_forced or system.events or opaque_nodes(at_rest(system.rates))):
        states, is_at_rest = _rest(invasion, points, shortest_run)
        if is_at_rest.any():
            settled = points.using({resident(k): column for k, column in enumerate(states.T)})
            yield ConstantWithDelays(invasion, settled.only(is_at_rest))
        is_open &= ~is_at_rest
    lap = np.where(is_open, period, np.nan)
    if invasion.residents and (is_open := is_open & (points.status[points.rows] < FIRST_FAILURE)).any():
        lap[is_open] = _cycle(invasion, points.only(is_open), period[is_open], shortest_run[is_open])
    is_sound = points.status[points.rows] < FIRST_FAILURE
    if (mask := is_sound & np.isfinite(lap)).any():
        first = np.ceil(np.maximum(shortest_run / lap, _FEWEST_LAPS)) * lap
        yield PeriodicWithDelays(invasion, points.using({UNTIL: first}).only(mask), until[mask], lap[mask])
    is_irregular = is_sound & np.isnan(lap) & (is_open | np.isnan(period))
    has_window = points.each(UNTIL > DISCARD)
    points.notes[points.rows[is_irregular & ~has_window]] |= Note.UNSETTLED
    if (mask := is_irregular & has_window).any():
        yield Irregular(invasion, points.only(mask))


def _jacobian(invasion: Invasion, lags: list[Expr]) -> list[dict[int, Expr]]:
    """Return each rare rate's nonzero slopes by column: the rare states now, and then at each delay."""
    rare = range(invasion.residents, invasion.residents + invasion.size)
    leaves: list[Expr] = [*map(state, rare), *(past(k, lag) for lag in lags for k in rare)]
    return gradients(invasion.system.rates[invasion.residents :], leaves)


def _refuse_summed_stages(invasion: Invasion, lags: list[Expr]) -> None:
    """Refuse a stage such as dJ/dt = births - births(t - tau), which adds a root that no population has."""
    size, rows = invasion.size, _jacobian(invasion, lags)
    for i, row in enumerate(rows):
        acts = any(j % size == i for k, other in enumerate(rows) if k != i for j in other)
        if not acts and any(j >= size and j % size != i and j % size in row for j in row):
            raise SweepError(
                "One of the rare states only adds up those who entered it within a delay, and would give "
                "its own death rate as the growth rate. It acts on no other, so leave it out of the record."
            )


def _rest(invasion: Invasion, points: Points, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the residents' last states, and whether they are at rest."""
    system, count = invasion.system, invasion.residents
    states = np.transpose([points.each(x) for x in system.starts[:count]]).reshape(len(points), count)
    is_closed = are_at_rest(invasion, points, states) & (not system.history)
    is_open, gaps = ~is_closed, np.full(len(points), np.inf)
    for doubling in range(_MOST_DOUBLINGS):
        if not is_open.any():
            break
        end = 2**doubling * span[is_open]
        run = points.only(is_open).using({UNTIL: end, DISCARD: _NO_PERIOD * end})
        rows = run.run(invasion.of_residents(False), checks_reinvasion=True)["excursion"]
        earlier, last, lows, highs, rates = np.split(rows, 5, axis=1)
        change = np.maximum(abs(last - earlier), abs(rates) * end[:, None] / _FEWEST_DELAYS)
        is_fading = (abs(last) <= abs(earlier) / 2) | (lows < 0)
        gap = (change / (np.where(is_fading, np.maximum(highs, -lows), abs(last)) + 1e-300)).max(axis=1)
        states[is_open], is_closed[is_open] = last, gap <= _CLOSED_IN_RTOLS * points.inputs[RTOL.tag]
        is_closing = gap < np.minimum(gaps[is_open] / 2, np.inf if doubling == 0 else _NEAR)
        gaps[is_open] = gap
        is_open[is_open] = is_closing & ~is_closed[is_open]
    return states, is_closed


def _cycle(invasion: Invasion, points: Points, period: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Return the time after which the residents and the forcing repeat together, or NaN."""
    end = 4 * np.maximum(span, _FEWEST_LAPS * period * invasion.is_forced)
    found = points.using({UNTIL: end, DISCARD: end / 4}).run(invasion.of_cycles())
    cycle, regime = found["period"][:, 0], found["regime"][:, 0]
    points.notes[points.rows[regime == Regime.UNSETTLED]] |= Note.UNSETTLED
    if invasion.is_forced:
        turns = cycle / period
        cycle = np.where(abs(turns - np.round(turns)) < 1e-6 * turns, np.round(turns) * period, np.nan)
    return np.where(regime == Regime.REST, period, np.where(regime == Regime.CYCLE, cycle, np.nan))


def _real_root(equations: LinearDelays) -> np.ndarray:
    """Bisect for a root too far left to collocate. It is real if no delayed term is negative; else NaN."""

    def abscissa(factors: np.ndarray) -> np.ndarray:
        return np.linalg.eigvals(equations.present + equations.matrices(factors[:, None])[:, 0]).real.max(1)

    low, high = abscissa(0 * equations.lags), np.maximum(abscissa(np.ones_like(equations.lags)), 0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = abscissa(np.exp(np.minimum(-middle[:, None] * equations.lags, _LARGEST_EXPONENT))) > middle
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.where((equations.delayed >= 0).all((1, 2, 3)), low, np.nan)


class ConstantWithDelays(Linearisation):
    """Residents at rest leave constant coefficients, whose rightmost characteristic root needs no run."""

    def _equations(self, points: Points) -> tuple[LinearDelays, np.ndarray]:
        """Return the rare states' equations, and which of those states are read at a delay."""
        system, count, size = self.invasion.system, self.invasion.residents, self.invasion.size
        lags = list(lags_in(system.rates))
        rows = _jacobian(self.invasion, lags)
        entries = {(i, j): x for i, row in enumerate(rows) for j, x in row.items()}
        residents = {state(k): points.inputs[resident(k).tag] for k in range(count)}
        cells = np.zeros((len(points), size, size * (1 + len(lags))))
        for (i, j), value in zip(
            entries, points.values(at_rest([*entries.values()]), residents), strict=True
        ):
            cells[:, i, j] = value
        blocks = cells.reshape(len(points), size, -1, size).transpose(0, 2, 1, 3)
        read = sorted({j % size for _, j in entries if j >= size} or {0})
        delays = np.transpose([points.each(lag) for lag in lags])
        return LinearDelays(blocks[:, 0], blocks[:, 1:], delays), np.array(read)

    def _root(self, equations: LinearDelays, read: np.ndarray) -> np.ndarray:
        roots = np.full(len(equations.lags), complex(np.nan))
        rows = np.flatnonzero(np.isfinite(equations.present + equations.delayed.sum(1)).all((1, 2)))
        if len(rows):
            roots[rows] = rightmost_roots(equations.take(rows), 1, read)[:, 0]
        if (is_lost := np.isneginf(roots.real)).any():
            roots[is_lost] = _real_root(equations.take(np.flatnonzero(is_lost)))
        return roots

    def growth(self, points: Points) -> np.ndarray:
        return self._root(*self._equations(points)).real

    def vectors(self, is_left: bool) -> np.ndarray:
        """Return the null vector of the characteristic matrix, where the root is real and simple."""
        equations, read = self._equations(self.points)
        root = self._root(equations, read)
        rate = np.nan_to_num(root.real)
        matrices = (
            equations.present + equations.matrices(np.exp(-rate[:, None] * equations.lags)[:, None])[:, 0]
        )
        left, values, right = np.linalg.svd(
            np.nan_to_num(matrices - rate[:, None, None] * np.eye(self.invasion.size))
        )
        is_simple = (
            (root.imag == 0) & np.isfinite(root) & (values[:, -2:-1] > 1e-9 * values[:, :1]).all(axis=1)
        )
        return np.where(is_simple[:, None], left[:, :, -1] if is_left else right[:, -1], np.nan)


@dataclass(frozen=True)
class PeriodicWithDelays(Irregular):
    """Over whole laps, the average tends to the Floquet exponent as fast as the other modes fade.

    The points' `until` is a whole number of laps.

    Attributes
    ----------
    end, lap
        Where the run itself ends, at whose phase the vectors are taken; and the length of a lap.
    """

    end: np.ndarray
    lap: np.ndarray

    def growth(self, points: Points) -> np.ndarray:
        first, rates = points.each(UNTIL), np.full(len(points), np.nan)
        is_open, scale = np.ones(len(points), bool), _FEWEST_DELAYS / first
        for doubling in range(_MOST_DOUBLINGS + 1):
            start = 2**doubling * first[is_open]
            new = super().growth(points.only(is_open).using({DISCARD: start, UNTIL: 2 * start}))
            tolerance = _CLOSED_IN_RTOLS * points.inputs[RTOL.tag] * (abs(new) + scale[is_open])
            is_moving = ~(abs(new - rates[is_open]) <= tolerance) & np.isfinite(new)
            rates[is_open] = new
            is_open[is_open] = is_moving
            if not is_open.any():
                break
        points.notes[points.rows[is_open]] |= Note.UNSETTLED
        return rates

    def vectors(self, is_left: bool) -> np.ndarray:
        start = _FEWEST_LAPS * self.points.each(UNTIL) + self.end % self.lap
        window = {DISCARD: start, UNTIL: start + _FEWEST_LAPS * self.points.each(UNTIL)}
        return Irregular(self.invasion, self.points.using(window)).vectors(is_left)
