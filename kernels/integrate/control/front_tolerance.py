"""The far edge of a front that spreads into empty patches, whose errors later inflow washes out."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import FALSE, Expr, number, substitute, symbol
from sweep.kernels.ir.functions import fast_max
from sweep.kernels.model.system import RTOL, TIME, UNTIL, state

FEWEST_STATES = 12  # A shorter chain fills at little cost.
_TRACE = 1e-12  # of the largest state
# What is seen in the k-th patch at the end has come by way of states that grew about k e-folds in the run.
# Far faster ones cannot matter, and beyond the longest chain all is below the floor.
_FOLDS_PER_STATE, _LONGEST_CHAIN = 1.5, 200
_RESOLVED = 3  # Growth by this many fifth roots of `rtol` in a step is within tolerance for either method.


class Fronts:
    """Finds the states that are filling from others like them, far faster than they can grow themselves.

    The k-th empty patch fills as t^k, so relative control of them all would take thousands of steps.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._count = run, len(run.system.rates)
        self._routine = None
        if self._count >= FEWEST_STATES:
            states, rates = run.system.states, run.rates[: self._count]
            marks = [symbol("is_trace", k) for k in range(self._count)]
            emptied = {y: y - mark * y for y, mark in zip(states, marks, strict=True)}
            # No mode among the traces grows faster than the largest of these sums over the Jacobian's rows.
            growths = derivative(rates, dict(zip(states, marks, strict=True)))
            placeholders = [TIME, *map(state, range(len(run.states))), *marks]
            self._routine = run.program.routine(
                "fronts", placeholders, [*substitute(rates, emptied), *growths]
            )

    def prepare(self) -> None:
        """Take in the switches' present values."""
        if self._routine:
            self._run.program.prepare(self._routine)

    def far_edge(self, rates: Sequence[Expr], new: Sequence[Expr], h: Expr) -> list[Expr]:
        """Test each state for lying on the far edge, in a step from these rates to these values."""
        run, p = self._run, self._run.program
        edge = [FALSE] * len(run.states)
        if self._routine is None:
            return edge
        states = run.states[: self._count]
        level = p.let("trace", _TRACE * fast_max(*map(abs, states)))
        are_traces = [
            start.equals(0) & (abs(y) < level) for start, y in zip(run.system.starts, states, strict=True)
        ]
        found = p.call(self._routine, "front", [run.time, *run.states, *map(number, are_traces)])
        folds = _FOLDS_PER_STATE * min(self._count, _LONGEST_CHAIN)
        longest, left = _RESOLVED * RTOL**0.2, (UNTIL - run.time) * (1 / folds)
        for k, (y, supply, growth) in enumerate(zip(states, found, found[self._count :], strict=False)):
            is_filling = (rates[k] >= 2 * growth * y) & (rates[k] * left >= y) & (new[k] >= y)
            edge[k] = are_traces[k] & supply.equals(0) & is_filling & (h * growth < longest) & (2 * h < left)
        return edge
