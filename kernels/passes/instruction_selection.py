"""How each operation is spelt in generated source."""

import math
from collections.abc import Sequence

from sweep.kernels.backend.vecmath.powers import SQUARE, WHOLE
from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, fold, make_node, number, reused, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor

INFIX = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "lt": "<",
    "le": "<=",
    "eq": "==",
    "ne": "!=",
    "and": "&",
    "or": "|",
}
PREFIX = {"neg": "-", "not": "~"}
RENAMED = {"min": "minimum", "max": "maximum"}

# Functions that take a plain number in place of lanes; the others need it broadcast.
TAKES_NUMBERS = frozenset({*INFIX, "fma", "where", "min", "max"})

IMPORTS = {
    "math": "inf nan",
    "sweep.kernels.backend.vecmath.trig": "cos sin tan",
    "sweep.kernels.backend.vecmath.elementary": (
        "binary_exponent exp expm1 log log10 mod power_of_two sign tanh"
    ),
    "sweep.kernels.backend.llvm.forcing_precompute": "alike foreseen is_unforeseen passes_ahead",
    "sweep.kernels.backend.llvm.lanes": (
        "any_lane bit_and bit_or bit_xor broadcast exact_fma first_lane floor fma is_outside least "
        "maximum minimum rarely sqrt where"
    ),
    "sweep.kernels.backend.llvm.lowering": "by_register called inlined staggered",
    "sweep.kernels.backend.llvm.memory": "afresh gather in_rows lesser listed scatter",
    "sweep.kernels.backend.abi": "Header",
    "sweep.kernels.backend.vecmath.philox": "origin_of philox two_uniforms",
    "sweep.kernels.backend.vecmath.powers": "power",
    "sweep.kernels.backend.vecmath.samplers": (
        "binomial_count poisson_count two_normals unit_exponential unit_gamma"
    ),
    "sweep.kernels.backend.vecmath.special": "acos asin atan cosh erf lgamma log1p log2 sinh",
    "sweep.kernels.backend.llvm.block_scheduler": "is_cancelled look_up output shared start_of write_output",
}

_MOST_MODEST = 12  # A larger exponent magnifies the rounding of an ordinary logarithm too much.
_LOG2_E, _LOG2_E_LOW = 1.4426950408889634, 2.0355273740931033e-17

COSTLY = 20  # From this cost up, a term is worth keeping for other points that need the same.

# Rough cost in vector instructions, for choices that must not depend on a measurement.
_COST = {
    "div": 6,
    "sqrt": 10,
    "mod": 12,
    "exp": 22,
    "expm1": 22,
    "tanh": 30,
    "log": 28,
    "log10": 70,
    "pow": 50,
    "power": 50,
}
_COST |= {"sin": 35, "cos": 35, "tan": 45, "sum": 200, "gather": 20, "look_up": 20}
_COST |= dict.fromkeys("acos asin atan cosh erf log1p log2 sinh".split(), 45) | {"lgamma": 110}
_COST |= {"two_uniforms": 70, "unit_exponential": 25, "two_normals": 60}
_COST |= {"unit_gamma": 500, "poisson_count": 500, "binomial_count": 700}


def cost(part: Expr) -> int:
    """Return about how many vector instructions one node takes."""
    return _COST.get(_cheapened(part).op, 1) if part.args else 0


def literal(value: float) -> str:
    """Spell a number."""
    return f"({value!r})" if math.copysign(1, value) < 0 and value == value else repr(value)


def as_instructions(roots: Sequence[Expr], in_routine: bool) -> list[Expr]:
    """Return expressions in the operations that will be emitted. This fixes how they round."""
    cheap = fold(roots, lambda old, args: _prepared(_without_cancellation(_cheapened(on(old, args)))))
    changing = ("variable", "counter", "symbol", *(() if in_routine else ("load", "gather")))
    varying = dependents(cheap, lambda part: part.op in changing)
    # A routine has no copies to agree with, so it can leave unfused the products that it needs anyway.
    shared = reused(cheap) if in_routine else set()

    def fuse(old: Expr, args: list[Expr]) -> Expr:
        new = _fused(on(old, args), varying, prefers_left=bool(args) and old.args[-1] in shared)
        if old in varying:
            varying.add(new)
        return new

    return fold(cheap, fuse)


def on(old: Expr, args: Sequence[Expr]) -> Expr:
    """Return the same operation on other arguments, unsimplified."""
    parts = tuple(args)
    return old if parts == old.args else make_node(old.op, parts, old.tag, old.is_condition)


def _cheapened(part: Expr) -> Expr:
    """Spell a clamp at a constant as a select, and a small constant power as products and roots."""
    if part.op == "row":
        return part.tag.find_row(part.args[0])
    if part.op in ("min", "max"):
        bound, value = sorted(part.args, key=lambda arg: arg.op != "number")
        if bound.op == "number" and not math.isnan(bound.tag):
            return (fast_min if part.op == "min" else fast_max)(value, bound)
    if part.op != "pow" or part.args[1].op != "number":
        return part
    base, exponent = part.args[0], part.args[1].tag
    square, root = base * base, make_node("sqrt", (base,))
    forms = {0.5: root, 1: base, 1.5: base * root, 2: square, 3: square * base, 4: square * square}
    if exponent in forms:
        return forms[exponent]
    return 1 / forms[-exponent] if -3 <= exponent < 0 and -exponent in forms else part


def with_prepared_powers(roots: Sequence[Expr]) -> list[Expr]:
    """Give each power what it needs to know of its exponent, as terms that can leave a loop."""
    return fold(roots, lambda old, args: _prepared(on(old, args)))


def _prepared(part: Expr) -> Expr:
    if part.op != "pow" or _cheapened(part) is not part:
        return part
    x, y = part.args
    is_whole = (y >= 0) & (y <= _MOST_MODEST) & floor(y).equals(y)
    reach = where(abs(y) <= _MOST_MODEST, 1000 / fast_max(1, abs(y)), 0)
    high = y * _LOG2_E
    low = make_node("exact_fma", (y, number(_LOG2_E), -high)) + y * _LOG2_E_LOW
    return make_node("power", (x, y, where(is_whole, where(y.equals(2), SQUARE, WHOLE), reach), high, low))


def _without_cancellation(part: Expr) -> Expr:
    """Rewrite 1 - exp(x), which is 0 for a tiny x and would end a rare parasitoid for good."""
    if part.op != "sub" or ONE not in part.args:
        return part
    left, right = part.args
    if left.op == "exp":
        return make_node("expm1", left.args)
    return make_node("sub", (ZERO, make_node("expm1", right.args))) if right.op == "exp" else part


def _fused(part: Expr, varying: set[Expr], prefers_left: bool) -> Expr:
    """Replace a sum with a varying product by a fused multiply-add.

    Choosing here gives every copy of an expression the same rounding, which the optimiser would
    not promise. Formulas in the parameters alone are rounded just as Python would.
    """
    if part.op not in ("add", "sub"):
        return part
    left, right = part.args
    can_left, can_right = (arg.op == "mul" and arg in varying for arg in part.args)
    if can_left and (prefers_left or not can_right):
        return make_node("fma", (*left.args, right if part.op == "add" else -right))
    if can_right:
        a, b = right.args
        return make_node("fma", (a if part.op == "add" else -a, b, left))
    return part
