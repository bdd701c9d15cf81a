"""A kernel's generated source: the text that is compiled, and the same with comments for a reader."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep.kernels.ir.builder import Description
from sweep.kernels.ir.storage import Memory, Table

_NOTATION = """\
Each value holds LANES points of the grid. `frame` is their memory, with a row for each value that it keeps.
A branch runs if any of the points needs it, and `where` then leaves the others as they were.
v0, v1, ... are subexpressions, and NAME_now is a copy of NAME in registers. Begin reading at `kernel`.
"""
_WIDTH = 108


@dataclass(frozen=True)
class KernelSource:
    """A kernel's text, and how it expects its memory.

    Attributes
    ----------
    text
        What is compiled and hashed. It has no comment, and no text of the user's.
    lanes, frames
        The points in a block, and how many blocks should take turns.
    rows
        The rows of a frame, before its memories whose size the caller chooses.
    inputs, result_rows
        The row of each input, and of each result of a fixed size.
    places
        The tables and other memories, whose addresses and sizes the kernel is told in this order.
    shared
        The inputs that make up the table `SHARED`.
    comments, key
        The comment that goes before some lines, by their index, and what some names in the text stand for.
    seconds_per_step
        A guess for one point, which says when a point is worth moving to another block. With 0, none is.
    """

    text: str
    lanes: int
    frames: int
    rows: int
    inputs: Mapping[str, int]
    results: dict[str, Memory]
    result_rows: tuple[tuple[Memory, int], ...]
    places: tuple[Memory | Table, ...]
    shared: tuple[str, ...]
    comments: Mapping[int, str]
    key: Mapping[str, Description]
    seconds_per_step: float = 0

    def annotated(self, states: Sequence[str] = ()) -> str:
        """Return the text with a key to its variables and a comment for each phase. `states` has names."""
        first, *rest = self.text.splitlines()
        lines = [first, "", *(f"# {line}" for line in _NOTATION.splitlines()), "#", "# Key"]
        width = max(map(len, self.key), default=0)
        for name, (text, state) in self.key.items():
            if state is not None:
                text = f"{text} {states[state] if state < len(states) else f'number {state}'}"
            lines += _comment(text, f"#   {name:{width}}  ", f"#   {'':{width}}  ")
        for index, line in enumerate(rest, 1):
            if index in self.comments:
                indent = line.removesuffix(line.lstrip())
                lines += _comment(self.comments[index], f"{indent}# ", f"{indent}# ")
            lines.append(line)
        return "\n".join([*lines, ""])


def _comment(text: str, first: str, later: str) -> list[str]:
    """Return lines of a comment. Line breaks and other control characters are escaped, so text stays text."""
    printable = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    lines = textwrap.wrap(printable, max(_WIDTH - len(first), 40), break_long_words=False)
    return [(later if k else first) + line for k, line in enumerate(lines)]
