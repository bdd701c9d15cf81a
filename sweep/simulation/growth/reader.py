"""Reads the records of growth when rare, whose arguments are names and not expressions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sweep.errors import suggest
from sweep.kernels.ir.expr import Expr, named_input
from sweep.language.arrays.index_scope import IndexScope
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.tokens import Token
from sweep.simulation.records.formulas import SampleAxis, placeholder


class GrowthType(NamedTuple):
    """A record's arguments as its errors show them, its labels, and whether each state has a value."""

    example: str
    long_name: str
    is_per_time: bool = False
    is_vector: bool = False


GROWTH_RECORDS = {
    "growth": GrowthType("E, I", "growth rate when rare", is_per_time=True),
    "R0": GrowthType("beta, E, I", "basic reproduction number"),
    "stable_structure": GrowthType("N", "stable share", is_vector=True),
    "reproductive_value": GrowthType("N", "reproductive value", is_vector=True),
}
_MARK = " "  # It follows the name of a call that has been found to be one of these. No model can spell it.


@dataclass(frozen=True)
class GrowthRecord:
    """One record of some rare states.

    Attributes
    ----------
    name
        That of its placeholder.
    states, shown
        The positions of the rare states as they were named, and of those whose values a vector keeps.
    births
        For R0, the parameters and named expressions that are to be divided.
    """

    name: str
    kind: str
    states: tuple[int, ...]
    shown: tuple[int, ...]
    births: tuple[str, ...]
    place: Token = field(compare=False)

    @property
    def share(self) -> Expr:
        """The input by which the births are multiplied."""
        return named_input(f"growth share of {', '.join(sorted(self.births))}")


def growth_type(tree: Node) -> GrowthType | None:
    """Return the kind of record that a tree calls, once `GrowthReader.prepared` has seen it."""
    return GROWTH_RECORDS[tree.text[:-1]] if tree.kind == "call" and tree.text.endswith(_MARK) else None


class GrowthReader:
    """Collects a run's records of growth."""

    def __init__(self, model: ParsedModel) -> None:
        self._equations, self._scope = model.equations, model.equations.scope
        self._positions = {name: position for position, name in enumerate(model.states)}
        self._found: dict[tuple[object, ...], GrowthRecord] = {}

    @property
    def records(self) -> tuple[GrowthRecord, ...]:
        """Those read so far, each once."""
        return tuple(self._found.values())

    def prepared(self, tree: Node, copies: Callable[[Node], list[Node]]) -> Node:
        """Rewrite each record as a call on two lists, of its births and its states, before indices are.

        An array's name stands for all its elements. The vector of one array keeps that name as a third
        argument, which leaves its indices open.
        """
        if not self._is_record(tree):
            return replace(tree, children=[self.prepared(child, copies) for child in tree.children])
        kind, arguments = GROWTH_RECORDS[tree.text], [*tree.children]
        births = [*_listed(arguments[:1])] if tree.text == "R0" else []
        states = [*_listed(arguments[tree.text == "R0" :])]
        if not states:
            raise tree.token.error(f"Write {tree.text}({kind.example}), naming the states that are rare.")
        own = states if kind.is_vector and len(states) == 1 and _is_array(states[0], self._scope) else []
        states = [each for name in states for each in self._elements(name)]
        open_indices = set(self._scope.free_indices(states))
        births = [
            each
            for name in births
            for element in self._elements(name)
            for each in (
                [element] if open_indices & {*self._scope.free_indices([element])} else copies(element)
            )
        ]
        lists = [Node("list", replace(tree.token, text="["), names) for names in (births, states)]
        return Node("call", replace(tree.token, text=tree.text + _MARK), [*lists, *own], tree.signs)

    def _is_record(self, tree: Node) -> bool:
        if tree.kind != "call" or tree.text not in GROWTH_RECORDS or tree.text in self._scope.functions:
            return False
        if tree.signs[0].text != "(" or isinstance(tree.token, Subscripted):
            return False
        equations = self._equations
        is_own = tree.text in {*equations.symbols.definitions, *equations.states, *self._scope.arrays}
        names_states = any(
            x.text in {*equations.states, *equations.state_names} for x in _listed(tree.children)
        )
        return not is_own or names_states or len(tree.children) > 1

    def _elements(self, tree: Node) -> list[Node]:
        if not _is_array(tree, self._scope):
            return [tree]
        return [Node("name", replace(tree.token, text=name)) for name in self._scope.elements_of(tree.text)]

    def read(self, call: Node) -> tuple[Expr, SampleAxis | None]:
        """Return the placeholder of a prepared call, and its own dimension if it has one."""
        kind, (births, states, *own) = call.text[:-1], call.children
        positions = tuple(dict.fromkeys(map(self._position, states.children)))
        is_whole = GROWTH_RECORDS[kind].is_vector and not own
        shown = positions if is_whole else tuple(map(self._position, own))
        key = (kind, positions, shown, tuple(dict.fromkeys(map(self._birth, births.children))))
        record = self._found.setdefault(key, GrowthRecord(f"growth {len(self._found)}", *key, call.token))
        labels = tuple(self._equations.states[k] for k in shown)
        return placeholder(record.name), SampleAxis("state", len(labels), labels=labels) if is_whole else None

    def _position(self, tree: Node) -> int:
        if tree.kind != "name" or tree.text not in self._positions:
            hint = suggest(tree.text, self._equations.states) if tree.kind == "name" else ""
            raise tree.token.error(
                f"This is not a state. Name each rare state, with commas between. {hint}".strip()
            )
        return self._positions[tree.text]

    def _birth(self, tree: Node) -> str:
        known = self._equations.symbols.definitions
        if tree.kind != "name" or tree.text not in known:
            is_typo = tree.kind == "name" and tree.text not in self._positions
            raise tree.token.error(
                "R0 first takes the parameter or named expression that new infections or births are "
                "proportional to, as in R0(beta, E, I), or a list of them, as in R0([b1, b2], N). "
                f"{suggest(tree.text, known) if is_typo else ''}".strip()
            )
        return tree.text


def _is_array(tree: Node, scope: IndexScope) -> bool:
    return tree.kind == "name" and tree.text in scope.arrays and not isinstance(tree.token, Subscripted)


def _listed(trees: Sequence[Node]) -> Iterator[Node]:
    for tree in trees:
        yield from _listed(tree.children) if tree.kind in ("list", "group") else [tree]
