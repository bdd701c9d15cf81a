"""The breaking points of a delay equation (Bellen and Zennaro 2003, section 2.1).

A jump in the k-th derivative of the solution returns one delay later, as a jump in the next derivative. Steps
land on these echoes until the jump lies beyond the method's order.
"""

import math
from collections.abc import Sequence

from sweep.kernels.integrate.delays import ring
from sweep.kernels.integrate.delays.history import History, Lag
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.expr import FALSE, INFINITY, Expr, where
from sweep.kernels.ir.functions import fast_min

# With many delays, the echoes of one jump multiply. Beyond this many, only the lowest orders are followed.
_MOST_ECHOES, _FEWEST_ORDERS = 300, 2


class Echoes:
    """A ring of the times at which the solution was not smooth, with the derivative that jumped at each.

    Attributes
    ----------
    count
        The number of the next entry.
    """

    def __init__(self, history: History, instants: Instants, order: int) -> None:
        p = self._p = history.p
        self._history, self._is_by, lags = history, instants.is_by, list(history.lags.values())
        affordable = (k for k in range(order + 1) if math.comb(len(lags) + k, k) <= _MOST_ECHOES)
        self._highest = max(_FEWEST_ORDERS, *affordable)
        self.times, self.orders = ring.new_column(p, "break_time"), ring.new_column(p, "break_order")
        self.first, self.count = p.variable("first_break", 0), p.variable("breaks", 0)
        self._next = {lag: p.variable("next_echo", 0) for lag in lags}

    def rewind(self, first: Expr) -> None:
        """Begin with earlier entries than the run's own."""
        self._p.set_all([self.first, *self._next.values()], [first] * (len(self._next) + 1))

    def _time(self, lag: Lag) -> Expr:
        is_waiting = (self._next[lag] < self.count) & ~lag.is_zero
        return where(is_waiting, ring.read(self.times, self._next[lag]) + lag.length, INFINITY)

    def take_due(self, time: Expr, mask: Expr) -> tuple[Expr, Sequence[Expr]]:
        """Pass the echoes of this instant. Return the lowest derivative that jumps, and a mask by delay."""
        p = self._p
        order, are_due = p.variable("order", INFINITY), p.variables("is_due", [FALSE] * len(self._next))
        for (lag, index), is_due in zip(self._next.items(), are_due, strict=True):
            has_come = mask & self._is_by(self._time(lag), time)
            is_open = p.variable("is_open", has_come)
            with p.while_any(is_open):
                lowest = fast_min(order, ring.read(self.orders, index) + 1)
                p.set_all([order, is_due, index], [lowest, is_open, index + 1], is_open)
                p.set(is_open, has_come)
        return order, are_due

    def add(self, time: Expr, order: Expr, mask: Expr) -> None:
        """Note that a derivative has jumped, unless its echo would be too smooth to matter."""
        p = self._p
        matters = p.let("matters", mask & (order < self._highest))
        with p.if_any(matters):
            ring.write(p, [self.times, self.orders], self.count, [time, order], matters)
            p.set(self.count, self.count + 1, matters)
            for lag, index in self._next.items():
                self._history.note_use(where(lag.is_zero, 0, self.count - index))

    def next_before(self, end: Expr) -> Expr:
        """Return the time of the next echo, or `end` if that comes no later."""
        for lag in self._next:
            end = self._p.let("end", where(self._is_by(end, self._time(lag)), end, self._time(lag)))
        return end
