"""Finds the thresholds in the equations, and holds each point on one side of them, or on both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.discontinuities.time_switches import TimeSwitches
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import (
    FALSE,
    INFINITY,
    ONE,
    TRUE,
    ZERO,
    Expr,
    dependents,
    fold,
    number,
    rebuild,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.kernels.ir.functions import differ, is_nan, total
from sweep.kernels.ir.operations import (
    COMPARISONS,
    INEQUALITIES,
    LOGIC,
    domain_of,
    is_linear_in,
    jumps,
    switch_of,
)
from sweep.kernels.model.system import TIME, is_dynamic, state
from sweep.kernels.transforms.removable_singularities import factors

_MOST_NESTED = 3  # thresholds inside another's condition; each doubles the cases
_LONGEST_WRITTEN_OUT = 500  # operations, in all the terms of a sum


def is_state(part: Expr) -> bool:
    """Test for a state's placeholder."""
    return part.op == "symbol" and is_dynamic(part) and part is not TIME


@dataclass(eq=False)
class SwitchingFunction:
    """An inequality in the states, and three variables.

    Attributes
    ----------
    holds
        Its value through a step. While sliding, that is its value on the manifold's near side.
    is_active
        Whether the point slides along this very threshold, so that it has the other value on the far side.
    was_active
        Whether it did so at the end of the last segment.
    """

    test: Expr
    holds: Expr
    is_active: Expr
    was_active: Expr

    @property
    def gap(self) -> Expr:
        """Positive where the inequality holds."""
        return self.test.args[1] - self.test.args[0]


@dataclass(eq=False)
class SwitchingManifold:
    """The thresholds that read the same states, and those of records that read some of them.

    A point slides along one at a time, with all that coincide with it. So a record may write the
    model's condition in its own way, and two levels may be swept through each other.

    Attributes
    ----------
    model_thresholds
        The thresholds in the model's own equations. They come first in `thresholds`.
    weight
        Stands for Filippov's weight: the share of the time that a sliding point spends on the far side.
    lookahead, flow
        For second-order sliding. Set if the thresholds act on the gap only through other states, as a
        lockdown acts on the infectious through the exposed. The gaps then look ahead by a time along the
        rates `flow`. That time is 0 but while sliding, when it lets the manifold hold a point.
    """

    states: Sequence[Expr]
    is_sliding: Expr
    weight: Expr
    thresholds: list[SwitchingFunction] = field(default_factory=list)
    model_thresholds: Sequence[SwitchingFunction] = ()
    lookahead: Expr = ZERO
    flow: Mapping[Expr, Expr] = field(default_factory=dict)

    def looking_ahead(self, test: Expr) -> Expr:
        """Return an inequality as it will be after the lookahead."""
        if self.lookahead is ZERO:
            return test
        low, high = test.args
        (speed,) = derivative([high - low], self.flow)
        return rebuild(test, [low, high + where(self.lookahead > 0, self.lookahead * speed, 0)])

    def gradient(self, threshold: SwitchingFunction) -> list[Expr]:
        """Return the slopes of a threshold's gap in each state, and then in time."""
        return [derivative([threshold.gap], {leaf: ONE})[0] for leaf in (*self.states, TIME)]

    def leading(self, values: Sequence[Expr]) -> Expr:
        """Choose, from a value for each of the model's thresholds, that of the first active one."""
        chosen = values[-1]
        for threshold, value in reversed(list(zip(self.model_thresholds, values, strict=True))[:-1]):
            chosen = where(threshold.is_active, value, chosen)
        return chosen

    def normal(self) -> list[Expr]:
        """Return the leading threshold's gradient, which points to the far side."""
        return [
            self.leading(slopes) for slopes in zip(*map(self.gradient, self.model_thresholds), strict=True)
        ]


