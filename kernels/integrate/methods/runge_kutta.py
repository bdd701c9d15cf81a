"""The step of any embedded explicit Runge-Kutta pair."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sweep.kernels.integrate.control.front_tolerance import FEWEST_STATES
from sweep.kernels.integrate.control.step_size import PIController
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.methods.tableaux import Tableau
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import hermite_terms, quartics
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, Expr, where
from sweep.kernels.ir.functions import axpy, combine, total


def equal_step(
    p: IRBuilder,
    tableau: Tableau,
    y: Sequence[Expr],
    k1: Sequence[Expr],
    h: Expr,
    rates: Callable[[float, Sequence[Expr]], list[Expr]],
) -> Trial:
    """Work out a step whose size seldom changes, and so joins the weights. `rates` is told a stage's node."""
    k = [k1]
    for node, weights in zip(tableau.nodes, tableau.weights, strict=True):
        stage = p.lets("stage", combine([1, *(h * weight for weight in weights)], [y, *k]))
        k.append(rates(node, stage))
    return replace(_trial(tableau, y, stage, k, h), errors=combine([h * x for x in tableau.error], k))


def _trial(
    tableau: Tableau, y: Sequence[Expr], new: Sequence[Expr], k: Sequence[Sequence[Expr]], h: Expr
) -> Trial:
    quartic = [h * part for part in combine(tableau.quartic or [0] * len(k), k)]
    terms = [hermite_terms(h, *ends) for ends in zip(y, new, k[0], k[-1], quartic, strict=True)]
    errors = [h * part for part in combine(tableau.error, k)]
    return Trial(new, k[-1], errors, lambda s: axpy(y, 1, quartics(terms, s)), (k[0], k[-1]))


class ExplicitPair(Method):
    """Steps by a tableau."""

    def __init__(self, run: AugmentedRun, tableau: Tableau) -> None:
        controller = PIController(run.program, tableau.error_order, tableau.memory_gain)
        super().__init__(run, RightHandSide(run, run.rates), controller)
        self._tableau, self._is_at_limit = tableau, FALSE

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        tableau, y = self._tableau, self.run.states
        k, stages = [self.rhs.now], []
        for node, weights in zip(tableau.nodes, tableau.weights, strict=True):
            stages.append(self.p.lets("stage", axpy(y, h, combine(weights, k))))
            k.append(self.rhs(end_time if node == 1 else self.run.time + node * h, stages[-1]))
        if tableau.near_limit:
            is_at_limit = self._test_limit(h * (1 / tableau.near_limit), stages[-2:], k[-2:])
            self._is_at_limit = self.p.let("is_at_limit", is_at_limit)
        return _trial(tableau, y, stages[-1], k, h)

    def is_at_stability_limit(self, h: Expr) -> Expr:
        return self._is_at_limit

    def _test_limit(
        self, reach: Expr, states: Sequence[Sequence[Expr]], rates: Sequence[Sequence[Expr]]
    ) -> Expr:
        """Test whether the largest eigenvalue exceeds 1/reach (Hairer and Wanner 1996, section IV.2).

        It is about the change in rate over the change in state between the last two stages.
        """
        weights = [1 / limit for limit in self.norm.allowed(states[-1])]
        if len(weights) >= FEWEST_STATES:
            # The far edge of a front, which more than doubles in a step, would pass for a fast mode.
            ends = zip(self.run.states, states[-1], weights, strict=True)
            weights = [where(abs(end) > 2 * abs(y), 0, weight) for y, end, weight in ends]
        excesses = (
            ((k2 - k1) * weight * reach) ** 2 - ((y2 - y1) * weight) ** 2
            for y1, y2, k1, k2, weight in zip(*states, *rates, weights, strict=True)
        )
        return total(excesses) > 0
