"""Whether a population that fell below the floor of the arithmetic would have come back.

An ordinary run only notes its suspicion, between segments. A suspect point runs again with `Revival`.
"""

from collections.abc import Sequence
from dataclasses import replace

from sweep.kernels.algebra.expr import FALSE, TRUE, Expr, apply, dependents, fold, rebuild, where
from sweep.kernels.algebra.functions import all_of, any_of, larger
from sweep.kernels.simulation.problem import Problem, Record
from sweep.kernels.simulation.recorders.base import Recorder
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.step import Instant, Step
from sweep.kernels.simulation.steppers.tolerance import EXTINCT
from sweep.kernels.status import Status
from sweep.kernels.system import TIME, UNTIL, state

_SEED = 1e-100  # too few to affect the living, and too many to underflow; a held state is back beyond it
_PLENTY = 1e-50  # No held state gets this far unseen, so an event must have put it there.
_RISING = 3  # times its size over the whole run; a running total manages about 1

# Each loss is held this far above the one before, so that ratios between the lost keep their sense.
_RUNG, _RUNGS = 1e15, 4


def with_losses(problem: Problem) -> Problem:
    """Return the problem with one more record, which is 1 at the points that should run again."""
    return replace(problem, records=(*problem.records, Record(Losses)))


def as_revival(problem: Problem) -> Problem:
    """Return the problem with one record, which is 1 where a lost population comes back."""
    return replace(problem, records=(Record(Revival),))


class Losses(Recorder):
    """Whether a state has died out for good, in conditions that might at some time have let it grow."""

    cost = 0

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        count = len(run.system.rates)
        self._rates = run.rates[:count]
        self._were_alive = self.p.variables("was_alive", [abs(y) > EXTINCT for y in run.states[:count]])
        self._could_grow = self.p.variable("could_grow", FALSE)
        self._fickle = dependents(self._rates, lambda part: part is TIME or part.op in ("variable", "past"))

    def _lost(self, instant: Instant) -> list[Expr]:
        return [was & y.equals(0) for was, y in zip(self._were_alive, instant.states, strict=False)]

    def arrive(self, instant: Instant, mask: Expr) -> None:
        p, states = self.p, instant.states[: len(self._rates)]
        alive = [was | (abs(y) > EXTINCT) for was, y in zip(self._were_alive, states, strict=True)]
        p.set_all(self._were_alive, alive, mask)
        if not (self._fickle or self.run.system.events):
            is_lost = p.let("is_lost", mask & any_of(self._lost(instant)))
            with p.if_any(is_lost):
                p.set(self._could_grow, self._could_grow | self._is_invadable(instant, states), is_lost)

    def _is_invadable(self, instant: Instant, states: Sequence[Expr]) -> Expr:
        """Test whether a few of each absent state would increase any, or the living may yet change that."""
        seeded = [where(y.equals(0), _SEED, y) for y in states]
        rates = instant.with_states(dict(enumerate(seeded))).values(self._rates)
        if self.run.system.is_map:
            return any_of(y.equals(0) & (new > _SEED) for y, new in zip(states, rates, strict=True))
        return any_of(rate * UNTIL > _RISING * abs(y) for y, rate in zip(seeded, rates, strict=True))

    def finish(self, instant: Instant, mask: Expr) -> None:
        lost = self._lost(instant)
        if self._fickle or self.run.system.events:
            # Larvae that are gone in winter are not lost while there are adults.
            is_suspect = any_of(a & b for a, b in zip(lost, self._are_cut_off(instant), strict=True))
        else:
            is_suspect = any_of(lost) & self._could_grow
        self.p.store(self.result, 0, is_suspect, mask)

    def _are_cut_off(self, instant: Instant) -> list[Expr]:
        """Test each rate for being zero whatever the time."""
        states = {state(k): y for k, y in enumerate(instant.states)}
        steady = [arg for part in self._fickle for arg in part.args if arg not in self._fickle]
        steady = [part for part in (*steady, *self._rates) if part not in self._fickle]
        values = dict(zip(steady, instant.values(steady), strict=True)) | states

        def rule(old: Expr, are_zero: list[Expr]) -> Expr:
            if old not in self._fickle:
                return values[old].equals(0) if old in values else FALSE
            match old.op:
                case "add" | "sub" | "neg" | "min" | "max" | "where":
                    return all_of(are_zero[old.op == "where" :])
                case "mul":
                    return any_of(are_zero)
                case "div" | "pow":
                    return are_zero[0]
            return TRUE if old.op == "past" else FALSE

        return fold(self._rates, rule)


class Revival(Recorder):
    """Holds each state that sinks to the floor just above it, and tells whether one then multiplies.

    A held state is more plentiful than the true one, so if it stays down, the extinction was real.
    """

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        count = len(run.system.rates)
        self._rates, self._states = run.rates[:count], run.states[:count]
        self._levels = self.p.variables("held_at", [0] * count)  # 0 for a state that is not held
        self._is_back = self.p.variable("is_back", FALSE)

    def follow(self, step: Step) -> None:
        p, run, starts = self.p, self.run, step.start.states
        floor = 2 * EXTINCT
        for level in self._levels:
            floor = larger(floor, where(level < EXTINCT * _RUNG**_RUNGS, _RUNG * level, level))
        without_held = {k: where(level > 0, 0, starts[k]) for k, level in enumerate(self._levels)}
        supplies = step.end.with_states(without_held).values(self._rates)
        # A map's step ends with its events, which are not the population's own doing.
        ends = step.start.values(self._rates) if run.system.is_map else step.end.states
        levels, is_back, holds_any = [], self._is_back, any_of(level > 0 for level in self._levels)
        for level, y, end, supply, is_underflow in zip(
            self._levels, starts, ends, supplies, self._underflows(step), strict=False
        ):
            is_held = (level > 0) & supply.equals(0) & (abs(y) < _PLENTY)
            sinks = (abs(end) < floor) & (abs(end) < abs(y)) & (~end.equals(0) | is_underflow)
            is_offspring = holds_any & y.equals(0) & supply.equals(0) & (abs(end) > 0) & (abs(end) < _SEED)
            is_back = is_back | (is_held & (abs(end) > _SEED))
            fresh = where(sinks | is_offspring, floor, 0)
            levels.append(where(is_held & (~end.equals(0) | is_underflow), level, fresh))
        p.set_all([*self._levels, self._is_back], [*levels, is_back], step.taken & run.active)
        run.end(Status.SOLVER_FAILED, self._is_back)

    def _underflows(self, step: Step) -> list[Expr]:
        """Test each state for being one whose fall to zero would be rounding, not a rule of the model."""
        starts = step.start.states[: len(self._states)]
        if not self.run.system.is_map:
            return [abs(y) < _SEED for y in starts]

        def soften(old: Expr, args: list[Expr]) -> Expr:
            return apply("max", rebuild(old, args), _PLENTY) if old.op == "exp" else rebuild(old, args)

        lifted = {k: where(~y.equals(0) & (abs(y) < _PLENTY), _PLENTY, y) for k, y in enumerate(starts)}
        return [~new.equals(0) for new in step.start.with_states(lifted).values(fold(self._rates, soften))]

    def adjust(self, step: Step) -> None:
        held = [
            where(abs(y) < level, where(y < 0, -level, level), y)
            for y, level in zip(self._states, self._levels, strict=True)
        ]
        self.p.set_all(self._states, held, step.taken)
        self.run.refresh(self.run.time if self.run.is_adaptive else step.end.time)

    def finish(self, instant: Instant, mask: Expr) -> None:
        self.p.store(self.result, 0, self._is_back, mask)
