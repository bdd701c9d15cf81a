"""A model set out for reading, as plain text or as LaTeX."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

from sweep.language.semantics.equations import Equations
from sweep.language.syntax.parser import Node, Subscripted
from sweep.language.syntax.statements import ModelStatement
from sweep.language.syntax.tokens import TILDE, Token, state_of

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
).split()
_SIGNS = {"*": r"\,", "@": r"\,", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "%%": r"\bmod"}
_SIGNS |= {word: rf"\;\mathrm{{{word}}}\;" for word in ("and", "or", "not")}
_SPACED = {",": ", ", "<": " < ", "<=": " <= "}
_ENCLOSED = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "floor": r"\left\lfloor %s\right\rfloor"}
_ESCAPES = {c: f"\\{c}" for c in "#$%&_{}"} | {
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    " ": r"\ ",
}
_ESCAPES |= {"<": r"\lt ", ">": r"\gt "}


def _sections(equations: Equations) -> list[list[ModelStatement]]:
    def section(line: ModelStatement) -> int:
        first, *_ = equations.scope.elements_of(line.name)
        if line.kind in ("range", "names"):
            return -1
        if line.kind in ("start", "prehistory", "bound") or state_of(first) in equations.symbols.equations:
            return 2
        if line.name in equations.scope.functions or first in equations.symbols.definitions:
            return 3 if first in equations.parameters else 1
        return 0

    ordered = sorted(equations.written, key=section)
    return [list(lines) for _, lines in groupby(ordered, section)]


def as_text(equations: Equations) -> str:
    """Return equations, named expressions, starts and parameters in turn, with their comments aligned."""
    return "\n\n".join("\n".join(_aligned(section)) for section in _sections(equations))


def _aligned(lines: list[ModelStatement]) -> Iterator[str]:
    texts = [as_line(line) for line in lines]
    width = max(
        (len(text) for text, line in zip(texts, lines, strict=True) if line.source.comment), default=0
    )
    for text, line in zip(texts, lines, strict=True):
        yield f"{text:<{min(width, 60)}}  # {line.source.comment}" if line.source.comment else text


def left_side(line: ModelStatement) -> str:
    """Spell a statement's left side."""
    return "".join(_SPACED.get(token.text) or _spelt(token) for token in line.left)


def as_line(line: ModelStatement) -> str:
    """Spell a statement, without its comment."""
    left = left_side(line)
    if line.kind == "bound":
        return f"{left} >= 0"
    return (
        f"{left} {'~' if line.is_drawn else '='} {plain(line.right)}"
        if line.right
        else as_typed(line.source.tokens)
    )


def as_typed(tokens: Sequence[Token]) -> str:
    """Spell a statement of another pass on one line, with a space wherever it had any."""
    return _spelt(tokens[0]) + "".join(
        " " * (b.text != "," and (a.origin != b.origin or a.end < b.start or a.text == ",")) + _spelt(b)
        for a, b in pairwise(tokens)
    )


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def _spelt(token: Token) -> str:
    if token.kind == TILDE:
        return "~"
    return token.text + (_tight(map(plain, token.subscripts)) if isinstance(token, Subscripted) else "")


def _tight(parts: Iterable[str]) -> str:
    return f"[{', '.join(parts).replace(' + ', '+').replace(' - ', '-')}]"


def plain(tree: Node) -> str:
    """Spell an expression."""
    parts = [plain(child) for child in tree.children]
    match tree.kind:
        case "group" | "list":
            return f"[{', '.join(parts)}]" if tree.text == "[" else f"({parts[0]})"
        case "range":
            return "..".join(parts)
        case "prefix":
            return tree.text + " " * (tree.text == "not") + parts[0]
        case "call" if tree.signs[0].text == "[":
            return _spelt(tree.token) + _tight(parts)
        case "call":
            return f"{_spelt(tree.token)}({', '.join(parts)})"
        case "chain":
            signs = [sign.text if sign.text in "*/^" else f" {sign.text} " for sign in tree.signs]
            return parts[0] + "".join(sign + part for sign, part in zip(signs, parts[1:], strict=True))
    return _spelt(tree.token)


def as_latex(equations: Equations) -> str:
    """Return the same sections as one aligned display."""
    sections = (r" \\ ".join(_row(line, equations) for line in section) for section in _sections(equations))
    return r"$$\begin{aligned}" + r" \\[1.5ex] ".join(sections) + r"\end{aligned}$$"


