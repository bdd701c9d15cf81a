"""A model's meaning: its system of equations, its parameters and its named expressions."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

from sweep.errors import SweepError, suggest
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, varies_with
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
from sweep.kernels.ir.operations import UNARY_FUNCTIONS
from sweep.kernels.model.system import TIME, System, past, state
from sweep.kernels.random.draws import BEFORE_START, at_means, draws_in, with_counter
from sweep.language.arrays.index_scope import IndexScope
from sweep.language.arrays.labels import with_arrays
from sweep.language.semantics.expression_parser import ParsedExpression, Preparation, parse_expression
from sweep.language.semantics.lowering import CallHandler, ExprBuilder, names_used, rate_name
from sweep.language.semantics.ordering import in_order
from sweep.language.semantics.other_times import OtherTimes
from sweep.language.semantics.symbol_table import SymbolTable
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import Token, start_name

_CACHED_EXPRESSIONS = 100  # besides one for each state


@lru_cache(maxsize=2**16)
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
    uncertain
        The formula, with its draws, of each parameter that is written with `~`, after those that it uses.
    other_times
        Holds the values of data at fixed times, which are inputs too.
    lints
        Warnings about lines that probably do not mean what their author thinks.
    """

    def __init__(
        self,
        written: Sequence[ModelStatement],
        symbols: SymbolTable,
        scope: IndexScope,
        calls: Sequence[CallHandler],
        factors: Mapping[str, Expr],
    ) -> None:
        self.written, self.symbols, self.scope = written, symbols, scope
        self.other_times = OtherTimes(symbols)
        self._calls = [self.other_times.call_of_function, *calls, self.other_times.call]
        self.states = tuple(symbols.equations)
        self.descriptions = with_arrays(symbols.descriptions(), written, scope)
        self.inputs: dict[str, float] = {}
        self.uncertain: dict[str, Expr] = {}
        self._names: dict[str, Expr] = {}
        self._parsed: dict[tuple[str, str], ParsedExpression] = {}
        builder = ExprBuilder(
            self._names,
            self.states,
            symbols.clocks,
            symbols.is_map,
            self._calls,
            vocabulary=symbols.definitions,
            start=symbols.start,
        )
        self._define_all(builder, factors)
        given = [name for name in symbols.definitions if input_name(name) in self.inputs]
        self.parameters = {name: self._names[name] for name in given}
        self._new_values: dict[Expr, Expr] = {}
        rates = self._rates(builder)
        self.system = System(
            symbols.is_map,
            tuple(rates),
            tuple(self.parameters[start_name(name)] for name in self.states),
            tuple(builder.positions[name] for name in symbols.bounds if name in builder.positions),
            tuple(
                (
                    builder.positions[name],
                    lag,
                    self._before_start(line.formula, builder, lag),
                )
                for (name, lag), line in symbols.history.items()
            ),
            start=symbols.start,
        )
        self.other_times.is_open = False
        self.inputs |= dict.fromkeys(self.other_times.data_values, math.nan)
        self.with_draws = self.system
        self.lints: list[str] = []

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

    def _define_all(self, builder: ExprBuilder, factors: Mapping[str, Expr]) -> None:
        symbols = self.symbols
        rates = {} if symbols.is_map else {rate_name(name): line for name, line in symbols.equations.items()}
        lines = symbols.definitions | rates
        needs = {
            name: set(names_used(line.formula, builder.positions, lines, builder.start))
            for name, line in lines.items()
        }
        for name in needs.keys() & UNARY_FUNCTIONS:
            needs[name].discard(name)  # erf = erf(x) calls the built-in function.
        starts = set(map(start_name, self.states))
        for name in in_order(needs, lines):
            tree = lines[name].formula
            if lines[name].is_drawn:
                self.uncertain[name] = _once_for_each_replicate(tree, builder)
                (formula,) = at_means([self.uncertain[name]])
            else:
                formula = self._before_start(tree, builder) if name in starts else builder.read(tree)
            may_be_given = name not in rates and lines[name].kind != "shared"
            if name in starts or (may_be_given and not builder.varies(formula)):
                formula, given = number(formula), named_input(input_name(name))
                is_constant = formula.op == "number"
                self.inputs[given.tag] = formula.tag if is_constant else math.nan
                formula = given if is_constant else where(is_nan(given), formula, given)
            self._names[name] = formula * factors[name] if name in factors else formula
            if tree.children and tree.children[0].kind == "column":
                self.other_times.note_column(name, formula, builder.time)

    def _rates(self, builder: ExprBuilder) -> list[Expr]:
        """Return the right sides, with each new value such as P[n+1] replaced by its own right side."""
        lines = self.symbols.equations
        if not self.symbols.is_map:
            return [number(self._names[rate_name(name)]) for name in lines]
        rates = {name: number(builder.read(line.formula)) for name, line in lines.items()}
        for name, line in lines.items():
            if line.kind == "indexed":
                rates[name] = _one_step_later(rates[name], line.place)
        new = {name: past(position, number(-1)) for name, position in builder.positions.items()}
        owners = {value: name for name, value in new.items()}
        needs = {
            name: {owners[node] for node in walk([rate]) if node in owners} for name, rate in rates.items()
        }
        for name in in_order(needs, lines, "the new {}".format):
            (self._new_values[new[name]],) = substitute([rates[name]], self._new_values)
        return [self._new_values[value] for value in new.values()]

    def builder(
        self, extensions: Sequence[CallHandler] = (), vocabulary: Collection[str] = ()
    ) -> ExprBuilder:
        """Return a builder for text about this model, in which `rate(x)` is a state's right side."""
        symbols = self.symbols
        return ExprBuilder(
            self._names,
            self.states,
            symbols.clocks,
            symbols.is_map,
            self._calls,
            [*extensions, self._rate],
            vocabulary,
            symbols.start,
        )

    def _before_start(self, tree: Node, builder: ExprBuilder, lag: int = 0) -> Expr:
        """Read a start value, or one `lag` steps earlier. Its draws are made once, before the run."""
        (value,) = with_counter([number(builder.read(tree))], BEFORE_START)
        if varies_with(value, Source.STATES | Source.PAST):
            what = "A value before the start" if lag else "A start value"
            raise tree.token.error(f"{what} may depend on parameters and data, but not on states.")
        return (
            self.other_times.at(value, number(-lag), tree.token) if varies_with(value, Source.TIME) else value
        )

    def _rate(self, builder: ExprBuilder, call: Node) -> Expr | None:
        if call.text != "rate":
            return None
        names = [child.text for child in call.children if child.kind == "name"]
        if len(call.children) != 1 or not names or names[0] not in self.states:
            raise call.token.error(f"rate takes the name of a state, as in rate({self.states[0]}).")
        return self.with_draws.rates[builder.positions[names[0]]]

    def is_fleeting(self, test: Expr) -> bool:
        """Test for `==` on a quantity that changes continuously in an ODE, which holds for an instant."""
        flowing = [state(k) for k, rate in enumerate(self.system.rates) if rate is not ZERO]
        sides = [side for node in walk([test]) if node.op == "eq" for side in node.args]
        slopes = derivative(sides, dict.fromkeys([TIME, *flowing], ONE))
        return not self.system.is_map and any(slope is not ZERO for slope in slopes)

    def resolved(self, expression: Expr) -> Expr:
        """Return an expression with each new value replaced by its right side."""
        return substitute([expression], self._new_values)[0] if self._new_values else expression

    def parse(self, text: object, origin: str, prepare: Preparation | None = None) -> ParsedExpression:
        """Return the trees of text that holds one expression about this model. Errors start with `origin`."""
        parsing = (text, origin, self.scope, self.symbols.clocks, self._calls, prepare)
        if not isinstance(text, str):
            return parse_expression(*parsing)
        # Every run reads its records again, and a large model has one for each state.
        if (parsed := self._parsed.get((text, origin))) is None:
            if len(self._parsed) > _CACHED_EXPRESSIONS + len(self.states):
                self._parsed.clear()
            parsed = self._parsed[text, origin] = parse_expression(*parsing)
        return parsed

    def read(self, text: str, origin: str = "expression") -> Expr:
        """Return the meaning of one expression, with each draw at its mean. Errors start with `origin`."""
        return at_means([self.resolved(self.builder().read(self.parse(text, origin).only))])[0]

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
        if any(node.op == "past" for node in walk([expression])):
            raise SweepError(f"'{text}' has a delay, so it has no value outside a run.")
        return evaluate([expression], leaves | {TIME: 0.0})[0]


def _once_for_each_replicate(tree: Node, builder: ExprBuilder) -> Expr:
    """Read the right side of a `~`."""
    formula = number(builder.read(tree))
    for node in tree.walk():
        is_named = node.kind == "name" or (node.kind == "call" and len(node.children) == 1)
        if is_named and varies_with(builder.names.get(node.text, ZERO)):
            raise node.token.error(
                f"'{node.text}' is no parameter, but a line with ~ is drawn once, before the run. "
                "For a draw at each step of a map, write = instead."
            )
    if not draws_in([formula]):
        raise tree.token.error("A '~' needs a distribution, as in r ~ normal(0.5, 0.1). Otherwise write =.")
    return formula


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
