"""The records of long-run behaviour: rest, periods and Lyapunov exponents.

The manual's rules for periods have margins for transients. These answer only where the run is clearly at
rest or clearly repeats, and leave the rest undecided.
"""

import copy
import math
from bisect import bisect_left
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from tests.reference.path import Ended, Path, Step
from tests.reference.statements import Undecided
from tests.reference.terms import Term

_CLEAR = 1e-7  # A relative change below this is none.
_LEGS = 8  # The tangent vectors are made orthogonal again so many times, before and after `discard`.


class LongRun:
    """`start` returns a new run."""

    def __init__(self, model, discard, start):
        self.model, self.discard, self.start = model, discard, start
        self.exponents = cache(self._exponents)
        terms = [*model.equations.values(), *(rule.condition for rule in model.rules if rule.condition)]
        terms += [term for rule in model.rules for k, term in rule.changes.items() if k in model.equations]
        read = " ".join(term.source for term in terms)
        for k, switch in reversed(list(enumerate(model.switches))):
            read += switch.argument.source * (f"s[{k}]" in read)
        # Counters act on nothing and have no equation. Running totals have one.
        self.acting = [k for k in range(len(model.states)) if f"y[{k}]" in read]
        self.active = sorted({*self.acting, *model.equations})
        self.stations = []

    def plan(self, kind, records, *terms):
        if kind in ("lyapunov", "spectrum"):
            ends = [(self.model.start, self.discard), (self.discard, self.model.until)]
            # The shares are uneven so that no station falls on a crossing at a round time.
            times = {a + (b - a) * (97 * k + 31) / (97 * _LEGS) for a, b in ends for k in range(_LEGS)}
            times = {math.floor(t) for t in times} if self.model.is_map else times
            self.stations = sorted({*times, self.discard, self.model.until})
            self.model.marks |= {*self.stations}
            return self.exponents if kind == "spectrum" else lambda: self.exponents()[0]
        states = self.active if kind == "settled" else self.acting or self.active
        return partial(getattr(self, kind), records, terms or [Term(f"y[{k}]", 2) for k in states])

    def settled(self, records, terms):
        end = float(records.path.last.point.t)
        since = end - (end - float(self.discard)) / 10
        if end <= self.discard:
            return math.nan
        swings = []
        for term in terms:
            # A map's events belong to its step, so it can rest though they fire.
            pieces = [now for t, now in records.path.samples.items() if t >= self.discard]
            times, values = np.array(records.outline(term, pieces=self.model.is_map and pieces)).T
            late = values[times >= since]
            greatest = max(abs(value) for _, value in records.outline(term, pieces=records.path.pieces))
            swings.append(np.ptp(late) / (max(1e-4 * abs(late).max(), 1e-7 * greatest) or 1))
        if 0.3 < max(swings) < 3:
            raise Undecided("it is on the edge of rest")
        return float(max(swings) < 1)

    def regime(self, records, terms):
        period = self.period(records, terms)
        return 2.0 if period > self.model.is_map else 1.0

    def period(self, records, terms):
        if self.model.is_map:
            values = np.array(
                [[now.value(term) for term in terms] for now in records.path.samples.values()], float
            )
            for lag in range(1, 65):
                if len(values) >= 128 and np.allclose(values[-64:], values[-64 - lag : -lag], _CLEAR, 0):
                    return float(lag)
            raise Undecided("it does not clearly repeat")
        return self._cycle_time(records.pieces(Step), terms)

    def _cycle_time(self, steps, terms):
        """Return the least time after which the last third of the run repeats, or NaN if it rests."""
        ends = [step.points[-1].t for step in steps]
        if not ends:
            return math.nan

        def values(t):
            point = steps[bisect_left(ends, t)].at(t)
            return np.array([term.fast(*point) for term in terms])

        span = (ends[-1] - float(self.discard)) / 3
        times = ends[-1] - span * np.random.default_rng(0).uniform(0, 1, 50)
        late = np.array([values(t) for t in times])
        size, widest = abs(late).max(axis=0), np.ptp(late, axis=0).argmax()
        if (np.ptp(late, axis=0) <= _CLEAR * size).all():
            return math.nan
        if np.ptp(late[:, widest]) < 1e-2 * size[widest]:
            raise Undecided("it is on the edge of rest")
        # The lags to try are the earlier times at which one value is as it was at its steepest.
        anchor = max(times, key=lambda t: abs(values(t) - values(t - 1e-6))[widest])
        level = values(anchor)[widest]
        # A step's own start is left of any jump there, so it is taken a little later.
        nodes = [point.t + 1e-9 * (k == 0) for step in steps for k, point in enumerate(step.points)]
        earlier = [t for t in nodes if anchor - span < t < anchor - 1e-6]
        gaps = [values(t)[widest] - level for t in earlier]
        for j in reversed(np.flatnonzero(np.multiply(gaps[:-1], gaps[1:]) < 0)):
            lag = anchor - brentq(lambda t: values(t)[widest] - level, earlier[j], earlier[j + 1])
            if (
                abs(np.array([values(t - lag) for t in times]) - late)
                <= 100 * _CLEAR * np.ptp(late, axis=0) + 1e-9
            ).all():
                return lag
        raise Undecided("it does not clearly repeat")

    def _exponents(self):
        """Follow neighbouring runs, leg by leg, and measure their growth by QR (Benettin et al. 1980).

        Differences of whole runs take in every event and threshold without any formula for them.
        """
        if self.model.delays:
            raise Undecided("exponents with delays")
        run, vectors, growth = self.start(), np.eye(len(self.active)), np.zeros(len(self.active))
        try:
            run.begin()
            gaps = [
                each.argument for each in self.model.switches if not (each.is_scheduled or self.model.is_map)
            ]
            if any(gap.exact(self.model.start, self.model.initial, run.s) == 0 for gap in gaps):
                raise Undecided("a start on a threshold has a derivative for each side")
            for station in self.stations:
                is_measured = run.t >= self.discard
                sides = [[self._neighbour(run, k, sign, station) for k in self.active] for sign in (1, -1)]
                run.advance(station)
                here = np.array([float(run.y[k]) for k in self.active])
                (up, rises), (down, falls) = (map(np.array, zip(*side, strict=True)) for side in sides)
                forward, backward = (up - here).T / rises, (down - here).T / falls
                vectors, stretch = np.linalg.qr((forward + backward) / 2 @ vectors)
                least = abs(stretch.diagonal()).min()
                if least < 1e-3 or abs(forward - backward).max() > 1e-3 * least:
                    raise Undecided("differences cannot measure so strong a contraction, or a kink")
                growth += is_measured * np.log(abs(stretch.diagonal()))
        except Ended:
            raise Undecided("exponents of a run that stops") from None
        return np.sort(growth)[::-1] / float(self.model.until - self.discard)

    def _neighbour(self, run, k, sign, station):
        other, shift = copy.copy(run), sign * 1e-6 * (1e-2 + abs(run.y[k]))
        other.path = Path()
        other.move_to([value + shift * (j == k) for j, value in enumerate(run.y)])
        other.advance(station)
        return [float(other.y[j]) for j in self.active], shift
