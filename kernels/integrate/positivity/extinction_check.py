"""Whether a population that fell below the floor of the arithmetic would have come back.

An ordinary run only notes its suspicion, between segments. A suspect point runs again with `ReinvasionCheck`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.positivity.extinction import EXTINCT
from sweep.kernels.integrate.problem import Problem, Record
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import (
    FALSE,
    INFINITY,
    TRUE,
    Expr,
    apply,
    fold,
    number,
    rebuild,
    where,
)
from sweep.kernels.ir.functions import all_of, any_of, fast_max, fast_min, log
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import UNTIL, state

_SEED = 1e-100  # too few to affect the living, and too many to underflow
_SOFT = 1e-50  # A product of several factors this small still does not underflow.
_BACK = 1e-30  # A held state has come back beyond this,
_PLENTY = 1e-20  # and cannot get this far unseen, unless an event has put it there.
_SMALLEST = 1e-307
_REPAYING, _INSTALMENT = 1e-200, 40  # A held state that regains this size repays so many e-folds of its debt.
_RISING = 3  # times its size over the whole run; a running total manages about 1

# Each loss is held this far above the one before, so that ratios between the lost keep their sense.
_RUNG, _RUNGS = 1e15, 4


def with_extinction_record(problem: Problem) -> Problem:
    """Return the problem with one more record, which is 1 at the points that should run again."""
    return replace(problem, records=(*problem.records, Record("underflow", UnderflowSuspect)))


def as_reinvasion_test(problem: Problem) -> Problem:
    """Return the problem with one record, which is 1 where a lost population comes back."""
    return replace(problem, records=(Record("reinvasion", ReinvasionCheck),))


class UnderflowSuspect(Recorder):
    """Whether a state has died out for good, in conditions that might at some time have let it grow."""

    cost = 0

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._rates = setup.run.model_rates
        self._were_alive = self.p.variables("was_alive", [abs(y) > EXTINCT for y in setup.run.model_states])
        self._could_grow = self.p.variable("could_grow", FALSE)
        self._unsteady = varying_in(self._rates, Source.TIME | Source.VARIABLES | Source.PAST)

    def _lost(self, here: StatePoint) -> list[Expr]:
        return [was & y.equals(0) for was, y in zip(self._were_alive, here.states, strict=False)]

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        p, states = self.p, here.states[: len(self._rates)]
        alive = [was | (abs(y) > EXTINCT) for was, y in zip(self._were_alive, states, strict=True)]
        p.set_all(self._were_alive, alive, mask)
        if not (self._unsteady or self.run.system.events):
            is_lost = p.let("is_lost", mask & any_of(self._lost(here)))
            with p.if_any(is_lost):
                p.set(self._could_grow, self._could_grow | self._is_invadable(here, states), is_lost)

    def _is_invadable(self, here: StatePoint, states: Sequence[Expr]) -> Expr:
        """Test whether a few of each absent state would increase any, or the living may yet change that."""
        seeded = [where(y.equals(0), _SEED, y) for y in states]
        rates = here.with_states(dict(enumerate(seeded))).values(self._rates)
        if self.run.system.is_map:
            return any_of(y.equals(0) & (new > _SEED) for y, new in zip(states, rates, strict=True))
        return any_of(rate * UNTIL > _RISING * abs(y) for y, rate in zip(seeded, rates, strict=True))

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return UNTIL

    def finish(self, here: StatePoint, mask: Expr) -> None:
        lost = self._lost(here)
        if self._unsteady or self.run.system.events:
            # Larvae that are gone in winter are not lost while there are adults.
            is_suspect = any_of(a & b for a, b in zip(lost, self._are_cut_off(here), strict=True))
        else:
            is_suspect = any_of(lost) & self._could_grow
        self.p.store(self.result, 0, is_suspect, mask)

    def _are_cut_off(self, here: StatePoint) -> list[Expr]:
        """Test each rate for being zero whatever the time."""
        states = {state(k): y for k, y in enumerate(here.states)}
        steady = [arg for part in self._unsteady for arg in part.args if arg not in self._unsteady]
        steady = [part for part in (*steady, *self._rates) if part not in self._unsteady]
        values = dict(zip(steady, here.values(steady), strict=True)) | states

        def rule(old: Expr, are_zero: list[Expr]) -> Expr:
            if old not in self._unsteady:
                return values[old].equals(0) if old in values else FALSE
            match old.op:
                case "add" | "sub" | "neg" | "min" | "max" | "where":
                    return all_of(are_zero[old.op == "where" :])
                case "mul":
                    return any_of(are_zero)
                case "div" | "pow":
                    return are_zero[0]
            return TRUE if old.op in ("past", "delayed") else FALSE

        return fold(self._rates, rule)


class ReinvasionCheck(Recorder):
    """Holds each state that sinks to the floor just above it, and tells whether one then multiplies.

    What it has been lifted by is a debt, which its growth must first repay. Debts are underestimated,
    so a held state that stays down is truly gone.
    """

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        count = len(setup.run.system.rates)
        self._rates, self._states = setup.run.model_rates, setup.run.model_states
        self._levels = self.p.variables("held_at", [0] * count)  # 0 for a state that is not held
        self._debts = self.p.variables("debt", [0] * count)  # in e-folds
        self._is_back = self.p.variable("is_back", FALSE)

    def _floor(self) -> Expr:
        """Return the level at which the next state to sink is held."""
        floor = number(2 * EXTINCT)
        for level in self._levels:
            floor = fast_max(floor, where(level < EXTINCT * _RUNG**_RUNGS, _RUNG * level, level))
        return floor

    def _lift(self, states: Sequence[Expr], mask: Expr) -> None:
        """Raise the held states that have sunk below their levels, and add that to their debts."""
        for y, level, debt in zip(states, self._levels, self._debts, strict=False):
            is_lifted = abs(y) < level
            lift = where(is_lifted, log(level / fast_max(abs(y), _SMALLEST)), 0)
            lifted = where(is_lifted, where(y < 0, -level, level), y)
            self.p.set_all([y, debt], [lifted, where(level > 0, debt + lift, 0)], mask)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        floor, levels = self._floor(), []
        for level, old, new in zip(self._levels, before.states, after.states, strict=False):
            sinks = level.equals(0) & (abs(new) < fast_min(floor, abs(old)))
            # An event that sets a state to zero means it.
            levels.append(where(new.equals(0) & ~old.equals(0), 0, where(sinks, floor, level)))
        self.p.set_all(self._levels, levels, mask)
        if not self.run.system.is_map:  # A map's events are within its step, and `adjust` follows.
            self._lift(after.states, mask)

    def follow(self, step: Step) -> None:
        p, run, starts, floor = self.p, self.run, step.start.states, self._floor()
        without_held = {k: where(level > 0, 0, starts[k]) for k, level in enumerate(self._levels)}
        supplies = step.end.with_states(without_held).values(self._rates)
        # A map's step ends with its events, which are not the population's own doing.
        ends = step.start.values(self._rates) if run.system.is_map else step.end.states
        levels, is_back, holds_any = [], self._is_back, any_of(level > 0 for level in self._levels)
        for level, y, end, final, supply, is_underflow in zip(
            self._levels, starts, ends, step.end.states, supplies, self._underflows(step), strict=False
        ):
            is_wiped_out = y.equals(0) | (final.equals(0) & ~end.equals(0))
            is_held = (level > 0) & supply.equals(0) & (abs(y) < _PLENTY) & ~is_wiped_out
            sinks = (abs(end) < fast_min(floor, abs(y))) & (~end.equals(0) | is_underflow) & ~is_wiped_out
            is_offspring = holds_any & y.equals(0) & supply.equals(0) & (abs(end) > 0) & (abs(end) < _SEED)
            is_back = is_back | (is_held & (abs(end) > _BACK))
            fresh = where(sinks | is_offspring, floor, 0)
            levels.append(where(is_held & (~end.equals(0) | is_underflow), level, fresh))
        p.set_all([*self._levels, self._is_back], [*levels, is_back], step.accepted & run.active)
        run.end(Status.SOLVER_FAILED, self._is_back)

    def _underflows(self, step: Step) -> list[Expr]:
        """Test each state for being one whose fall to zero would be rounding, not a rule of the model."""
        starts = step.start.states[: len(self._states)]
        if not self.run.system.is_map:
            return [abs(y) < _SEED for y in starts]

        def soften(old: Expr, args: list[Expr]) -> Expr:
            return apply("max", rebuild(old, args), _SOFT) if old.op == "exp" else rebuild(old, args)

        lifted = {k: where(~y.equals(0) & (abs(y) < _SOFT), _SOFT, y) for k, y in enumerate(starts)}
        return [~new.equals(0) for new in step.start.with_states(lifted).values(fold(self._rates, soften))]

    def adjust(self, step: Step, refresh: Callable[[], None]) -> None:
        p, owing = self.p, list(zip(self._states, self._levels, self._debts, strict=True))
        self._lift(self._states, step.accepted)
        # A debt is the log of the factor by which a state was raised to stay above the floor. All raised
        # states are scaled down by the least debt, which keeps their ratios.
        owed = fast_min(*(where(debt > 0, debt, INFINITY) for debt in self._debts))
        is_due = (
            step.accepted
            & (owed < INFINITY)
            & any_of((level > 0) & (abs(y) > _REPAYING) for y, level, _ in owing)
        )
        paid = p.let("paid", where(is_due, fast_min(owed, _INSTALMENT), 0))
        for y, level, debt in owing:
            p.set_all(
                [y, debt],
                [y * apply("exp", -paid), where(debt > 0, fast_max(debt - paid, _SMALLEST), 0)],
                level > 0,
            )
        refresh()

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.store(self.result, 0, self._is_back, mask)
