"""Finds the thresholds in the equations, and holds each point on one side of them, or on both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.discontinuities.time_switches import Switches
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
from sweep.kernels.ir.operations import COMPARISONS, INEQUALITIES, LOGIC
from sweep.kernels.model.system import TIME, is_dynamic, state
from sweep.kernels.transforms.removable_singularities import factors

_MOST_NESTED = 3  # thresholds inside another's condition; each doubles the cases
_LONGEST_WRITTEN_OUT = 500  # operations, in all the terms of a sum
_BRANCHING = INEQUALITIES | {"sign", "abs", "min", "max"}
_PARTIAL = frozenset({"sqrt", "pow", "log", "log2", "log10", "log1p", "asin", "acos"})


def is_state(part: Expr) -> bool:
    """Test for a state's placeholder."""
    return part.op == "symbol" and is_dynamic(part) and part is not TIME


@dataclass(eq=False)
class Border:
    """An inequality in the states, and two variables.

    Attributes
    ----------
    holds
        Its value through a step. While sliding, that is its value on the surface's near side.
    is_tied
        Whether the point slides along this very border, so that it has the other value on the far side.
    """

    test: Expr
    holds: Expr
    is_tied: Expr

    @property
    def gap(self) -> Expr:
        """Positive where the inequality holds."""
        return self.test.args[1] - self.test.args[0]


@dataclass(eq=False)
class Surface:
    """The borders that read the same states, and those of records that read some of them.

    A point slides along one at a time, with all that coincide with it. So a record may write a
    policy's condition in its own way, and two levels may be swept through each other.

    Attributes
    ----------
    policies
        The borders in the model's own equations. They come first in `borders`.
    share
        Stands for the share of the time that a sliding point spends on the far side.
    lead, flow
        Set if the policies act on the gap only through other states, as a lockdown acts on the
        infectious through the exposed. The gaps then look ahead by the time `lead` along the rates
        `flow`. That variable is 0 but while sliding, when it gives the surface a grip.
    """

    states: Sequence[Expr]
    is_sliding: Expr
    share: Expr
    borders: list[Border] = field(default_factory=list)
    policies: Sequence[Border] = ()
    lead: Expr = ZERO
    flow: Mapping[Expr, Expr] = field(default_factory=dict)

    def looking_ahead(self, test: Expr) -> Expr:
        """Return an inequality as it will be after the lead."""
        if self.lead is ZERO:
            return test
        low, high = test.args
        (speed,) = derivative([high - low], self.flow)
        return rebuild(test, [low, high + where(self.lead > 0, self.lead * speed, 0)])

    def gradient(self, border: Border) -> list[Expr]:
        """Return the slopes of a border's gap in each state, and then in time."""
        return [derivative([border.gap], {leaf: ONE})[0] for leaf in (*self.states, TIME)]

    def leading(self, values: Sequence[Expr]) -> Expr:
        """Choose, from a value for each policy, that of the first to which the point is tied."""
        chosen = values[-1]
        for border, value in reversed(list(zip(self.policies, values, strict=True))[:-1]):
            chosen = where(border.is_tied, value, chosen)
        return chosen

    def normal(self) -> list[Expr]:
        """Return the leading policy's gradient, which points to the far side."""
        return [self.leading(slopes) for slopes in zip(*map(self.gradient, self.policies), strict=True)]


