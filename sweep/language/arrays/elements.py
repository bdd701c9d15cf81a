"""Finds each array's elements, and the line that defines each of them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from sweep.language.arrays.index_scope import Array, Bindings, IndexScope, Labels
from sweep.language.arrays.inline import Inliner
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import ModelStatement, Target
from sweep.language.syntax.tokens import element_name, start_name, state_of
from sweep.limits import MOST_ELEMENTS, MOST_INDICES, MOST_STATES

Definition = tuple[ModelStatement, Bindings]


@dataclass(frozen=True, eq=False)
class IndexDomain:
    """The elements that one line defines, and how many indices it leaves open to do so."""

    line: ModelStatement
    elements: dict[Labels, Definition]
    open_indices: int

    @property
    def generality(self) -> tuple[int, int]:
        return len(self.elements), self.open_indices


def subscripted(line: ModelStatement) -> Subscripted | None:
    """Return the name on a line's left side, if it has subscripts."""
    return next((token for token in line.left if isinstance(token, Subscripted)), None)


def is_list(line: ModelStatement) -> bool:
    """Test for a line that lists an array's values."""
    may_list = line.kind in ("definition", "start", "prehistory")
    return may_list and line.right is not None and line.right.kind == "list"


class ElementResolver:
    """Enters a model's arrays in its scope.

    Attributes
    ----------
    owners
        For each `Target` that is an array, the statement and the index values that define each element.
    """

    def __init__(
        self, lines: Sequence[ModelStatement], scope: IndexScope, inliner: Inliner, states: Collection[str]
    ) -> None:
        self._scope, self._inliner, self._states, self._count = scope, inliner, states, 0
        self._uses, self._lagged = _uses(lines, scope), _uses(lines, scope, is_lagged=True)
        self._domains: dict[str, list[IndexDomain]] = defaultdict(list)
        lines = [line for line in lines if not line.parts and line.name]
        bare: dict[str, list[ModelStatement]] = defaultdict(list)
        for line in lines:
            if is_list(line) or subscripted(line):
                self._domains[self._array_of(line)].append(
                    self._list(line) if is_list(line) else self._domain(line)
                )
            else:
                bare[self._array_of(line)].append(line)
        for name in [*self._domains, *sorted(self._uses.keys() & set(states) - self._domains.keys())]:
            self._enter(name, bare[name])
        self.owners: dict[Target, dict[Labels, Definition]] = {}
        for domains in self._domains.values():
            for target in dict.fromkeys(domain.line.target for domain in domains):
                self.owners[target] = most_particular([c for c in domains if c.line.target == target])

    def _array_of(self, line: ModelStatement) -> str:
        """Return the array that a line belongs to. A state's start values go with the state."""
        return state if (state := state_of(line.name)) in self._states else line.name

    def _domain(self, line: ModelStatement) -> IndexDomain:
        token = subscripted(line)
        assert token is not None
        indices = [
            node.text for tree in token.subscripts for node in tree.walk() if node.text in self._scope.ranges
        ]
        indices = list(dict.fromkeys(indices))
        self._check_size(line, prod(self._scope.shape(indices)))
        elements: dict[Labels, Definition] = {}
        for choice in self._scope.each(indices):
            labels = self._inliner.labels(token, choice)
            if labels in elements:
                raise token.error(f"This defines {element_name(line.name, labels)} more than once.")
            elements[labels] = line, choice
        return IndexDomain(line, elements, len(indices))

    def _check_size(self, line: ModelStatement, count: int) -> None:
        self._count += count
        if count > MOST_STATES and line.kind in ("rate", "next", "start"):
            raise line.place.error(
                f"This makes {count:,} states, and a model may have at most {MOST_STATES:,}."
            )
        if self._count > MOST_ELEMENTS:
            raise line.place.error(f"A model's arrays may have at most {MOST_ELEMENTS:,} elements in all.")

    def _list(self, line: ModelStatement) -> IndexDomain:
        shape, entries = _entries(line.formula)
        token, ranges = subscripted(line), self._scope.ranges
        if token is None:
            self._check_size(line, len(entries))
            axes = [self._list_labels(line.name, position, length) for position, length in enumerate(shape)]
            places: list[Labels] = list(product(*axes))
            choices: list[Bindings] = [{}] * len(places)
        else:
            domain = self._domain(line)
            places, choices = list(domain.elements), [choice for _, choice in domain.elements.values()]
            if (wanted := tuple(len(ranges[index]) for index in choices[0]) if choices else (0,)) != shape:
                raise line.formula.token.error(
                    f"This list has {_by(shape)} values, but the left side has {_by(wanted)} elements."
                )
        elements = {
            labels: (replace(line, right=entry), choice)
            for labels, entry, choice in zip(places, entries, choices, strict=True)
        }
        return IndexDomain(line, dict(elements), len(shape))

    def _list_labels(self, name: str, position: int, length: int) -> Sequence[int]:
        """Return a list's labels: those of the one range of its length that subscripts it, or 1, 2, ..."""
        used = {tuple(self._scope.ranges[index]) for index in self._uses[name][position]}
        # With ages from 0, s[a-1] needs one value fewer than there are ages, and also counts from 0.
        lagged = (self._scope.ranges[index] for index in self._lagged[name][position])
        used |= {tuple(labels[:-1]) for labels in lagged if 0 in labels[:1]}
        fitting = [labels for labels in used if len(labels) == length]
        return fitting[0] if len(fitting) == 1 else range(1, length + 1)

    def _enter(self, name: str, bare: Sequence[ModelStatement]) -> None:
        domains, scope = self._domains[name], self._scope
        for domain in domains:
            ranks = {len(labels) for each in (domains[0], domain) for labels in each.elements}
            if len(ranks) > 1:
                raise domain.line.place.error(
                    f"'{name}' has another number of indices on {domains[0].line.place.origin}."
                )
        for_all = [line for line in bare if line.kind != "bound"]
        equations = [domain for domain in domains if domain.line.target.role == "equation"]
        starts = [domain for domain in domains if domain.line.target.name == start_name(name)]
        present = {labels for domain in equations or starts or domains for labels in domain.elements}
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
        for position, labels in enumerate(zip(*present, strict=True)):
            indices.append(self._index(name, position, sorted(set(labels)), taken=indices))
        ordered = sorted(present)
        for each in [name, start_name(name)] if name in self._states else [name]:
            scope.arrays[each] = Array(
                tuple(indices), {labels: element_name(each, labels) for labels in ordered}
            )
        for line in bare:
            self._check_size(line, len(ordered))
            elements = {labels: (line, dict(zip(indices, labels, strict=True))) for labels in ordered}
            domains.append(IndexDomain(line, dict(elements), MOST_INDICES + 1))

    def _index(self, name: str, position: int, labels: list[int], taken: Collection[str]) -> str:
        """Return the range that runs over just these labels, making one if there is none."""
        ranges = self._scope.ranges
        for index in [*self._uses[name][position], *ranges]:
            if index not in taken and list(ranges[index]) == labels:
                return index
        index = f"{name}_index{position + 1 if position else ''}"
        ranges[index] = labels
        return index


