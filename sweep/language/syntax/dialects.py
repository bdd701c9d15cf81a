"""Reads lines as they are typed in R, Mathematica and LaTeX, and shows how to write those that we cannot."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from sweep.language.syntax.tokens import ASSIGNMENTS, Sentence, Token, split

# What odin writes round a state's name, and what we write.
_ODIN = {"deriv": "d{}/dt", "initial": "{}(0)", "update": "{}[n+1]"}


def prepare(sentences: list[Sentence]) -> list[Sentence]:
    """Return the sentences in our own spelling."""
    found = [each for sentence in sentences for each in _separated(sentence)]
    _refuse_odin(found)
    if all(
        [token.text for token in sentence.tokens[:2]] not in (["c", "("], ["c", "["]) for sentence in found
    ):
        found = [_without_c(sentence) for sentence in found]
    return _from_latex(found) if any(_is_brace(token) for s in found for token in s.tokens) else found


def _separated(sentence: Sentence) -> list[Sentence]:
    """Split `r <- 0.5, K <- 10` into definitions, each with a plain `=`."""
    if sentence.has(":"):
        return [sentence]
    pieces = [_with_equals(piece) for piece in split(sentence.tokens, ",")]
    if len(pieces) > 1 and not pieces[-1]:
        pieces.pop()
    if not all(len(split(piece, "=")) > 1 for piece in pieces):
        return [replace(sentence, tokens=_with_equals(sentence.tokens))]
    return [Sentence(piece, sentence.comment if piece is pieces[-1] else "") for piece in pieces]


def _with_equals(tokens: list[Token]) -> list[Token]:
    """Read the first `<-` or `==` as `=`, in a line that has none."""
    if any(token.text in ASSIGNMENTS for token in tokens):
        return tokens
    for place, (token, following) in enumerate(pairwise(tokens)):
        is_arrow = token.text + following.text == "<-" and token.end == following.start
        if is_arrow or token.text == "==":
            equals = replace(token, text="=", end=following.end if is_arrow else token.end)
            return [*tokens[:place], equals, *tokens[place + 1 + is_arrow :]]
    return tokens


def _without_c(sentence: Sentence) -> Sentence:
    """Read R's f = c(1, 2) as f = [1, 2]."""
    left, *right = split(sentence.tokens, "=")
    if len(right) != 1 or [token.text for token in right[0][:2]] != ["c", "("] or not sentence.has(","):
        return sentence
    _, opening, *rest = right[0]
    if sentence.has(":") or len(_inside([opening, *rest])) != len(rest) - 1:
        return sentence
    listed = [replace(opening, text="["), *rest[:-1], replace(rest[-1], text="]")]
    return replace(sentence, tokens=[*sentence.tokens[: len(left) + 1], *listed])


def _refuse_odin(sentences: Sequence[Sentence]) -> None:
    used = {token.text for sentence in sentences for token in sentence.tokens[1:]}
    for sentence in sentences:
        if sentence.tokens[0].text in _ODIN.keys() - used:
            left = "".join(token.text for token in split(sentence.tokens, "=")[0])
            if (match := re.fullmatch(r"(\w+)\((.+)\)", left)) and match[2] not in (
                "t",
                "n",
                "0",
                "n+1",
                "t+1",
            ):
                raise sentence.tokens[0].error(f"Write this line as {_ODIN[match[1]].format(match[2])} = ...")


def _is_brace(token: Token) -> bool:
    return token.line[token.start : token.end] == "{"


def _opens_subscript(name: Token, following: Token) -> bool:
    return name.kind == "name" and len(name.text) > 1 and name.text.endswith("_") and _is_brace(following)


def _from_latex(sentences: Sequence[Sentence]) -> list[Sentence]:
    heads = [sentence.tokens for sentence in sentences if len(sentence.tokens) > 4]
    states = {tokens[0].text for tokens in heads if _opens_subscript(*tokens[:2])}
    steps = {tokens[2].text for tokens in heads if _opens_subscript(*tokens[:2]) and tokens[3].text == "+"}
    steps |= {sentence.tokens[0].text for sentence in sentences if sentence.has("..")}
    plain = {name + step for name in states for step in steps} - {s.tokens[0].text for s in sentences}
    return [replace(s, tokens=list(_without_braces(s.tokens, steps, plain))) for s in sentences]


def _without_braces(
    tokens: Sequence[Token], steps: Collection[str], plain: Collection[str]
) -> Iterator[Token]:
    """Read x_{n+1} as x[n+1], x_n as x[n] if it is in `plain`, and K_{max} as the name K_max."""
    tokens, place = list(tokens), 0
    while place < len(tokens):
        token, rest = tokens[place], tokens[place + 1 : place + 4]
        place += 1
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
            place += 3
        else:
            closing = place + 1 + len(_inside(tokens[place:]))
            for spot, sign in zip((place, closing), "[]", strict=True):
                if spot < len(tokens):
                    tokens[spot] = replace(tokens[spot], text=sign)
            yield replace(token, text=token.text[:-1])


def _inside(tokens: Sequence[Token]) -> Sequence[Token]:
    """Return what stands between the first token, which is a bracket, and its partner."""
    depths = accumulate((token.text in "([") - (token.text in ")]") for token in tokens)
    return tokens[1 : next((place for place, depth in enumerate(depths) if not depth), len(tokens))]
