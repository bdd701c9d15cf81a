"""Splits text into logical lines of tokens, reading pasted typography as its plain form."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from sweep.errors import ModelError
from sweep.limits import MOST_CHARACTERS

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u00ad\u200b-\u200f\u2060\u2061\ufeff]+|\\\s*$
        |(np\.|numpy\.|jnp\.|math\.|(scipy\.)?stats\.|st\.|stats::)(?=[a-z]))
    |(?P<draw>(random|rng)\.[a-z_]+|[a-z]+\.rvs\b)
    |(?P<comment>\#.*)
    |(?P<number>([0-9]+(_[0-9]+)*(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+−–]?[0-9]+)?)
    |(?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS}]+)
    |(?P<name>[^\W\d{_SUPERSCRIPTS}]([^\W{_SUPERSCRIPTS}]|[\u0300-\u036f])*)
    |(?P<sign>\*\*|[-−–]>|[-−–+*×/<>=!~]=|\.\.\.?|\.[*/^]|&&|\|\||%%|%\*%|.)""",
    re.VERBOSE,
)
_PLAIN = {
    "-": "−–—‐‑‒",
    "*": [*"×·⋅∙•∗\u2062", ".*"],
    "/": [*"÷∕⁄", "./"],
    "^": ["**", "ˆ", ".^"],
    "'": "′’‘´ʹ",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": ["≠", "~="],
    "and": ["&", "&&"],
    "or": ["|", "||"],
    "not": "!",
    "(": "{",
    ")": "}",
    "@": ["%*%"],
    "->": ["−>", "–>", "→", "⟶"],
    "-=": ["−=", "–="],
    "*=": ["×="],
    "..": ["...", "…"],
}
_SIGNS = {form: plain for plain, forms in _PLAIN.items() for form in (plain, *forms)}
_SIGNS |= {sign: sign for sign in "+ ~ %% [ ] , ; : = += /= == < >".split()}
ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
TILDE = "tilde"  # the kind of an `=` that was written as `~`
EVENT_WORDS = ("at", "every", "when")
_JOINING = {
    "+",
    "-",
    "*",
    "/",
    "^",
    "@",
    "%%",
    "<",
    "<=",
    ">",
    ">=",
    "==",
    "!=",
    "and",
    "or",
    ":",
    *ASSIGNMENTS,
}
_HINTS = {
    "%": "Write mod(a, b) for a remainder, and start a comment with #.",
    "√": "Write sqrt(x).",
    ".": "Write a function by its name alone, as in exp(x) or poisson(mean).",
}
_ELEMENT = re.compile(r"(?P<array>\w+)\[(?P<labels>-?[0-9]{1,9}(,-?[0-9]{1,9})?)\](?P<start>_0|\(0\))?")
_WIDEST_EXCERPT = 100


