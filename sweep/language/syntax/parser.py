"""Parses tokens into a tree, with the precedence of mathematics."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sweep.errors import ModelError
from sweep.language.syntax.tokens import ASSIGNMENTS, Token
from sweep.limits import DEEPEST_NESTING

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _REMAINDER, _MATRIX, _SIGN, _POWER = range(10)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_LEVELS |= dict.fromkeys(COMPARISONS, _COMPARISON) | {"%%": _REMAINDER, "@": _MATRIX}
_CLOSING = {"(": ")", "[": "]"}


@dataclass(frozen=True)
class Node:
    """A number, name, call, group, list, prefix or chain.

    A chain holds all the operands of one level side by side, so a long sum is not a deep tree.
    `signs` holds a chain's operators, or a call's opening bracket. A pass may group the trees of its
    statements under kinds of its own.
    """

    kind: str
    token: Token
    children: Sequence["Node"] = ()
    signs: Sequence[Token] = ()

    @property
    def text(self) -> str:
        return self.token.text

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, parents first."""
        stack = [self]
        while stack:
            yield (tree := stack.pop())
            stack += tree.children[::-1]

    def depth(self) -> int:
        level, depth = [self], 0
        while level := list({id(child): child for tree in level for child in tree.children}.values()):
            depth += 1
        return depth


@dataclass(frozen=True)
class Subscripted(Token):
    """An array's name together with its subscripts, as in `A[i, j]`."""

    subscripts: tuple[Node, ...] = field(default=(), compare=False)


def parse(tokens: Sequence[Token], after: Token) -> Node:
    """Parse one whole expression. `after` is the token before it, for the error if it is empty."""
    parser = _Parser([*_with_products(tokens), (tokens[-1] if tokens else after).following()])
    tree = parser.expression(_OR)
    if parser.next.kind != "end":
        raise parser.unexpected()
    return tree


