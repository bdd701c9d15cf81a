"""Which states of a map could overflow and leave no trace."""

from collections.abc import Sequence

from sweep.kernels.ir.expr import Expr, walk


def states_that_hide_overflow(rates: Sequence[Expr], states: Sequence[Expr]) -> list[int]:
    """Return the positions of the states that must be watched at every step for values that are not finite.

    A sum, a product or a numerator passes such a value on. So a state needs no watching if it is passed
    to a state for ever, as in N*exp(-N), and does if it can be lost, as in 1/N.
    """
    positions = {state: k for k, state in enumerate(states)}
    heirs: list[set[int]] = [set() for _ in states]
    for k, rate in enumerate(rates):
        for position in _passed_on(rate, positions):
            heirs[position].add(k)
    # Whatever has an heir leads to a cycle, or else to a state that has none.
    return [position for position, own in enumerate(heirs) if not own]


def _passed_on(rate: Expr, positions: dict[Expr, int]) -> set[int]:
    reached = {rate}
    for part in reversed(list(walk([rate]))):
        if part in reached and part.op in ("add", "sub", "neg", "mul", "div"):
            reached.update(part.args[:1] if part.op == "div" else part.args)
    return {positions[part] for part in reached if part in positions}
