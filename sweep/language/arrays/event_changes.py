"""Writes out an event: a copy for each index of its trigger, with a change for each element."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import prod

from sweep.language.arrays.index_scope import Array, Bindings, IndexScope, Labels
from sweep.language.arrays.inline import Inliner
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import element_name
from sweep.limits import MOST_ELEMENTS


class EventScalariser:
    """Writes out one event. Where a change has replaced a more general one, its `signs` hold that one's."""

    def __init__(
        self, line: ModelStatement, scope: IndexScope, inliner: Inliner, states: Collection[str]
    ) -> None:
        self._line, self._scope, self._inliner = line, scope, inliner
        self._trigger, self._changes = line.parts
        known = (states, scope.lines, scope.arrays, scope.ranges, scope.functions)
        self._locals = [
            change
            for change in self._changes.children
            if not any(change.children[0].text in names for names in known)
        ]

    def statements(self) -> list[ModelStatement]:
        choices = self._choices(self._trigger, {})
        copies = self._inliner.repeat(self._copy, choices, len(choices), self._trigger.token)
        return [replace(self._line, parts=copy.children) for copy in copies]

    def _choices(self, tree: Node, bound: Bindings) -> list[Bindings]:
        """Return the bindings with each value of the indices that a tree leaves open."""
        indices = [index for index in self._scope.free_indices([tree]) if index not in bound]
        if prod(self._scope.shape(indices)) > MOST_ELEMENTS:
            raise tree.token.error(f"This stands for over {MOST_ELEMENTS:,} elements. Shorten its ranges.")
        return [{**bound, **choice} for choice in self._scope.each(indices)]

    def _expanded(self, tree: Node, choices: Sequence[Bindings]) -> list[Node]:
        return self._inliner.repeat(partial(self._inliner.expand, tree), choices, len(choices), tree.token)

    def _copy(self, bound: Bindings) -> Node:
        trigger = self._inliner.expand(self._trigger, bound)
        with self._local_arrays(bound):
            changes = replace(self._changes, children=list(self._element_changes(bound)))
        return Node("event", trigger.token, [trigger, changes])

    def _element_changes(self, bound: Bindings) -> Iterator[Node]:
        """Yield each element's change. One whose elements lie within another's takes that one's place."""
        written = self._changes.children
        choices = [self._choices(change, bound) for change in written]
        targets = [
            [node.text for node in self._expanded(change.children[0], own)]
            for change, own in zip(written, choices, strict=True)
        ]
        elements, writers = [set(names) for names in targets], defaultdict(list)
        for k, names in enumerate(elements):
            for name in names:
                writers[name].append(k)

        def lies_within(k: int, other: int) -> bool:
            # Over a range of one value, N[i] and N[1] are the same elements, and N[1] binds fewer indices.
            is_narrower = (len(elements[k]), len(choices[k][0])) < (
                len(elements[other]),
                len(choices[other][0]),
            )
            return is_narrower and elements[k] <= elements[other]

        for k, change in enumerate(written):
            kept = [
                (name, choice)
                for name, choice in zip(targets[k], choices[k], strict=True)
                if not any(lies_within(other, k) for other in writers[name])
            ]
            for (name, _), copy in zip(kept, self._expanded(change, [c for _, c in kept]), strict=True):
                yield replace(copy, signs=[written[o].token for o in writers[name] if lies_within(k, o)])

    @contextmanager
    def _local_arrays(self, bound: Bindings) -> Iterator[None]:
        """Enter the event's own arrays in the scope for a while, so that they behave as the model's do."""
        scope = self._scope
        found: dict[str, set[Labels]] = defaultdict(set)
        try:
            for change in self._locals:
                token, choices = change.children[0].token, self._choices(change, bound)
                used = [index for index in scope.free_indices([change]) if index not in bound]
                if isinstance(token, Subscripted):
                    found[token.text] |= {self._inliner.labels(token, choice) for choice in choices}
                elif used:
                    found[token.text] |= {tuple(choice.values()) for choice in scope.each(used)}
                self._enter(token.text, sorted(found[token.text]), used)
            yield
        finally:
            for name in scope.local_arrays:
                for element in scope.arrays.pop(name).elements.values():
                    scope.lines.pop(element, None)
            scope.local_arrays.clear()

    def _enter(self, name: str, labels: Sequence[Labels], used: Sequence[str]) -> None:
        """Make an array of some elements, if a declared range runs over just the labels of each subscript."""
        scope, indices = self._scope, list[str]()
        for axis in map(set, zip(*labels, strict=False)):
            fitting = (i for i in (*used, *scope.ranges) if i not in indices and set(scope.ranges[i]) == axis)
            if not (index := next(fitting, None)):
                if name in scope.arrays:
                    raise self._changes.token.error(f"Declare a range that runs over all of '{name}'.")
                return
            indices.append(index)
        if indices:
            scope.local_arrays.add(name)
            scope.arrays[name] = Array(tuple(indices), {each: element_name(name, each) for each in labels})
            scope.lines |= dict.fromkeys(scope.elements_of(name), (self._line, {}))
