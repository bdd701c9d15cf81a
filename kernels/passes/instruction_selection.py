"""Chooses the operations that will be emitted, which fixes how each expression is rounded."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sweep.kernels.ir.cost import cheapest_form
from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, fold, make_node, number, reused, where
from sweep.kernels.ir.functions import fast_max, floor
from sweep.kernels.ir.program import Program
from sweep.kernels.passes.rewriting import with_args, with_operands

SQUARE, WHOLE = -2.0, -1.0  # what `power` is told in place of a range of bases, if it can multiply out
_MOST_MODEST = 12  # A larger exponent magnifies the rounding of an ordinary logarithm too much.
_LOG2_E, _LOG2_E_LOW = 1.4426950408889634, 2.0355273740931033e-17


def select_instructions(program: Program) -> Program:
    """Expand powers and clamps, and fuse multiply-adds."""
    functions = {
        name: replace(old, body=with_operands(old.body, partial(as_instructions, in_routine=True)))
        for name, old in program.functions.items()
    }
    body = with_operands(program.body, partial(as_instructions, in_routine=False))
    return replace(program, body=body, functions=functions)


def as_instructions(roots: Sequence[Expr], in_routine: bool) -> list[Expr]:
    """Return expressions in the operations that will be emitted."""
    cheap = fold(
        roots, lambda old, args: _prepared(_without_cancellation(cheapest_form(with_args(old, args))))
    )
    changing = ("variable", "counter", "symbol", *(() if in_routine else ("load", "gather")))
    varying = dependents(cheap, lambda node: node.op in changing)
    # A function has no copies to agree with, so it can leave unfused the products that it needs anyway.
    shared = reused(cheap) if in_routine else set()

    def fuse(old: Expr, args: list[Expr]) -> Expr:
        new = _fused(with_args(old, args), varying, prefers_left=bool(args) and old.args[-1] in shared)
        if old in varying:
            varying.add(new)
        return new

    return fold(cheap, fuse)


def with_prepared_powers(roots: Sequence[Expr]) -> list[Expr]:
    """Give each power what it needs to know of its exponent, as terms that can leave a loop."""
    return fold(roots, lambda old, args: _prepared(with_args(old, args)))


def _prepared(node: Expr) -> Expr:
    if node.op != "pow" or cheapest_form(node) is not node:
        return node
    x, y = node.args
    is_whole = (y >= 0) & (y <= _MOST_MODEST) & floor(y).equals(y)
    reach = where(abs(y) <= _MOST_MODEST, 1000 / fast_max(1, abs(y)), 0)
    high = y * _LOG2_E
    low = make_node("exact_fma", (y, number(_LOG2_E), -high)) + y * _LOG2_E_LOW
    return make_node("power", (x, y, where(is_whole, where(y.equals(2), SQUARE, WHOLE), reach), high, low))


def _without_cancellation(node: Expr) -> Expr:
    """Rewrite 1 - exp(x), which is 0 for a tiny x and would end a rare parasitoid for good."""
    if node.op != "sub" or ONE not in node.args:
        return node
    left, right = node.args
    if left.op == "exp":
        return make_node("expm1", left.args)
    return make_node("sub", (ZERO, make_node("expm1", right.args))) if right.op == "exp" else node


def _fused(node: Expr, varying: set[Expr], prefers_left: bool) -> Expr:
    """Replace a sum with a varying product by a fused multiply-add.

    Choosing here gives every copy of an expression the same rounding, which the optimiser would
    not promise. Formulas in the parameters alone are rounded just as Python would.
    """
    if node.op not in ("add", "sub"):
        return node
    left, right = node.args
    can_left, can_right = (arg.op == "mul" and arg in varying for arg in node.args)
    if can_left and (prefers_left or not can_right):
        return make_node("fma", (*left.args, right if node.op == "add" else -right))
    if can_right:
        a, b = right.args
        return make_node("fma", (a if node.op == "add" else -a, b, left))
    return node