def _uses(
    lines: Sequence[ModelStatement], scope: IndexScope, is_lagged: bool = False
) -> dict[str, list[list[str]]]:
    """Return the indices used in each subscript of each name: as `i`, or if `is_lagged` as `i-1`."""
    trees = [tree for line in lines for tree in (*line.parts, *filter(None, [line.right]))]
    trees += [function.body for function in scope.functions.values()]
    tokens = [(line.name, subscripted(line)) for line in lines if not line.parts]
    uses: dict[str, list[list[str]]] = defaultdict(lambda: [[] for _ in range(MOST_INDICES)])
    for name, token in [*tokens, *((node.text, node.token) for tree in trees for node in tree.walk())]:
        for position, tree in enumerate(token.subscripts if isinstance(token, Subscripted) else ()):
            texts = [node.text for node in tree.walk()]
            index = tree.text if not is_lagged else texts[1] if texts[::2] == ["-", "1"] else ""
            if index in scope.ranges and index not in uses[name][position]:
                uses[name][position].append(index)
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


def most_particular(domains: Sequence[IndexDomain]) -> dict[Labels, Definition]:
    """Give each element to the line whose elements lie within those of every other line that has it."""
    winners: dict[Labels, IndexDomain] = {}
    for domain in sorted(domains, key=lambda domain: domain.generality):
        beaten: set[IndexDomain] = set()
        for labels in domain.elements:
            other = winners.setdefault(labels, domain)
            if other is domain or other in beaten or domain.line.kind == "bound":
                continue
            if other.generality == domain.generality and other.elements.keys() == domain.elements.keys():
                raise domain.line.repeats(other.line)
            if not other.elements.keys() <= domain.elements.keys():
                element = element_name(domain.line.name, labels)
                raise domain.line.place.error(
                    f"Both this and {other.line.place.origin} define {element}, and neither is the more "
                    f"particular. Add a line for {element} alone."
                )
            beaten.add(other)
    return {labels: winners[labels].elements[labels] for labels in sorted(winners)}
