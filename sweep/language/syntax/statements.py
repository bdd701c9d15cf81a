"""A model's statements, and the reading of those that have a left side and a right side."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sweep.errors import ModelError
from sweep.language.syntax.parser import Node, parse
from sweep.language.syntax.tokens import ASSIGNMENTS, TILDE, LogicalLine, Token, start_name, state_of

# Each left side, as a pattern on its tokens joined by spaces.
_NAME = r"[^\W\d]\S*"
_TIME = r"(- )?([0-9]{1,12}(\.[0-9]*)?|\.[0-9]+)"
_OF_TIME = rf"( [\[(] (?P<argument>{_NAME}) [\])])?"
_FORMS = [
    ("rate", rf"d(?: \()? ?(?P<name>{_NAME})(?: \))?{_OF_TIME} / d ?(?P<clock>{_NAME})"),
    ("rate", rf"d / d(?P<clock>{_NAME}) (?:\( )?(?P<name>{_NAME})(?: \))?"),
    ("rate", rf"(?P<name>{_NAME}) '{_OF_TIME}"),
    ("next", rf"(?P<name>{_NAME}) [\[(] (?P<clock>{_NAME}) \+ 1 [\])]"),
    ("indexed", rf"(?P<name>{_NAME}) [\[(] (?P<argument>{_NAME}) [\])]"),
    ("start", rf"(?P<name>{_NAME}) [\[(] (?P<time>{_TIME}) [\])]"),
    ("prehistory", rf"(?P<name>{_NAME}) \( (?P<clock>{_NAME}) <=? (?P<time>{_TIME}) \)"),
    ("definition", rf"(?P<name>{_NAME})"),
]
_BOUND = re.compile(rf"({_NAME}( , {_NAME})*) >= 0(\.0*)?|0(\.0*)? <= {_NAME}( , {_NAME})*")
_UNITS = re.compile(r"\[([^\[\]]*)\](?=[^\[]*$)")


class Target(NamedTuple):
    """What a statement defines. `role` is `equation`, `value`, `bound`, `names` or `prehistory`.

    A start has a `time`.
    """

    role: str
    name: str
    time: float = 0.0


@dataclass(frozen=True, eq=False)
class ModelStatement:
    """One line of a model.

    Attributes
    ----------
    kind
        `rate` (dx/dt), `next` (x[n+1]), `indexed` (x[n] or m(t)), `start`, `history`, `definition`,
        `prehistory` (x(t < 0)),
        `bound` (x >= 0), which has no right side, `range`, `names`, `function`, `shared` (a subexpression
        that is never a parameter), or a kind that another pass reads and builds.
    clock
        The letter that the left side uses for time, if any.
    time, lag
        The time of a start value; and for `history`, the number of steps before the start.
    parts
        The trees of an event or a flow. A flow is repeated for each value of their free indices,
        and an event for each value of its trigger's.
    """

    kind: str
    name: str
    left: list[Token]
    right: Node | None
    source: LogicalLine
    clock: str = ""
    lag: int = 0
    parts: Sequence[Node] = ()
    time: float = 0.0

    @property
    def place(self) -> Token:
        """The whole left side, for a caret."""
        first, last = self.left[0], self.left[-1]
        end = last.end if last.origin == first.origin else first.end
        return Token("name", self.name, first.origin, first.line, first.start, end)

    @property
    def formula(self) -> Node:
        """The right side, of a statement that has one."""
        assert self.right is not None
        return self.right

    @property
    def is_drawn(self) -> bool:
        """Whether this gives a parameter or a start value a distribution, with `~`."""
        return self.kind in ("definition", "start") and any(x.kind == TILDE for x in self.source.tokens)

    @property
    def target(self) -> Target:
        """What this line defines. No other line may define the same, unless for other elements."""
        if self.kind == "start":
            return Target("value", start_name(self.name), self.time)
        if self.kind in ("rate", "next") or (self.kind == "indexed" and self.has_sign("[")):
            return Target("equation", self.name)
        return Target(self.kind if self.kind in ("bound", "names", "prehistory") else "value", self.name)

    def repeats(self, other: "ModelStatement") -> ModelError:
        """Return the error for a line that defines what another does."""
        advice = "Remove or rename one."
        if state := {self.kind, other.kind} == {"start", "definition"} and state_of(self.target.name):
            name = start_name(state)
            advice = (
                f"'{name}' is the start value of the state {state}. If it stands for something else here, "
                f"rename it, say to {name.replace('_0', '0')}."
            )
        return self.place.error(f"This is already defined on {other.place.origin}. {advice}")

    def nodes(self) -> Iterator[Node]:
        """Yield every node of the right side, or of the parts."""
        for tree in [self.right] if self.right else self.parts:
            yield from tree.walk()

    def has_sign(self, sign: str) -> bool:
        return any(token.text == sign for token in self.left)


def read_bounds(source: LogicalLine) -> list[ModelStatement]:
    """Read `x, y >= 0` as a statement for each name."""
    if source.has("=") or not _BOUND.fullmatch(_spaced(source.tokens)):
        return []
    return [ModelStatement("bound", t.text, [t], None, source) for t in source.tokens if t.kind == "name"]


def read_equation(source: LogicalLine) -> list[ModelStatement]:
    """Read an equation, a start value or a definition."""
    tokens, left = source.tokens, _left_side(source)
    for kind, pattern in _FORMS if 0 < len(left) < 12 else ():
        match = re.fullmatch(pattern, _spaced(left))
        if match and tokens[0].kind == "name" and match["name"].isidentifier():
            parts = match.groupdict()
            clock = parts.get("clock") or parts.get("argument") or ""
            time = float(parts.get("time", "0").replace(" ", "")) + 0.0
            right = parse(tokens[len(left) + 1 :], tokens[len(left)])
            return [ModelStatement(kind, match["name"], left, right, source, clock, time=time)]
    return []


def unreadable(source: LogicalLine) -> ModelError:
    """Return the error for a line that no pass reads."""
    first = source.tokens[0]
    if source.has(":"):
        return first.error(
            "This line cannot be read. Write a definition as r = 0.5, an event as at 10: x += 1 "
            "(or with every or when), and a flow as S -> I: rate."
        )
    if any(map(source.has, ASSIGNMENTS[1:])):
        return first.error(
            "Only an event changes a value. Join its changes with commas, as in at 10: x += 1, y *= 2."
        )
    if source.has("="):
        return first.error(f"This left side cannot be read. {_left_hint(_spaced(_left_side(source)))}")
    return first.error(
        "This line is neither an equation, such as r = 0.5, nor a bound, such as x >= 0. "
        "Start a comment with #."
    )


def _left_side(source: LogicalLine) -> list[Token]:
    texts = [token.text for token in source.tokens]
    return source.tokens[: texts.index("=")] if "=" in texts else []


def _spaced(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


def _left_hint(left: str) -> str:
    if re.search(r"' '|\^ 2", left):
        return "Write a second derivative as two equations: dx/dt = v and dv/dt = ..."
    if re.search(r"\+ [0-9]+ [\])]$", left):
        return "Shift the steps so that the left side is x[n+1], with earlier values as x[n-1] and so on."
    return "Write a name, dx/dt, x[n+1], x(0) or x[0]."


def describe(comment: str) -> dict[str, str]:
    """Split a comment such as 'growth rate [1/year]' into `long_name` and `units`."""
    units = _UNITS.search(comment)
    name = comment[: units.start()].rstrip() + comment[units.end() :] if units else comment
    parts = {"long_name": name.strip(), "units": units[1].strip() if units else ""}
    return {key: text for key, text in parts.items() if text}
