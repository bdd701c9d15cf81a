"""Reads ranges, and joins each array's name with its subscripts into one token.

Other passes then see `N[i]` as they would see `N`. What is left in square brackets is a step or a start.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from sweep.language.semantics.hints import SUBSCRIPT_VARIES
from sweep.language.syntax.parser import Node, Subscripted, parse
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import LogicalLine, Token, split
from sweep.limits import DEEPEST_NESTING, MOST_INDICES

_DEEPEST = 10  # subscripts within subscripts


def read(source: LogicalLine) -> list[ModelStatement]:
    """Read a range, or the names of an array's elements."""
    return _read_range(source) or _read_names(source)


def _read_names(source: LogicalLine) -> list[ModelStatement]:
    """Read `[eggs, larvae, adults] = N`."""
    tokens = source.tokens
    if tokens[0].text != "[" or _texts(tokens[-3:-1]) != ["]", "="] or tokens[-1].kind != "name":
        return []
    if not _are_names(tokens[1:-3]):
        raise tokens[0].error("Name an array's elements as in [eggs, larvae, adults] = N.")
    return [ModelStatement("names", tokens[-1].text, tokens[:-2], None, source)]


def _read_range(source: LogicalLine) -> list[ModelStatement]:
    """Read `i, j = 1..patches` as a statement for each index."""
    if not (names := _indices_of(source)):
        return []
    equals, *right = source.tokens[2 * len(names) - 1 :]
    first, *last = split(right, "..")
    dots = right[len(first)]
    if len(last) > 1:
        raise dots.error("A range has two ends, and counts in ones. Write it as i = 1..10.")
    ends = Node("range", dots, [parse(first, equals), parse(last[0], dots)])
    return [ModelStatement("range", name.text, [name], ends, source) for name in names]


def join_subscripts(sources: list[LogicalLine]) -> list[LogicalLine]:
    """Return the lines with each array's name and subscripts as one token."""
    arrays = Subscripts.find(sources)
    return [replace(s, tokens=arrays.joined(s.tokens)) for s in sources] if arrays.ranks else sources


