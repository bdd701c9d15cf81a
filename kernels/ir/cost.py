"""What a node costs in vector instructions, once it is in the form that will be emitted."""

import math

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.ir.operations import OPERATIONS

COSTLY = 20  # From this cost up, a term is worth keeping for other points that need the same.


def cost(node: Expr) -> int:
    """Return about how many vector instructions one node takes."""
    return OPERATIONS[cheapest_form(node).op].cost if node.args else 0


def cheapest_form(node: Expr) -> Expr:
    """Write a clamp at a constant as a select, and a small constant power as products and roots."""
    if node.op == "row":
        return node.tag.find_row(node.args[0])
    if node.op == "delayed":
        return node.tag.written_out(node.args[0])
    if node.op in ("min", "max"):
        bound, value = sorted(node.args, key=lambda arg: arg.op != "number")
        if bound.op == "number" and not math.isnan(bound.tag):
            return (fast_min if node.op == "min" else fast_max)(value, bound)
    if node.op != "pow" or node.args[1].op != "number":
        return node
    base, exponent = node.args[0], node.args[1].tag
    square, root = base * base, make_node("sqrt", (base,))
    forms = {0.5: root, 1: base, 1.5: base * root, 2: square, 3: square * base, 4: square * square}
    if exponent in forms:
        return forms[exponent]
    return 1 / forms[-exponent] if -3 <= exponent < 0 and -exponent in forms else node
