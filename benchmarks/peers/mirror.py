"""A sweep as plain arithmetic, arranged as an expert would arrange it before writing any loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.harness import Absent
from benchmarks.work import Work
from sweep import ModelError
from sweep.files.models import as_model
from sweep.grid.inputs import elementwise
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import (
    INFINITY,
    ONE,
    ZERO,
    Expr,
    apply,
    dependents,
    fold,
    named_input,
    number,
    rebuild,
    reused,
    substitute,
    symbol,
    walk,
)
from sweep.kernels.ir.operations import COMPARISONS, MEANING
from sweep.kernels.model.system import TIME, System, state
from sweep.language.semantics.equations import input_name

RECORDS = ("final", "min", "max", "mean", "integral")
_JUMPS = COMPARISONS | {"floor", "sign"}


class Unmirrored(Absent):
    """A sweep asks for something that a peer is not generated for."""


def is_variable(part: Expr) -> bool:
    """Test for a state, or for a record's running value."""
    return part.op == "symbol" and part.tag[0] == "state"


def moving(roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes that change during a run."""
    return dependents(roots, lambda part: part is TIME or is_variable(part))


@dataclass(frozen=True)
class Mirror:
    """Equations in which unswept parameters are constants.

    Attributes
    ----------
    kept
        The kind and the argument of each running record. Their values are variables after the states.
    outputs
        Each result, from the variables at the end.
    """

    work: Work
    is_map: bool
    swept: list[Expr]
    starts: list[Expr]
    rates: list[Expr]
    kept: list[tuple[str, Expr]]
    outputs: list[Expr]

    @classmethod
    def of(cls, work: Work) -> "Mirror":
        """Return the mirror of a sweep, or raise `Unmirrored`."""
        model = as_model(work.by_hand or work.model, work.fixed)
        equations, fixed = model.equations, elementwise(model, work.fixed)
        system = equations.system
        if equations.with_draws != system:
            raise Unmirrored("the model has random draws")
        _refuse_extras(system)
        kept: list[tuple[str, Expr]] = []

        def read_record(reader: Any, call: Any) -> Expr | None:
            if call.text not in RECORDS or len(call.children) != 1:
                return None
            argument = number(reader.read(call.children[0]))
            if call.text == "final":
                return argument
            value = state(len(system.rates) + len(kept))
            kept.append((call.text, argument))
            if call.text in ("min", "max"):
                return apply(call.text, value, argument)
            return value / (work.until - work.discard) if call.text == "mean" else value

        reader, outputs = equations.builder([read_record]), []
        for text in work.record.values() if work.record else equations.states:
            try:
                outputs.append(number(reader.read(equations.parse(text, "record").only)))
            except ModelError:
                raise Unmirrored(f"`{text}` is not made of {', '.join(RECORDS)}") from None

        values = equations.inputs | {input_name(name): value for name, value in fixed.items()}
        swept = {
            named_input(input_name(name)): symbol("swept", k) for k, name in enumerate(work.grid.columns)
        }
        constants = {named_input(name): number(value) for name, value in values.items()}
        # A swept value is always given, so no formula stands in for it.
        constants |= {apply("ne", given, given): apply("ne", 0, 0) for given in swept}

        def specialised(roots: Sequence[Expr]) -> list[Expr]:
            return _simplified(substitute(roots, constants | swept))

        starts, rates, outputs = map(specialised, (system.starts, system.rates, outputs))
        kept = [(kind, *specialised([argument])) for kind, argument in kept]
        starts += [{"min": INFINITY, "max": -INFINITY}.get(kind, ZERO) for kind, _ in kept]
        return cls(work, system.is_map, list(swept.values()), starts, rates, kept, outputs)

    @property
    def variables(self) -> list[Expr]:
        return [state(k) for k in range(len(self.starts))]

    def phases(self) -> list[tuple[range, list[Expr]]]:
        """Return the steps before and after `discard`, each with the variables after a step from TIME."""
        work = self.work
        first = round(work.discard / (work.dt or 1)) if self.kept else 0
        if not math.isclose(work.steps * (work.dt or 1), work.until):
            raise Unmirrored("`until` is not a whole number of steps")
        settling = [(range(first), self._step([]))] if first else []
        return [*settling, (range(first, work.steps), self._step(self.kept))]

    def _step(self, kept: Sequence[tuple[str, Expr]]) -> list[Expr]:
        now, count = self.variables, len(self.rates)
        terms = [*self.rates, *(ZERO if kind in ("min", "max") else term for kind, term in kept)]
        if self.is_map:
            new = [*self.rates, *(y + term for y, term in zip(now[count:], terms[count:], strict=False))]
        else:
            new = _rk4(now[: len(terms)], terms, self.work.dt)
        for k, (kind, argument) in enumerate(kept, count):
            new[k] = apply(kind, now[k], argument) if kind in ("min", "max") else new[k]
        return new

    def hoist(self, roots: Sequence[Expr]) -> tuple[list[Expr], Callable[[np.ndarray], np.ndarray]]:
        """Return the terms in parameters alone, and a function from points to rows: starts, then those."""
        changing = moving(roots)
        used = [*roots, *(arg for part in walk(roots) if part in changing for arg in part.args)]
        terms = [x for x in dict.fromkeys(used) if x not in changing and x.op not in ("number", "truth")]
        return terms, lambda points: self._rows([*self.starts, *terms], points)

    def answers(self, points: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """Return the results, given the variables at the end."""
        ends = dict(zip(self.variables, variables, strict=True)) | {TIME: self.work.until}
        return self._rows(self.outputs, points, ends)

    def _rows(self, roots: Sequence[Expr], points: np.ndarray, known: Any = ()) -> np.ndarray:
        rows = np.empty((len(roots), points.shape[1]))
        for k, value in enumerate(evaluate(roots, dict(zip(self.swept, points, strict=True)) | dict(known))):
            rows[k] = value
        return rows


def _refuse_extras(system: System) -> None:
    if system != System(system.is_map, system.rates, system.starts, system.populations):
        raise Unmirrored("the model has more than equations, such as events, a history or a start time")


def _simplified(roots: Sequence[Expr]) -> list[Expr]:
    """Multiply out whole powers, and gather the factors of each product that stay still."""

    def expand(old: Expr, args: list[Expr]) -> Expr:
        if old.op not in (*MEANING, "number", "truth") and not (
            old is TIME or is_variable(old) or (old.op == "symbol" and old.tag[0] == "swept")
        ):
            what = {"past": "a delay", "sum": "a sum"}.get(old.op, f"the operation '{old.op}'")
            raise Unmirrored(f"the model has {what}")
        if old.op == "pow" and args[1].op == "number" and args[1].tag in range(2, 9):
            half = expand(old, [args[0], number(args[1].tag // 2)])
            return half * half * (args[0] if args[1].tag % 2 else ONE)
        return rebuild(old, args)

    roots = fold(roots, expand)
    # What feeds a jump stays exact, so that the jump falls on the same step.
    exact = set(walk(arg for part in walk(roots) if part.op in _JUMPS for arg in part.args))
    changing, shared, parts = moving(roots), reused(roots), {}

    def gather(old: Expr, args: list[Expr]) -> Expr:
        if old.op not in ("mul", "div") or old not in changing or old in exact:
            return rebuild(old, args)
        (a, x), (b, y) = (
            (new, ONE) if arg not in changing else (ONE, new) if arg in shared else parts.get(arg, (ONE, new))
            for arg, new in zip(old.args, args, strict=True)
        )
        still, rest = parts[old] = apply(old.op, a, b), apply(old.op, x, y)
        return still * rest

    return fold(roots, gather)


def _rk4(now: Sequence[Expr], rates: Sequence[Expr], h: float) -> list[Expr]:
    """Return a step. A switch in time alone is read once, in the middle, and so is exact between steps."""
    changing, of_states = moving(rates), dependents(rates, is_variable)
    switches = [part for part in walk(rates) if part.op in _JUMPS and part in changing - of_states]
    held = dict(zip(switches, substitute(switches, {TIME: TIME + h / 2}), strict=True))
    # A rate's constant factor joins the step size.
    factors, rests = zip(
        *(rate.args if rate.op == "mul" and rate.args[0] not in changing else (ONE, rate) for rate in rates),
        strict=True,
    )

    def ahead(share: float, slopes: Sequence[Expr]) -> list[Expr]:
        return [y + share * h * c * k for y, c, k in zip(now, factors, slopes, strict=True)]

    def slopes(share: float, values: Sequence[Expr]) -> list[Expr]:
        return substitute(rests, held | {TIME: TIME + share * h} | dict(zip(now, values, strict=True)))

    k1 = slopes(0, now)
    k2 = slopes(0.5, ahead(0.5, k1))
    k3 = slopes(0.5, ahead(0.5, k2))
    k4 = slopes(1, ahead(1, k3))
    return ahead(1 / 6, [a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)])
