"""A model's meaning: its system of equations, its parameters and its named expressions."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sweep.errors import ModelError, SweepError, suggest
from sweep.kernels.algebra.calculus import derivative
from sweep.kernels.algebra.evaluate import evaluate
from sweep.kernels.algebra.expr import (
    ONE,
    ZERO,
    Expr,
    fold,
    named_input,
    number,
    rebuild,
    substitute,
    walk,
    where,
)
from sweep.kernels.algebra.functions import is_nan
from sweep.kernels.chance.draws import BEFORE_START, at_means, at_moment
from sweep.kernels.system import TIME, System, is_dynamic, past, state
from sweep.language.inventory import Inventory
from sweep.language.reader import Extension, Reader, names_used
from sweep.language.statements import Statement
from sweep.language.syntax import Node, parse
from sweep.language.tokens import Token, sentences


def input_name(parameter: str) -> str:
    """Return the name under which a parameter's given value reaches a kernel."""
    return f"parameter {parameter}"


class Equations:
    """What a model's text means.

    Attributes
    ----------
    written
        The statements as they stand in the text, before any pass has rewritten them.
    parameters
        Each one's meaning. Every parameter is an input, so a new value compiles nothing.
    inputs
        Each parameter's input when it is given no value: its number, or NaN for "follow the formula".
    system, with_draws
        The equations with each draw at its mean, as in `parameters`; and as they are written, for runs.
    """

    def __init__(
        self, written: Sequence[Statement], inventory: Inventory, calls: Sequence[Extension]
    ) -> None:
        self.written, self.inventory, self._calls = written, inventory, calls
        self.states, self.descriptions = tuple(inventory.equations), inventory.descriptions()
        self.inputs: dict[str, float] = {}
        self._names: dict[str, Expr] = {}
        reader = Reader(
            self._names,
            self.states,
            inventory.clocks,
            inventory.is_map,
            calls,
            vocabulary=inventory.definitions,
            start=inventory.start,
        )
        self._define_all(reader)
        given = [name for name in inventory.definitions if input_name(name) in self.inputs]
        self.parameters = {name: self._names[name] for name in given}
        self._new_values: dict[Expr, Expr] = {}
        rates = self._rates(reader)
        self.system = System(
            inventory.is_map,
            tuple(rates),
            tuple(self.parameters[f"{name}_0"] for name in self.states),
            tuple(reader.positions[name] for name in inventory.bounds if name in reader.positions),
            tuple(
                (reader.positions[name], lag, _before_start(_right(line), reader, "A value before the start"))
                for (name, lag), line in inventory.history.items()
            ),
            start=inventory.start,
        )
        self.with_draws = self.system

    def _define_all(self, reader: Reader) -> None:
        lines = self.inventory.definitions
        needs = {
            name: set(names_used(_right(line), reader.positions, reader.start))
            for name, line in lines.items()
        }
        starts = {f"{name}_0" for name in self.states}
        for name in _in_order(needs, lines, str):
            tree = _right(lines[name])
            formula = _before_start(tree, reader, "A start value") if name in starts else reader.read(tree)
            if name in starts or not reader.moves(formula):
                formula, given = number(formula), named_input(input_name(name))
                is_constant = formula.op == "number"
                self.inputs[given.tag] = formula.tag if is_constant else math.nan
                formula = given if is_constant else where(is_nan(given), formula, given)
            self._names[name] = formula

    def _rates(self, reader: Reader) -> list[Expr]:
        """Return the right sides, with each new value such as P[n+1] replaced by its own right side."""
        lines = self.inventory.equations
        rates = {name: number(reader.read(_right(line))) for name, line in lines.items()}
        if not self.inventory.is_map:
            return list(rates.values())
        for name, line in lines.items():
            if line.kind == "indexed":
                rates[name] = _one_step_later(rates[name], line.place)
        new = {name: past(position, number(-1)) for name, position in reader.positions.items()}
        owners = {value: name for name, value in new.items()}
        needs = {
            name: {owners[part] for part in walk([rate]) if part in owners} for name, rate in rates.items()
        }
        for name in _in_order(needs, lines, lambda name: f"the new {name}"):
            (self._new_values[new[name]],) = substitute([rates[name]], self._new_values)
        return [self._new_values[value] for value in new.values()]

    def reader(self, extensions: Sequence[Extension] = (), vocabulary: Collection[str] = ()) -> Reader:
        """Return a reader of text about this model, in which `rate(x)` is a state's right side."""
        inventory = self.inventory
        return Reader(
            self._names,
            self.states,
            inventory.clocks,
            inventory.is_map,
            self._calls,
            [*extensions, self._rate],
            vocabulary,
            inventory.start,
        )

    def _rate(self, reader: Reader, call: Node) -> Expr | None:
        if call.text != "rate":
            return None
        names = [child.text for child in call.children if child.kind == "name"]
        if len(call.children) != 1 or not names or names[0] not in self.states:
            raise call.token.error(f"rate takes the name of a state, as in rate({self.states[0]}).")
        return self.with_draws.rates[reader.positions[names[0]]]

    def is_fleeting(self, test: Expr) -> bool:
        """Test whether a condition asks that something which flows in an ODE should equal a value exactly."""
        flowing = [state(k) for k, rate in enumerate(self.system.rates) if rate is not ZERO]
        sides = [side for part in walk([test]) if part.op == "eq" for side in part.args]
        slopes = derivative(sides, dict.fromkeys([TIME, *flowing], ONE))
        return not self.system.is_map and any(slope is not ZERO for slope in slopes)

    def resolved(self, expression: Expr) -> Expr:
        """Return an expression with each new value replaced by its right side."""
        return substitute([expression], self._new_values)[0] if self._new_values else expression

    def read(self, text: str, origin: str = "expression") -> Expr:
        """Return the meaning of one expression, with each draw at its mean. Errors start with `origin`."""
        return at_means([self.resolved(self.reader().read(parse_expression(text, origin)[0]))])[0]

    def evaluate(self, text: str, values: Mapping[str, Any]) -> Any:
        """Evaluate an expression with NumPy. Parameters and states not in `values` keep their defaults."""
        leaves: dict[Expr, Any] = {named_input(key): value for key, value in self.inputs.items()}
        leaves |= {named_input(input_name(name)): values[name] for name in self.parameters if name in values}
        for name in values:
            if name not in self.parameters and name not in self.states:
                raise SweepError(
                    f"The model has no '{name}'. {suggest(name, [*self.parameters, *self.states])}"
                )
        starts = evaluate(self.system.starts, leaves)
        leaves |= {state(k): values.get(name, starts[k]) for k, name in enumerate(self.states)}
        expression = self.read(text)
        if any(part.op == "past" for part in walk([expression])):
            raise SweepError(f"'{text}' has a delay, so it has no value outside a run.")
        return evaluate([expression], leaves | {TIME: 0.0})[0]


