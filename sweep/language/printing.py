"""A model set out for reading, as plain text or as LaTeX."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from sweep.language.equations import Equations
from sweep.language.statements import Statement
from sweep.language.syntax import Node
from sweep.language.tokens import Token

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
).split()
_SIGNS = {"*": r"\,", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_SIGNS |= {word: rf"\;\mathrm{{{word}}}\;" for word in ("and", "or", "not")}
_ENCLOSED = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "floor": r"\left\lfloor %s\right\rfloor"}
_ESCAPES = {c: f"\\{c}" for c in "#$%&_{}"} | {
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"\sim ",
    " ": r"\ ",
}
_ESCAPES |= {"<": r"\lt ", ">": r"\gt "}


def _sections(equations: Equations) -> list[list[Statement]]:
    def section(line: Statement) -> int:
        if line.kind in ("start", "bound") or (
            line.name[:-2] in equations.inventory.equations and line.name.endswith("_0")
        ):
            return 2
        if line.kind in ("definition", "indexed") and line.name in equations.inventory.definitions:
            return 3 if line.name in equations.parameters else 1
        return 0

    ordered = sorted(equations.written, key=section)
    return [list(lines) for _, lines in groupby(ordered, section)]


def as_text(equations: Equations) -> str:
    """Return equations, named expressions, starts and parameters in turn, with their comments aligned."""
    return "\n\n".join("\n".join(_aligned(section)) for section in _sections(equations))


def _aligned(lines: list[Statement]) -> Iterator[str]:
    texts = [_text(line) for line in lines]
    width = max(
        (len(text) for text, line in zip(texts, lines, strict=True) if line.sentence.comment), default=0
    )
    for text, line in zip(texts, lines, strict=True):
        yield f"{text:<{min(width, 60)}}  # {line.sentence.comment}" if line.sentence.comment else text


def _text(line: Statement) -> str:
    left = "".join(token.text for token in line.left)
    if line.kind == "bound":
        return f"{left} >= 0"
    return f"{left} = {plain(line.right)}" if line.right else _as_typed(line.sentence.tokens)


def _as_typed(tokens: Sequence[Token]) -> str:
    """Spell a statement of another pass on one line, with a space wherever it had any."""
    return tokens[0].text + "".join(
        " " * (b.text != "," and (a.origin != b.origin or a.end < b.start)) + b.text
        for a, b in pairwise(tokens)
    )


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def plain(tree: Node) -> str:
    """Spell an expression."""
    parts = [plain(child) for child in tree.children]
    match tree.kind:
        case "group":
            return f"({parts[0]})"
        case "prefix":
            return tree.text + " " * (tree.text == "not") + parts[0]
        case "call" if tree.signs[0].text == "[":
            return f"{tree.text}[{', '.join(parts).replace(' + ', '+').replace(' - ', '-')}]"
        case "call":
            return f"{tree.text}({', '.join(parts)})"
        case "chain":
            signs = [sign.text if sign.text in "*/^" else f" {sign.text} " for sign in tree.signs]
            return parts[0] + "".join(sign + part for sign, part in zip(signs, parts[1:], strict=True))
    return tree.text


def as_latex(equations: Equations) -> str:
    """Return the same sections as one aligned display."""
    sections = (r" \\ ".join(_row(line, equations) for line in section) for section in _sections(equations))
    return r"$$\begin{aligned}" + r" \\[1.5ex] ".join(sections) + r"\end{aligned}$$"


def _row(line: Statement, equations: Equations) -> str:
    name, clock, is_map = _name(line.name), _name(line.clock or "t"), equations.inventory.is_map
    left = {
        "rate": rf"\frac{{d{name}}}{{d{clock}}}",
        "next": f"{name}[{clock}+1]",
        "indexed": f"{name}[{clock}]" if is_map else name,
        "start": f"{name}[{line.time:.15g}]" if is_map else f"{name}({line.time:.15g})",
    }.get(line.kind, name)
    comment = _escaped(line.sentence.comment)
    right = f"= {_latex(line.right)}" if line.right else r"\ge 0"
    if line.kind == "event":
        left, right = _trigger(line.parts[0]), r":\ " + r",\quad ".join(map(_change, line.parts[1].children))
    elif not line.right and line.kind != "bound":
        left, right = "", rf"\mathtt{{{_escaped(_text(line))}}}"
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
            return _name(tree.text)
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
    if tree.text == "sum" and len(parts) == 4:
        return rf"\sum_{{{parts[1]}={parts[2]}}}^{{{parts[3]}}} \left({parts[0]}\right)"
    if tree.text == "where" and len(parts) == 3:
        cases = rf"{parts[1]} & \text{{if }} {parts[0]} \\ {parts[2]} & \text{{otherwise}}"
        return rf"\begin{{cases}}{cases}\end{{cases}}"
    if tree.text in _ENCLOSED:
        return _ENCLOSED[tree.text] % parts[0]
    left, right = "[]" if tree.signs[0].text == "[" else "()"
    return rf"{_name(tree.text)}\left{left}{', '.join(parts)}\right{right}"
