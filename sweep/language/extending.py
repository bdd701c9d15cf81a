"""Writes the text of a model that builds on another."""

from collections.abc import Sequence
from textwrap import dedent

from sweep.errors import ModelError
from sweep.language.arrays.elements import subscripted
from sweep.language.features.sde import state_moved_by
from sweep.language.passes import read_statements
from sweep.language.printing.display import as_line, as_typed, plain
from sweep.language.syntax.statements import Statement
from sweep.language.syntax.tokens import Sentence, Token, sentences


def extended(text: str, more: str) -> str:
    """Return a model's text with more lines. Each takes the place of one that defined the same thing."""
    if not isinstance(more, str):
        raise ModelError(f"A model is extended with text, not {type(more).__name__}.")
    lines = dedent(text).strip("\n").splitlines()
    first_new = len(lines) + 2
    lines += ["", *dedent(more).strip("\n").splitlines()]
    if (opening := sentences("\n".join(lines[first_new - 1 :]))[:1]) and opening[0].tokens[0].text in (
        "+",
        "-",
        "*",
        "/",
    ):
        raise opening[0].tokens[0].error("An extension cannot continue a line. Write the whole line again.")
    written = read_statements("\n".join(lines))
    indices = {line.name for line in written if line.kind == "range"}
    old = [line for line in written if _row(line.sentence.tokens[0]) < first_new]
    is_ode = any(line.kind == "rate" for line in written)
    successors: dict[int, Statement] = {}
    for line in written[len(old) :]:
        successors |= {id(rival): line for rival in old if _replaces(line, rival, indices, is_ode)}
    moved: set[int] = set()
    texts: dict[int, list[str]] = {}  # What each sentence becomes, if it changes.
    for line in old:
        if (successor := successors.get(id(line))) and id(successor.sentence) not in moved:
            moved.add(id(successor.sentence))
            texts[id(line.sentence)] = [_source(successor.sentence, line.sentence.comment)]
            texts[id(successor.sentence)] = []
        elif successor:
            texts.setdefault(id(line.sentence), [])
    for line in old:
        if id(line.sentence) in texts and id(line) not in successors:  # One of `i, j = 1..3` stays.
            texts[id(line.sentence)].append(as_line(line))
    return _rewritten(lines, list({id(line.sentence): line.sentence for line in written}.values()), texts)


def _replaces(new: Statement, old: Statement, indices: set[str], is_ode: bool) -> bool:
    """Test whether two lines define the same thing. A parameter may become a state, but not the reverse."""
    if new.kind != old.kind and state_moved_by(new) == state_moved_by(old) is not None:
        return True  # An equation gains noise, or loses it.
    moves_start = is_ode and new.kind == old.kind == "start" and new.name == old.name
    if new.parts or old.parts or (new.subject[1:] != old.subject[1:] and not moves_start):
        return False
    roles = old.subject.role, new.subject.role
    if roles[0] != roles[1] and roles != ("value", "equation"):
        return False
    places = [_subscripts(line) for line in (new, old)]
    is_whole = [set(place) <= indices for place in places]
    return "bound" not in roles and (places[0] == places[1] or (all(is_whole) and not all(places)))


def _subscripts(line: Statement) -> list[str]:
    token = subscripted(line)
    return [plain(tree) for tree in token.subscripts] if token else []


def _row(token: Token) -> int:
    return int(token.origin.removeprefix("line "))


def _source(sentence: Sentence, comment: str = "") -> str:
    """Return a sentence on one line, with its own comment or else the one given."""
    comment = sentence.comment or comment
    return as_typed(sentence.tokens) + (f"  # {comment}" if comment else "")


def _rewritten(lines: Sequence[str], sentences: Sequence[Sentence], texts: dict[int, list[str]]) -> str:
    """Return the lines with some sentences changed. Those that share a line with one get a line each."""
    groups: list[list[Sentence]] = []
    for sentence in sentences:
        if not groups or _row(groups[-1][-1].tokens[-1]) < _row(sentence.tokens[0]):
            groups.append([])
        groups[-1].append(sentence)
    result = list(lines)
    for group in reversed(groups):
        if any(id(sentence) in texts for sentence in group):
            rows = slice(_row(group[0].tokens[0]) - 1, _row(group[-1].tokens[-1]))
            result[rows] = [text for each in group for text in texts.get(id(each), [_source(each)])]
    return "\n".join(result).rstrip() + "\n"
