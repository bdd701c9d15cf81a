"""Reads ranges, and joins each array's name with its subscripts into one token.

Other passes then see `N[i]` as they would see `N`. What is left in square brackets is a step or a start.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from sweep.language.syntax.parser import Node, Subscripted, parse
from sweep.language.syntax.statements import Statement
from sweep.language.syntax.tokens import Sentence, Token, split
from sweep.limits import DEEPEST_NESTING, MOST_INDICES

_DEEPEST = 10  # subscripts within subscripts


def read(sentence: Sentence) -> list[Statement]:
    """Read a range, or the names of an array's elements."""
    return _read_range(sentence) or _read_names(sentence)


def _read_names(sentence: Sentence) -> list[Statement]:
    """Read `[eggs, larvae, adults] = N`."""
    tokens = sentence.tokens
    if tokens[0].text != "[" or _texts(tokens[-3:-1]) != ["]", "="] or tokens[-1].kind != "name":
        return []
    if not _are_names(tokens[1:-3]):
        raise tokens[0].error("Name an array's elements as in [eggs, larvae, adults] = N.")
    return [Statement("names", tokens[-1].text, tokens[:-2], None, sentence)]


def _read_range(sentence: Sentence) -> list[Statement]:
    """Read `i, j = 1..patches` as a statement for each index."""
    if not (names := _indices_of(sentence)):
        return []
    equals, *right = sentence.tokens[2 * len(names) - 1 :]
    first, *last = split(right, "..")
    dots = right[len(first)]
    if len(last) > 1:
        raise dots.error("A range has two ends, and counts in ones. Write it as i = 1..10.")
    ends = Node("range", dots, [parse(first, equals), parse(last[0], dots)])
    return [Statement("range", name.text, [name], ends, sentence) for name in names]


def join_subscripts(sentences: list[Sentence]) -> list[Sentence]:
    """Return the sentences with each array's name and subscripts as one token."""
    arrays = Subscripts.find(sentences)
    return [replace(s, tokens=arrays.joined(s.tokens)) for s in sentences] if arrays.ranks else sentences


@dataclass
class Subscripts:
    """The names that take subscripts, with how many, and the names of time, which never is one."""

    ranks: dict[str, int] = field(default_factory=dict)
    clocks: Collection[str] = ()

    @classmethod
    def find(cls, sentences: Sequence[Sentence]) -> "Subscripts":
        """Tell the arrays by their lists, by their start values and by the indices that follow them."""
        indices = {name.text for sentence in sentences for name in _indices_of(sentence)}
        defined = {s.tokens[0].text for s in sentences if _texts(s.tokens[1:2]) == ["="]}
        clocks = {"t", "n"} | {clock for sentence in sentences for clock in _steps_of(sentence.tokens)}
        arrays = cls({}, clocks - defined - indices)
        for sentence in sentences:
            arrays._note(sentence.tokens, indices)
        for name, rank in list(arrays.ranks.items()):
            # The start N_0, and the dN of dN[i]/dt, go with N.
            stem = name.removesuffix("_0")
            for kin in (stem, f"{stem}_0", f"d{stem}"):
                arrays.ranks.setdefault(kin, rank)
        return arrays

    def _note(self, tokens: Sequence[Token], indices: Collection[str]) -> None:
        left, *right = split(tokens, "=")
        if left and right and _texts(right[0][:1]) == ["["] and "," in _texts(right[0]):
            self.ranks.setdefault(left[0].text, 2 if right[0][1].text == "[" else 1)
        for place, token in enumerate(tokens):
            rank, end = 0, place + 1
            for inside in _brackets(tokens, place + 1) if token.kind == "name" else ():
                end += len(inside) + 2
                is_started = not place and not rank and _texts(tokens[end : end + 1]) in (["("], ["["])
                if self._is_step(inside) or not (is_started or any(t.text in indices for t in inside)):
                    break
                rank += len(split(inside, ","))
            if rank > self.ranks.get(token.text, 0):
                self.ranks[token.text] = rank
            if rank and not place and token.text[0] == "d" and "/" in _texts(left):
                self.ranks.setdefault(token.text[1:], rank)

    def _is_step(self, inside: Sequence[Token]) -> bool:
        return any(token.text in self.clocks for token in inside) and len(split(inside, ",")) == 1

    def joined(self, tokens: Sequence[Token]) -> list[Token]:
        """Return tokens in which each array has taken up its subscripts."""
        done: list[Token] = []
        place = 0
        while place < len(tokens):
            token, subscripts = tokens[place], list[Node]()
            place += 1
            rank = self.ranks.get(token.text, 0)
            for inside in _brackets(tokens, place) if rank else ():
                if len(subscripts) >= rank or self._is_step(inside):
                    break
                subscripts += self._subscripts(token, inside, tokens[place])
                place += len(inside) + 2
            if len(subscripts) > MOST_INDICES:
                raise token.error(f"An array may have at most {MOST_INDICES} indices.")
            if subscripts:
                last = tokens[place - 1]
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
                raise token.error(f"Give the step brackets of its own, as in {name.text}[i][{token.text}+1].")
            if token.text in ("..", ":"):
                raise token.error(
                    f"Name this range on a line of its own, as j = 2..5, and write {name.text}[j]."
                )
        if _depth(inside) > _DEEPEST:
            raise name.error(f"These subscripts are nested over {_DEEPEST} deep. Give the inner ones names.")
        return [parse(self.joined(piece), bracket) for piece in pieces]


def _depth(tokens: Sequence[Token]) -> int:
    return max(accumulate((token.text == "[") - (token.text == "]") for token in tokens), default=0)


def _texts(tokens: Sequence[Token]) -> list[str]:
    return [token.text for token in tokens]


def _indices_of(sentence: Sentence) -> list[Token]:
    """Return the names that a sentence makes indices."""
    left, *right = split(sentence.tokens, "=")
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
    for place in range(start, len(tokens)):
        depth += (tokens[place].text == "[") - (tokens[place].text == "]")
        if tokens[start].text != "[":
            return
        if depth > DEEPEST_NESTING:
            raise tokens[place].error(
                f"This is nested over {DEEPEST_NESTING} deep. Give its inner parts names."
            )
        if not depth:
            yield tokens[start + 1 : place]
            start = place + 1
