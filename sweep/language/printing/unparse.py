"""Writes expressions as model text, naming the parts that are shared or deeply nested."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from sweep.kernels.ir.expr import Expr, walk
from sweep.limits import DEEPEST_NESTING

# Each operator's spelling and precedence.
_INFIX = {"or": (" or ", 0), "and": (" and ", 1), "add": (" + ", 4), "sub": (" - ", 4), "mul": ("*", 5)}
_INFIX |= {
    "lt": (" < ", 3),
    "le": (" <= ", 3),
    "eq": (" == ", 3),
    "ne": (" != ", 3),
    "div": ("/", 5),
    "pow": ("^", 7),
}
_PREFIX = {"not": ("not ", 2), "neg": ("-", 6)}
_ATOM = 8
_LONGEST_REPEATED = 24  # characters


def write(roots: Sequence[Expr], leaves: Mapping[Expr, str]) -> tuple[list[str], dict[str, str]]:
    """Return the text of each root, and the definitions of any further names that it uses."""
    uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])
    fresh = (name for k in count(1) if (name := f"term{k}") not in leaves.values())
    spelt: dict[Expr, tuple[str, int]] = {leaf: (name, _ATOM) for leaf, name in leaves.items()}
    depths: Counter[Expr] = Counter()
    definitions = {}
    for node in walk(roots, stop=leaves.__contains__):
        text, level = _spell(node, [spelt[arg] for arg in node.args])
        is_chain = node.op in _INFIX and spelt[node.args[0]][1] == level
        depths[node] = max(
            (depths[arg] + 2 * (k > 0 or not is_chain) for k, arg in enumerate(node.args)), default=0
        )
        is_repeated = uses[node] > 1 and len(text) > _LONGEST_REPEATED and node.op != "list"
        if is_repeated or node.op == "interp" or depths[node] > DEEPEST_NESTING // 2:
            name = next(fresh)
            definitions[name], text, level, depths[node] = text, name, _ATOM, 0
        spelt[node] = text, level
    return [spelt[root][0] for root in roots], definitions


def number_text(value: float) -> str:
    """Spell a number so that it reads back exactly."""
    return repr(float(value)).removesuffix(".0")


def list_text(values: np.ndarray) -> str:
    """Spell a number, a list or a list of lists."""
    return f"[{', '.join(map(list_text, values))}]" if values.ndim else number_text(float(values))


def _spell(node: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    def operand(position: int, least: int) -> str:
        text, level = args[position]
        return text if level >= least else f"({text})"

    if node.op in ("number", "truth"):
        text = number_text(node.tag)
        return text, _PREFIX["neg"][1] if text[0] == "-" else _ATOM
    if node.op in _PREFIX:
        sign, level = _PREFIX[node.op]
        return sign + operand(0, level), level
    if node.op in _INFIX:
        sign, level = _INFIX[node.op]
        joins_left = node.op != "pow" and level != _INFIX["lt"][1]
        return operand(0, level + (not joins_left)) + sign + operand(1, level + 1), level
    inside = ", ".join(text for text, _ in args)
    return f"[{inside}]" if node.op == "list" else f"{node.op}({inside})", _ATOM
