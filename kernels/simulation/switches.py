"""Switches in time: found in the equations, held still between their instants, and landed on."""

from collections.abc import Sequence

from sweep.kernels.algebra.calculus import derivative
from sweep.kernels.algebra.expr import (
    FALSE,
    INFINITY,
    ONE,
    ZERO,
    Expr,
    apply,
    fold,
    number,
    rebuild,
    substitute,
    where,
)
from sweep.kernels.algebra.functions import smaller
from sweep.kernels.algebra.operations import COMPARISONS
from sweep.kernels.codegen.program import Program
from sweep.kernels.system import TIME, UNTIL

# Switches closer together than this share of the run count as one.
_RESOLUTION = 1e-14
_CONSTANT, _LINEAR, _OTHER = range(3)


class Switches:
    """Every comparison and `floor` whose argument is linear in time between earlier switches.

    That covers `season`, `t < 50`, `mod(t, 365) > start` and their like. Each becomes a variable,
    so no stage of a step sees the far side of a switch, and a method keeps its order.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._held: dict[Expr, Expr] = {}  # switch -> variable, each after those that it reads

    def hold(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return the expressions with their switches replaced by variables."""
        return [held for held, _ in fold(expressions, self._rule)]

    def _rule(self, old: Expr, results: list[tuple[Expr, int]]) -> tuple[Expr, int]:
        args, kinds = [arg for arg, _ in results], [kind for _, kind in results]
        if old.op == "symbol":
            return old, _LINEAR if old is TIME else _OTHER
        kind = max(kinds, default=_CONSTANT)
        if kind != _LINEAR:
            return rebuild(old, args), kind
        a, b = args[0], args[-1]
        match old.op:
            case op if op in COMPARISONS or op == "floor":
                return self._switch(rebuild(old, args)), _CONSTANT
            case "mod" if kinds[1] == _CONSTANT:
                return a - b * self._switch(apply("floor", a / b)), _LINEAR
            case "sign":
                return number(self._switch(a > 0)) - self._switch(a < 0), _CONSTANT
            case "abs":
                return where(self._switch(a < 0), -a, a), _LINEAR
            case "min" | "max":
                return where(self._switch(a < b if old.op == "min" else a > b), a, b), _LINEAR
        is_scaling = (old.op == "mul" and _CONSTANT in kinds) or (old.op == "div" and kinds[1] == _CONSTANT)
        stays_linear = is_scaling or old.op in ("add", "sub", "neg", "where")
        return rebuild(old, args), _LINEAR if stays_linear else _OTHER

    def _switch(self, switch: Expr) -> Expr:
        if switch not in self._held:
            self._held[switch] = self._program.variable("switch", FALSE if switch.is_condition else ZERO)
        return self._held[switch]

    def update(self, time: Expr, mask: Expr) -> Expr:
        """Set each switch as it is just after `time`, and return when the next one changes."""
        resolution, soonest = _RESOLUTION * UNTIL, INFINITY
        for switch, held in self._held.items():
            self._program.set(held, substitute([switch], {TIME: time + 2 * resolution})[0], mask)
            line = switch.args[0] if switch.op == "floor" else switch.args[0] - switch.args[1]
            (slope,), (offset,) = derivative([line], {TIME: ONE}), substitute([line], {TIME: ZERO})
            level = held + (slope > 0) if switch.op == "floor" else ZERO
            instant = (level - offset) * (1 / slope)
            soonest = smaller(soonest, where(instant > time + resolution, instant, INFINITY))
        return soonest