def _with_products(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield tokens with the `*` that 2x and 2(x + 1) leave out."""
    operator = ""  # The last sign before this operand, passing over its own + or -.
    for position, token in enumerate(tokens):
        before = tokens[position - 1] if position else token
        is_factor = token.kind == "name" or token.text == "("
        if (
            is_factor
            and before.kind == "number"
            and (before.origin, before.end) == (token.origin, token.start)
        ):
            _check_product(operator, before, tokens[position : position + 3])
            yield replace(token, kind="sign", text="*")
        if token.kind == "sign" and not (token.text in ("+", "-") and before.text in ("/", "^", "%%")):
            operator = token.text
        yield token


def _check_product(operator: str, factor: Token, following: Sequence[Token]) -> None:
    """Refuse a product with no sign that could be read in two ways."""
    token, rest = following[0], following[0].line[following[0].start :]
    if re.match(r"[eE]\^([-+]?[0-9]|\([-+]?[0-9]+\))|[dD][-+]?[0-9]", rest):
        raise token.error(f"Write a power of ten as {factor.text}e-3, and a product with its *.")
    if operator in ("/", "^", "%%") and factor.line[factor.start].isascii():
        other = token.text if token.kind == "name" else "(...)"
        raise token.error(
            f"This has two readings. Write a{operator}({factor.text}*{other}) "
            f"or (a{operator}{factor.text})*{other}."
        )


class _Parser:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self._tokens, self._position, self._depth = tokens, 0, 0

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def expression(self, least: int) -> Node:
        tree = self._operand()
        while (level := _LEVELS.get(self.next.text, -1)) >= least:
            operands, signs = [tree], []
            while _LEVELS.get(self.next.text) == level:
                signs.append(self._take())
                operands.append(self._nested(_SIGN) if level == _POWER else self._nested(level + 1))
            tree = Node("chain", signs[0], operands, signs)
        return tree

    def _nested(self, least: int) -> Node:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise self.next.error(f"This is nested over {DEEPEST_NESTING} deep. Give its inner parts names.")
        tree = self.expression(least)
        self._depth -= 1
        return tree

    def _operand(self) -> Node:
        token = self.next
        if token.kind not in ("name", "number") and token.text not in ("-", "+", "not", *_CLOSING):
            hints = {
                "/": " Start a comment with #.",
                "or": " Write a size as abs(x).",
                "~": " To negate, write not.",
            }
            raise token.error(f"A number, a name or a bracket is missing here.{hints.get(token.text, '')}")
        self._take()
        if token.text in _CLOSING:
            inside = [self._nested(_OR)]
            is_list = token.text == "[" and self.next.text == ","
            while is_list and self.next.text == ",":
                self._take()
                inside += [] if self.next.text == "]" else [self._nested(_OR)]
            self._close(token)
            return Node("list" if is_list else "group", token, inside)
        if token.kind == "sign":
            return Node("prefix", token, [self._nested(_NOT if token.text == "not" else _SIGN)])
        if token.kind == "name" and self.next.text in _CLOSING:
            bracket = self._take()
            arguments = [] if self.next.text == _CLOSING[bracket.text] else [self._nested(_OR)]
            while self.next.text == "," or (self.next.text, token.text) == ("~", "loglik"):
                self._take()
                arguments.append(self._nested(_OR))
            self._close(bracket)
            return Node("call", token, arguments, [bracket])
        return Node(token.kind, token)

    def _close(self, bracket: Token) -> None:
        closing = _CLOSING[bracket.text]
        if self.next.kind == "end" or self.next.text in {")", "]"} - {closing}:
            raise bracket.error(f"This bracket is never closed. Add a '{closing}'.")
        if self.next.text != closing:
            raise self.unexpected()
        self._take()

    def unexpected(self) -> ModelError:
        """Return the error for a token that follows a complete expression."""
        before, token, after = self._tokens[self._position - 1 : self._position + 2]
        if token.text == "," and before.kind == after.kind == "number":
            return token.error(_comma_hint(before.text, token.line[token.start :]))
        if token.text in ("if", "else"):
            return token.error("Write a choice as where(condition, then, otherwise).")
        hints = {
            ",": "A comma only separates a function's arguments. Put each definition on its own line.",
            "=": "A line has one '='. Write '==' to compare, and each definition on its own line.",
            "'": "A prime belongs on the left of an equation. Write that rate out, or give it a name.",
            ")": "This bracket was never opened. Remove it.",
            "]": "This bracket was never opened. Remove it.",
            ":": "Write a definition as name = value, and a range as i = 1..10.",
            "..": "A range stands on a line of its own, as in i = 1..10.",
            "~": "A '~' follows a name, as in r ~ normal(0.5, 0.1) or loglik(count ~ poisson(N)).",
            "->": "An arrow belongs in a flow, such as S -> I: rate.",
        }
        hints |= dict.fromkeys(ASSIGNMENTS[1:], "Only an event changes a value, as in at 10: x += 1.")
        product = f"{before.text}*{token.text}"
        return token.error(hints.get(token.text, f"An operator is missing. To multiply, write {product}."))


def _comma_hint(first: str, rest: str) -> str:
    """Show how to write the number that has a comma between `first` and the `rest` of its line."""
    thousands = re.match(r"(,[0-9]{3})+(\.[0-9]+)?(?![0-9])", rest)
    decimals = re.match(r",([0-9]+)", rest)
    if not decimals:
        return f"Write a list of values in square brackets, as in [{first}, ...]."
    if not thousands or not re.fullmatch("[1-9][0-9]{0,2}", first):
        return f"Write decimals with a point, as in {first}.{decimals[1]}."
    is_certain = len(thousands[0]) > 4 or thousands[0].endswith("0")
    otherwise = "" if is_certain else f", or {first}.{decimals[1]} if these are decimals"
    return f"Write {first}{thousands[0].replace(',', '')}, with no comma{otherwise}."
