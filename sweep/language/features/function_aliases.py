"""Further functions, and the names that R, NumPy, MATLAB and XPP give to ours.

A model may use any of these names for itself.
"""

from collections.abc import Callable
from functools import partial, reduce

from sweep.kernels.ir.expr import ZERO, Expr, apply, number, where
from sweep.kernels.ir.functions import ceil, floor
from sweep.kernels.ir.operations import UNARY_FUNCTIONS
from sweep.language.semantics.lowering import ExprBuilder, checked
from sweep.language.syntax.parser import Node


def _round(x: Expr, digits: Expr = ZERO) -> Expr:
    """Round halves to the even number, as R and NumPy do, by jumps that the solver can find."""
    scale = number(10) ** digits
    half = number(x) * scale * 0.5
    return (floor(half + 0.25) + ceil(half - 0.25)) / scale


def _fold(op: str, *values: Expr) -> Expr:
    return reduce(partial(apply, op), values)


_RENAMED = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos", "gammaln": "lgamma"}
_EXTREMES = {"pmin": "min", "pmax": "max", "minimum": "min", "maximum": "max"}

# Each function's arguments, as its errors show them, and its meaning. One in brackets may be left out.
ALIASES: dict[str, tuple[str, Callable[..., Expr]]] = {
    **{name: ("x", partial(apply, op)) for name, op in _RENAMED.items()},
    **{op: ("x", partial(apply, op)) for op in UNARY_FUNCTIONS},
    **{name: ("a, b, ...", partial(_fold, op)) for name, op in _EXTREMES.items()},
    **dict.fromkeys(("pow", "power"), ("a, b", partial(apply, "pow"))),
    **dict.fromkeys(("ceil", "ceiling"), ("x", lambda x: ceil(number(x)))),
    "round": ("x, [digits]", _round),
    "heav": ("x", lambda x: number(x) >= 0),
    "ifelse": ("condition, then, otherwise", where),
}


def call(builder: ExprBuilder, tree: Node) -> Expr | None:
    """Return the meaning of a call of one of these functions."""
    if tree.text not in ALIASES:
        return None
    arguments, meaning = ALIASES[tree.text]
    values = builder.arguments(tree, arguments)
    return checked(meaning(*values), values, tree.token)
