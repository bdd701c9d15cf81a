"""Gives a syntax tree its meaning, as an expression in states, time and parameters."""

import math
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise

from sweep.errors import ModelError, suggest
from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.ir.expr import (
    INFINITY,
    NAN,
    ZERO,
    Expr,
    apply,
    make_node,
    number,
    substitute,
    symbol,
    walk,
)
from sweep.kernels.ir.functions import all_of, total
from sweep.kernels.ir.operations import UNARY_FUNCTIONS
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.system import TIME, past, state
from sweep.kernels.transforms.removable_singularities import with_limit
from sweep.language.semantics import hints
from sweep.language.syntax.parser import COMPARISONS, Node
from sweep.language.syntax.tokens import Token, start_name
from sweep.limits import LONGEST_DELAY, MOST_DELAYS

_OPERATORS = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "div",
    "^": "pow",
    "%%": "mod",
    "and": "and",
    "or": "or",
}
_OPERATORS |= {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
_CONSTANTS = {"pi": number(math.pi), "π": number(math.pi), "inf": INFINITY, "nan": NAN}

# Each function's arguments, as its errors show them. A call of one of these is never a model's own name.
FUNCTIONS = dict.fromkeys("exp log log10 sqrt sin cos tan tanh abs sign floor".split(), "x") | {
    "min": "a, b, ...",
    "max": "a, b, ...",
    "mod": "a, b",
    "where": "condition, then, otherwise",
    "season": "start, length, period",
    "sum": "expression, j, first, last",
}

CallHandler = Callable[["ExprBuilder", Node], Expr | None]


class ExprBuilder:
    """Lowers syntax trees to expressions, given the meanings of names.

    A call is offered to `extensions`, which text about a model adds (a record's `max(x)`), then to the
    built-in functions, and then to `calls`, which the language's passes supply. `vocabulary` holds further
    names to suggest for a misspelling.
    """

    def __init__(
        self,
        names: Mapping[str, Expr],
        states: Sequence[str],
        clocks: Collection[str],
        is_map: bool,
        calls: Sequence[CallHandler],
        extensions: Sequence[CallHandler] = (),
        vocabulary: Collection[str] = (),
        start: float = 0.0,
    ) -> None:
        self.start, self.time = start, TIME + start  # Kernels count time from the start.
        self.positions = {name: position for position, name in enumerate(states)}
        own = {name: state(position) for name, position in self.positions.items()}
        self.names = ChainMap(own, names, dict.fromkeys(clocks, self.time), _CONSTANTS)  # type: ignore[arg-type]
        self.is_map, self.clock = is_map, next(iter(clocks))
        self._calls, self._extensions, self._vocabulary = calls, extensions, vocabulary

    def varies(self, expression: Expr) -> bool:
        """Test whether an expression depends on a state or on time."""
        return varies_with(expression)

    def read(self, tree: Node) -> Expr:
        """Return a tree's meaning."""
        match tree.kind:
            case "number":
                return checked(number(float(tree.text)), [], tree.token)
            case "name":
                return self._name(tree.token)
            case "call":
                return self._call(tree)
            case "list":
                raise tree.token.error(
                    "A list is the whole right side of a line, as in f = [1, 2]. Use f[i]."
                )
            case "chain" if tree.text == "^" and tree.children[0].text == "e" and "e" not in self.names:
                exponent = self.read(tree.children[1])
                return checked(apply("exp", exponent), [exponent], tree.token)
            case "chain":
                return _chain(*self._operands(tree))
        operand = self.read(tree.children[0])
        return apply({"-": "neg", "not": "not"}[tree.text], operand) if tree.text in ("-", "not") else operand

    def _operands(self, chain: Node) -> tuple[list[Expr], list[Token]]:
        """Return the operands of a chain and the signs between them. A rate such as dx/dt is one operand."""
        children, signs, operands = list(chain.children), list(chain.signs), list[Expr]()
        while (k := len(operands)) < len(children):
            child = children[k]
            is_rate = k < len(signs) and signs[k].text == "/" and children[k + 1].text == f"d{self.clock}"
            if is_rate and child.text not in self.names and rate_name(child.text[1:]) in self.names:
                del children[k + 1], signs[k]
                child = Node("name", replace(child.token, text=rate_name(child.text[1:])))
            operands.append(self.read(child))
        return operands, signs

    def arguments(self, call: Node, wanted: str) -> list[Expr]:
        """Read a call's arguments, if there are as many as `wanted` shows. One in brackets is optional."""
        _check_count(call, wanted)
        return [self.read(child) for child in call.children]

    def read_invariant(self, tree: Node, what: str) -> Expr:
        """Read something that may depend only on parameters."""
        expression = number(self.read(tree))
        if self.varies(expression):
            raise tree.token.error(f"{what} may depend on parameters, but not on states or time.")
        return expression

    def _name(self, token: Token) -> Expr:
        name = token.text
        if name in self.names:
            return self.names[name]
        if name in FUNCTIONS:
            raise token.error(f"'{name}' is a function. Write {name}({FUNCTIONS[name]}).")
        known = sorted({*self.names, *self._vocabulary} - _CONSTANTS.keys() - {name})
        hint = hints.for_name(name, self._factors(), self.clock) or suggest(name, known)
        raise token.error(f"'{name}' is not defined. {hint}")

    def _call(self, tree: Node) -> Expr:
        name = tree.text
        if name in self.positions and len(tree.children) == 1:
            return self._state_at(tree)
        for extension in self._extensions:
            if (meaning := extension(self, tree)) is not None:
                return meaning
        if name in FUNCTIONS:
            return self._function(tree)
        is_of_time = name in self.names and len(tree.children) == 1 and self.varies(self.names[name])
        if is_of_time and self.read(tree.children[0]) is self.time:
            return self.names[name]
        for call in self._calls:
            if (meaning := call(self, tree)) is not None:
                return meaning
        raise self._unknown_call(tree)

    def _factors(self) -> set[str]:
        """Return the names that have a value, or will when all the definitions have been read."""
        return {*self.names, *(() if self._extensions else self._vocabulary)}

    def _unknown_call(self, call: Node) -> ModelError:
        name, bracket = call.text, call.signs[0]
        if name not in self.names:
            known = [*FUNCTIONS, *UNARY_FUNCTIONS, *self._vocabulary, *self.positions]
            hint = hints.for_call(name, self._factors(), FUNCTIONS) or suggest(name, known)
            return call.token.error(f"There is no function '{name}'. {hint}")
        advice = f"To multiply, write {name}*(...)."
        if self.varies(self.names[name]):
            return bracket.error(
                f"'{name}' cannot be read at this time. Data and formulas in time can be read at "
                f"{self.clock} - lag, and so can states. {advice}"
            )
        if "[" in name and bracket.text == "[":
            return call.token.error(hints.SUBSCRIPT_VARIES)
        return bracket.error(f"'{name}' is not a function or a state. {advice}")

    def _function(self, tree: Node) -> Expr:
        name = tree.text
        if name == "sum":
            return self._sum(tree)
        args = self.arguments(tree, FUNCTIONS[name])
        if name == "season":
            start, length, period = args
            return apply("mod", self.time - start, period) < length
        value = reduce(partial(apply, name), args) if name in ("min", "max") else apply(name, *args)
        return checked(value, args, tree.token)

    def _sum(self, tree: Node) -> Expr:
        _check_count(tree, FUNCTIONS["sum"])
        body, index, *ends = tree.children
        if index.kind != "name" or (index.text in self.names and index.text not in _CONSTANTS):
            raise index.token.error(
                "The second argument of sum is a new name that counts the terms, such as j."
            )
        first, last = (self.read_invariant(end, "The bounds of a sum") for end in ends)
        counter = symbol("index", index.token)
        self.names = self.names.new_child({index.text: counter})
        term = number(self.read(body))
        self.names = self.names.parents
        if self.is_map or counter not in set(walk(lags_in([term]))):
            return make_node("sum", (term, counter, first, last))
        # Each delay of an ODE has its own place in the history, so they must be known beforehand.
        if first.op != "number" or last.op != "number" or not last.tag - first.tag < MOST_DELAYS:
            raise tree.token.error(
                f"A sum over delays needs a fixed number of terms, and at most {MOST_DELAYS}. "
                f"Declare a range, as {index.text} = 1..10, and write sum(..., {index.text})."
            )
        counts = range(math.ceil(first.tag), math.floor(last.tag) + 1)
        return total(substitute([term], {counter: number(count)})[0] for count in counts)

    def _state_at(self, tree: Node) -> Expr:
        name, (argument,) = tree.text, tree.children
        if is_start(tree, self.start):
            return self.names[start_name(name)]
        if not self.is_map and (lag := self.delay(argument)) is not None:
            return past(self.positions[name], lag)
        offset = self.offset(self.read(argument))
        if offset is None:
            form = f"{name}[{self.clock}-1]" if self.is_map else name
            raise tree.signs[0].error(f"Write the state as {form}. To multiply, write {name}*(...).")
        if offset.op == "number" and not (offset.tag.is_integer() and -LONGEST_DELAY <= offset.tag <= 1):
            raise argument.token.error(
                f"A step must be whole, from {self.clock}-{LONGEST_DELAY} to the new value at {self.clock}+1."
            )
        return past(self.positions[name], -offset)

    def delay(self, argument: Node) -> Expr | None:
        """Return the tau of an ODE's t - tau, or None if time does not appear."""
        time = self.read(argument)
        if (offset := self.offset(time)) is None:
            if any(node.text == self.clock and node.kind == "name" for node in argument.walk()):
                raise argument.token.error(
                    f"Write a delay as {self.clock} - tau. "
                    "It may depend on parameters, but not on states or time."
                )
            return None
        if offset.op == "number" and not -math.inf < offset.tag <= 0:
            raise argument.token.error(f"A delay looks back by a finite time, as in {self.clock} - 2.")
        return offset if offset is ZERO else -offset

    def offset(self, index: Expr) -> Expr | None:
        """Return c, if the index is time + c."""
        offset = ZERO
        while index is not self.time:
            if index.op not in ("add", "sub"):
                return None
            is_swapped = index.op == "add" and not self.varies(index.args[0])
            later, rest = index.args[::-1] if is_swapped else index.args
            if self.varies(rest):
                return None
            index, offset = later, apply(index.op, offset, rest)
        return offset


def rate_name(state: str) -> str:
    """Return the name under which an ODE's right side may be used on other right sides."""
    return f"d{state}/dt"


def _check_count(call: Node, wanted: str) -> None:
    names = wanted.split(", ")
    least = sum(name[0].isalpha() for name in names)
    if len(call.children) < least or (len(call.children) > len(names) and "..." not in names):
        if len(call.children) == 1 and (extreme := hints.EXTREMES.get(call.text)):
            raise call.token.error(
                f"Write the record {extreme}(x) for the extreme over time, {extreme}(x[i], i) for that "
                f"across an index, or {extreme}(a, b) for that of several values."
            )
        raise call.token.error(f"Write {call.text}({wanted}), with commas only between arguments.")


def is_start(call: Node, start: float) -> bool:
    """Test for a call such as x(0), at the time of the start."""
    parts = [node for child in call.children for node in child.walk()]
    is_number = [node.kind for node in parts] in (["number"], ["prefix", "number"]) and parts[0].text != "not"
    return is_number and float("".join(node.text for node in parts)) == start


def names_used(tree: Node, states: Collection[str], defined: Collection[str], start: float) -> Iterator[str]:
    """Yield the names that must have a meaning before a tree can be read."""
    for node in tree.walk():
        if node.kind == "call" and node.text in states and is_start(node, start):
            yield start_name(node.text)
        elif (
            node.kind == "name"
            and node.text[0] == "d"
            and node.text[1:] in states
            and node.text not in defined
        ):
            yield rate_name(node.text[1:])
        elif node.kind == "name" or (
            node.kind == "call" and node.text not in FUNCTIONS and len(node.children) == 1
        ):
            yield node.text


def _chain(operands: Sequence[Expr], signs: Sequence[Token]) -> Expr:
    if signs and signs[0].text in COMPARISONS:
        return all_of(
            apply(_OPERATORS[sign.text], *(pair[::-1] if sign.text[0] == ">" else pair))
            for sign, pair in zip(signs, pairwise(operands), strict=True)
        )
    value = operands[0]
    for sign, operand in zip(signs, operands[1:], strict=True):
        value = checked(with_limit(apply(_OPERATORS[sign.text], value, operand)), [value, operand], sign)
    return value


def checked(value: Expr, operands: Sequence[Expr], place: Token) -> Expr:
    """Refuse finite numbers that combine into one that is not."""
    were_finite = all(operand.op == "number" and math.isfinite(operand.tag) for operand in operands)
    if were_finite and value.op == "number" and not math.isfinite(value.tag):
        problem = "is undefined" if math.isnan(value.tag) else "is infinite or beyond the limit of 1.8e308"
        raise place.error(f"This value {problem}. Check the numbers, or write inf or nan if you mean it.")
    return value