def parse_expression(text: object, origin: str) -> tuple[Node, str]:
    """Return the tree and the comment of text that holds one expression."""
    found = sentences(text, origin) if isinstance(text, str) else []
    if len(found) != 1:
        raise ModelError(f'{origin} must be text that holds one expression, such as "x <= 0"; got {text!r}.')
    return parse(found[0].tokens, found[0].tokens[0]), found[0].comment


def _right(line: Statement) -> Node:
    assert line.right is not None
    return line.right


def _before_start(tree: Node, reader: Reader, what: str) -> Expr:
    """Read a value that may depend on parameters, and on draws that are made once, before the run."""
    (value,) = at_moment([number(reader.read(tree))], BEFORE_START)
    if any(is_dynamic(part) and part.op != "draw" for part in walk([value])):
        raise tree.token.error(f"{what} may depend on parameters, but not on states or time.")
    return value


def _in_order(
    needs: Mapping[str, set[str]], lines: Mapping[str, Statement], spell: Callable[[str], str]
) -> Iterable[str]:
    try:
        return list(
            TopologicalSorter(
                {name: sorted(used & needs.keys()) for name, used in needs.items()}
            ).static_order()
        )
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " needs ".join(map(spell, cycle if len(cycle) < 8 else [*cycle[:6], "...", cycle[-1]]))
        raise lines[cycle[0]].place.error(
            f"This definition is circular: {chain}. Give one of them a value that needs none of the others."
        ) from None


def _one_step_later(expression: Expr, place: Token) -> Expr:
    """Turn the right side of x[n] = ... into that of x[n+1] = ..."""

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op == "past" and args[0] is number(-1):
            raise place.error(
                "The right side looks beyond the step on the left. Write the left side as x[n+1]."
            )
        if old.op == "past":
            return past(old.tag, args[0] - 1)
        if old.op == "symbol" and old.tag[0] == "state":
            return past(old.tag[1], number(-1))
        return TIME + 1 if old is TIME else rebuild(old, args)

    return fold([expression], rule)[0]
