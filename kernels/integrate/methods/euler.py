"""Euler's steps, for Itô equations and for flows of whole individuals."""

from collections.abc import Sequence

from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.fixed import FixedStepper
from sweep.kernels.integrate.methods.normal_pair_cache import NormalPairCache
from sweep.kernels.integrate.methods.reactions import Compartments
from sweep.kernels.integrate.piecewise_constant_step import PiecewiseConstantStep
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, ZERO, Expr, apply, substitute, where
from sweep.kernels.ir.functions import axpy, fast_max, fast_min, floor, total
from sweep.kernels.random.draws import STEP_COUNT, STEP_SIZE
from sweep.kernels.random.streams import RandomStream


class EulerMaruyama(FixedStepper):
    """Maruyama (1955), of weak order 1. A step that would take a population below zero ends at zero."""

    stages = 1
    follows_white_noise = True
    has_dense_output = False
    keeps_populations = True

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self.size, self._count = self.p.variable("h", 0), self.p.variable("steps_taken", 0)
        self._normals = NormalPairCache(
            self.p, substitute(run.rates, {STEP_COUNT: self._count, STEP_SIZE: self.size})
        )

    def _advance(self, start: StatePoint) -> list[Expr]:
        self._normals.renew(start)
        new = axpy(start.states, self.size, start.values(self._normals.expressions))
        return [fast_max(y, 0) if k in self.run.system.populations else y for k, y in enumerate(new)]

    def attempt(self, passes: Expr) -> Step:
        start = StatePoint(self.time_after(passes - 1), self.run.states)
        end = StatePoint(self.time_after(passes), self.p.lets("new", self._advance(start)))
        return PiecewiseConstantStep(self.p, start, end, TRUE, self.time_after(passes - 0.5))

    def commit(self, step: Step) -> Expr:
        self.p.set_all([*self.run.states, self._count], [*step.end.states, self._count + 1])
        return FALSE


class TauLeap(EulerMaruyama):
    """Euler-multinomial steps (Bretó, He, Ionides and King 2009), which never overdraw a compartment.

    The flows that each take one individual from one compartment compete for its members. One that uses
    nothing up is a Poisson count. One that takes several individuals draws from the groups that are left.
    """

    counts_individuals = True

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self._compartments = Compartments(run)

    def open(self, end: Expr, arrived: Expr) -> Expr:
        self._compartments.check_counts(arrived)
        return super().open(end, arrived)

    def _advance(self, start: StatePoint) -> list[Expr]:
        flows = self.run.system.flows
        expected = [rate * self.size for rate in self._compartments.rates_at(start)]
        left = list(start.states)
        counts: dict[int, Expr] = {}
        exits: dict[int, list[int]] = {}
        for j, flow in enumerate(flows):
            if [count for _, count in flow.losses] == [1]:
                exits.setdefault(flow.losses[0][0], []).append(j)
        for position, rivals in exits.items():
            counts |= self._compete(start.states[position], rivals, expected)
            left[position] -= total(counts[j] for j in rivals)
        for j, flow in enumerate(flows):
            if not flow.losses:
                counts[j] = self._source(j).poisson(expected[j])
            elif j not in counts:
                groups, free = (
                    fast_min(*(floor(y[k] / n) for k, n in flow.losses)) for y in (start.states, left)
                )
                counts[j] = self._source(j).binomial(free, _chance(expected[j], groups))
                for position, count in flow.losses:
                    left[position] -= count * counts[j]
        return self._compartments.after(start.states, counts, super()._advance(start))

    def _compete(self, members: Expr, rivals: Sequence[int], expected: Sequence[Expr]) -> dict[int, Expr]:
        """Draw how many leave, and then share them out, one binomial after another."""
        remaining = [ZERO]
        for j in reversed(rivals):
            remaining.append(remaining[-1] + expected[j])
        leaving = self._source(rivals[-1]).binomial(members, _chance(remaining[-1], members))
        counts = {}
        for j in rivals[:-1]:
            whole = remaining.pop()
            counts[j] = self._source(j).binomial(leaving, where(whole > 0, expected[j] / whole, 0))
            leaving -= counts[j]
        return counts | {rivals[-1]: leaving}

    def _source(self, flow: int) -> RandomStream:
        return RandomStream.of_flow(self._count, flow)


def _chance(expected: Expr, members: Expr) -> Expr:
    """Return the chance that a flow takes a given member within the step."""
    return ONE - apply("exp", -expected / fast_max(members, 1))
