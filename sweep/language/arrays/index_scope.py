"""The symbol table of scalarisation: a model's ranges, its arrays and its own functions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from sweep.language.arrays.matrix_products import indices_of, is_matrix_product
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import element_name

REDUCTIONS = {"sum": ("+", "0"), "prod": ("*", "1")}  # Each one's operator, and its value when empty.
STATISTICS = ("min", "max", "mean")

Labels = tuple[int, ...]
# What a name stands for: an index has a whole number, and a function's argument a finished tree.
Bindings = Mapping[str, int | Node]


@dataclass(frozen=True)
class Array:
    """A state, parameter or named expression with indices.

    Attributes
    ----------
    indices
        The indices that its name implies when it has no subscripts. They also label its results.
    elements
        Each element's name, in the order of the labels.
    """

    indices: tuple[str, ...]
    elements: Mapping[Labels, str]


@dataclass(frozen=True)
class UserFunction:
    """A function of the model's own."""

    arguments: tuple[str, ...]
    body: Node


@dataclass
class IndexScope:
    """The names that scalarisation removes from a model.

    Attributes
    ----------
    lines
        The line that defines each name or element, with the values of its indices.
    given_names
        The names that the text gives to elements, in place of those such as `N[3]`.
    sizes
        The parameters that ranges and subscripts depend on. Another value makes another model.
    local_arrays
        The arrays that belong to the event which is being written out.
    """

    ranges: dict[str, Sequence[int]] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    functions: dict[str, UserFunction] = field(default_factory=dict)
    lines: dict[str, tuple[ModelStatement, Bindings]] = field(default_factory=dict)
    given_names: dict[str, str] = field(default_factory=dict)
    sizes: set[str] = field(default_factory=set)
    local_arrays: set[str] = field(default_factory=set)
    _open: dict[str, list[str]] = field(default_factory=dict)
    _full_names: dict[tuple[str, ...], list[str]] = field(default_factory=dict)

    def element(self, array: str, labels: Iterable[int]) -> str:
        name = element_name(array, labels)
        return self.given_names.get(name, name)

    def elements_of(self, name: str) -> list[str]:
        """Return an array's elements, or else the name alone."""
        return list(self.arrays[name].elements.values()) if name in self.arrays else [name]

    def shape(self, indices: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self.ranges[index]) for index in indices)

    def each(self, indices: Sequence[str]) -> Iterator[dict[str, int]]:
        """Yield every choice of values for some indices, the last changing fastest."""
        for labels in product(*(self.ranges[index] for index in indices)):
            yield dict(zip(indices, labels, strict=True))

    def full_names(self, name: str, indices: Sequence[str]) -> Sequence[str]:
        """Return the name of every element that there could be along some indices."""
        if (key := (name, *indices)) not in self._full_names:
            self._full_names[key] = [self.element(name, choice.values()) for choice in self.each(indices)]
        return self._full_names[key]

    def counters(self, call: Node) -> list[str]:
        """Return the indices that a sum, product or statistic runs over; none for any other call."""
        if call.kind != "call" or call.text not in (*REDUCTIONS, *STATISTICS) or call.text in self.functions:
            return []
        if call.text in STATISTICS:
            # In max(0, i) and min(i, j), an index is only a number.
            body, *rest = call.children or [call]
            if (
                len(rest) != 1
                or rest[0].text not in self.ranges
                or all(x.text not in self.arrays for x in body.walk())
            ):
                return []
            return [rest[0].text] if rest[0].text in self.free_indices([body]) else []
        if len(call.children) == 1:
            indices = self.free_indices(call.children)
            is_whole = call.children[0].kind == "name" and not isinstance(call.children[0].token, Subscripted)
            return indices if is_whole or len(indices) == 1 else []
        named = call.children[1:2] if len(call.children) == 4 else call.children[1:]
        return [child.text for child in named] if all(child.kind == "name" for child in named) else []

    def whole_arrays(self, call: Node) -> list[Node]:
        """Return the arguments of a call that stand for all of an array: the named lists of `interp`."""
        is_interp = call.kind == "call" and call.text == "interp" and "interp" not in self.functions
        return [
            child
            for child in (call.children[1:] if is_interp else ())
            if child.kind == "name" and child.text in self.arrays and not isinstance(child.token, Subscripted)
        ]

    def free_indices(self, trees: Iterable[Node]) -> list[str]:
        """Return the indices that some trees leave open, in the order of their first use."""
        return list(dict.fromkeys(index for tree in trees for index in self._free(tree, ())))

    def open_in(self, tree: Node) -> list[str]:
        """Return the indices that one tree leaves open."""
        return self.free_indices([tree])

    def _free(self, tree: Node, arguments: Sequence[str]) -> Iterator[str]:
        name, children = tree.text, tree.children
        if is_matrix_product(tree):
            yield from indices_of(tree, self.open_in, self.ranges)
            return
        if isinstance(tree.token, Subscripted):
            children = [*tree.token.subscripts, *children]
        elif name in arguments or tree.kind not in ("name", "call"):
            pass
        elif name in self.arrays:
            yield from self.arrays[name].indices
        elif tree.kind == "name" and name in self.ranges:
            yield name
        elif tree.kind == "call" and name in self.functions:
            yield from self._left_open(name)
        elif tree.kind == "call" and name in REDUCTIONS and len(children) == 1:
            return
        elif counters := self.counters(tree):
            yield from (index for index in self._free(children[0], arguments) if index not in counters)
            children = children[2:] if len(children) == 4 else []
        elif whole := self.whole_arrays(tree):
            children = [child for child in children if not any(child is each for each in whole)]
        for child in children:
            yield from self._free(child, arguments)

    def _left_open(self, name: str) -> list[str]:
        if name not in self._open:
            function = self.functions[name]
            self._open[name] = list(dict.fromkeys(self._free(function.body, function.arguments)))
        return self._open[name]