@dataclass
class Subscripts:
    """Each array's number of subscripts, and the names of time, whose brackets hold a step instead."""

    ranks: dict[str, int] = field(default_factory=dict)
    clocks: Collection[str] = ()

    @classmethod
    def find(cls, sources: Sequence[LogicalLine]) -> "Subscripts":
        """Find the arrays: names that are given a list, or an element's start, or an index in brackets."""
        indices = {name.text for source in sources for name in _indices_of(source)}
        defined = {s.tokens[0].text for s in sources if _texts(s.tokens[1:2]) == ["="]}
        clocks = {"t", "n"} | {clock for source in sources for clock in _steps_of(source.tokens)}
        arrays = cls({}, clocks - defined - indices)
        for source in sources:
            arrays._note(source.tokens, indices)
        for name, rank in list(arrays.ranks.items()):
            # The start N_0, and the dN of dN[i]/dt, go with N.
            stem = name.removesuffix("_0")
            for related in (stem, f"{stem}_0", f"d{stem}"):
                arrays.ranks.setdefault(related, rank)
        return arrays

    def _note(self, tokens: Sequence[Token], indices: Collection[str]) -> None:
        left, *right = split(tokens, "=")
        if left and right and _texts(right[0][:1]) == ["["] and "," in _texts(right[0]):
            self.ranks.setdefault(left[0].text, 2 if right[0][1].text == "[" else 1)
        for position, token in enumerate(tokens):
            rank, end = 0, position + 1
            for inside in _brackets(tokens, position + 1) if token.kind == "name" else ():
                end += len(inside) + 2
                is_started = not position and not rank and _texts(tokens[end : end + 1]) in (["("], ["["])
                if self._is_step(inside) or not (is_started or any(t.text in indices for t in inside)):
                    break
                rank += len(split(inside, ","))
            if rank > self.ranks.get(token.text, 0):
                self.ranks[token.text] = rank
            if rank and not position and token.text[0] == "d" and "/" in _texts(left):
                self.ranks.setdefault(token.text[1:], rank)

    def _is_step(self, inside: Sequence[Token]) -> bool:
        return any(token.text in self.clocks for token in inside) and len(split(inside, ",")) == 1

    def joined(self, tokens: Sequence[Token]) -> list[Token]:
        """Return the tokens with each array's name and subscripts as one."""
        done: list[Token] = []
        position = 0
        while position < len(tokens):
            token, subscripts = tokens[position], list[Node]()
            position += 1
            rank = 0 if position == 1 and _lists_starts(tokens) else self.ranks.get(token.text, 0)
            for inside in _brackets(tokens, position) if rank else ():
                if len(subscripts) >= rank or self._is_step(inside):
                    break
                subscripts += self._subscripts(token, inside, tokens[position])
                position += len(inside) + 2
            if len(subscripts) > MOST_INDICES:
                raise token.error(f"An array may have at most {MOST_INDICES} indices.")
            if subscripts:
                last = tokens[position - 1]
                end = last.end if last.origin == token.origin else len(token.line)
                token = Subscripted(
                    "name", token.text, token.origin, token.line, token.start, end, subscripts=(*subscripts,)
                )
            done.append(token)
        return done

    def _subscripts(self, name: Token, inside: Sequence[Token], bracket: Token) -> list[Node]:
        pieces = split(inside, ",")
        for token in inside:
            if token.text in self.clocks:
                raise token.error(
                    f"Give the step brackets of its own, as in {name.text}[i][{token.text}+1]. "
                    + SUBSCRIPT_VARIES
                )
            if token.text in ("..", ":"):
                raise token.error(
                    f"Name this range on a line of its own, as j = 2..5, and write {name.text}[j]."
                )
        if _depth(inside) > _DEEPEST:
            raise name.error(f"These subscripts are nested over {_DEEPEST} deep. Give the inner ones names.")
        return [parse(self.joined(piece), bracket) for piece in pieces]


def _lists_starts(tokens: Sequence[Token]) -> bool:
    """Test for `N[0] = [10, 0, 0]`, whose brackets hold the step, since one element can take no list."""
    texts = _texts(tokens)
    return (
        texts[1:2] + texts[3:6] == ["[", "]", "=", "["]
        and tokens[2].kind == "number"
        and len(split(tokens[6:], ",")) > 1
    )


def _depth(tokens: Sequence[Token]) -> int:
    return max(accumulate((token.text == "[") - (token.text == "]") for token in tokens), default=0)


def _texts(tokens: Sequence[Token]) -> list[str]:
    return [token.text for token in tokens]


def _indices_of(source: LogicalLine) -> list[Token]:
    """Return the names that a line declares as indices."""
    left, *right = split(source.tokens, "=")
    if len(right) != 1 or len(split(right[0], "..")) < 2:
        return []
    return left[::2] if _are_names(left) else []


def _are_names(tokens: Sequence[Token]) -> bool:
    """Test for names with commas between them."""
    return all(len(piece) == 1 and piece[0].kind == "name" for piece in split(tokens, ","))


def _steps_of(tokens: Sequence[Token]) -> Iterator[str]:
    """Yield the name in the last brackets of a left side, as the k of u[k] or of N[i][k+1]."""
    left = split(tokens, "=")[0]
    for opening, name in pairwise(left[-5:] if _texts(left[-3:]) == ["+", "1", "]"] else left[-3:]):
        if opening.text == "[" and name.kind == "name":
            yield name.text


def _brackets(tokens: Sequence[Token], start: int) -> Iterator[Sequence[Token]]:
    """Yield what stands in each of the square brackets that follow one another from `start`."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position].text == "[") - (tokens[position].text == "]")
        if tokens[start].text != "[":
            return
        if depth > DEEPEST_NESTING:
            raise tokens[position].error(
                f"This is nested over {DEEPEST_NESTING} deep. Give its inner parts names."
            )
        if not depth:
            yield tokens[start + 1 : position]
            start = position + 1
