"""Builds the small syntax trees that replace sums and statistics over indices."""

from collections.abc import Sequence
from dataclasses import replace

from sweep.language.syntax.parser import Node
from sweep.language.syntax.tokens import Token


def statistic(call: Node, terms: Sequence[Node]) -> Node:
    """Return the least, the greatest or the mean of some terms."""
    if len(terms) < 2:
        return terms[0] if terms else leaf("name", "nan", call.token)
    if call.text != "mean":
        return replace(call, children=terms)
    plus, over = (replace(call.token, kind="sign", text=sign) for sign in "+/")
    total = Node("chain", plus, terms, [plus] * (len(terms) - 1))
    return Node("chain", over, [total, leaf("number", str(len(terms)), call.token)], [over])


def between(call: Node, ends: Sequence[Node], value: int, term: Node, otherwise: str) -> Node:
    """Return where(first <= value <= last, term, otherwise)."""
    place = call.token
    sign = replace(place, kind="sign", text="<=")
    test = Node("chain", sign, [ends[0], leaf("number", str(value), place), ends[1]], [sign, sign])
    return Node(
        "call", replace(place, text="where"), [test, term, leaf("number", otherwise, place)], call.signs
    )


def leaf(kind: str, text: str, place: Token) -> Node:
    """Return a number or a name, which errors will show at `place`."""
    return Node(kind, Token(kind, text, place.origin, place.line, place.start, place.end))
