"""Finds each array's elements, and the line that defines each of them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from sweep.language.arrays.index_scope import Array, Bindings, Labels, Scope
from sweep.language.arrays.inline import Expander
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import Statement, Subject
from sweep.language.syntax.tokens import element_name, start_name, state_of
from sweep.limits import MOST_ELEMENTS, MOST_INDICES, MOST_STATES

Definition = tuple[Statement, Bindings]


@dataclass(frozen=True, eq=False)
class Cover:
    """The elements that one line defines, and how many indices it leaves open to do so."""

    line: Statement
    elements: dict[Labels, Definition]
    open_indices: int

    @property
    def breadth(self) -> tuple[int, int]:
        return len(self.elements), self.open_indices


def subscripted(line: Statement) -> Subscripted | None:
    """Return the name on a line's left side, if it has subscripts."""
    return next((token for token in line.left if isinstance(token, Subscripted)), None)


def is_list(line: Statement) -> bool:
    """Test for a line that lists an array's values."""
    return line.right is not None and line.right.kind == "list" and line.kind in ("definition", "start")


class Layout:
    """Enters a model's arrays in its scope.

    Attributes
    ----------
    owners
        For each array and each `Statement.subject`, what defines each element.
    """

    def __init__(
        self, lines: Sequence[Statement], scope: Scope, expander: Expander, states: Collection[str]
    ) -> None:
        self._scope, self._expander, self._states, self._count = scope, expander, states, 0
        self._uses, self._lagged = _uses(lines, scope), _uses(lines, scope, is_lagged=True)
        self._covers: dict[str, list[Cover]] = defaultdict(list)
        lines = [line for line in lines if not line.parts and line.name]
        bare: dict[str, list[Statement]] = defaultdict(list)
        for line in lines:
            if is_list(line) or subscripted(line):
                self._covers[self._family(line)].append(
                    self._list(line) if is_list(line) else self._cover(line)
                )
            else:
                bare[self._family(line)].append(line)
        for name in [*self._covers, *sorted(self._uses.keys() & set(states) - self._covers.keys())]:
            self._enter(name, bare[name])
        self.owners: dict[Subject, dict[Labels, Definition]] = {}
        for covers in self._covers.values():
            for subject in dict.fromkeys(cover.line.subject for cover in covers):
                self.owners[subject] = _most_particular([c for c in covers if c.line.subject == subject])

    def _family(self, line: Statement) -> str:
        """Return the array that a line belongs to. A state's start values go with the state."""
        return state if (state := state_of(line.name)) in self._states else line.name

    def _cover(self, line: Statement) -> Cover:
        token = subscripted(line)
        assert token is not None
        indices = [
            part.text for tree in token.subscripts for part in tree.walk() if part.text in self._scope.ranges
        ]
        indices = list(dict.fromkeys(indices))
        self._count_in(line, prod(self._scope.shape(indices)))
        elements: dict[Labels, Definition] = {}
        for choice in self._scope.each(indices):
            labels = self._expander.labels(token, choice)
            if labels in elements:
                raise token.error(f"This defines {element_name(line.name, labels)} more than once.")
            elements[labels] = line, choice
        return Cover(line, elements, len(indices))

    def _count_in(self, line: Statement, count: int) -> None:
        self._count += count
        if count > MOST_STATES and line.kind in ("rate", "next", "start"):
            raise line.place.error(
                f"This makes {count:,} states, and a model may have at most {MOST_STATES:,}."
            )
        if self._count > MOST_ELEMENTS:
            raise line.place.error(f"A model's arrays may have at most {MOST_ELEMENTS:,} elements in all.")

    def _list(self, line: Statement) -> Cover:
        shape, entries = _entries(line.formula)
        token, ranges = subscripted(line), self._scope.ranges
        if token is None:
            self._count_in(line, len(entries))
            axes = [self._along(line.name, place, length) for place, length in enumerate(shape)]
            places: list[Labels] = list(product(*axes))
            choices: list[Bindings] = [{}] * len(places)
        else:
            cover = self._cover(line)
            places, choices = list(cover.elements), [choice for _, choice in cover.elements.values()]
            if (wanted := tuple(len(ranges[index]) for index in choices[0]) if choices else (0,)) != shape:
                raise line.formula.token.error(
                    f"This list has {_by(shape)} values, but the left side has {_by(wanted)} elements."
                )
        elements = {
            labels: (replace(line, right=entry), choice)
            for labels, entry, choice in zip(places, entries, choices, strict=True)
        }
        return Cover(line, dict(elements), len(shape))

    def _along(self, name: str, place: int, length: int) -> Sequence[int]:
        """Return a list's labels: those of the range that it is used with if that is as long, or 1, 2, ..."""
        used = {tuple(self._scope.ranges[index]) for index in self._uses[name][place]}
        # With ages from 0, s[a-1] needs one value fewer than there are ages, and also counts from 0.
        lagged = (self._scope.ranges[index] for index in self._lagged[name][place])
        used |= {tuple(labels[:-1]) for labels in lagged if 0 in labels[:1]}
        fitting = [labels for labels in used if len(labels) == length]
        return fitting[0] if len(fitting) == 1 else range(1, length + 1)

    def _enter(self, name: str, bare: Sequence[Statement]) -> None:
        covers, scope = self._covers[name], self._scope
        for cover in covers:
            ranks = {len(labels) for each in (covers[0], cover) for labels in each.elements}
            if len(ranks) > 1:
                raise cover.line.place.error(
                    f"'{name}' has another number of indices on {covers[0].line.place.origin}."
                )
        for_all = [line for line in bare if line.kind != "bound"]
        equations = [cover for cover in covers if cover.line.subject.role == "equation"]
        starts = [cover for cover in covers if cover.line.subject.name == start_name(name)]
        present = {labels for cover in equations or starts or covers for labels in cover.elements}
        if for_all and not equations:
            # A line for the whole array does not say how far it runs, so its uses must.
            used = [
                [x for index in indices for x in scope.ranges[index]]
                for indices in self._uses[name]
                if indices
            ]
            present |= (
                set(product(*map(set, used))) if used and all(len(x) == len(used) for x in present) else set()
            )
        if not present:
            return
        indices: list[str] = []
        for place, labels in enumerate(zip(*present, strict=True)):
            indices.append(self._index(name, place, sorted(set(labels)), taken=indices))
        ordered = sorted(present)
        for each in [name, start_name(name)] if name in self._states else [name]:
            scope.arrays[each] = Array(
                tuple(indices), {labels: element_name(each, labels) for labels in ordered}
            )
        for line in bare:
            self._count_in(line, len(ordered))
            elements = {labels: (line, dict(zip(indices, labels, strict=True))) for labels in ordered}
            covers.append(Cover(line, dict(elements), MOST_INDICES + 1))

    def _index(self, name: str, place: int, labels: list[int], taken: Collection[str]) -> str:
        """Return the range that runs over just these labels, making one if there is none."""
        ranges = self._scope.ranges
        for index in [*self._uses[name][place], *ranges]:
            if index not in taken and list(ranges[index]) == labels:
                return index
        index = f"{name}_index{place + 1 if place else ''}"
        ranges[index] = labels
        return index


