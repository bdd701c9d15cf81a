"""Reads lines as they are typed in R, Mathematica and LaTeX, and shows how to write those that we cannot."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from sweep.language.syntax.tokens import ASSIGNMENTS, LogicalLine, Token, split

# What odin writes round a state's name, and what we write.
_ODIN = {"deriv": "d{}/dt", "initial": "{}(0)", "update": "{}[n+1]"}


def prepare(sources: list[LogicalLine]) -> list[LogicalLine]:
    """Return the lines in our own spelling."""
    found = [each for source in sources for each in _separated(source)]
    _refuse_odin(found)
    if all([token.text for token in source.tokens[:2]] not in (["c", "("], ["c", "["]) for source in found):
        found = [_without_c(source) for source in found]
    return _from_latex(found) if any(_is_brace(token) for s in found for token in s.tokens) else found


def _separated(source: LogicalLine) -> list[LogicalLine]:
    """Split `r <- 0.5, K <- 10` into definitions, each with a plain `=`."""
    if source.has(":"):
        return [source]
    pieces = [_with_equals(piece) for piece in split(source.tokens, ",")]
    if len(pieces) > 1 and not pieces[-1]:
        pieces.pop()
    if not all(len(split(piece, "=")) > 1 for piece in pieces):
        return [replace(source, tokens=_with_equals(source.tokens))]
    return [LogicalLine(piece, source.comment if piece is pieces[-1] else "") for piece in pieces]


def _with_equals(tokens: list[Token]) -> list[Token]:
    """Read the first `<-` or `==` as `=`, in a line that has none."""
    if any(token.text in ASSIGNMENTS for token in tokens):
        return tokens
    for position, (token, following) in enumerate(pairwise(tokens)):
        is_arrow = token.text + following.text == "<-" and token.end == following.start
        if is_arrow or token.text == "==":
            equals = replace(token, text="=", end=following.end if is_arrow else token.end)
            return [*tokens[:position], equals, *tokens[position + 1 + is_arrow :]]
    return tokens


def _without_c(source: LogicalLine) -> LogicalLine:
    """Read R's f = c(1, 2) as f = [1, 2]."""
    left, *right = split(source.tokens, "=")
    if len(right) != 1 or [token.text for token in right[0][:2]] != ["c", "("] or not source.has(","):
        return source
    _, opening, *rest = right[0]
    if source.has(":") or len(_inside([opening, *rest])) != len(rest) - 1:
        return source
    listed = [replace(opening, text="["), *rest[:-1], replace(rest[-1], text="]")]
    return replace(source, tokens=[*source.tokens[: len(left) + 1], *listed])


def _refuse_odin(sources: Sequence[LogicalLine]) -> None:
    used = {token.text for source in sources for token in source.tokens[1:]}
    for source in sources:
        if source.tokens[0].text in _ODIN.keys() - used:
            left = "".join(token.text for token in split(source.tokens, "=")[0])
            match = re.fullmatch(r"(\w+)\((.+)\)", left)
            if match and match[2] not in ("t", "n", "0", "n+1", "t+1"):
                raise source.tokens[0].error(f"Write this line as {_ODIN[match[1]].format(match[2])} = ...")


def _is_brace(token: Token) -> bool:
    return token.line[token.start : token.end] == "{"


def _opens_subscript(name: Token, following: Token) -> bool:
    return name.kind == "name" and len(name.text) > 1 and name.text.endswith("_") and _is_brace(following)


def _from_latex(sources: Sequence[LogicalLine]) -> list[LogicalLine]:
    heads = [source.tokens for source in sources if len(source.tokens) > 4]
    states = {tokens[0].text for tokens in heads if _opens_subscript(*tokens[:2])}
    steps = {tokens[2].text for tokens in heads if _opens_subscript(*tokens[:2]) and tokens[3].text == "+"}
    steps |= {source.tokens[0].text for source in sources if source.has("..")}
    plain = {name + step for name in states for step in steps} - {s.tokens[0].text for s in sources}
    return [replace(s, tokens=list(_without_braces(s.tokens, steps, plain))) for s in sources]


def _without_braces(
    tokens: Sequence[Token], steps: Collection[str], plain: Collection[str]
) -> Iterator[Token]:
    """Read x_{n+1} as x[n+1], x_n as x[n] if it is in `plain`, and K_{max} as the name K_max."""
    tokens, position = list(tokens), 0
    while position < len(tokens):
        token, rest = tokens[position], tokens[position + 1 : position + 4]
        position += 1
        if token.text in plain:
            name, _, step = token.text.rpartition("_")
            yield replace(token, text=name)
            yield from (
                replace(token, kind=kind, text=text)
                for kind, text in (("sign", "["), ("name", step), ("sign", "]"))
            )
        elif not rest or not _opens_subscript(token, rest[0]):
            yield token
        elif len(rest) == 3 and rest[2].text == ")" and rest[1].text.isalnum() and rest[1].text not in steps:
            yield replace(token, text=token.text + rest[1].text, end=rest[2].end)
            position += 3
        else:
            closing = position + 1 + len(_inside(tokens[position:]))
            for spot, sign in zip((position, closing), "[]", strict=True):
                if spot < len(tokens):
                    tokens[spot] = replace(tokens[spot], text=sign)
            yield replace(token, text=token.text[:-1])


def _inside(tokens: Sequence[Token]) -> Sequence[Token]:
    """Return what stands between the first token, which is a bracket, and its partner."""
    depths = accumulate((token.text in "([") - (token.text in ")]") for token in tokens)
    return tokens[1 : next((position for position, depth in enumerate(depths) if not depth), len(tokens))]
