"""Matrix products, `A @ N` and `A %*% N`: their indices, and the terms of one element.

A factor is any expression in arrays that are written without subscripts. The last index of the left
factor is summed against the first of the right, whatever the two are called.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from sweep.language.syntax.parser import Node, Subscripted

Ranges = Mapping[str, Sequence[int]]
Indices = Callable[[Node], Sequence[str]]  # Gives the indices that a tree leaves open.


def is_matrix_product(tree: Node) -> bool:
    """Test for a chain of `@`."""
    return tree.kind == "chain" and tree.text == "@"


def factors_of(product: Node) -> tuple[Node, Node]:
    """Return the first factor, and the product of the rest."""
    first, *rest = product.children
    return first, rest[0] if len(rest) == 1 else Node("chain", product.signs[1], rest, product.signs[1:])


def axes_of(factor: Node, open_in: Indices) -> tuple[str, ...]:
    """Return a factor's indices in order: one for a vector, or its rows and its columns."""
    indices = tuple(open_in(factor))
    matrices = {tuple(open_in(part)) for part in _matrices_in(factor, open_in)}
    if len(indices) == 1:
        return indices
    if len(indices) == 2 and len(matrices) == 1:
        return matrices.pop()
    raise factor.token.error(
        "Each side of @ must be a vector or a matrix, named without subscripts, as in A @ N. "
        + ("To multiply by a number, write *." if not indices else "Or write sum(A[i, j]*N[j], j).")
    )


def _matrices_in(tree: Node, open_in: Indices) -> Iterator[Node]:
    if len(open_in(tree)) != 2 or isinstance(tree.token, Subscripted):
        return
    inner = (
        []
        if is_matrix_product(tree)
        else [x for child in tree.children for x in _matrices_in(child, open_in)]
    )
    yield from inner or [tree] * (tree.kind == "name" or is_matrix_product(tree) or _has_step(tree))


def _has_step(tree: Node) -> bool:
    return tree.kind == "call" and tree.signs[0].text == "["


def indices_of(product: Node, open_in: Indices, ranges: Ranges) -> tuple[str, ...]:
    """Return the indices that a product leaves open. A square matrix leaves a vector's as it was."""
    left, right = (axes_of(factor, open_in) for factor in factors_of(product))
    columns, rows = len(ranges[left[-1]]), len(ranges[right[0]])
    if columns != rows:
        raise product.token.error(
            f"The left side of @ runs over {columns} values of {left[-1]}, and the right over {rows} of "
            f"{right[0]}. They must be as many."
        )
    kept = (*left[:-1], *right[1:])
    vector = left if len(left) == 1 else right
    if len(kept) == 1 and list(ranges[kept[0]]) == list(ranges[vector[0]]):
        return kept if _has_subscripts(product) else vector
    if len(set(kept)) < len(kept):
        raise product.token.error(f"Both sides leave the index {kept[0]} open. Write the product as a sum.")
    return kept


def _has_subscripts(tree: Node) -> bool:
    return any(isinstance(node.token, Subscripted) for node in tree.walk())


def element_of(
    product: Node,
    bound: Mapping[str, int | Node],
    open_in: Indices,
    ranges: Ranges,
    expand: Callable[[Node, Mapping[str, int | Node]], Node],
) -> Node:
    """Write out the sum for the element that `bound` chooses."""
    factors = factors_of(product)
    left, right = (axes_of(factor, open_in) for factor in factors)
    labels = [_label(index, product, bound, ranges) for index in indices_of(product, open_in, ranges)]
    plus, times = (replace(product.token, text=sign) for sign in "+*")
    terms = []
    for column, row in zip(ranges[left[-1]], ranges[right[0]], strict=True):
        choices = (
            zip(left, [*labels[: len(left) - 1], column], strict=True),
            zip(right, [row, *labels[len(left) - 1 :]], strict=True),
        )
        parts = [expand(x, {**bound, **dict(choice)}) for x, choice in zip(factors, choices, strict=True)]
        terms.append(Node("chain", times, parts, [times]))
    return terms[0] if len(terms) == 1 else Node("chain", plus, terms, [plus] * (len(terms) - 1))


def _label(index: str, product: Node, bound: Mapping[str, int | Node], ranges: Ranges) -> int:
    """Return an index's value, or else that of the one index of the line which runs over the same values."""
    alike = [name for name in bound if name in ranges and list(ranges[name]) == list(ranges[index])]
    value = bound.get(index, bound[alike[0]] if len(alike) == 1 else None)
    if not isinstance(value, int):
        raise product.token.error(
            f"This product has a value for each {index}, and one is needed. Put an array on the left, as in "
            "N[i][n+1] = A @ N, or write sum(A @ N)."
        )
    return value
