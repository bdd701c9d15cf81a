"""Switches in time: found in the equations, held still between their instants, and landed on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from sweep.kernels.integrate.discontinuities.time_root_isolation import RootIsolation, at, linear_change
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import (
    FALSE,
    INFINITY,
    ZERO,
    Expr,
    apply,
    fold,
    number,
    rebuild,
    substitute,
    where,
)
from sweep.kernels.ir.functions import ceil, fast_min
from sweep.kernels.ir.operations import COMPARISONS, INEQUALITIES, is_linear_in
from sweep.kernels.model.system import TIME, UNTIL, is_dynamic


class _Kind(IntEnum):
    """How a value changes between switches."""

    CONSTANT = 0
    LINEAR = 1
    CURVED = 2
    WITH_STATES = 3


@dataclass(frozen=True)
class TimeSwitch:
    """A comparison, `floor` or row of data; and (index, first, last) of each sum around it, outwards."""

    test: Expr
    is_linear: bool
    sums: tuple[tuple[Expr, ...], ...] = ()


@dataclass(frozen=True)
class _Part:
    """An expression with its switches held; the indices of sums that it reads; its switches that do."""

    held: Expr
    kind: _Kind
    indices: frozenset[Expr] = frozenset()
    terms: tuple[TimeSwitch, ...] = ()


class TimeSwitches(Interruption):
    """Every comparison and `floor` of a function of time alone, and every row of data.

    That covers `season`, `mod(t, 365) > start`, `max(0, sin(t))` and their like. Each becomes a
    variable, so no stage of a step sees the far side of a switch, and a method keeps its order.
    One in a sum has a value for each term, so it is held by reading it at the segment's start.

    Attributes
    ----------
    start
        The variable that holds a time just after the segment's start.
    variables
        The variable that holds each value, by its formula in `start`. Each comes after those that it reads.
    searches
        The switches that end a segment, each with its search unless it is linear.
    """

    def __init__(self, program: IRBuilder, instants: Instants) -> None:
        self._program = program
        self._instants = instants
        self.start, self._soonest = program.variable("segment_start", 0), INFINITY
        self.variables: dict[Expr, Expr] = {}
        self.searches: dict[TimeSwitch, RootIsolation | None] = {}

    def hold(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return the expressions with their switches held."""
        return [part.held for part in fold(expressions, self._rule)]

    def _rule(self, old: Expr, parts: list[_Part]) -> _Part:
        if old.op == "symbol" and not is_dynamic(old):
            return _Part(old, _Kind.CONSTANT, frozenset([old]))
        if is_dynamic(old):
            return _Part(old, _Kind.LINEAR if old is TIME else _Kind.WITH_STATES)
        whole = _Part(
            rebuild(old, [part.held for part in parts]),
            max((part.kind for part in parts), default=_Kind.CONSTANT),
            frozenset().union(*(part.indices for part in parts)),
            tuple(dict.fromkeys(term for part in parts for term in part.terms)),
        )
        if old.op == "sum":
            return self._close_sum(whole, old.args[1])
        if old.op == "look_up" and whole.held is not old and not whole.indices:
            return _Part(self._variable(whole.held), whole.kind)
        if whole.kind in (_Kind.CONSTANT, _Kind.WITH_STATES):
            return whole
        return self._in_time(old, whole, parts)

    def _in_time(self, old: Expr, whole: _Part, parts: list[_Part]) -> _Part:
        """Hold an operation on functions of time, if it is a switch or is made of them."""
        op, a, b, kind = old.op, parts[0].held, parts[-1].held, whole.kind
        kinds = [part.kind for part in parts]
        by_constant = kinds[-1] == _Kind.CONSTANT
        if op == "mod" and not by_constant:
            kind = _Kind.CURVED
        terms = list(whole.terms)

        def switch(test: Expr) -> Expr:
            found = TimeSwitch(test, kind == _Kind.LINEAR)
            if whole.indices:
                terms.append(found)
                return at(self.start, test)
            self._land_on(found)
            return self._variable(at(self.start, test))

        if op in (COMPARISONS if kind == _Kind.LINEAR else INEQUALITIES) or op in ("floor", "row"):
            held, kind = switch(whole.held), _Kind.CONSTANT
        elif op == "sign":
            held, kind = number(switch(a > 0)) - switch(a < 0), _Kind.CONSTANT
        elif op == "mod":
            held = a - b * switch(apply("floor", a / b))
        elif op == "abs":
            held = where(switch(a < 0), -a, a)
        elif op in ("min", "max"):
            held = where(switch(a < b if op == "min" else a > b), a, b)
        else:
            stays_linear = is_linear_in(old, (each != _Kind.CONSTANT for each in kinds))
            held, kind = whole.held, kind if stays_linear else _Kind.CURVED
        return _Part(held, kind, whole.indices, tuple(terms))

    def _close_sum(self, whole: _Part, index: Expr) -> _Part:
        terms = tuple(replace(term, sums=(*term.sums, whole.held.args[1:])) for term in whole.terms)
        if whole.indices != {index}:
            return _Part(whole.held, whole.kind, whole.indices - {index}, terms)
        for term in terms:
            self._land_on(term)
        is_stepwise = terms and whole.kind == _Kind.CONSTANT
        return _Part(self._variable(whole.held) if is_stepwise else whole.held, whole.kind)

    def _land_on(self, switch: TimeSwitch) -> None:
        if switch not in self.searches:
            self.searches[switch] = (
                None if switch.is_linear else RootIsolation(self._program, self._instants.resolution)
            )

    def _variable(self, value: Expr) -> Expr:
        if value not in self.variables:
            self.variables[value] = self._program.variable("switch", FALSE if value.is_condition else ZERO)
            self._program.describe(self.variables[value], "a switch in time, held through a segment")
        return self.variables[value]

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        """Set each switch as it is just after this instant, and find when the next one changes."""
        if not self.variables and not self.searches:
            return
        p = self._program
        p.set(self.start, here.time + 2 * self._instants.resolution(here.time), mask)
        for value, variable in self.variables.items():
            p.set(variable, value, mask)
        soonest = self._soonest = p.variable("next_switch", INFINITY)
        # Linear switches go first, because they cost nothing and cut the others' searches short.
        for switch, search in sorted(self.searches.items(), key=lambda pair: not pair[0].is_linear):
            self._bring_forward(soonest, switch.test, search, switch.sums, mask)

    def next_breakpoint(self, end: Expr) -> Expr:
        return fast_min(end, self._soonest)

    def _bring_forward(
        self,
        soonest: Expr,
        test: Expr,
        search: RootIsolation | None,
        sums: Sequence[Sequence[Expr]],
        mask: Expr,
    ) -> None:
        """Bring `soonest` forward to a switch's next change, in any term of the sums that it is in."""
        p = self._program
        if sums:
            index, first, last = sums[-1]
            count = p.variable("term", ceil(first))
            (test,), *inner = (substitute(parts, {index: count}) for parts in ([test], *sums[:-1]))
            with p.while_any(mask & (count <= last)):
                self._bring_forward(soonest, test, search, inner, mask & (count <= last))
                p.set(count, count + 1)
        elif search:
            p.set(soonest, search.next_change(test, self.start, fast_min(soonest, UNTIL), mask), mask)
        else:
            p.set(
                soonest,
                fast_min(soonest, linear_change(test, self.start, self._instants.resolution(self.start))),
                mask,
            )
