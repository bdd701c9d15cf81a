"""What the growth of rare states is worked out from: their amplification, and where the residents go."""

import math
from collections.abc import Callable

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.recorders.exponents import ScaledVector
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, Expr, where
from sweep.kernels.ir.functions import fast_max, fast_min, log, total

_FLOOR = 1e-270  # A run may set a state below this to zero.
_CAUGHT_UP = 600  # halvings, which is about the least distance from the greatest state down to the floor


class Amplification(Recorder):
    """How the last states grow from `discard`. Their equations must be linear, so that they can be rescaled.

    If they are all zero at `discard`, they start afresh from `seed`. Unlike a tangent's parts, each is
    followed to a tolerance of its own size: a few eggs may be all that survives a winter. One that falls
    too far behind the rest still underflows, and the rows tell of that. They are:

    - the log of the factor by which the total grows;
    - the log of the most that was lost to underflow at once, relative to the first total;
    - 1 if a state was lost again after the rest had sunk to where it was lost before;
    - each state's final share.
    """

    def __init__(self, setup: RunSetup, seed: tuple[Expr, ...]) -> None:
        super().__init__(setup, 3 + len(seed))
        self._seed, self._states = seed, setup.run.model_states[-len(seed) :]
        self._vector = ScaledVector(setup.run, self._states, range(len(setup.run.model_states))[-len(seed) :])
        self._initial = self.p.variable("initial", 0)
        self._total = total(map(abs, self._states))
        self._were_present = self.p.variables("was_present", [FALSE] * len(seed))
        # In doublings: the scale at each state's last loss, the lowest since then, and the highest of all.
        self._lost_at, self._lowest = (self.p.variables(x, [NAN] * len(seed)) for x in ("lost_at", "lowest"))
        self._loss, self._is_doubtful = self.p.variable("loss", -INFINITY), self.p.variable("doubtful", FALSE)

    def _logarithm(self, mask: Expr) -> Expr:
        self._vector.rescale(mask)
        return math.log(2) * self._vector.doublings + log(self._total)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.p.set_all(self._states, self._seed, mask & self._total.equals(0))
        self.p.set(self._initial, self._logarithm(mask), mask)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        p, scale = self.p, self._vector.doublings
        for x, was, lost_at, lowest in zip(
            self._states, self._were_present, self._lost_at, self._lowest, strict=True
        ):
            is_lost = mask & (abs(x) < _FLOOR) & (was | ~x.equals(0))
            doubts = self._is_doubtful | (lowest < lost_at - _CAUGHT_UP)
            p.set_all(
                [self._is_doubtful, self._loss, lost_at, lowest],
                [doubts, fast_max(self._loss, scale), scale, scale],
                is_lost,
            )
            p.set(was, abs(x) >= _FLOOR, mask)

    def adjust(self, step: Step, refresh: Callable[[], None]) -> None:
        is_extreme = self.p.let("is_extreme", self._vector.is_extreme() & (self._vector.size > 0))
        with self.p.if_any(is_extreme):
            self._vector.rescale(is_extreme)
            self.p.set_all(self._lowest, [fast_min(x, self._vector.doublings) for x in self._lowest])
            refresh()

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save(self._logarithm(mask) - self._initial, mask)
        self.save(math.log(2) * self._loss + math.log(_FLOOR) - self._initial, mask, 1)
        self.save(self._is_doubtful, mask, 2)
        for row, value in enumerate(self._states, 3):
            self.save(where(self._total > 0, value / self._total, 0), mask, row)


class Excursion(Recorder):
    """Five rows: the states at `discard` and at the end, their lowest and highest, and their last rates."""

    def __init__(self, setup: RunSetup) -> None:
        self._states = setup.run.model_states
        super().__init__(setup, 5 * len(self._states))
        self._earlier, self._lows, self._highs = (
            self.p.variables(hint, self._states) for hint in ("earlier", "low", "high")
        )

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.p.set_all(self._earlier, self._states, mask)

    def follow(self, step: Step) -> None:
        for x, low, high in zip(step.end.states, self._lows, self._highs, strict=False):
            self.p.set_all([low, high], [fast_min(low, x), fast_max(high, x)], step.accepted)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        rates = here.values(self.run.model_rates)
        for row, value in enumerate([*self._earlier, *self._states, *self._lows, *self._highs, *rates]):
            self.save(value, mask, row)