def _row(line: ModelStatement, equations: Equations) -> str:
    name = _symbol(line.name, next((token for token in line.left if isinstance(token, Subscripted)), None))
    clock, is_map = _name(line.clock or "t"), equations.symbols.is_map
    if function := equations.scope.functions.get(line.name):
        name += f"({', '.join(map(_name, function.arguments))})"
    left = {
        "rate": rf"\frac{{d{name}}}{{d{clock}}}",
        "next": f"{name}[{clock}+1]",
        "indexed": f"{name}[{clock}]" if is_map and not function else name,
        "start": f"{name}[{line.time:.15g}]" if is_map else f"{name}({line.time:.15g})",
        "prehistory": f"{name}({clock} < {line.time:.15g})",
    }.get(line.kind, name)
    comment = _escaped(line.source.comment)
    sign = r"\sim" if line.is_drawn else "="
    right = f"{sign} {_latex(line.right)}" if line.right else r"\ge 0"
    if line.kind == "event":
        left, right = _trigger(line.parts[0]), r":\ " + r",\quad ".join(map(_change, line.parts[1].children))
    elif not line.right and line.kind != "bound":
        left, right = "", rf"\mathtt{{{_escaped(as_line(line))}}}"
    return f"{left} &{right}" + (rf" && \mathsf{{{comment}}}" if comment else "")


def _trigger(tree: Node) -> str:
    clauses = tree.children if tree.kind == "every" else [tree]
    return r"\ ".join(rf"\text{{{part.text} }} {', '.join(map(_latex, part.children))}" for part in clauses)


def _change(tree: Node) -> str:
    target, value = map(_latex, tree.children)
    sign = {"=": r"\gets", "*=": r"\mathrel{{\times}{=}}"}.get(
        tree.text, rf"\mathrel{{{{{tree.text[0]}}}{{=}}}}"
    )
    return f"{target} {sign} {value}"


def _symbol(name: str, token: Token | None) -> str:
    """Spell a name with the subscripts that a token has."""
    if not isinstance(token, Subscripted):
        return _name(name)
    return f"{{{_name(name)}}}_{{{','.join(map(_latex, token.subscripts))}}}"


def _name(name: str) -> str:
    stem, *index = re.split(r"(?<=.)(?:_(?=.)|(?=[0-9]+$))", name, maxsplit=1)
    return f"{_word(stem)}_{{{_word(index[0])}}}" if index else _word(stem)


def _word(word: str) -> str:
    if word in _LETTERS:
        return f"{{\\{word}}}"
    escaped = word.replace("_", r"\_")
    return escaped if len(word) == 1 or word.isdigit() else rf"\mathrm{{{escaped}}}"


def _bare(tree: Node) -> str:
    """Spell a part whose position already groups it."""
    return _latex(tree.children[0] if tree.kind == "group" else tree)


def _latex(tree: Node) -> str:
    children = tree.children
    match tree.kind:
        case "number":
            digits, _, exponent = tree.text.lower().partition("e")
            return rf"{digits} \times 10^{{{exponent.lstrip('+')}}}" if exponent else digits
        case "name":
            return _symbol(tree.text, tree.token)
        case "range":
            return r", \ldots, ".join(map(_latex, children))
        case "list" if children[0].kind == "list":
            rows = r" \\ ".join(" & ".join(map(_latex, row.children)) for row in children)
            return rf"\begin{{pmatrix}}{rows}\end{{pmatrix}}"
        case "list":
            return rf"\left({', '.join(map(_latex, children))}\right)"
        case "group":
            return rf"\left({_latex(children[0])}\right)"
        case "prefix":
            return _SIGNS.get(tree.text, tree.text) + _latex(children[0])
        case "call":
            return _call(tree)
    if tree.text == "^":
        base = _latex(children[0])
        return (
            rf"\left({base}\right)" if r"\times" in base else f"{{{base}}}"
        ) + f"^{{{_bare(children[1])}}}"
    text = _bare(children[0]) if tree.text == "/" else _latex(children[0])
    for sign, child in zip(tree.signs, children[1:], strict=True):
        if sign.text == "/":
            text = rf"\frac{{{text}}}{{{_bare(child)}}}"
        else:
            part = _latex(child)
            needs_dot = sign.text == "*" and part.lstrip("{")[0] in "0123456789.+-"
            text += r" \cdot " + part if needs_dot else f" {_SIGNS.get(sign.text, sign.text)} {part}"
    return text


def _call(tree: Node) -> str:
    parts = [_latex(child) for child in tree.children]
    if tree.text in ("sum", "prod") and parts:
        limits = (
            f"_{{{parts[1]}={parts[2]}}}^{{{parts[3]}}}" if len(parts) == 4 else f"_{{{','.join(parts[1:])}}}"
        )
        return rf"\{tree.text}{limits} \left({parts[0]}\right)"
    if tree.text == "where" and len(parts) == 3:
        cases = rf"{parts[1]} & \text{{if }} {parts[0]} \\ {parts[2]} & \text{{otherwise}}"
        return rf"\begin{{cases}}{cases}\end{{cases}}"
    if tree.text in _ENCLOSED and len(parts) == 1:
        return _ENCLOSED[tree.text] % parts[0]
    left, right = "[]" if tree.signs[0].text == "[" else "()"
    return rf"{_symbol(tree.text, tree.token)}\left{left}{', '.join(parts)}\right{right}"
