"""Lyapunov exponents, from tangent vectors that are advanced as further states (Benettin et al. 1980)."""

import math
from collections.abc import Callable, Sequence

from sweep.kernels.analysis.dependencies import accumulators
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import TRUE, Expr, apply, make_node, where
from sweep.kernels.ir.functions import any_of, axpy, dot, fast_max, log, sqrt
from sweep.kernels.model.system import DISCARD

_RANGE = 1e80  # A growing product is rescaled beyond this, long before it could overflow.


def generic_direction(size: int) -> list[float]:
    """Return a vector that no model's symmetry is likely to single out."""
    return [0.5 + (0.5 + k * (math.sqrt(5) - 1) / 2) % 1 for k in range(size)]


class ScaledVector:
    """Variables scaled by a power of two that is counted apart: exact, and no logarithm in the loop.

    With delays, the past of the states at `positions` is part of the vector.
    """

    def __init__(self, run: Run, variables: Sequence[Expr], positions: Sequence[int] = ()) -> None:
        self.p, self.variables = run.program, variables
        self._history, self._positions = run.history if positions else None, positions
        self.doublings = self.p.variable("doublings", 0)
        self.size = fast_max(*map(abs, variables))

    def is_extreme(self) -> Expr:
        return (self.size > _RANGE) | (self.size < 1 / _RANGE)

    def rescale(self, mask: Expr) -> None:
        exponent = where(
            mask & (self.size > 0) & (self.size < 1e307), make_node("binary_exponent", (self.size,)), 0
        )
        if self._history:
            self._history.scale(self._positions, make_node("power_of_two", (-exponent,)))
        scaled = [value * make_node("power_of_two", (-exponent,)) for value in self.variables]
        self.p.set_all([self.doublings, *self.variables], [self.doublings + exponent, *scaled])

    def logarithm(self, mask: Expr) -> Expr:
        """Return the log of the length, which is the same however often it was rescaled."""
        self.rescale(mask)
        parts = [*self.variables, *([self._history.largest(self._positions, mask)] if self._history else [])]
        return math.log(2) * self.doublings + 0.5 * log(dot(parts, parts))


class Lyapunov(Recorder):
    """The largest exponent: the mean growth rate of one tangent vector."""

    needs_derivatives = True
    is_growth_rate = True

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        counters, direction = (
            accumulators(setup.run.system),
            generic_direction(len(setup.run.system.rates)),
        )
        self.direction = [0.0 if k in counters else part for k, part in enumerate(direction)]
        tangent = setup.add_tangent(self.direction)
        self.vector = tangent.variables
        self.growth = ScaledVector(setup.run, self.vector, tangent.positions)
        self.initial = self.p.variable("initial", 0)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        # A slope of exactly zero in the transient says nothing about the attractor.
        self.p.set_all(
            self.vector, self.direction, mask & ~((self.growth.size > 0) & (self.growth.size < math.inf))
        )
        self.growth.rescale(mask)
        self.p.set(self.growth.doublings, 0, mask)
        self.p.set(self.initial, self.growth.logarithm(mask), mask)

    def adjust(self, step: Step, refresh: Callable[[], None]) -> None:
        is_extreme = self.p.let("is_extreme", self.growth.is_extreme())
        with self.p.if_any(is_extreme):
            # Rescaling every point at once makes this branch rare; only error control could tell.
            self.growth.rescale(is_extreme if self.run.is_adaptive else TRUE)
            refresh()

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.save((self.growth.logarithm(mask) - self.initial) / (here.time - DISCARD), mask)


class LyapunovSpectrum(Recorder):
    """All the exponents, largest first, by Gram-Schmidt orthonormalisation after every step."""

    needs_derivatives = True
    needs_finite_dimension = True
    is_growth_rate = True

    def __init__(self, setup: RunSetup) -> None:
        positions, counters = range(len(setup.run.system.rates)), accumulators(setup.run.system)
        self.basis = [[float(i == j) for j in positions] for i in positions if i not in counters]
        super().__init__(setup, len(self.basis))
        self.vectors = [setup.add_tangent(unit).variables for unit in self.basis]
        self.growths = [ScaledVector(setup.run, [self.p.variable("stretch", 1)]) for _ in self.basis]

    def begin(self, here: StatePoint, mask: Expr) -> None:
        if self.run.system.events:
            self._orthonormalise(mask)
        collapsed = self.p.let("collapsed", mask & any_of(~(dot(v, v) > 0.5) for v in self.vectors))
        for vector, unit, growth in zip(self.vectors, self.basis, self.growths, strict=True):
            self.p.set_all(vector, unit, collapsed)
            self.p.set_all([growth.doublings, *growth.variables], [0, 1], mask)

    def _orthonormalise(self, mask: Expr) -> None:
        p = self.p
        for k, (vector, growth) in enumerate(zip(self.vectors, self.growths, strict=True)):
            rest = vector
            for earlier in self.vectors[:k]:
                rest = axpy(rest, -dot(rest, earlier), earlier)
            length, (stretch,) = sqrt(dot(rest, rest)), growth.variables
            if self.run.sides.has_thresholds:
                # Sliding flattens the vectors into fewer dimensions; what is left over is a rounding.
                length = where(length > 1e-9 * sqrt(dot(vector, vector)), length, 0)
            shrink = where(length > 0, 1 / length, 0)
            p.set_all([stretch, *vector], [stretch * length, *(part * shrink for part in rest)], mask)

    def adjust(self, step: Step, refresh: Callable[[], None]) -> None:
        p = self.p
        self._orthonormalise(step.accepted)
        with p.if_any(any_of(growth.is_extreme() for growth in self.growths)):
            for growth in self.growths:
                growth.rescale(TRUE)
        refresh()

    def finish(self, here: StatePoint, mask: Expr) -> None:
        if self.run.system.events:
            self._orthonormalise(mask)
        rates = [
            self.p.let("rate", growth.logarithm(mask) / (here.time - DISCARD)) for growth in self.growths
        ]
        for last in range(len(rates) - 1, 0, -1):
            for k in range(last):
                rates[k : k + 2] = apply("max", *rates[k : k + 2]), apply("min", *rates[k : k + 2])
        for row, rate in enumerate(rates):
            self.save(rate, mask, row)