class Surfaces:
    """Every threshold of a model's equations.

    A condition that only shields a division, as in `where(P > 0, M/P, 0)`, is no threshold but a kink.
    So is one whose sides jump, as in `mod(age, 1) < 0.2`.
    """

    def __init__(self, program: IRBuilder, switches: Switches) -> None:
        self._p, self._switches = program, switches
        self._by_states: dict[frozenset[Expr], Surface] = {}
        self._owners: dict[Expr, Surface] = {}  # by the variable `holds`
        self._divisors: set[Expr] = set()
        self._is_open = True
        self.borders: dict[Expr, Border] = {}  # by test

    @property
    def all(self) -> list[Surface]:
        return list(self._by_states.values())

    def read_rates(self, rates: Sequence[Expr]) -> list[Expr]:
        """Find the surfaces, and return the rates as a mixture of their sides, in terms of the shares."""
        self._divisors = {
            factor for part in walk(rates) if part.op == "div" for factor in factors(part.args[1])
        }
        held = self._hold(rates)
        self._is_open = False
        flow = {state(k): rate for k, rate in enumerate(held)} | {TIME: ONE}
        for surface in self.all:
            surface.policies = list(surface.borders)
            self._give_lead(surface, flow)
        return self._mix(held)

    def _give_lead(self, surface: Surface, flow: Mapping[Expr, Expr]) -> None:
        """Let a surface look ahead, if its policies change its states' accelerations and not their rates."""
        parts = set(walk(flow[own] for own in surface.states))
        drivers = sorted({*surface.states, *filter(is_state, parts)}, key=lambda part: part.tag)
        is_driven = any(
            self._owners.get(part) is surface for part in walk(flow[driver] for driver in drivers)
        )
        if is_driven and parts.isdisjoint(self._owners):
            surface.states, surface.flow, surface.lead = drivers, flow, self._p.variable("lead", 0)
            for border in surface.borders:
                border.test = surface.looking_ahead(border.test)

    def read(self, expression: Expr) -> Expr:
        """Return a record's expression or a condition as it is for a point that may slide.

        A number is the mixture of its values on the two sides. A condition compares such mixtures,
        and a comparison with the threshold itself holds.
        """
        if not self._by_states:
            return expression
        if expression.op in LOGIC:
            return rebuild(expression, [self.read(arg) for arg in expression.args])
        if expression.op not in COMPARISONS:
            return self._mix(self._hold([expression]))[0]
        low, high = map(self.read, expression.args)
        border = self._border(expression) if (low, high) == expression.args else None
        return rebuild(expression, [low, high + where(border.is_tied, INFINITY, 0) if border else high])

    def _hold(self, expressions: Sequence[Expr]) -> list[Expr]:
        def rule(old: Expr, args: list[Expr]) -> Expr:
            new = rebuild(old, args)
            if new.op in INEQUALITIES:
                return self._flag(new)
            if new.op == "sign" and self._border(args[0] > 0):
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
            border = self._border(test)
            return border.holds if border else test
        if len(inner) > _MOST_NESTED:
            return test
        then, otherwise = (self._flag(substitute([test], {inner[0]: case})[0]) for case in (TRUE, FALSE))
        return (inner[0] & then) | (~inner[0] & otherwise)

    def _border(self, test: Expr) -> Border | None:
        parts = list(walk([test]))
        states = sorted(filter(is_state, parts), key=lambda part: part.tag)
        is_shield = ZERO in test.args and not self._divisors.isdisjoint(test.args)
        if test.op not in INEQUALITIES or not states or _is_in_sum(parts) or is_shield:
            return None
        if any(part in self._owners for part in parts) or _has_jumps(test):
            return None
        key, p = frozenset(states), self._p
        if key not in self._by_states and not self._is_open:
            # Where a total is constant, I > 300 is the policy I/(S + I + R) > 0.03 in other words.
            key = next((wider for wider in self._by_states if key < wider), key)
        if key not in self._by_states:
            if not self._is_open:
                return None
            share = symbol("share", len(self._by_states))
            self._by_states[key] = Surface(states, p.variable("is_sliding", FALSE), share)
        (test,) = self._switches.hold([test])
        if test not in self.borders:
            border = self.borders[test] = Border(
                self._by_states[key].looking_ahead(test),
                p.variable("holds", FALSE),
                p.variable("is_tied", FALSE),
            )
            self._by_states[key].borders.append(border)
            self._owners[border.holds] = self._by_states[key]
        return self.borders[test]

    def _mix(self, held: Sequence[Expr]) -> list[Expr]:
        """Mix each expression's two sides. That is linear, so it moves inside sums and constant multiples."""
        flagged = dependents(held, self._owners.__contains__)

        def rule(part: Expr, mixed: list[Expr]) -> Expr:
            if part not in flagged or part.is_condition:
                return part
            if _is_linear_in(part, [arg in flagged for arg in part.args]):
                return rebuild(part, mixed)
            mixture = part
            for surface in dict.fromkeys(self._owners[leaf] for leaf in walk([part]) if leaf in self._owners):
                far_side = {border.holds: differ(border.holds, border.is_tied) for border in surface.borders}
                mixture += where(
                    surface.is_sliding, surface.share * (substitute([part], far_side)[0] - part), 0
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
    branches = any(part.op in _BRANCHING for part in in_terms & dependents([body], is_state))
    if not (branches and (last.tag - first.tag) * len(in_terms) < _LONGEST_WRITTEN_OUT):
        return new
    counts = range(math.ceil(first.tag), math.floor(last.tag) + 1)
    return total(substitute([body], {index: number(count)})[0] for count in counts)


def _is_linear_in(part: Expr, flagged: list[bool]) -> bool:
    match part.op:
        case "mul":
            return not all(flagged)
        case "div":
            return not flagged[1]
        case "where":
            return not flagged[0]
    return part.op in ("add", "sub", "neg")


def _may_be_undefined(branches: Sequence[Expr]) -> bool:
    varying = dependents(branches, is_state)
    whole_powers = {
        part
        for part in varying
        if part.op == "pow" and part.args[1].op == "number" and part.args[1].tag % 1 == 0
    }
    return any(part.op in _PARTIAL for part in varying - whole_powers)


def _has_jumps(test: Expr) -> bool:
    """Test whether the states can carry an inequality's two sides past each other without their meeting."""
    return any(
        part.is_condition or part.op in ("floor", "mod", "sign") for part in dependents(test.args, is_state)
    )


def _is_in_sum(parts: Sequence[Expr]) -> bool:
    """Test whether an expression's parts include the index of a sum that is not among them."""
    indices = {part for part in parts if part.op == "symbol" and not is_dynamic(part)}
    return not indices <= {part.args[1] for part in parts if part.op == "sum"}
