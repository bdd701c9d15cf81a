"""ODEs with delays, by the method of steps: no stretch between two instants is longer than a delay.

A delayed value is a call of its switch, which holds a function that reads the path so far.
"""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from functools import cache, partial
from itertools import combinations_with_replacement

from tests.reference.odes import OdeRun
from tests.reference.path import Step
from tests.reference.statements import Undecided

_GENERATIONS = 3  # of a jump's echoes that become instants. Error control deals with the smoother ones.
_SAME, _NUDGE = 1e-9, 1e-6


class DelayRun(OdeRun):
    def __init__(self, model, discard, stop, variation):
        super().__init__(model, discard, stop, variation)
        self.lags = {switch.levels[1] for switch in model.switches if switch.kind == "past"}
        ends = [*model.multiples(min(self.lags), model.start), model.until + min(self.lags)]
        self.instants = sorted({*self.instants, *ends})
        self.scheduled = cache(self._scheduled)
        # The times at which the states have jumped, and after each the steps and their ends.
        self.jumps, self.stretches, self.read = [], [], 0

    def move_to(self, y):
        raise Undecided("the states are not all there is to a model with delays")

    def _scheduled(self, t):
        return [
            partial(self._past, t, *switch.levels) if switch.kind == "past" else value
            for switch, value in zip(self.model.switches, self.model.scheduled(t), strict=True)
        ]

    def _past(self, within, position, lag, t):
        """Return a state at t - lag, on that side of any jump that the time `within` is on."""
        if isinstance(t, complex):
            ahead, behind = (self._past(within, position, lag, t.real + x) for x in (_NUDGE, -_NUDGE))
            return complex((ahead + behind) / 2, t.imag * (ahead - behind) / (2 * _NUDGE))
        steps, ends = self.stretches[bisect_right(self.jumps, float(within - lag) + _SAME) - 1]
        then = float(t - lag)
        return float(steps[min(bisect_left(ends, then), len(steps) - 1)].states(then)[position])

    def _instant(self):
        for step in (piece for piece in self.path.pieces[self.read :] if isinstance(piece, Step)):
            self.stretches[-1][0].append(step)
            self.stretches[-1][1].append(step.points[-1].t)
        self.read, before, sides = len(self.path.pieces), list(self.y), list(self.s)
        if not self.jumps:
            self._jump()
        super()._instant()
        if self.y != before:
            self._jump()
        elif any(a != b for a, b in zip(sides, self.s, strict=True) if not callable(b)):
            self._echo(_GENERATIONS - 1)

    def _jump(self):
        self.jumps.append(float(self.t))
        self.stretches.append(([], []))
        self._echo(_GENERATIONS)

    def _echo(self, generations):
        for count in range(1, generations + 1):
            for lags in combinations_with_replacement(self.lags, count):
                time = self.t + sum(lags, Fraction(0))
                place = bisect_left(self.instants, time)
                is_new = all(abs(time - other) > _SAME for other in self.instants[place - 1 : place + 1])
                if is_new and time < self.model.until:
                    self.instants.insert(place, time)
        self.s = self._ahead().s
