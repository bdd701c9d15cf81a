"""Interval arithmetic: bounds on expressions while their leaves move.

The bounds are exact when a moving leaf occurs once, and too wide otherwise.
"""

from collections.abc import Mapping, Sequence

from sweep.kernels.ir.expr import Expr, rebuild, walk
from sweep.kernels.ir.interval import Interval
from sweep.kernels.ir.operations import OPERATIONS


def enclose(roots: Sequence[Expr], given: Mapping[Expr, Interval]) -> dict[Expr, Interval]:
    """Return bounds on every node of the expressions, given those on the nodes that move."""
    bounds = dict(given)
    for node in walk(roots):
        if node not in given:
            args = [bounds[arg] for arg in node.args]
            if all(arg.is_point for arg in args):
                value = rebuild(node, [arg.one for arg in args])
                bounds[node] = Interval(value, value)
            else:
                bounds[node] = OPERATIONS[node.op].interval(node, args)
    return bounds
