"""Delays in ODEs: named expressions at earlier times, and the history `N(t < 0) = ...`."""

from dataclasses import replace

from sweep.errors import suggest
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import Expr, fold, number, rebuild
from sweep.kernels.model.system import TIME, past
from sweep.kernels.random.draws import BEFORE_START, with_counter
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import start_name

_SOLUTION = Source.STATES | Source.PAST


def imply_starts(statements: list[ModelStatement]) -> list[ModelStatement]:
    """Start a state that has a history, but no start value, where its history ends."""
    given = {line.target.name for line in statements if line.kind in ("start", "definition")}
    moved = {line.name for line in statements if line.kind == "rate"}
    histories = {line.name: line for line in statements if line.kind == "prehistory" and line.name in moved}
    return statements + [
        replace(line, kind="start") for name, line in histories.items() if start_name(name) not in given
    ]


def call(builder: ExprBuilder, tree: Node) -> Expr | None:
    """Give births(t - tau) its meaning, if births is a formula in the states."""
    formula = builder.names.get(tree.text)
    if builder.is_map or formula is None or len(tree.children) != 1 or not varies_with(formula, _SOLUTION):
        return None
    if (lag := builder.delay(tree.children[0])) is None:
        return None

    def earlier(old: Expr, args: list[Expr]) -> Expr:
        if old.op == "past":
            return past(old.tag, args[0] + lag)
        if old.op == "symbol" and old.tag[0] == "state":
            return past(old.tag[1], lag)
        return TIME - lag if old is TIME else rebuild(old, args)

    return fold([formula], earlier)[0]


def build(equations: Equations, builder: ExprBuilder) -> None:
    """Add each history to the system."""
    lines: dict[str, ModelStatement] = {}
    for line in (line for line in equations.symbols.others if line.kind == "prehistory"):
        _check(line, equations, builder)
        if line.name in lines:
            raise line.repeats(lines[line.name])
        lines[line.name] = line
    history = []
    for name, line in lines.items():
        (value,) = with_counter([number(builder.read(line.formula))], BEFORE_START)
        if varies_with(value, _SOLUTION):
            raise line.formula.token.error("A history may depend on time and parameters, but not on states.")
        history.append((builder.positions[name], 0, value))
    if history:
        equations.system = replace(equations.system, history=tuple(history))


def _check(line: ModelStatement, equations: Equations, builder: ExprBuilder) -> None:
    name, place = line.name, line.place
    if builder.is_map:
        raise place.error(f"A map's earlier values are written one by one, as {name}[-1] = ...")
    if name not in builder.positions:
        advice = suggest(name, builder.positions)
        if name in equations.symbols.definitions:
            advice = "Before the start it follows from the states' histories, so give those."
        raise place.error(f"'{name}' is not a state, so it has no history of its own. {advice}")
    if line.clock != builder.clock or line.time != builder.start:
        left = f"{name}({builder.clock} < {builder.start:.15g})"
        raise place.error(f"A history is all that comes before the start. Write {left} = ...")