@dataclass(frozen=True)
class Token:
    """A number, name or sign in its plain form, and where it stands.

    Indices and functions repeat a written call. `copy` numbers the repeats, so each can have its own draw.
    """

    kind: str
    text: str
    origin: str
    line: str
    start: int
    end: int
    copy: int = 0

    def error(self, message: str) -> ModelError:
        return ModelError(self.marked(message))

    def marked(self, message: str) -> str:
        """Return a message that shows this token's line, with a caret beneath it."""
        left = max(0, min(self.start - _WIDEST_EXCERPT // 2, len(self.line) - _WIDEST_EXCERPT))
        excerpt = "".join(c if c.isprintable() else " " for c in self.line[left : left + _WIDEST_EXCERPT])
        caret = " " * (self.start - left) + "^" * max(
            1, min(self.end - left, len(excerpt)) - self.start + left
        )
        return f"{self.origin}: {message}\n    {excerpt.rstrip()}\n    {caret}"

    def following(self) -> "Token":
        """Return the empty place just after this token."""
        return Token("end", "", self.origin, self.line, self.end, self.end + 1)


@dataclass(eq=False)
class LogicalLine:
    """The tokens of one statement, which may span lines, and its trailing comment."""

    tokens: list[Token] = field(default_factory=list)
    comment: str = ""
    open_brackets: int = 0

    def has(self, sign: str) -> bool:
        return any(token.text == sign for token in self.tokens)

    def extend(self, tokens: list[Token]) -> None:
        self.tokens += tokens
        self.open_brackets += sum((t.text in ("(", "[")) - (t.text in (")", "]")) for t in tokens)

    def continuation(self, tokens: list[Token]) -> list[Token]:
        """Return what the next line adds to this statement: nothing, if it is a statement of its own."""
        first, last, inner = tokens[0], self.tokens[-1], {token.text for token in tokens[1:]}
        if ":" in inner:
            return tokens if not self.has(":") and self.open_brackets > 0 and "=" not in inner else []
        if self.open_brackets > 0 and last.text in ("(", ","):  # as before the `sd = 1)` of a draw
            return tokens
        is_in_event = self.tokens[0].text in EVENT_WORDS and self.open_brackets <= 0
        may_start_change = is_in_event and (last.text == ":" or last.text not in _JOINING)
        if inner.isdisjoint(ASSIGNMENTS) and not (may_start_change and arrow_position(tokens)):
            return tokens if self.open_brackets > 0 or {last.text, first.text} & _JOINING else []
        if first.text == ":" or (last.text in (":", ",") and self.has(":")):
            return tokens
        # Lines indented beneath a colon that ends its own line need no commas.
        is_block = any(a.text == ":" and a.origin != b.origin for a, b in pairwise(self.tokens))
        is_beneath = is_block and first.start > self.tokens[0].start
        return [replace(last.following(), kind="sign", text=","), *tokens] if is_beneath else []


def logical_lines(text: str, origin: str | None = None) -> list[LogicalLine]:
    """Split text into logical lines. Errors name `origin`, or else the line's number."""
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"The text has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}.")
    found: list[LogicalLine] = []
    for number, line in enumerate(text.splitlines(), 1):
        pieces: list[list[Token]] = [[]]
        comment = ""
        for token in _tokens(line, origin or f"line {number}"):
            if token.kind == "comment":
                comment = token.text
            elif token.text == ";":
                pieces.append([])
            else:
                pieces[-1].append(token)
        for piece in filter(None, pieces):
            more = found[-1].continuation(piece) if found and piece is pieces[0] else []
            if not more:
                found.append(LogicalLine())
            found[-1].extend(more or piece)
        if any(pieces):
            found[-1].comment = comment or found[-1].comment
    return found


def split(tokens: Sequence[Token], sign: str) -> list[list[Token]]:
    """Cut tokens at each `sign` that stands outside all brackets."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if token.text == sign and not depth:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def bracketed(tokens: Sequence[Token]) -> list[Token]:
    """Return what stands between the first token, which is a bracket, and its partner."""
    depths = accumulate((token.text in ("(", "[")) - (token.text in (")", "]")) for token in tokens)
    return list(tokens[1 : next((k for k, depth in enumerate(depths) if not depth), len(tokens))])


def arrow_position(tokens: Sequence[Token]) -> int:
    """Return where R's `<-` stands in a change such as `x <- 1` or `N[i] <- 1`, or else 0."""
    left = split(tokens, "<")[0]
    arrow = tokens[len(left) : len(left) + 2]
    is_arrow = [token.text for token in arrow] == ["<", "-"] and arrow[0].end == arrow[1].start
    is_target = len(left) == 1 or [token.text for token in (*left[1:2], *left[-1:])] == ["[", "]"]
    return len(left) if is_arrow and is_target and left[0].kind == "name" else 0


def plain_name(name: str) -> str:
    """Return a name as models spell it, so that x₁ and x1, or A[1,2] and A[1, 2], are one."""
    plain = unicodedata.normalize("NFKC", name)
    if not (match := _ELEMENT.fullmatch(plain.replace(" ", "").replace("][", ","))):
        return plain
    element = element_name(match["array"], map(int, match["labels"].split(",")))
    return start_name(element) if match["start"] else element


def element_name(array: str, labels: Iterable[int]) -> str:
    """Return the name of one of an array's elements."""
    return f"{array}[{', '.join(map(str, labels))}]"


def start_name(state: str) -> str:
    """Return the name of the parameter that is a state's start value: x_0, or N_0[3]."""
    array, bracket, labels = state.partition("[")
    return f"{array}_0{bracket}{labels}"


def state_of(name: str) -> str:
    """Return the state whose start value a name would be, or else an empty string."""
    array, bracket, labels = name.partition("[")
    return array[:-2] + bracket + labels if array.endswith("_0") else ""


def _tokens(line: str, origin: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(line):
        kind, text, place = match.lastgroup, match.group(), (origin, line, *match.span())
        if kind == "comment":
            yield Token(kind, text.lstrip("#").strip(), *place)
        elif kind == "number":
            yield Token(kind, re.sub("[−–]", "-", text).replace("_", ""), *place)
        elif kind == "draw":
            yield Token("name", text, *place)
        elif kind == "superscript":
            yield Token("sign", "^", *place)
            yield Token("number", plain_name(text).replace("−", "-"), *place)
        elif kind == "name" and plain_name(text).isidentifier() and text not in _SIGNS:
            yield Token(kind, plain_name(text), *place)
        elif sign := _SIGNS.get(text) or _SIGNS.get(plain_name(text)):
            yield Token("sign", sign, *place)
        elif kind != "space":
            hint = _HINTS.get(text, "Remove it, or put it in a comment after #.")
            raise Token("sign", text, *place).error(f"{text[:40]!r} has no meaning here. {hint}")
