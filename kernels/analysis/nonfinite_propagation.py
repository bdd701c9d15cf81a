"""Which states of a map could overflow and leave no trace."""

from collections.abc import Sequence

from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.operations import OPERATIONS


def states_that_hide_overflow(rates: Sequence[Expr], states: Sequence[Expr]) -> list[int]:
    """Return the positions of the states that must be watched at every step for values that are not finite.

    A sum, a product or a numerator passes such a value on. So a state needs no watching if it is passed
    to a state for ever, as in N*exp(-N), and does if it can be lost, as in 1/N.
    """
    positions = {state: k for k, state in enumerate(states)}
    receivers: list[set[int]] = [set() for _ in states]
    for k, rate in enumerate(rates):
        for position in _passed_on(rate, positions):
            receivers[position].add(k)
    # If inf or NaN in a state always passes to some next state, it either persists or reaches a state
    # that passes it to none. So only those last states need a flag.
    return [position for position, own in enumerate(receivers) if not own]


def _passed_on(rate: Expr, positions: dict[Expr, int]) -> set[int]:
    reached = {rate}
    for node in reversed(list(walk([rate]))):
        if node in reached:
            reached.update(node.args[k] for k in OPERATIONS[node.op].propagates)
    return {positions[node] for node in reached if node in positions}
