"""Forcing that is quiet at every stage of a long step, and would go unnoticed."""

from sweep.kernels.algebra.expr import INFINITY, Expr
from sweep.kernels.simulation.steppers.guards.base import Guard
from sweep.kernels.system import UNTIL, mentions_time


class Forcing(Guard):
    """Takes at least a hundred steps through equations that depend on time."""

    def longest(self) -> Expr:
        return UNTIL / 100 if mentions_time(self.run.rates) else INFINITY
