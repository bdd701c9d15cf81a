"""A limit on how often something may happen in a run, which trips long before the run would end."""

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, TRUE, Expr
from sweep.kernels.ir.functions import fast_max
from sweep.kernels.model.system import UNTIL


class WorkBudget:
    """Allows `most` in a whole run, spread evenly, and lets a point get `ahead` of that by so many."""

    def __init__(self, program: IRBuilder, most: float, ahead: float) -> None:
        self._p, self._most, self._ahead = program, most, ahead
        self._owed = program.variable("owed", 0)

    def overspends(self, spent: Expr, elapsed: Expr, mask: Expr = TRUE) -> Expr:
        """Count what was spent in some time, and return the mask of points that are too far ahead."""
        if spent is FALSE:
            return FALSE
        self._p.set(self._owed, fast_max(self._owed - self._most / UNTIL * elapsed, 0) + spent, mask)
        return mask & (self._owed > self._ahead)
