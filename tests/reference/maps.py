"""Iterates a map."""

import math

from tests.reference.path import DIVERGED, NEGATIVE, STOPPED, Ended, Moment, Path, Point


class MapRun:
    def __init__(self, model, discard, stop, variation):
        self.model, self.discard, self.stop, self.path = model, discard, stop, Path()
        self.errors = variation.errors(len(model.states))
        self.t, self.y = model.start, [float(value) for value in model.initial]
        self.history = []

    def begin(self):
        self._instant()

    def advance(self, until):
        while self.t < until:
            now = self.path.samples[self.t]
            self.history = [*self.history, self.y]
            self.y = list(self.y)
            for k, equation in self.model.equations.items():
                self.y[k] = float(now.value(equation)) * (1 + self.errors[k][0])
            if not all(map(math.isfinite, self.y)):
                raise Ended(DIVERGED)
            self.t += 1
            self._instant()

    def move_to(self, y):
        self.y = y
        self.path.samples[self.t] = self._moment()

    def _moment(self):
        history = self.history
        earlier = [
            history[-lag][k] if lag <= len(history) else self.model.initial[k] for k, lag in self.model.delays
        ]
        point = Point(self.t, [*self.y, *earlier], [])
        for switch in self.model.switches:
            point.s.append(switch.at(*point))
        return Moment(point, [point])

    def _instant(self):
        moments, tests = [self._moment()], {}
        is_stopped = self.stop and moments[0].holds(self.stop)
        for rule in [] if is_stopped else self.model.rules:
            now = moments[-1]
            if (
                tests.setdefault(rule.condition, now.holds(rule.condition))
                if rule.condition
                else self.t in rule.times
            ):
                self.y = [
                    float(now.value(rule.changes[k])) if k in rule.changes else x
                    for k, x in enumerate(self.y)
                ]
                moments.append(self._moment())
        self.path.pieces += moments[-1:] if self.t == self.discard > self.model.start else moments
        self.path.samples[self.t] = moments[-1]
        if self.stop and moments[-1].holds(self.stop):
            raise Ended(STOPPED)
        if any(self.y[k] < -1e-9 for k in self.model.populations):
            raise Ended(NEGATIVE)
