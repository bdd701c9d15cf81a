"""Works out the numbers that give a model its shape: the ends of ranges, and subscripts."""

import math
from collections.abc import Callable, Sequence

from sweep.errors import ModelError, suggest
from sweep.kernels.ir.expr import Expr, number
from sweep.language.arrays.index_scope import Bindings, IndexScope
from sweep.language.semantics.hints import SUBSCRIPT_VARIES
from sweep.language.semantics.lowering import FUNCTIONS, CallHandler, ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.tokens import Token

_LONGEST_CHAIN = 20  # nested definitions that a size may depend on


class Constants:
    """Evaluates expanded trees. Each parameter that this takes becomes one of the scope's `sizes`.

    Text about a finished model, such as a record, may not add to them.
    """

    def __init__(
        self,
        scope: IndexScope,
        calls: Sequence[CallHandler],
        expand: Callable[[Node, Bindings], Node],
        may_add_sizes: bool,
    ) -> None:
        self._scope, self._expand, self._may_add_sizes = scope, expand, may_add_sizes
        self._values: dict[str, Expr] = {}
        self._builder = ExprBuilder(
            self._values, (), ("t",), is_map=False, calls=calls, vocabulary=scope.lines
        )
        self._pending: list[str] = []

    @property
    def is_evaluating(self) -> bool:
        """Whether a definition is being expanded for its value."""
        return bool(self._pending)

    def known(self, tree: Node) -> float | None:
        """Return a tree's value, if it needs nothing but numbers and the sizes so far."""
        for node in tree.walk():
            if node.kind in ("name", "call") and node.text not in (
                FUNCTIONS if node.kind == "call" else self._scope.sizes
            ):
                return None
        value = self._read(tree, "This")
        return value.tag if value.op == "number" else None

    def value(self, tree: Node, what: str) -> float:
        """Return a tree's value."""
        if tree.kind == "number" and len(tree.text) < 9 and tree.text.isdigit():
            return int(tree.text)
        value = self._read(tree, what)
        if value.op != "number" or not math.isfinite(value.tag):
            raise _not_constant(tree.token, what, self._builder.varies(value))
        return value.tag

    def whole(self, tree: Node, what: str) -> int:
        """Return a tree's value, which must be whole but for rounding."""
        value = self.value(tree, what)
        if abs(value - round(value)) > 1e-9:
            raise tree.token.error(
                f"{what} must be a whole number, and this comes to {value:g}. Use floor(...)."
            )
        return round(value)

    def _read(self, tree: Node, what: str) -> Expr:
        for node in tree.walk():
            if node.kind == "name" and node.text not in self._values:
                self._define(node.token, what)
        return number(self._builder.read(tree))

    def _define(self, token: Token, what: str) -> None:
        name, scope = token.text, self._scope
        if name not in scope.lines:
            if name in self._builder.names:
                return
            hint = suggest(name, [*scope.ranges, *scope.lines]) if scope.ranges else ""
            raise token.error(
                f"'{name}' is not defined. An index needs a line such as {name} = 1..10. {hint}".strip()
            )
        line, bound = scope.lines[name]
        if line.kind != "definition" or name in self._pending or len(self._pending) > _LONGEST_CHAIN:
            raise _not_constant(token, what, line.kind != "definition")
        if not self._may_add_sizes and name not in scope.sizes:
            raise token.error(
                f"'{name}' may be swept, so it cannot pick an element here. "
                f"Write a number, or sum(where(i == {name}, x[i], 0), i)."
            )
        self._pending.append(name)
        self._values[name] = self._read(self._expand(line.formula, bound), what)
        scope.sizes.add(self._pending.pop())


def _not_constant(place: Token, what: str, varies: bool) -> ModelError:
    advice = f" {SUBSCRIPT_VARIES}" if varies and what == "A subscript" else ""
    return place.error(f"{what} must be plain arithmetic on numbers, indices and parameters.{advice}")
