"""When an adaptive run should stop trying, and what to call it."""

from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.positivity.extinction import vanishing
from sweep.kernels.integrate.work_budget import WorkBudget
from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, where
from sweep.kernels.ir.functions import any_of, is_finite
from sweep.kernels.model.status import SWITCH_TO_STIFF, Status
from sweep.kernels.model.system import MAY_HAND_OVER, UNTIL

# A point is stiff after this many steps at the limit of stability; each other step discounts them.
_ENOUGH_EVIDENCE, _DISCOUNT = 20, 0.8
_WORTH_RESTARTING = 2000  # steps still to come; fewer cost less than the stiff method's fresh start
_SOARING = 1e9  # A stuck state has blown up if it would grow by this many times its size within the run.


class Termination:
    """Ends the points that are stuck, chattering or too slow, and hands over those that are stiff."""

    def __init__(self, method: Method) -> None:
        self._method, self._run, self._p = method, method.run, method.p
        self._steps, self._crossings = (
            WorkBudget(self._p, most=5e7, ahead=5e5),
            WorkBudget(self._p, most=2e5, ahead=2e3),
        )
        self._evidence = self._p.variable("evidence", 0)

    def allow_for(self, progress: Expr) -> None:
        """Credit the budgets with some progress that cost nothing."""
        for budget in (self._steps, self._crossings):
            budget.overspends(ZERO, progress)

    def judge(
        self, trial: Trial, h: Expr, accepted: Expr, error: Expr, crosses: Expr, is_stuck: Expr
    ) -> Expr:
        """Return the mask of points that must pause.

        Those that are stuck end, unless it is on a state that is about to vanish, or on a record's integral.
        """
        run, p = self._run, self._p
        progress = where(accepted, h, 0)
        chatters = self._crossings.overspends(crosses, progress)
        is_slow = self._steps.overspends(ONE, progress)
        hands_over = (self._is_stiff(h, accepted) | is_slow) & (MAY_HAND_OVER > 0)
        gives_up = p.let("gives_up", run.active & (chatters | is_slow | is_stuck | hands_over))
        with p.if_any(gives_up):
            soars = any_of(
                abs(rate) * UNTIL > _SOARING * (1 + abs(y))
                for y, rate in zip(run.states, self._method.rhs.now, strict=True)
            )
            vanishes = p.let("vanishes", any_of(vanishing(run, self._method.rhs.now)))
            may_go_on = vanishes | self._drop_quadratures(trial, gives_up & is_stuck & ~vanishes)
            ends = p.let("ends", gives_up & (is_slow | ~(is_stuck & may_go_on)))
            run.end(SWITCH_TO_STIFF, ends & is_stuck & self._method.is_unfit() & (MAY_HAND_OVER > 0))
            run.end(Status.DIVERGED, ends & is_stuck & (soars | ~is_finite(error)))
            run.end(SWITCH_TO_STIFF, ends & hands_over & ~chatters)
            run.end(Status.SOLVER_FAILED, ends)
        return gives_up

    def _drop_quadratures(self, trial: Trial, mask: Expr) -> Expr:
        """Give up the integrals that are undefined or infinite here; return the mask of points with any."""
        p, quadratures = self._p, self._run.quadratures
        allowed, rates = self._method.norm.allowed(trial.states), self._method.rhs.now
        are_undefined = [~is_finite(rates[each.position]) for each in quadratures]
        # One that is undefined from the step's start can spoil the errors of the others.
        are_blamed = [
            undefined
            | ~(any_of(are_undefined) | (abs(trial.errors[each.position]) <= allowed[each.position]))
            for each, undefined in zip(quadratures, are_undefined, strict=True)
        ]
        drops = p.lets(
            "drops", [mask & each.is_defined & b for each, b in zip(quadratures, are_blamed, strict=True)]
        )
        for each, drop in zip(quadratures, drops, strict=True):
            p.set_all([each.is_defined, each.total], [FALSE, 0], drop)
        return any_of(drops)

    def _is_stiff(self, h: Expr, accepted: Expr) -> Expr:
        is_at_limit = self._method.is_at_stability_limit(h)
        if is_at_limit is FALSE:
            return FALSE
        p = self._p
        is_far = p.let("is_far", _WORTH_RESTARTING * h < MAY_HAND_OVER * (UNTIL - self._run.time))
        with p.if_any(is_far):
            evidence = where(is_at_limit, self._evidence + 1, _DISCOUNT * self._evidence)
            p.set(self._evidence, evidence, accepted & is_far)
        return is_far & (self._evidence > _ENOUGH_EVIDENCE)
