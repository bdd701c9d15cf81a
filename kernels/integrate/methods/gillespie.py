"""Flows as a Markov jump process, with no error from a step."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.discontinuities.multiple_crossings import switches_in
from sweep.kernels.integrate.discontinuities.time_root_isolation import RootIsolation
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.methods.base import LONGEST_SEGMENT, Stepper
from sweep.kernels.integrate.methods.explosions import ExplosionCheck
from sweep.kernels.integrate.methods.reactions import Compartments
from sweep.kernels.integrate.piecewise_constant_step import PiecewiseConstantStep
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, ONE, TRUE, ZERO, Expr, number, walk, where
from sweep.kernels.ir.functions import axpy, combine, fast_max, fast_min, total
from sweep.kernels.ir.interval import Interval
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, UNTIL, state
from sweep.kernels.random.streams import RandomStream

_NARROWEST_WINDOW = 1e-14  # as a share of the run; only a pole in a rate narrows it this far
_FEWEST_PANELS = 1000  # of a running total whose rate changes with time
_GAUSS = {0.5 - math.sqrt(0.15): 5 / 18, 0.5: 8 / 18, 0.5 + math.sqrt(0.15): 5 / 18}


class Gillespie(Stepper):
    """The direct method (Gillespie 1977), with thinning where rates change in time (Lewis and Shedler 1979).

    Thinning proposes jumps at a rate that the true one cannot exceed within a window, by interval
    arithmetic, and keeps each in proportion. So not even the briefest pulse is missed.

    States that are no compartments are running totals, whose rates depend on compartments and time alone.
    A step with no jump ends where time or a running total makes a condition change.
    """

    stages = 2
    counts_individuals = True
    has_dense_output = False
    keeps_populations = True

    def __init__(self, run: AugmentedRun, interruptions: Sequence[Interruption]) -> None:
        super().__init__(run, interruptions)
        self._compartments = Compartments(run)
        self._thins = bool(varying_in(self._compartments.rates, Source.TIME))
        self._totals = {k: rate for k, rate in enumerate(run.rates) if k not in self._compartments.positions}
        self._needs_panels = bool(varying_in(list(self._totals.values()), Source.TIME))
        # `spent` is how much of the next jump's exponential number has passed without it.
        self._count, self._spent, self._end, self._pace = self.p.variables("jumps", [0, 0, 0, 0])
        self._window, self._explosions = (
            self.p.variable("window", UNTIL),
            ExplosionCheck(run, self._compartments),
        )
        self._switches = self._switches_between_jumps()
        self._pauses = (run.time >= self._end) | (self._count >= self._explosions.review_at)

    def _switches_between_jumps(self) -> list[Expr]:
        """Return the parts of conditions, and the turns of watched numbers, that can come with no jump."""
        flow = {TIME: ONE} | {state(k): rate for k, rate in self._totals.items() if rate is not ZERO}
        turns = [slope > 0 for slope in derivative(self.run.signals, flow)]
        switches = dict.fromkeys(
            each for test in (*self.run.conditions, *turns) for each in switches_in(test)
        )
        return [each for each in switches if not flow.keys().isdisjoint(walk([each]))]

    def open(self, end: Expr, arrived: Expr) -> Expr:
        run, p = self.run, self.p
        self._compartments.check_counts(arrived)
        self._explosions.review(self._count, self._pace, end, arrived)
        p.set(self._end, end, arrived)
        # Points that have finished must never ask for a pause.
        p.set_all([self._end, self._explosions.review_at], [NAN, NAN], ~run.active)
        return number(LONGEST_SEGMENT)

    def attempt(self, passes: Expr) -> Step:
        run, p = self.run, self.p
        start, source = StatePoint(run.time, run.states), RandomStream.of_flow(self._count, 0)
        horizon = fast_min(self._end, run.time + UNTIL / _FEWEST_PANELS) if self._needs_panels else self._end
        if self._thins:
            horizon = p.let("horizon", fast_min(horizon, run.time + self._window))
            p.set(self._pace, self._ceiling(start, horizon))
        else:
            rates = self._compartments.rates_at(start)
            p.set(self._pace, total(rates))
        arrival = p.let("arrival", run.time + abs(source.exponential() - self._spent) * (1 / self._pace))
        for switch in self._switches:
            along = StatePoint(TIME, self._drifted(start, TIME)).value(switch)
            limit = p.let("limit", fast_min(horizon, arrival))
            change = RootIsolation(p, run.instants.resolution).next_change(along, run.time, limit, run.active)
            horizon = p.let("horizon", where(change < limit, change, horizon))
        is_proposed = self._is_proposed = p.let("is_proposed", arrival < horizon)
        time = p.let("end_time", where(is_proposed, arrival, horizon))
        if self._thins:
            rates = self._compartments.rates_at(StatePoint(time, run.states))

        pick = p.let("pick", source.uniform() * self._pace)
        below = [FALSE, *(is_proposed & (pick < edge) for edge in accumulate(rates))]
        chosen = {j: below[j + 1] & ~below[j] for j in range(len(rates))}
        new = p.lets("new", self._compartments.after(run.states, chosen, self._drifted(start, time)))
        if self._thins:
            factor = where(is_proposed, where(below[-1], 1, 0.5), 2)
            p.set(self._window, fast_min(self._window * factor, UNTIL))
            run.end(Status.SOLVER_FAILED, run.active & (self._window < _NARROWEST_WINDOW * UNTIL))
        return PiecewiseConstantStep(
            p, start, StatePoint(time, new), TRUE, time, partial(self._drifted, start)
        )

    def _ceiling(self, start: StatePoint, horizon: Expr) -> Expr:
        """Return a total rate that the flows stay below until the horizon, if nothing jumps."""
        rates, are_stocked = self._compartments.rates, self._compartments.are_stocked
        bounds = enclose(rates, {TIME: Interval(TIME, horizon)})
        highest = start.value(
            total(
                where(each, fast_max(bounds[rate].high, 0), 0)
                for rate, each in zip(rates, are_stocked, strict=True)
            )
        )
        return where(highest < INFINITY, highest, INFINITY)

    def _drifted(self, start: StatePoint, time: Expr) -> list[Expr]:
        """Return the states with the running totals brought up to a time, by Gauss's rule if need be."""
        span, rates = time - start.time, list(self._totals.values())
        nodes = _GAUSS if self._needs_panels else {0.0: 1.0}
        slopes = [StatePoint(start.time + share * span, start.states).values(rates) for share in nodes]
        ahead = axpy([start.states[k] for k in self._totals], span, combine(list(nodes.values()), slopes))
        return list(start.with_states(dict(zip(self._totals, ahead, strict=True))).states)

    def commit(self, step: Step) -> Expr:
        run, p, time = self.run, self.p, step.end.time
        spent = where(self._is_proposed, 0, self._spent + self._pace * (time - run.time))
        count = where(self._is_proposed, self._count + 1, self._count)
        p.set_all([run.time, self._count, self._spent, *run.states], [time, count, spent, *step.end.states])
        return self._pauses

    def close(self, passes: Expr) -> Expr:
        return self._pauses
