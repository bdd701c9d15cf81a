"""Reads a model's text, by a flat list of passes with one for each feature of the language."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from sweep.language import differentials, draws, events, flows, start_times, statements
from sweep.language.equations import Equations
from sweep.language.inventory import take_inventory
from sweep.language.reader import Extension, Reader
from sweep.language.statements import Statement
from sweep.language.tokens import Sentence, sentences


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
    Pass("bounds", read=statements.read_bounds),
    Pass("flows", read=flows.read_flow, rewrite=flows.imply_rates, build=flows.build_flows),
    Pass("differentials", rewrite=differentials.as_rates),
    Pass("events", read=events.read, rewrite=events.hold_still, build=events.build),
    Pass("equations", read=statements.read_equation, rewrite=start_times.settle),
    # Last, so that it sees every draw, and the whole system.
    Pass("draws", rewrite=draws.number_draws, call=draws.read_draw, build=draws.separate_chance),
)


@lru_cache(maxsize=64)
def read_equations(text: str) -> Equations:
    """Return the meaning of a model's text."""
    found = sentences(text)
    for prepare in (step.prepare for step in PASSES if step.prepare):
        found = prepare(found)
    lines = written = [statement for sentence in found for statement in _read(sentence)]
    for rewrite in (step.rewrite for step in PASSES if step.rewrite):
        lines = rewrite(lines)
    equations = Equations(written, take_inventory(lines), [step.call for step in PASSES if step.call])
    for build in (step.build for step in PASSES if step.build):
        build(equations, equations.reader())
    return equations


def _read(sentence: Sentence) -> list[Statement]:
    for read in (step.read for step in PASSES if step.read):
        if found := read(sentence):
            return found
    raise statements.unreadable(sentence)
