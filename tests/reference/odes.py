"""Integrates an ODE from one instant to the next with SciPy's DOP853, holding its switches still.

A threshold that is crossed makes a further instant. One that pushes the point back from both sides is slid
along, by Filippov's mixture. The tolerances suit states and thresholds of ordinary size, 1e-3 to 1e3.
"""

from bisect import bisect_right
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.integrate import DOP853
from scipy.optimize import brentq, minimize_scalar

from tests.reference.path import DIVERGED, ENDLESS, NEGATIVE, STOPPED, Ended, Moment, Path, Point, Step
from tests.reference.statements import Undecided

_NODES, WEIGHTS = np.polynomial.legendre.leggauss(7)
_ON = 1e-8  # A point so near to a threshold is on it.
_PAST = 1e-11  # A crossing is placed so far beyond its threshold, to be clear of rounding.
_LEAST_STEPS, _MOST_STEPS, _MOST_ROUNDS = 40, 4000, 100


def _slides(weight):
    return weight is not None and 0 < weight < 1


def _is_same(a, b):
    return a == b or (_slides(a) and _slides(b) and abs(a - b) < 1e-13)


class OdeRun:
    def __init__(self, model, discard, stop, variation):
        self.model, self.stop, self.is_late, self.path = model, stop, variation.is_late, Path()
        self.errors = variation.errors(len(model.states))
        self.instants, self.scheduled = model.instants(), cache(model.scheduled)
        self.thresholds = {k: switch for k, switch in enumerate(model.switches) if not switch.is_scheduled}
        self.t, self.y, self.s = model.start, list(model.initial), [None] * len(model.switches)
        self.held = [False] * len(model.rules)
        self.steps = 0

    def begin(self):
        self._instant()

    def advance(self, until):
        """Run to one of the scheduled instants, and through it."""
        while self.t < until:
            self._integrate(self._next_instant())
            self._instant()

    def move_to(self, y):
        self.y = y
        self.s = self._ahead().s

    def _next_instant(self):
        return self.instants[bisect_right(self.instants, self.t)]

    def _rates(self, t, y, s):
        rates = [0.0] * len(y)
        for k, equation in self.model.equations.items():
            rates[k] = equation.fast(t, y, s) * (1 + self.errors[k][0]) + self.errors[k][1] * y[k] / 10
        return rates

    # Which side of each threshold the point is on

    def _slope(self, k, point, weights):
        """Return how fast a threshold's argument moves, if some switches had these weights."""
        t, y, s = float(point.t), [*map(float, point.y)], [weights.get(j, w) for j, w in enumerate(point.s)]
        return self.thresholds[k].argument.slope(t, y, s, self._rates(t, y, s))

    def _side(self, k, point, is_ahead):
        gap = self.thresholds[k].argument.exact(*point)
        if abs(gap) > _ON or self.thresholds[k].kind == "kink":
            return int(gap > 0)
        if self.is_late and not is_ahead and not _slides(self.s[k]):
            return None if gap == 0 else self.s[k]
        below, tied, above = (self._slope(k, point, {k: weight}) for weight in (0, None, 1))
        if below > 0 > above:
            return below / (below - above)
        if gap == 0 and (tied == 0 or not (is_ahead or _slides(self.s[k]))):
            return None
        if below < 0 < above or below == above == 0:
            return int((gap or tied) > 0)
        return int(below + above > 0)

    def _point(self, scheduled, is_ahead):
        """Choose the thresholds' sides in turn, until they agree with each other."""
        point = Point(
            self.t, self.y, [self.s[k] if k in self.thresholds else w for k, w in enumerate(scheduled)]
        )
        for _ in range(_MOST_ROUNDS):
            before = list(point.s)
            for k in self.thresholds:
                point.s[k] = self._side(k, point, is_ahead)
            if all(map(_is_same, before, point.s)):
                return point
        raise Undecided("the thresholds' sides do not settle")

    def _ahead(self):
        """Return the point as it is just after this time."""
        index = bisect_right(self.instants, self.t)
        return self._point(self.scheduled((self.instants[index - 1] + self.instants[index]) / 2), True)

    # An instant: first the time itself, and then just after it

    def _moment(self, is_after):
        ahead = self._ahead()
        if is_after:
            moment = Moment(self._point(ahead.s, False) if self.is_late else ahead, [ahead])
        else:
            now = self._point(ahead.s if isinstance(self.t, float) else self.scheduled(self.t), False)
            moment = Moment(now, [now] if self.is_late else [now, ahead])
        self.path.pieces.append(moment)
        return moment

    def _land(self):
        """Put a state that slides along a round level exactly on it, so that an event may lead to a tie."""
        ahead = self._ahead()
        for k in (k for k in self.thresholds if _slides(self.s[k]) and _slides(ahead.s[k])):
            for j in self.model.equations:
                y = [Fraction(x).limit_denominator(100) if i == j else x for i, x in enumerate(self.y)]
                if abs(y[j] - self.y[j]) < _ON and self.thresholds[k].argument.exact(self.t, y, ahead.s) == 0:
                    self.y = y

    def _instant(self):
        if any(map(_slides, (self.s[k] for k in self.thresholds))):
            self._land()
        self._events(is_after=False)
        if self.t < self.model.until:
            self._events(is_after=True)
        self.s = self._ahead().s

    def _events(self, is_after):
        """Follow the manual's order within one instant."""
        rules, now = self.model.rules, self._moment(is_after)
        due = {k for k, rule in enumerate(rules) if self.t in rule.times and not is_after}
        is_stopped = self.stop and now.holds(self.stop)
        due = set() if is_stopped else due | self._set_off(now)
        for _ in range(_MOST_ROUNDS):
            for k, rule in enumerate(rules):
                if k in due:
                    self.y = [
                        now.value(rule.changes[j]) if j in rule.changes else x for j, x in enumerate(self.y)
                    ]
                    now = self._moment(is_after)
                    due = due - {k} | self._set_off(now)
            if not due:
                break
        else:
            raise Ended(ENDLESS)
        is_stopped = self.stop and now.holds(self.stop)
        if is_stopped or not is_after:
            self.path.samples[self.t] = now
        if is_stopped:
            raise Ended(STOPPED)
        self._check_bounds(self.y)

    def _set_off(self, now):
        """Return the events whose conditions have started to hold."""
        before = self.held
        self.held = [bool(rule.condition) and now.holds(rule.condition) for rule in self.model.rules]
        return {k for k, holds in enumerate(self.held) if holds and not before[k]}

    def _check_bounds(self, y):
        if any(y[k] < -_ON for k in self.model.populations):
            raise Ended(NEGATIVE)

    # Between instants

    def _mixed(self, t, y, s, sliding):
        """Return the point with the weights that keep it on the thresholds. They enter the rates linearly."""
        if not sliding:
            return Point(t, y, s)

        def slopes(weights):
            point = Point(t, y, list(s))
            for k, weight in zip(sliding, weights, strict=True):
                point.s[k] = weight
            rates = self._rates(*point)
            return point, np.array([self.thresholds[k].argument.slope(*point, rates) for k in sliding])

        _, closed = slopes([0] * len(sliding))
        effects = np.array([slopes(row)[1] - closed for row in np.eye(len(sliding)).tolist()])
        return slopes(np.linalg.solve(effects.T, -closed).tolist())[0]

    def _margin(self, k, start):
        """Return a function of a point that turns negative when a switch has to change."""
        gap, weight = self.thresholds[k].argument.fast, start.s[k]
        if _slides(weight):
            return lambda point: min(point.s[k], 1 - point.s[k]) + _PAST
        if weight is None:
            return lambda point: _PAST - abs(gap(*point))
        sign = 1 if weight else -1
        slack = _PAST - min(0, sign * gap(*start))
        return lambda point: sign * gap(*point) + slack

    def _integrate(self, end):
        """Go to a time, or to the first change of a threshold before it."""
        start = Point(float(self.t), [*map(float, self.y)], self.s)
        sliding = [k for k in self.thresholds if _slides(start.s[k])]
        margins = [self._margin(k, start) for k in self.thresholds]
        longest = float(self.model.until - self.model.start) / _LEAST_STEPS

        def rates(t, y):
            return self._rates(*self._mixed(t, y.tolist(), start.s, sliding))

        solver = DOP853(
            rates,
            start.t,
            start.y,
            float(end),
            longest,
            1e-11,
            1e-13,
            first_step=min(longest, float(end) - start.t),
        )
        crossing = None
        while solver.status == "running" and crossing is None:
            solver.step()
            self.steps += 1
            if solver.status == "failed" or abs(solver.y).max() > 1e100:
                raise Ended(DIVERGED)
            if self.steps > _MOST_STEPS:
                raise Undecided("too many steps or crossings")
            curve = solver.dense_output()

            def at(t, curve=curve):
                return self._mixed(float(t), curve(t).tolist(), start.s, sliding)

            def step(a, b, curve=curve, at=at):
                times = [a, *(a + (b - a) * (_NODES + 1) / 2).tolist(), b]
                states = curve(times).T.tolist()
                points = [self._mixed(*pair, start.s, sliding) for pair in zip(times, states, strict=True)]
                return Step(at, points, curve)

            taken = step(solver.t_old, solver.t)
            found = [time for margin in margins if (time := _first_negative(margin, taken)) is not None]
            if found and min(found) < float(end) - _ON / 10:
                crossing = min(found)
                taken = step(solver.t_old, crossing)
            self.path.pieces.append(taken)
            self._check_bounds(taken.points[-1].y)
        last = taken.points[-1]
        self.t = end if crossing is None else crossing
        self.y = [last.y[k] if k in self.model.equations else value for k, value in enumerate(self.y)]


def _first_negative(margin, step):
    """Return the time at which a margin first falls below zero, even between the step's points."""
    times, values = [point.t for point in step.points], [margin(point) for point in step.points]

    def function(t):
        return margin(step.at(t))

    for j in range(1, len(times)):
        low = times[j] if values[j] < 0 else None
        near = values[j - 1 : j + 2]
        if low is None and values[j] == min(near) and 2 * values[j] < max(near) and j + 1 < len(times):
            dip = minimize_scalar(function, bounds=(times[j - 1], times[j + 1]), options={"xatol": 1e-10})
            low = dip.x if dip.fun < 0 else None
        if low is not None:
            if function(times[j - 1]) < 0:
                return times[j - 1]
            root = brentq(function, times[j - 1], low, xtol=1e-14)
            while function(root) > 0 and root < low:
                root = min(low, root + 1e-14 + 2e-16 * abs(root))
            return float(root)
    return None