class SwitchingManifolds:
    """Every threshold of a model's equations.

    A condition that only shields a division, as in `where(P > 0, M/P, 0)`, is no threshold but a kink.
    So is one whose sides jump, as in `mod(age, 1) < 0.2`.
    """

    def __init__(self, program: IRBuilder, switches: TimeSwitches) -> None:
        self._p, self._switches = program, switches
        self._by_states: dict[frozenset[Expr], SwitchingManifold] = {}
        self._owners: dict[Expr, SwitchingManifold] = {}  # by the variable `holds`
        self._divisors: set[Expr] = set()
        self._terms: set[Expr] = set()  # of the rates
        self._is_open = True
        self.thresholds: dict[Expr, SwitchingFunction] = {}  # by test

    @property
    def variables(self) -> list[Expr]:
        """All that tells which sides a point is on."""
        own = [x for each in self.all for x in (each.is_sliding, each.lookahead) if x is not ZERO]
        return own + [x for each in self.thresholds.values() for x in (each.holds, each.is_active)]

    @property
    def all(self) -> list[SwitchingManifold]:
        return list(self._by_states.values())

    def read_rates(self, rates: Sequence[Expr]) -> list[Expr]:
        """Find the manifolds, and return the rates as a mixture of their sides, in terms of the weights."""
        written, rates = rates, self._switches.hold(rates)
        self._divisors = {
            factor for part in walk(rates) if part.op == "div" for factor in factors(part.args[1])
        }
        held = self._hold(rates)
        self._is_open = False
        flow = {state(k): rate for k, rate in enumerate(held)} | {TIME: ONE}
        for manifold in self.all:
            manifold.model_thresholds = list(manifold.thresholds)
            self._give_lookahead(manifold, flow)
        self._terms = set(walk(self._hold(written))) if self._by_states else set()
        return self._mix(held, is_averaged=True)

    def _give_lookahead(self, manifold: SwitchingManifold, flow: Mapping[Expr, Expr]) -> None:
        """Let a manifold look ahead, if its thresholds change its states' accelerations, not their rates."""
        parts = set(walk(flow[own] for own in manifold.states))
        drivers = sorted({*manifold.states, *filter(is_state, parts)}, key=lambda part: part.tag)
        is_driven = any(
            self._owners.get(part) is manifold for part in walk(flow[driver] for driver in drivers)
        )
        if is_driven and parts.isdisjoint(self._owners):
            manifold.states, manifold.flow, manifold.lookahead = (
                drivers,
                flow,
                self._p.variable("lookahead", 0),
            )
            for threshold in manifold.thresholds:
                threshold.test = manifold.looking_ahead(threshold.test)

    def read(self, expression: Expr, is_averaged: bool) -> Expr:
        """Return a record's expression or a condition as it is for a point that may slide.

        A term of the rates, or a choice by a threshold, is the mixture of its values on the two sides.
        Arithmetic is done on those mixtures, unless the whole `is_averaged` over time and so is mixed itself.
        A condition compares such mixtures, and a comparison with the threshold itself holds.
        """
        if not self._by_states:
            return expression
        if expression.op in LOGIC:
            return rebuild(expression, [self.read(arg, is_averaged) for arg in expression.args])
        if expression.op not in COMPARISONS:
            return self._mix(self._hold([expression]), is_averaged)[0]
        low, high = (self.read(arg, is_averaged) for arg in expression.args)
        threshold = self._threshold(expression) if (low, high) == expression.args else None
        if threshold:
            # A point that leaves a slide for the side where x > T has met that condition throughout.
            high += where(threshold.is_active | (threshold.was_active & threshold.holds), INFINITY, 0)
        return rebuild(expression, [low, high])

    def _hold(self, expressions: Sequence[Expr]) -> list[Expr]:
        def rule(old: Expr, args: list[Expr]) -> Expr:
            new = rebuild(old, args)
            if new.op in INEQUALITIES:
                return self._flag(new)
            if new.op == "sign" and self._threshold(args[0] > 0):
                return number(self._flag(args[0] > 0)) - self._flag(args[0] < 0)
            if new.op == "where" and args[0] is not old.args[0] and _may_be_undefined(args[1:]):
                # A step is tried past the threshold before it is cut there, where a root may not exist.
                return where(is_nan(new), where(old.args[0], *args[1:]), new)
            return new

        return fold(fold(expressions, _written_out), rule)

    def _flag(self, test: Expr) -> Expr:
        """Return an inequality in terms of held variables, case by case if it reads some already."""
        inner = [part for part in walk([test]) if part in self._owners]
        if not inner:
            threshold = self._threshold(test)
            return threshold.holds if threshold else test
        if len(inner) > _MOST_NESTED:
            return test
        then, otherwise = (self._flag(substitute([test], {inner[0]: case})[0]) for case in (TRUE, FALSE))
        return (inner[0] & then) | (~inner[0] & otherwise)

    def _threshold(self, test: Expr) -> SwitchingFunction | None:
        parts = list(walk([test]))
        states = sorted(filter(is_state, parts), key=lambda part: part.tag)
        is_shield = ZERO in test.args and not self._divisors.isdisjoint(test.args)
        if test.op not in INEQUALITIES or not states or _is_in_sum(parts) or is_shield:
            return None
        if any(part in self._owners for part in parts) or _has_jumps(test):
            return None
        key, p = frozenset(states), self._p
        if key not in self._by_states and not self._is_open:
            # Where a total is constant, I > 300 is the threshold I/(S + I + R) > 0.03 in other words.
            key = next((wider for wider in self._by_states if key < wider), key)
        if key not in self._by_states:
            if not self._is_open:
                return None
            weight = symbol("weight", len(self._by_states))
            self._by_states[key] = SwitchingManifold(states, p.variable("is_sliding", FALSE), weight)
        (test,) = self._switches.hold([test])
        if test not in self.thresholds:
            threshold = self.thresholds[test] = SwitchingFunction(
                self._by_states[key].looking_ahead(test),
                p.variable("holds", FALSE),
                p.variable("is_active", FALSE),
                p.variable("was_active", FALSE),
            )
            self._by_states[key].thresholds.append(threshold)
            p.describe(threshold.holds, "the side of a threshold, held through a segment")
            self._owners[threshold.holds] = self._by_states[key]
        return self.thresholds[test]

    def _mix(self, held: Sequence[Expr], is_averaged: bool) -> list[Expr]:
        """Mix each expression's two sides. That is linear, so it moves inside sums and constant multiples."""
        flagged = dependents(held, self._owners.__contains__)

        def rule(part: Expr, mixed: list[Expr]) -> Expr:
            if part not in flagged or part.is_condition:
                return part
            is_choice = any(arg.is_condition and arg in flagged for arg in part.args)
            is_linear = is_linear_in(part, [arg in flagged for arg in part.args])
            if part.op != "sum" and (is_linear or not (is_averaged or is_choice or part in self._terms)):
                return rebuild(part, mixed)
            mixture = part
            for manifold in dict.fromkeys(
                self._owners[leaf] for leaf in walk([part]) if leaf in self._owners
            ):
                far_side = {
                    threshold.holds: differ(threshold.holds, threshold.is_active)
                    for threshold in manifold.thresholds
                }
                mixture += where(
                    manifold.is_sliding, manifold.weight * (substitute([part], far_side)[0] - part), 0
                )
            return mixture

        return fold(held, rule)


