"""Reads a model's text, by a flat list of passes with one for each feature of the language."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from sweep.language.arrays import subscripts
from sweep.language.arrays.scalarise import unroll
from sweep.language.features import (
    data,
    draws,
    events,
    interpolation,
    reactions,
    sde,
    start_times,
    user_functions,
)
from sweep.language.semantics import lints
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import Extension, Reader
from sweep.language.semantics.symbol_table import take_inventory
from sweep.language.syntax import dialects, function_aliases, statements
from sweep.language.syntax.statements import Statement
from sweep.language.syntax.tokens import Sentence, sentences


@dataclass(frozen=True)
class Pass:
    """What one feature does at each stage of reading. Within a stage, passes take their turns in order.

    Attributes
    ----------
    prepare
        Changes the sentences, which are still tokens.
    read
        Returns a sentence's statements, or none if the sentence is not of this feature.
    rewrite
        Changes the statements, which are still trees, as by adding the equations that they imply.
        Indices and the model's own functions have been written out by then.
    call
        Gives a meaning to a call that has none so far, or returns None.
    build
        Adds to the finished equations, from the statements that `inventory.others` holds for it.
    """

    name: str
    prepare: Callable[[list[Sentence]], list[Sentence]] | None = None
    read: Callable[[Sentence], list[Statement]] | None = None
    rewrite: Callable[[list[Statement]], list[Statement]] | None = None
    call: Extension | None = None
    build: Callable[[Equations, Reader], None] | None = None


PASSES = (
    Pass("dialects", prepare=dialects.prepare, call=function_aliases.call),
    Pass("indices", prepare=subscripts.join_subscripts, read=subscripts.read),
    Pass("functions", read=user_functions.read_function),
    Pass("bounds", read=statements.read_bounds),
    Pass("flows", read=reactions.read_flow, rewrite=reactions.imply_rates, build=reactions.build_flows),
    Pass("differentials", rewrite=sde.as_rates),
    Pass("events", read=events.read, rewrite=events.hold_still, build=events.build),
    Pass("data", rewrite=data.name_columns, call=data.call),
    Pass("interpolation", call=interpolation.call),
    Pass("equations", read=statements.read_equation, rewrite=start_times.settle),
    Pass("doubts", build=lints.build),
    # Last, so that it sees every draw, and the whole system.
    Pass("draws", rewrite=draws.number_draws, call=draws.read_draw, build=draws.separate_chance),
)


@lru_cache(maxsize=64)
def read_equations(text: str) -> Equations:
    """Return the meaning of a model's text."""
    written, calls = read_statements(text), [step.call for step in PASSES if step.call]
    lines, scope = unroll(written, calls)
    for rewrite in (step.rewrite for step in PASSES if step.rewrite):
        lines = rewrite(lines)
    equations = Equations(written, take_inventory(lines), scope, calls)
    for build in (step.build for step in PASSES if step.build):
        build(equations, equations.reader())
    return equations


def read_statements(text: str) -> list[Statement]:
    """Return a model's statements as they are written."""
    found = sentences(text)
    for prepare in (step.prepare for step in PASSES if step.prepare):
        found = prepare(found)
    return [statement for sentence in found for statement in _read(sentence)]


def _read(sentence: Sentence) -> list[Statement]:
    for read in (step.read for step in PASSES if step.read):
        if found := read(sentence):
            return found
    raise statements.unreadable(sentence)
