"""The step of any embedded explicit Runge-Kutta pair."""

from collections.abc import Callable, Sequence

from sweep.kernels.integrate.control.front_tolerance import FEWEST_STATES
from sweep.kernels.integrate.control.step_size import PIController
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.methods.tableaux import Tableau
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseOutput, dense_states, hermite_terms
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, Expr, where
from sweep.kernels.ir.functions import axpy, combine, is_finite, sqrt, total

Rates = Callable[[float, Sequence[Expr]], list[Expr]]  # from a stage's node and states


def equal_step(
    p: IRBuilder, tableau: Tableau, y: Sequence[Expr], k1: Sequence[Expr], h: Expr, rates: Rates
) -> Trial:
    """Work out a step whose size seldom changes, and so joins the weights."""
    k = [k1]
    for node, weights in zip(tableau.nodes, tableau.weights, strict=True):
        stage = p.lets("stage", combine([1, *(h * weight for weight in weights)], [y, *k]))
        k.append(rates(node, stage))
    errors = combine([h * weight for weight in tableau.error], k)
    return Trial(stage, k[-1], errors, _dense_output(p, tableau, (y, stage), k, h, rates), (k1, k[-1]))


def _dense_output(
    p: IRBuilder,
    tableau: Tableau,
    ends: tuple[Sequence[Expr], Sequence[Expr]],
    k: Sequence[Sequence[Expr]],
    h: Expr,
    rates: Rates,
) -> DenseOutput:
    y, slopes = ends[0], list(k)
    with p.if_read():
        for node, weights in zip(tableau.dense_nodes, tableau.dense_weights, strict=True):
            slopes.append(rates(node, p.lets("stage", axpy(y, h, combine(weights, slopes)))))
        further = [[h * part for part in combine(weights, slopes)] for weights in tableau.dense]
        if tableau.dense_nodes:  # Each use of the curve would otherwise add up all the stages again.
            further = [p.lets("dense", row) for row in further]
    cubics = (hermite_terms(h, *each) for each in zip(*ends, k[0], k[-1], strict=True))
    terms = [[*cubic, *rest] for cubic, *rest in zip(cubics, *further, strict=True)]
    return lambda s: dense_states(y, terms, s)


class ExplicitPair(Method):
    """Steps by a tableau."""

    def __init__(self, run: AugmentedRun, tableau: Tableau) -> None:
        controller = PIController(run.program, tableau.error_order, tableau.memory_gain, tableau.safety)
        super().__init__(run, RightHandSide(run, run.rates), controller)
        self._tableau, self._is_at_limit = tableau, FALSE

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        tableau, y = self._tableau, self.run.states
        k, stages = [self.rhs.now], []

        def rates(node: float, states: Sequence[Expr]) -> list[Expr]:
            return self.rhs(end_time if node == 1 else self.run.time + node * h, states)

        for node, weights in zip(tableau.nodes, tableau.weights, strict=True):
            stages.append(self.p.lets("stage", axpy(y, h, combine(weights, k))))
            k.append(rates(node, stages[-1]))
        if tableau.near_limit:
            is_at_limit = self._test_limit(h * (1 / tableau.near_limit), stages[-2:], k[-2:])
            self._is_at_limit = self.p.let("is_at_limit", is_at_limit)
        new, errors = stages[-1], combine(tableau.error, k)
        scale = h * self._sharpening(errors, k, new) if tableau.rough_error else h
        curve = _dense_output(self.p, tableau, (y, new), k, h, rates)
        return Trial(new, k[-1], [scale * error for error in errors], curve, (k[0], k[-1]))

    def _sharpening(self, errors: Sequence[Expr], k: Sequence[Sequence[Expr]], new: Sequence[Expr]) -> Expr:
        """Return what gives an estimate the method's own order: its ratio to a rougher one."""
        weights = [1 / limit for limit in self.norm.allowed(new)]
        fine, rough = (
            total((error * weight) ** 2 for error, weight in zip(each, weights, strict=True))
            for each in (errors, combine(self._tableau.rough_error, k))
        )
        return self.p.let(
            "sharpening", where((fine > 0) & is_finite(fine + rough), sqrt(fine / (fine + rough)), 1)
        )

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
