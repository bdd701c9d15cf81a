"""Reads a model's text, by a flat list of passes with one for each feature of the language."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from sweep.kernels.ir.expr import Expr
from sweep.language.arrays import subscripts
from sweep.language.arrays.scalarise import scalarise
from sweep.language.features import (
    data,
    delays,
    draw_aliases,
    draws,
    events,
    function_aliases,
    interpolation,
    reactions,
    sde,
    start_times,
    uncertain_parameters,
    user_functions,
)
from sweep.language.semantics import lints
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import CallHandler, ExprBuilder
from sweep.language.semantics.symbol_table import build_symbol_table
from sweep.language.syntax import dialects, statements
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import LogicalLine, logical_lines


@dataclass(frozen=True)
class LanguagePass:
    """What one feature does at each stage of reading. Within a stage, passes run in the order of `PASSES`.

    Attributes
    ----------
    prepare
        Changes the logical lines, which are still tokens.
    read
        Returns a logical line's statements, or none if the line is not of this feature.
    rewrite
        Changes the statements, which are still trees, as by adding the equations that they imply.
        Indices and the model's own functions have been written out by then.
    call
        Gives a meaning to a call that has none so far, or returns None.
    build
        Adds to the finished equations, from the statements that `SymbolTable.others` holds for it.
    """

    name: str
    prepare: Callable[[list[LogicalLine]], list[LogicalLine]] | None = None
    read: Callable[[LogicalLine], list[ModelStatement]] | None = None
    rewrite: Callable[[list[ModelStatement]], list[ModelStatement]] | None = None
    call: CallHandler | None = None
    build: Callable[[Equations, ExprBuilder], None] | None = None


PASSES = (
    LanguagePass("uncertain parameters", prepare=uncertain_parameters.prepare),
    LanguagePass("dialects", prepare=dialects.prepare, call=function_aliases.call),
    LanguagePass("draws of other tools", prepare=draw_aliases.prepare),
    LanguagePass("indices", prepare=subscripts.join_subscripts, read=subscripts.read),
    LanguagePass("functions", read=user_functions.read_function),
    LanguagePass("bounds", read=statements.read_bounds),
    LanguagePass(
        "reactions", read=reactions.read_flow, rewrite=reactions.imply_rates, build=reactions.build_flows
    ),
    LanguagePass("sde", rewrite=sde.as_rates),
    LanguagePass("events", read=events.read, rewrite=events.add_discrete_states, build=events.build),
    LanguagePass("data", rewrite=data.name_columns, call=data.call),
    LanguagePass("interpolation", call=interpolation.call, build=interpolation.check_named_points),
    LanguagePass("equations", read=statements.read_equation, rewrite=start_times.split_history),
    LanguagePass("delays", rewrite=delays.imply_starts, call=delays.call, build=delays.build),
    LanguagePass("lints", build=lints.build),
    # Last, so that it sees every draw, and the whole system.
    LanguagePass("draws", rewrite=draws.number_draws, call=draws.read_draw, build=draws.split_mean_field),
)


@lru_cache(maxsize=64)
def read_equations(text: str, factors: tuple[tuple[str, Expr], ...] = ()) -> Equations:
    """Return the meaning of a model's text, in which some definitions may be multiplied by `factors`."""
    written, calls = read_statements(text), [step.call for step in PASSES if step.call]
    lines, scope = scalarise(written, calls)
    for rewrite in (step.rewrite for step in PASSES if step.rewrite):
        lines = rewrite(lines)
    equations = Equations(written, build_symbol_table(lines), scope, calls, dict(factors))
    for build in (step.build for step in PASSES if step.build):
        build(equations, equations.builder())
    return equations


def read_statements(text: str) -> list[ModelStatement]:
    """Return a model's statements as they are written."""
    found = logical_lines(text)
    for prepare in (step.prepare for step in PASSES if step.prepare):
        found = prepare(found)
    return [statement for source in found for statement in _read(source)]


def _read(source: LogicalLine) -> list[ModelStatement]:
    for read in (step.read for step in PASSES if step.read):
        if found := read(source):
            return found
    raise statements.unreadable(source)
