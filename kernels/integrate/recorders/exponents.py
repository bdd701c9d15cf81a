"""Lyapunov exponents, from tangent vectors that are advanced as further states (Benettin et al. 1980)."""

import math
from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import TRUE, Expr, Operand, apply, make_node, where
from sweep.kernels.ir.functions import any_of, axpy, dot, fast_max, log, sqrt
from sweep.kernels.model.system import DISCARD

_RANGE = 1e80  # A growing product is rescaled beyond this, long before it could overflow.


def generic_direction(size: int) -> list[float]:
    """Return a vector that no model's symmetry is likely to single out."""
    return [0.5 + (0.5 + k * (math.sqrt(5) - 1) / 2) % 1 for k in range(size)]


def tangent(run: RunState, start: Sequence[Operand]) -> list[Expr]:
    """Add a vector that moves by the linearised equations, and return its variables."""
    states = run.system.states
    positions = run.add_states(
        start,
        lambda own: derivative(run.rates[: len(states)], dict(zip(states, own, strict=True))),
        is_vector=True,
    )
    return [run.states[position] for position in positions]


class _Growth:
    """Variables scaled by a power of two that is counted apart: exact, and no logarithm in the loop."""

    def __init__(self, run: RunState, variables: Sequence[Expr]) -> None:
        self.p, self.variables = run.program, variables
        self.doublings = self.p.variable("doublings", 0)
        self.size = fast_max(*map(abs, variables))

    def is_extreme(self) -> Expr:
        return (self.size > _RANGE) | (self.size < 1 / _RANGE)

    def rescale(self, mask: Expr) -> None:
        exponent = where(
            mask & (self.size > 0) & (self.size < 1e307), make_node("binary_exponent", (self.size,)), 0
        )
        scaled = [value * make_node("power_of_two", (-exponent,)) for value in self.variables]
        self.p.set_all([self.doublings, *self.variables], [self.doublings + exponent, *scaled])

    def logarithm(self, mask: Expr) -> Expr:
        """Return the log of the length, which is the same however often it was rescaled."""
        self.rescale(mask)
        return math.log(2) * self.doublings + 0.5 * log(dot(self.variables, self.variables))


class Lyapunov(Recorder):
    """The largest exponent: the mean growth rate of one tangent vector."""

    needs_derivatives = True
    is_growth_rate = True

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        accumulators, direction = run.system.accumulators, generic_direction(len(run.system.rates))
        self.direction = [0.0 if k in accumulators else part for k, part in enumerate(direction)]
        self.vector = tangent(run, self.direction)
        self.growth, self.initial = _Growth(run, self.vector), self.p.variable("initial", 0)

    def begin(self, instant: StatePoint, mask: Expr) -> None:
        # A slope of exactly zero in the transient says nothing about the attractor.
        self.p.set_all(
            self.vector, self.direction, mask & ~((self.growth.size > 0) & (self.growth.size < math.inf))
        )
        self.growth.rescale(mask)
        self.p.set(self.growth.doublings, 0, mask)
        self.p.set(self.initial, self.growth.logarithm(mask), mask)

    def adjust(self, step: Step) -> None:
        is_extreme = self.p.let("is_extreme", self.growth.is_extreme())
        with self.p.if_any(is_extreme):
            # Rescaling every point at once makes this branch rare; only error control could tell.
            self.growth.rescale(is_extreme if self.run.is_adaptive else TRUE)
            self.run.refresh(self.run.time if self.run.is_adaptive else step.end.time)

    def finish(self, instant: StatePoint, mask: Expr) -> None:
        self.save((self.growth.logarithm(mask) - self.initial) / (instant.time - DISCARD), mask)


class LyapunovSpectrum(Recorder):
    """All the exponents, largest first, by Gram-Schmidt orthonormalisation after every step."""

    needs_derivatives = True
    is_growth_rate = True

    def __init__(self, run: RunState) -> None:
        positions, accumulators = range(len(run.system.rates)), run.system.accumulators
        self.basis = [[float(i == j) for j in positions] for i in positions if i not in accumulators]
        super().__init__(run, len(self.basis))
        self.vectors = [tangent(run, unit) for unit in self.basis]
        self.growths = [_Growth(run, [self.p.variable("stretch", 1)]) for _ in self.basis]

    def begin(self, instant: StatePoint, mask: Expr) -> None:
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
            if self.run.surfaces.all:
                # Sliding flattens the vectors into fewer dimensions; what is left over is a rounding.
                length = where(length > 1e-9 * sqrt(dot(vector, vector)), length, 0)
            shrink = where(length > 0, 1 / length, 0)
            p.set_all([stretch, *vector], [stretch * length, *(part * shrink for part in rest)], mask)

    def adjust(self, step: Step) -> None:
        p = self.p
        self._orthonormalise(step.taken)
        with p.if_any(any_of(growth.is_extreme() for growth in self.growths)):
            for growth in self.growths:
                growth.rescale(TRUE)
        self.run.refresh(self.run.time if self.run.is_adaptive else step.end.time)

    def finish(self, instant: StatePoint, mask: Expr) -> None:
        if self.run.system.events:
            self._orthonormalise(mask)
        rates = [
            self.p.let("rate", growth.logarithm(mask) / (instant.time - DISCARD)) for growth in self.growths
        ]
        for last in range(len(rates) - 1, 0, -1):
            for k in range(last):
                rates[k : k + 2] = apply("max", *rates[k : k + 2]), apply("min", *rates[k : k + 2])
        for row, rate in enumerate(rates):
            self.save(rate, mask, row)
