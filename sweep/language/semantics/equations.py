"""A model's meaning: its system of equations, its parameters and its named expressions."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from sweep.errors import SweepError, suggest
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import (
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
from sweep.kernels.ir.functions import is_nan
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.model.system import TIME, System, is_dynamic, past, state
from sweep.kernels.random.draws import BEFORE_START, at_means, at_moment
from sweep.language.arrays.index_scope import Scope
from sweep.language.arrays.labels import with_arrays
from sweep.language.semantics.expression_parser import Phrase, parse_phrase
from sweep.language.semantics.lowering import Extension, Reader, names_used, rate_name
from sweep.language.semantics.ordering import in_order
from sweep.language.semantics.symbol_table import Inventory
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import Statement
from sweep.language.syntax.tokens import Token, start_name

_SPARE_PHRASES = 100  # kept, besides one for each state


def input_name(parameter: str) -> str:
    """Return the name under which a parameter's given value reaches a kernel."""
    return f"parameter {parameter}"


class Equations:
    """What a model's text means.

    Attributes
    ----------
    written
        The statements as they stand in the text, before any pass has rewritten them.
    scope
        Its ranges, arrays and functions. Everywhere else, an array is its elements, such as `N[3]`.
    parameters
        Each one's meaning. Every parameter is an input, so a new value compiles nothing.
    inputs
        Each parameter's input when it is given no value: its number, or NaN for "follow the formula".
    system, with_draws
        The equations with each draw at its mean, as in `parameters`; and as they are written, for runs.
    doubts
        Warnings about lines that probably do not mean what their author thinks.
    """

    def __init__(
        self, written: Sequence[Statement], inventory: Inventory, scope: Scope, calls: Sequence[Extension]
    ) -> None:
        self.written, self.inventory, self.scope, self._calls = (
            written,
            inventory,
            scope,
            [self._at_a_time, *calls],
        )
        self.states, self.descriptions = (
            tuple(inventory.equations),
            with_arrays(inventory.descriptions(), written, scope),
        )
        self.inputs: dict[str, float] = {}
        self._names: dict[str, Expr] = {}
        self._phrases: dict[tuple[str, str], Phrase] = {}
        reader = Reader(
            self._names,
            self.states,
            inventory.clocks,
            inventory.is_map,
            self._calls,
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
            tuple(self.parameters[start_name(name)] for name in self.states),
            tuple(reader.positions[name] for name in inventory.bounds if name in reader.positions),
            tuple(
                (reader.positions[name], lag, _before_start(line.formula, reader, "A value before the start"))
                for (name, lag), line in inventory.history.items()
            ),
            start=inventory.start,
        )
        self.with_draws = self.system
        self.doubts: list[str] = []

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The states' names, with each array's in place of its elements'."""
        return tuple(dict.fromkeys(state.partition("[")[0] for state in self.states))

    @cached_property
    def settable(self) -> list[str]:
        """The names that `fixed` takes: the parameters, and the arrays of them."""
        arrays = [
            name for name in self.scope.arrays if set(self.scope.elements_of(name)) <= self.parameters.keys()
        ]
        return [*arrays, *self.parameters]

    def _define_all(self, reader: Reader) -> None:
        inventory = self.inventory
        rates = (
            {} if inventory.is_map else {rate_name(name): line for name, line in inventory.equations.items()}
        )
        lines = inventory.definitions | rates
        needs = {
            name: set(names_used(line.formula, reader.positions, lines, reader.start))
            for name, line in lines.items()
        }
        starts = set(map(start_name, self.states))
        for name in in_order(needs, lines):
            tree = lines[name].formula
            formula = _before_start(tree, reader, "A start value") if name in starts else reader.read(tree)
            may_be_given = name not in rates and lines[name].kind != "shared"
            if name in starts or (may_be_given and not reader.moves(formula)):
                formula, given = number(formula), named_input(input_name(name))
                is_constant = formula.op == "number"
                self.inputs[given.tag] = formula.tag if is_constant else math.nan
                formula = given if is_constant else where(is_nan(given), formula, given)
            self._names[name] = formula

    def _rates(self, reader: Reader) -> list[Expr]:
        """Return the right sides, with each new value such as P[n+1] replaced by its own right side."""
        lines = self.inventory.equations
        if not self.inventory.is_map:
            return [number(self._names[rate_name(name)]) for name in lines]
        rates = {name: number(reader.read(line.formula)) for name, line in lines.items()}
        for name, line in lines.items():
            if line.kind == "indexed":
                rates[name] = _one_step_later(rates[name], line.place)
        new = {name: past(position, number(-1)) for name, position in reader.positions.items()}
        owners = {value: name for name, value in new.items()}
        needs = {
            name: {owners[part] for part in walk([rate]) if part in owners} for name, rate in rates.items()
        }
        for name in in_order(needs, lines, "the new {}".format):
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

    def _at_a_time(self, reader: Reader, call: Node) -> Expr | None:
        """Read K(t - 1), where K(t) = ... is a plain formula in time."""
        line = self.inventory.definitions.get(call.text)
        if line is None or line.kind != "indexed" or len(call.children) != 1:
            return None
        formula = reader.names[call.text]
        if any(
            part is not TIME and (is_dynamic(part) or (part.args and part.op not in MEANING))
            for part in walk([formula])
        ):
            return None
        return substitute([formula], {TIME: number(reader.read(call.children[0])) - reader.start})[0]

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

    def parse(self, text: object, origin: str) -> Phrase:
        """Return the trees of text that holds one expression about this model. Errors start with `origin`."""
        parsing = (text, origin, self.scope, self.inventory.clocks, self._calls)
        if not isinstance(text, str):
            return parse_phrase(*parsing)
        # Every run reads its records again, and a large model has one for each state.
        if (phrase := self._phrases.get((text, origin))) is None:
            if len(self._phrases) > _SPARE_PHRASES + len(self.states):
                self._phrases.clear()
            phrase = self._phrases[text, origin] = parse_phrase(*parsing)
        return phrase

    def read(self, text: str, origin: str = "expression") -> Expr:
        """Return the meaning of one expression, with each draw at its mean. Errors start with `origin`."""
        return at_means([self.resolved(self.reader().read(self.parse(text, origin).only))])[0]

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


def _before_start(tree: Node, reader: Reader, what: str) -> Expr:
    """Read a value that may depend on parameters, and on draws that are made once, before the run."""
    (value,) = at_moment([number(reader.read(tree))], BEFORE_START)
    if any(is_dynamic(part) and part.op != "draw" for part in walk([value])):
        raise tree.token.error(f"{what} may depend on parameters, but not on states or time.")
    return value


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
