"""Writes the text of a model that builds on another."""

from collections.abc import Sequence
from textwrap import dedent

from sweep.errors import ModelError
from sweep.language.arrays.elements import subscripted
from sweep.language.features.sde import state_moved_by
from sweep.language.passes import read_statements
from sweep.language.printing.display import as_line, as_typed, plain
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import LogicalLine, Token, logical_lines


def extended(text: str, more: str) -> str:
    """Return a model's text with more lines. Each takes the place of one that defined the same thing."""
    if not isinstance(more, str):
        raise ModelError(f"A model is extended with text, not {type(more).__name__}.")
    lines = dedent(text).strip("\n").splitlines()
    first_new = len(lines) + 2
    lines += ["", *dedent(more).strip("\n").splitlines()]
    opening = logical_lines("\n".join(lines[first_new - 1 :]))
    if opening and opening[0].tokens[0].text in ("+", "-", "*", "/"):
        raise opening[0].tokens[0].error("An extension cannot continue a line. Write the whole line again.")
    written = read_statements("\n".join(lines))
    indices = {line.name for line in written if line.kind == "range"}
    old = [line for line in written if _row(line.source.tokens[0]) < first_new]
    is_ode = any(line.kind == "rate" for line in written)
    replacements: dict[ModelStatement, ModelStatement] = {}
    for line in written[len(old) :]:
        replacements |= {other: line for other in old if _replaces(line, other, indices, is_ode)}
    moved: set[LogicalLine] = set()
    texts: dict[LogicalLine, list[str]] = {}  # What each logical line becomes, if it changes.
    for line in old:
        if (new := replacements.get(line)) and new.source not in moved:
            moved.add(new.source)
            texts[line.source] = [_one_line(new.source, line.source.comment)]
            texts[new.source] = []
        elif new:
            texts.setdefault(line.source, [])
    for line in old:
        if line.source in texts and line not in replacements:  # One of `i, j = 1..3` stays.
            texts[line.source].append(as_line(line))
    return _rewritten(lines, list(dict.fromkeys(line.source for line in written)), texts)


def _replaces(new: ModelStatement, old: ModelStatement, indices: set[str], is_ode: bool) -> bool:
    """Test whether two lines define the same thing. A parameter may become a state, but not the reverse."""
    if new.kind != old.kind and state_moved_by(new) == state_moved_by(old) is not None:
        return True  # An equation gains noise, or loses it.
    moves_start = is_ode and new.kind == old.kind == "start" and new.name == old.name
    if new.parts or old.parts or (new.target[1:] != old.target[1:] and not moves_start):
        return False
    roles = old.target.role, new.target.role
    if roles[0] != roles[1] and roles != ("value", "equation"):
        return False
    subscripts = [_subscripts(line) for line in (new, old)]
    is_whole = [set(each) <= indices for each in subscripts]
    return "bound" not in roles and (
        subscripts[0] == subscripts[1] or (all(is_whole) and not all(subscripts))
    )


def _subscripts(line: ModelStatement) -> list[str]:
    token = subscripted(line)
    return [plain(tree) for tree in token.subscripts] if token else []


def _row(token: Token) -> int:
    return int(token.origin.removeprefix("line "))


def _one_line(source: LogicalLine, comment: str = "") -> str:
    """Return a logical line as one line of text, with its own comment or else the one given."""
    comment = source.comment or comment
    return as_typed(source.tokens) + (f"  # {comment}" if comment else "")


def _rewritten(
    lines: Sequence[str], sources: Sequence[LogicalLine], texts: dict[LogicalLine, list[str]]
) -> str:
    """Return the text with some logical lines replaced. Those that `;` joined to them get a line each."""
    groups: list[list[LogicalLine]] = []
    for source in sources:
        if not groups or _row(groups[-1][-1].tokens[-1]) < _row(source.tokens[0]):
            groups.append([])
        groups[-1].append(source)
    result = list(lines)
    for group in reversed(groups):
        if any(source in texts for source in group):
            rows = slice(_row(group[0].tokens[0]) - 1, _row(group[-1].tokens[-1]))
            result[rows] = [text for each in group for text in texts.get(each, [_one_line(each)])]
    return "\n".join(result).rstrip() + "\n"
