"""A model's equations as SymPy objects, built from their graph."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from sweep.errors import SweepError
from sweep.kernels.ir.expr import Expr, named_input, walk
from sweep.kernels.ir.operations import UNARY_FUNCTIONS
from sweep.kernels.model.system import TIME
from sweep.kernels.random.draws import at_means
from sweep.kernels.transforms.removable_singularities import with_limit
from sweep.language.features.data import columns_of
from sweep.language.semantics.equations import Equations, input_name
from sweep.language.syntax.tokens import Token

_OPERATIONS: dict[str, Any] = {
    "add": sympy.Add,
    "sub": lambda a, b: a - b,
    "neg": lambda a: -a,
    "mul": sympy.Mul,
    "div": lambda a, b: a / b,
    "pow": sympy.Pow,
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "mod": sympy.Mod,
    "where": lambda test, a, b: sympy.Piecewise((a, test), (b, True)),
    "lt": sympy.Lt,
    "le": sympy.Le,
    "eq": sympy.Eq,
    "ne": sympy.Ne,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "sum": lambda term, j, first, last: sympy.Sum(term, (j, first, last)),
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "log1p": lambda x: sympy.log(1 + x),
    "expm1": lambda x: sympy.exp(x) - 1,
    "lgamma": sympy.loggamma,
}


@dataclass(frozen=True)
class SymbolicModel:
    """A model in SymPy's terms, from `Model.to_sympy`.

    Attributes
    ----------
    states, parameters
        Tuples of symbols. The parameters are those that the rates use.
    rates
        A column of the right sides: derivatives, or a map's next values.
    jacobian
        The derivative of each rate by each state.
    time
        The symbol for time.
    values
        Each parameter's default, for `subs`.
    symbols
        Every state, parameter and named expression, by its name. Indexing the model reads this.
    """

    states: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    rates: sympy.ImmutableMatrix
    time: sympy.Symbol
    values: Mapping[sympy.Symbol, float]
    symbols: Mapping[str, sympy.Expr]

    @cached_property
    def jacobian(self) -> sympy.ImmutableMatrix:
        return self.rates.jacobian(self.states)

    def __getitem__(self, name: str) -> sympy.Expr:
        return self.symbols[name]

    def __repr__(self) -> str:
        return f"SymbolicModel(states={self.states}, parameters={self.parameters}, rates={list(self.rates)})"


def as_sympy(equations: Equations, defaults: Mapping[str, float]) -> SymbolicModel:
    """Translate the equations, with each draw at its mean."""
    system, builder = equations.system, equations.builder()
    time = sympy.Symbol(builder.clock, real=True)
    states = tuple(sympy.Symbol(name, real=True) for name in equations.states)
    known: dict[Expr, Any] = {
        TIME: time - _number(system.start),
        **dict(zip(system.states, states, strict=True)),
    }
    # A parameter with a formula is written out, so that the algebra knows what it depends on.
    given = {
        named_input(input_name(name)): name
        for name in equations.parameters
        if not math.isnan(equations.inputs[input_name(name)])
    }
    known |= {node: sympy.Symbol(name, real=True) for node, name in given.items()}
    formulas = {node: node.args[1] for node in equations.parameters.values() if node.op == "where"}
    known |= {builder.names[name]: sympy.Function(name, real=True)(time) for name in columns_of(equations)}

    def translated(roots: Sequence[Expr]) -> list[Any]:
        for node in walk(roots, stop=known.__contains__):
            args = [known[arg] for arg in node.args]
            if node in formulas:
                known[node] = known[formulas[node]]
            elif node.op == "past":
                known[node] = sympy.Function(equations.states[node.tag], real=True)(time - args[0])
            else:
                known[node] = _translated(node, args)
        return [known[root] for root in roots]

    rates = sympy.ImmutableMatrix(translated(system.rates))
    symbols = dict(zip(equations.states, states, strict=True))
    for name in (name for name, line in equations.symbols.definitions.items() if line.kind != "shared"):
        with suppress(SweepError):
            (symbols[name],) = translated(at_means([equations.resolved(builder.names[name])]))
    values = {known[node]: defaults[name] for node, name in given.items()}
    used = rates.free_symbols
    return SymbolicModel(states, tuple(x for x in values if x in used), rates, time, values, symbols)


def _translated(node: Expr, args: Sequence[Any]) -> Any:
    if node.op == "number":
        return _number(node.tag)
    if node.op == "truth":
        return sympy.true if node.tag else sympy.false
    if node.op == "input":  # That of a parameter with a formula, which is passed over, or a value of data.
        return sympy.Symbol(node.tag, real=True)
    if node.op == "symbol" and isinstance(node.tag[1], Token):
        return sympy.Symbol(node.tag[1].text, integer=True)
    if node.op == "where" and node.args[2].op == "div" and with_limit(node.args[2]) is node:
        return args[2]  # SymPy takes such limits itself.
    if node.op in _OPERATIONS or node.op in UNARY_FUNCTIONS:
        return (_OPERATIONS.get(node.op) or getattr(sympy, node.op))(*args)
    raise SweepError(
        "The model reads a table, such as a long `interp` or data at another time, which SymPy has no form "
        "for. Put a parameter in its place, with `extend`."
    )


def _number(value: float) -> sympy.Expr:
    """Return a number as the fraction that was typed, so that the algebra stays exact."""
    if not math.isfinite(value):
        return sympy.sympify(value)
    for unit, exact in ((1.0, 1), (math.pi, sympy.pi)):
        # Numbers are combined as they are read, so 1/3 and 2*pi/365 arrive as decimals.
        ratio = Fraction(value / unit).limit_denominator(10_000)
        if abs(ratio.numerator) < 10_000 and math.isclose(ratio * unit, value, rel_tol=4e-16):
            return sympy.Rational(ratio.numerator, ratio.denominator) * exact
    return sympy.Rational(repr(value)) if value == float(f"{value:.12g}") else sympy.Float(value)
