"""Events: jumps of the states, at set times or when a condition starts to hold."""

from collections.abc import Mapping
from dataclasses import dataclass

from sweep.kernels.ir.expr import FALSE, INFINITY, Expr, symbol
from sweep.kernels.ir.tree_map import rewritten

FIRINGS = symbol("firings")  # In an event's values: how often it has fired before.


@dataclass(frozen=True)
class Event:
    """Some states' new values, and when they take them.

    Attributes
    ----------
    changes
        (position, value) for each state that jumps. Every value reads the states as they were before.
    condition
        What sets the event off; None if it is timed.
    first, every, last
        A timed event is due at first, first + every, ... up to last, counted from the run's start.
    is_impossible
        Whether its draws have no meaning, which fails the point.
    """

    changes: tuple[tuple[int, Expr], ...]
    condition: Expr | None = None
    first: Expr = INFINITY
    every: Expr = INFINITY
    last: Expr = INFINITY
    is_impossible: Expr = FALSE

    def expressions(self) -> list[Expr]:
        """Return everything that the event evaluates."""
        trigger = [self.first, self.every, self.last] if self.condition is None else [self.condition]
        return [*trigger, *(value for _, value in self.changes)]

    def replaced(self, new: Mapping[Expr, Expr]) -> "Event":
        """Return the event with other expressions in place of some of its own."""
        return rewritten(self, lambda old: [new.get(each, each) for each in old])
