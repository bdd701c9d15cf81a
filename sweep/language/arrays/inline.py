"""Writes out a tree's indices, sums over indices and calls of the model's own functions."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from math import ceil, floor, prod
from typing import Any, TypeVar

from sweep.errors import ModelError
from sweep.language.arrays.constants import Constants
from sweep.language.arrays.index_scope import REDUCTIONS, STATISTICS, Bindings, IndexScope, Labels
from sweep.language.arrays.matrix_products import element_of, is_matrix_product
from sweep.language.semantics.hints import SUBSCRIPT_VARIES
from sweep.language.semantics.lowering import FUNCTIONS, CallHandler
from sweep.language.syntax.ast_builders import between, leaf, statistic
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.tokens import Token, element_name, start_name
from sweep.limits import DEEPEST_NESTING, MOST_CORNERS, MOST_ELEMENTS, MOST_WRITTEN_OUT

T = TypeVar("T")
_CHOICES = ("where", "ifelse")


class OutOfRange(ModelError):
    """An element that no line defines. It does no harm where a condition on the indices rules it out."""

    def __init__(self, place: Token, problem: str) -> None:
        super().__init__(place.marked(problem))
        self.place, self.problem = place, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.place, self.problem)


class Inliner:
    """Expands trees, and keeps count of their size.

    Attributes
    ----------
    shared
        Sums that many of a model's elements have in common, under names that no model can use. Each is
        written out once.
    """

    def __init__(self, scope: IndexScope, calls: Sequence[CallHandler], is_model: bool) -> None:
        self._scope, self.constants = scope, Constants(scope, calls, self.expand, may_add_sizes=is_model)
        self._is_model = is_model
        self.shared: dict[str, Node] = {}
        self._shared_names: dict[tuple[object, ...], str] = {}
        self._sum_indices: dict[int, list[str] | None] = {}
        self._argument_sizes: dict[int, tuple[Node, int]] = {}
        self._size, self._depth, self._copies = 0, 0, count(1)

    def expand(self, tree: Node, bound: Bindings) -> Node:
        """Return a tree in which each element is a plain name, such as `N[3]`."""
        self._size += 1
        if tree.kind == "number":
            return tree
        if tree.kind == "name":
            return self._name(tree, bound)
        self._depth += 1
        try:
            if self._size > MOST_WRITTEN_OUT or self._depth > 2 * DEEPEST_NESTING:
                raise _too_large(tree.token)
            return self._call(tree, bound) if tree.kind == "call" else self._compound(tree, bound)
        finally:
            self._depth -= 1

    def repeat(self, make: Callable[[T], Node], choices: Iterable[T], total: int, place: Token) -> list[Node]:
        """Make a tree for each choice. The second's size predicts the total, so a huge model fails early."""
        made: list[Node] = []
        for choice in choices:
            before = self._size
            made.append(make(choice))
            if len(made) == 2 and self._size + (total - 2) * (self._size - before) > MOST_WRITTEN_OUT:
                raise _too_large(place)
        return made

    def copies(self, tree: Node, bound: Bindings) -> list[Node]:
        """Expand a tree once for each value of the indices that it leaves open."""
        indices = [index for index in self._scope.free_indices([tree]) if index not in bound]
        total, choices = prod(self._scope.shape(indices)), self._scope.each(indices)
        return self.repeat(lambda choice: self.expand(tree, {**bound, **choice}), choices, total, tree.token)

    def labels(self, token: Subscripted, bound: Bindings) -> Labels:
        """Return the values of an element's subscripts."""
        return tuple(
            self.constants.whole(self.expand(tree, bound), "A subscript") for tree in token.subscripts
        )

    def _name(self, tree: Node, bound: Bindings) -> Node:
        value = bound.get(tree.text)
        if isinstance(value, int):
            return leaf("number", str(value), tree.token)
        if value is not None and not isinstance(tree.token, Subscripted):
            self._size += self._argument_sizes[id(value)][1]
            return value
        if function := self._scope.functions.get(tree.text):
            raise tree.token.error(
                f"'{tree.text}' is a function. Write {tree.text}({', '.join(function.arguments)})."
            )
        if tree.text in self._scope.ranges:
            raise tree.token.error(
                f"'{tree.text}' is an index, and has no one value here. "
                f"Put it on the left too, as in x[{tree.text}] = ..., or write sum(..., {tree.text})."
            )
        token = self._element(tree.token, bound)
        return tree if token is tree.token else Node("name", token)

    def _element(self, token: Token, bound: Bindings, has_step: bool = False) -> Token:
        """Return the token of the element that a name stands for, or of the name itself."""
        name, array = token.text, self._scope.arrays.get(token.text)
        if isinstance(token, Subscripted):
            labels = self.labels(token, bound)
        elif array is None:
            return token
        else:
            labels = tuple(value for index in array.indices if isinstance(value := bound.get(index), int))
        if array and len(labels) != len(array.indices):
            if has_step and start_name(name) not in self._scope.arrays:
                raise token.error(SUBSCRIPT_VARIES)
            raise token.error(
                f"'{name}' has {len(array.indices)} {'index' if len(array.indices) == 1 else 'indices'}. "
                f"Say which element is meant, as in {element_name(name, next(iter(array.elements)))}, "
                f"or write sum({name}) for the total."
            )
        element = self._scope.element(name, labels)
        if array is None and (name in self._scope.lines or name in bound):
            raise token.error(
                f"'{name}' is a single value. Write {name} alone, or define it as {name}[i] = ..."
            )
        if array and element not in self._scope.lines:
            first, last = (array.elements[end(array.elements)] for end in (min, max))
            raise OutOfRange(token, f"There is no {element}: '{name}' runs from {first} to {last}.")
        return Token("name", element, token.origin, token.line, token.start, token.end)

    def _compound(self, tree: Node, bound: Bindings) -> Node:
        if is_matrix_product(tree):
            return element_of(tree, bound, self._scope.open_in, self._scope.ranges, self.expand)
        if tree.kind == "chain" and tree.text in ("*", "/"):
            return self._product(tree, bound)
        return Node(tree.kind, tree.token, [self.expand(child, bound) for child in tree.children], tree.signs)

    def _product(self, tree: Node, bound: Bindings) -> Node:
        """Expand a product, in which a factor such as (i > 1) may rule out a missing element."""
        factors: dict[int, Node] = {}
        missing = None
        for position, child in enumerate(tree.children):
            try:
                factors[position] = self.expand(child, bound)
            except OutOfRange as error:
                missing = missing or error
        if missing is None:
            return Node(tree.kind, tree.token, list(factors.values()), tree.signs)
        multipliers = (
            factor
            for position, factor in factors.items()
            if not position or tree.signs[position - 1].text == "*"
        )
        if any(self.constants.known(factor) == 0 for factor in multipliers):
            return leaf("number", "0", tree.token)
        raise missing

    def _decide(self, test: Node, bound: Bindings) -> bool | None:
        """Return whether a condition on the indices holds, or None if only a run can tell."""
        with suppress(OutOfRange):
            if self._scope.free_indices([test]) or any(node.text in bound for node in test.walk()):
                value = self.constants.known(self.expand(test, bound))
                return None if value is None else value != 0
        return None

    def _call(self, tree: Node, bound: Bindings) -> Node:
        name, children = tree.text, tree.children
        if name in self._scope.functions:
            return self._user_function(tree, bound)
        if name in STATISTICS and (counters := self._scope.counters(tree)):
            return statistic(
                tree, self._terms(tree, bound, self._scope.each(counters), *self._scope.shape(counters))
            )
        if name in REDUCTIONS and self._runs_over_elements(tree):
            return self._shared_sum(tree, bound) if self._is_model else self._sum(tree, bound)
        if (
            name in _CHOICES
            and len(children) == 3
            and (holds := self._decide(children[0], bound)) is not None
        ):
            return self.expand(children[1 if holds else 2], bound)
        if name in bound:
            raise tree.signs[0].error(f"'{name}' is not a function. To multiply, write {name}*(...).")
        if whole := self._scope.whole_arrays(tree):
            children = [self._as_list(x, bound) if any(x is each for each in whole) else x for x in children]
        token = self._element(tree.token, bound, has_step=tree.signs[0].text == "[")
        if name not in FUNCTIONS:
            token = replace(token, copy=next(self._copies))
        return Node("call", token, [self.expand(child, bound) for child in children], tree.signs)

    def _as_list(self, name: Node, bound: Bindings) -> Node:
        """Return the list of an array's elements. A long one becomes numbers, which cannot be swept."""
        array = self._scope.arrays[name.text]
        if len(array.indices) > 1 or name.text in bound:
            return name
        entries = [leaf("name", element, name.token) for element in array.elements.values()]
        if len(entries) > MOST_CORNERS:
            values = (self.constants.value(entry, "A point of a long interp") for entry in entries)
            entries = [leaf("number", repr(float(value)), name.token) for value in values]
        return Node("list", name.token, entries)

    def _user_function(self, call: Node, bound: Bindings) -> Node:
        function = self._scope.functions[call.text]
        if len(call.children) != len(function.arguments):
            raise call.token.error(f"Write {call.text}({', '.join(function.arguments)}).")
        inner: dict[str, int | Node] = {name: x for name, x in bound.items() if isinstance(x, int)}
        for name, child in zip(function.arguments, call.children, strict=True):
            before = self._size
            inner[name] = value = self.expand(child, bound)
            self._argument_sizes[id(value)] = value, self._size - before - 1
        body = self.expand(function.body, inner)
        if self._size > MOST_WRITTEN_OUT or body.depth() > DEEPEST_NESTING:
            raise _too_large(call.token)
        return body

    def _runs_over_elements(self, call: Node) -> bool:
        """Test for a sum that must be written out. The others stay loops, whose ends may be swept."""
        if len(call.children) != 4:
            return call.text not in self._scope.lines and bool(self._scope.ranges)
        body, counter = call.children[:2]
        return call.text == "prod" or counter.text in self._scope.ranges or self._selects(body, counter.text)

    def _selects(self, tree: Node, counter: str) -> bool:
        """Test whether a sum's counter may pick elements: in a subscript, or through a user's function."""
        for node in tree.walk():
            subscripts = node.token.subscripts if isinstance(node.token, Subscripted) else ()
            is_passed_on = (
                bool(self._scope.arrays) and node.kind == "call" and node.text in self._scope.functions
            )
            if any(
                t.text == counter for s in (node.children if is_passed_on else subscripts) for t in s.walk()
            ):
                return True
        return False

    def _shared_sum(self, call: Node, bound: Bindings) -> Node:
        """Write a sum out. A total that is the same for many elements is written once, and named."""
        if id(call) not in self._sum_indices:
            known, counters = self._scope, self._scope.counters(call)
            is_plain = all(
                node.text in FUNCTIONS or node.text in counters or node.text in known.ranges
                or node.text in known.lines
                or (node.text in known.arrays and node.text not in known.local_arrays)
                for node in call.walk()
                if node.kind in ("name", "call")
            )  # fmt: skip
            self._sum_indices[id(call)] = known.free_indices([call]) if is_plain else None
        indices = self._sum_indices[id(call)]
        has_arguments = any(isinstance(value, Node) for value in bound.values())
        if (
            indices is None
            or has_arguments
            or not set(indices) < bound.keys()
            or self.constants.is_evaluating
        ):
            return self._sum(call, bound)
        key = (id(call), *(bound[index] for index in indices))
        if key not in self._shared_names:
            total = self._sum(call, bound)
            self._shared_names[key] = name = f"{call.text} {len(self.shared) + 1}"
            self.shared[name] = total
        return leaf("name", self._shared_names[key], call.token)

    def _sum(self, call: Node, bound: Bindings) -> Node:
        scope, counters = self._scope, self._scope.counters(call)
        if len(call.children) == 4 and counters:
            terms = self._terms_between(call, bound)
        elif counters and all(counter in scope.ranges for counter in counters):
            terms = self._terms(call, bound, scope.each(counters), prod(scope.shape(counters)))
        else:
            index = next(iter(scope.ranges), "j")
            raise call.token.error(
                f"Say what this runs over, as in {call.text}(expression, {index}) for a declared range, "
                f"or {call.text}(expression, j, first, last)."
            )
        operator, empty = REDUCTIONS[call.text]
        sign = replace(call.token, kind="sign", text=operator)
        if len(terms) < 2:
            return terms[0] if terms else leaf("number", empty, call.token)
        return Node("chain", sign, terms, [sign] * (len(terms) - 1))

    def _terms(self, call: Node, bound: Bindings, choices: Iterable[Bindings], total: int) -> list[Node]:
        return self.repeat(
            lambda c: self.expand(call.children[0], {**bound, **c}), choices, total, call.token
        )

    def _terms_between(self, call: Node, bound: Bindings) -> list[Node]:
        counter, ends = call.children[1].text, [self.expand(end, bound) for end in call.children[2:]]
        if counter in self._scope.ranges and any(self.constants.known(end) is None for end in ends):
            # Every element is written out and switched on or off, so that the ends can be swept.
            with suppress(OutOfRange):
                values = self._scope.ranges[counter]
                terms = self._terms(call, bound, self._scope.each([counter]), len(values))
                empty = REDUCTIONS[call.text][1]
                return [between(call, ends, *pair, empty) for pair in zip(values, terms, strict=True)]
        first, last = (self.constants.value(end, "An end of a sum over elements") for end in ends)
        if not last - first < MOST_ELEMENTS:
            raise _too_large(call.token)
        values = range(ceil(first), floor(last) + 1)
        return self._terms(call, bound, ({counter: value} for value in values), len(values))


def _too_large(place: Token) -> ModelError:
    return place.error(
        f"Written out in full, the model would have over {MOST_WRITTEN_OUT:,} terms, or be nested over "
        f"{DEEPEST_NESTING} deep. Shorten its ranges, or give names to the parts that repeat."
    )