def _written_out(old: Expr, args: list[Expr]) -> Expr:
    """Return a short sum that has a threshold or a kink in each term as plain additions."""
    new = rebuild(old, args)
    if new.op != "sum" or any(end.op != "number" for end in args[2:]):
        return new
    body, index, first, last = args
    in_terms = dependents([body], lambda part: part is index)
    branches = any(map(_has_two_branches, in_terms & varying_in([body], Source.STATES)))
    if not (branches and (last.tag - first.tag) * len(in_terms) < _LONGEST_WRITTEN_OUT):
        return new
    counts = range(math.ceil(first.tag), math.floor(last.tag) + 1)
    return total(substitute([body], {index: number(count)})[0] for count in counts)


def _has_two_branches(part: Expr) -> bool:
    return (switch := switch_of(part)) is not None and not switch.is_periodic


def _may_be_undefined(branches: Sequence[Expr]) -> bool:
    return any(domain_of(part) is not None for part in varying_in(branches, Source.STATES))


def _has_jumps(test: Expr) -> bool:
    """Test whether the states can carry an inequality's two sides past each other without their meeting."""
    return any(map(jumps, varying_in(test.args, Source.STATES)))


def _is_in_sum(parts: Sequence[Expr]) -> bool:
    """Test whether an expression's parts include the index of a sum that is not among them."""
    indices = {part for part in parts if part.op == "symbol" and not is_dynamic(part)}
    return not indices <= {part.args[1] for part in parts if part.op == "sum"}