def _uses(lines: Sequence[Statement], scope: Scope, is_lagged: bool = False) -> dict[str, list[list[str]]]:
    """Return, for each name and each of its subscripts, the indices that stand there as i, or else as i-1."""
    trees = [tree for line in lines for tree in (*line.parts, *filter(None, [line.right]))]
    trees += [function.body for function in scope.functions.values()]
    tokens = [(line.name, subscripted(line)) for line in lines if not line.parts]
    uses: dict[str, list[list[str]]] = defaultdict(lambda: [[] for _ in range(MOST_INDICES)])
    for name, token in [*tokens, *((part.text, part.token) for tree in trees for part in tree.walk())]:
        for place, tree in enumerate(token.subscripts if isinstance(token, Subscripted) else ()):
            texts = [part.text for part in tree.walk()]
            index = tree.text if not is_lagged else texts[1] if texts[::2] == ["-", "1"] else ""
            if index in scope.ranges and index not in uses[name][place]:
                uses[name][place].append(index)
    return uses


def _entries(tree: Node) -> tuple[tuple[int, ...], list[Node]]:
    """Return the shape of a list or a list of lists, and its entries row by row."""
    if all(child.text != "[" for child in tree.children):
        return (len(tree.children),), list(tree.children)
    width = len(next(child for child in tree.children if child.text == "[").children)
    for row in tree.children:
        if row.text != "[" or len(row.children) != width:
            raise row.token.error(f"Each row of this table must be a list of {width} values.")
        if any(entry.kind == "list" for entry in row.children):
            raise row.token.error(f"An array may have at most {MOST_INDICES} indices.")
    return (len(tree.children), width), [entry for row in tree.children for entry in row.children]


def _by(shape: Sequence[int]) -> str:
    return " by ".join(map(str, shape or [1]))


def _most_particular(covers: Sequence[Cover]) -> dict[Labels, Definition]:
    """Give each element to the line whose elements lie within those of every other line that has it."""
    winners: dict[Labels, Cover] = {}
    for cover in sorted(covers, key=lambda cover: cover.breadth):
        beaten: set[Cover] = set()
        for labels in cover.elements:
            rival = winners.setdefault(labels, cover)
            if rival is cover or rival in beaten or cover.line.kind == "bound":
                continue
            if rival.breadth == cover.breadth and rival.elements.keys() == cover.elements.keys():
                raise cover.line.repeats(rival.line)
            if not rival.elements.keys() <= cover.elements.keys():
                element = element_name(cover.line.name, labels)
                raise cover.line.place.error(
                    f"Both this and {rival.line.place.origin} define {element}, and neither is the more "
                    f"particular. Add a line for {element} alone."
                )
            beaten.add(rival)
    return {labels: winners[labels].elements[labels] for labels in sorted(winners)}
