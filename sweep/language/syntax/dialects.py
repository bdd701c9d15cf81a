"""Reads lines as they are typed in R, MATLAB, Mathematica and LaTeX, or shows how to write them."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from sweep.language.syntax.tokens import (
    ASSIGNMENTS,
    EVENT_WORDS,
    LogicalLine,
    Token,
    arrow_position,
    bracketed,
    split,
)

# What odin writes round a state's name, and what we write.
_ODIN = {"deriv": "d{}/dt", "initial": "{}(0)", "update": "{}[n+1]"}


def prepare(sources: list[LogicalLine]) -> list[LogicalLine]:
    """Return the lines in our own spelling."""
    found = [each for source in sources for each in _separated(source)]
    _refuse_odin(found)
    own = {s.tokens[0].text: s.tokens[1].text for s in found if len(s.tokens) > 1}
    found = [replace(s, tokens=_without_time_list(_with_lists(s.tokens, own))) for s in found]
    return _from_latex(found) if any(_is_brace(token) for s in found for token in s.tokens) else found


def _separated(source: LogicalLine) -> list[LogicalLine]:
    """Split `r <- 0.5, K <- 10` into definitions, each with a plain `=`."""
    if source.has(":"):
        return [replace(source, tokens=_event_with_equals(source.tokens))]
    pieces = [_with_equals(piece) for piece in split(source.tokens, ",")]
    if len(pieces) > 1 and not pieces[-1]:
        pieces.pop()
    if not all(len(split(piece, "=")) > 1 for piece in pieces):
        return [replace(source, tokens=_with_equals(source.tokens))]
    return [LogicalLine(piece, source.comment if piece is pieces[-1] else "") for piece in pieces]


def _with_equals(tokens: list[Token]) -> list[Token]:
    """Read the first `<-` or `==` as `=`, in a line that has none."""
    if any(len(split(tokens, sign)) > 1 for sign in ASSIGNMENTS):
        return tokens
    for position, (token, following) in enumerate(pairwise(tokens)):
        is_arrow = token.text + following.text == "<-" and token.end == following.start
        if is_arrow or token.text == "==":
            equals = replace(token, text="=", end=following.end if is_arrow else token.end)
            return [*tokens[:position], equals, *tokens[position + 1 + is_arrow :]]
    return tokens


def _event_with_equals(tokens: list[Token]) -> list[Token]:
    """Read `<-` as `=` in each change of an event."""
    head, *bodies = split(tokens, ":")
    if tokens[0].text not in EVENT_WORDS or len(bodies) != 1:
        return tokens
    done, start = tokens[: len(head) + 1], len(head) + 1
    for change in split(bodies[0], ","):
        start += len(change) + 1
        if k := arrow_position(change):
            change = [*change[:k], replace(change[k], text="=", end=change[k + 1].end), *change[k + 2 :]]
        done += [*change, *tokens[start - 1 : start]]
    return done


def _with_lists(written: list[Token], own: Mapping[str, str]) -> list[Token]:
    """Read R's c(1, 2), NumPy's array([1, 2]) and MATLAB's [1 2] as [1, 2].

    `own` holds the first token of each of the model's lines, with the second.
    """
    tokens: list[Token | None] = list(written)
    openings: list[int] = []
    has_comma: set[int] = set()
    for end, token in enumerate(written):
        if token.text in ("(", "["):
            openings.append(end)
        elif token.text == "," and openings:
            has_comma.add(openings[-1])
        elif token.text in (")", "]") and openings and (start := openings.pop()):
            name, signs = written[start - 1], written[start].text + token.text
            if signs != "()" or name.text not in ("c", "array") or own.get(name.text) in ("(", "["):
                continue
            if name.text == "array" and written[start + 1].text + written[end - 1].text == "[]":
                tokens[start - 1] = tokens[start] = tokens[end] = None
            elif name.text == "c" and (
                start in has_comma or ("c" not in own and _is_lone(written, start, end))
            ):
                tokens[start - 1], tokens[end] = None, replace(token, text="]")
                tokens[start] = replace(written[start], text="[")
    return list(_with_commas([token for token in tokens if token]))


def _is_lone(tokens: Sequence[Token], start: int, end: int) -> bool:
    """Test for a list of one value, as in `at c(5):`. c(1 - x) is more likely meant as a product."""
    is_whole = start > 1 and tokens[start - 2].text in ("=", "at")
    is_whole &= [token.text for token in tokens[end + 1 : end + 2]] in ([], [":"])
    inside = tokens[start + 1 : end] if is_whole else []
    return [token.kind for token in inside] == ["number"] or any(token.text == "," for token in inside)


def _with_commas(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield tokens with commas in a list that holds only numbers and spaces. [1 000] stays an error."""
    marks = "".join(
        "#" if token.kind == "number" and not re.match("0[0-9]", token.text) else token.text[0]
        for token in tokens
    )
    gaps = {k for match in re.finditer(r"\[##+\]", marks) for k in range(match.start() + 2, match.end() - 1)}
    for k, token in enumerate(tokens):
        if k in gaps and tokens[k - 1].end != token.start:
            yield replace(tokens[k - 1].following(), kind="sign", text=",")
        yield token


def _without_time_list(tokens: list[Token]) -> list[Token]:
    """Read `at [1, 2]:` and `at (1, 2):` as `at 1, 2:`."""
    head, *bodies = split(tokens, ":")
    if (
        not bodies
        or len(head) < 4
        or head[0].text != "at"
        or head[1].text + head[-1].text not in ("[]", "()")
    ):
        return tokens
    times = bracketed(head[1:])
    if len(times) != len(head) - 3 or len(split(times, ",")) < 2:
        return tokens
    return [head[0], *(times[:-1] if times[-1].text == "," else times), *tokens[len(head) :]]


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
            closing = position + 1 + len(bracketed(tokens[position:]))
            for spot, sign in zip((position, closing), "[]", strict=True):
                if spot < len(tokens):
                    tokens[spot] = replace(tokens[spot], text=sign)
            yield replace(token, text=token.text[:-1])
