"""Parses text about a model, such as a record, which may use its arrays and functions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from sweep.errors import ModelError
from sweep.language.arrays.index_scope import IndexScope, Labels
from sweep.language.arrays.inline import Inliner
from sweep.language.arrays.subscripts import Subscripts
from sweep.language.features.draw_aliases import in_statements
from sweep.language.semantics.lowering import CallHandler
from sweep.language.syntax.parser import Node, parse
from sweep.language.syntax.tokens import logical_lines
from sweep.limits import MOST_INDICES

# Rewrites a tree before its indices are written out. It is also given what writes out a part of the tree.
Preparation = Callable[[Node, Callable[[Node], list[Node]]], Node]


@dataclass(frozen=True)
class ParsedExpression:
    """One expression, with a tree for each value of the indices that it leaves open.

    Attributes
    ----------
    written
        The tree before its indices and functions were written out.
    """

    written: Node
    comment: str
    indices: tuple[str, ...]
    trees: Mapping[Labels, Node]

    @property
    def only(self) -> Node:
        """The tree of an expression that must have one value."""
        if self.indices:
            index = self.indices[0]
            raise self.written.token.error(
                f"This has a value for each {index}, and one is needed. Name an element, as in x[1], "
                f"or add them up, as in sum(x[{index}] > 0, {index}) > 0."
            )
        return self.trees[()]


def parse_expression(
    text: object,
    origin: str,
    scope: IndexScope,
    clocks: Collection[str],
    calls: Sequence[CallHandler],
    prepare: Preparation | None = None,
) -> ParsedExpression:
    """Return the trees and the comment of text that holds one expression."""
    found = logical_lines(text, origin) if isinstance(text, str) else []
    if len(found) != 1:
        raise ModelError(f'{origin} must be text that holds one expression, such as "x <= 0"; got {text!r}.')
    ranks = {name: len(array.indices) for name, array in scope.arrays.items()}
    tokens = Subscripts({f"d{name}": rank for name, rank in ranks.items()} | ranks, clocks).joined(
        in_statements(found[0].tokens) if found[0].has("~") else found[0].tokens
    )
    tree, inliner = parse(tokens, tokens[0]), Inliner(scope, calls, is_model=False)
    tree = prepare(tree, lambda part: inliner.copies(part, {})) if prepare else tree
    indices = tuple(scope.free_indices([tree]))
    if len(indices) > MOST_INDICES:
        raise tree.token.error(f"This leaves {len(indices)} indices open, and the limit is {MOST_INDICES}.")
    trees = inliner.copies(tree, {})
    labels = [tuple(choice.values()) for choice in scope.each(indices)]
    if not labels:
        raise tree.token.error("This runs over a range that is empty.")
    return ParsedExpression(tree, found[0].comment, indices, dict(zip(labels, trees, strict=True)))
