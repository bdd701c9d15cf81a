"""Ends the exact runs that could never finish, because their populations grow without bound."""

from sweep.kernels.integrate.methods.reactions import Compartments
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.expr import FALSE, ZERO, Expr, where
from sweep.kernels.ir.functions import any_of, differ, fast_max, fast_min, total
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import UNTIL

_FIRST_REVIEW = 2.0**18  # jumps; each further review comes after twice as many
_STEADY_REVIEW = 2.0**25  # From here on, the present pace is taken to last.
_MOST_JUMPS_AHEAD = 1e10
_EULER_STEPS, _TURNOVER = 1000, 0.2  # Each moves at most this share of any compartment.


class ExplosionCheck:
    """Forecasts the jumps that are still to come, by the mean-field equations, which large counts obey."""

    def __init__(self, run: AugmentedRun, compartments: Compartments) -> None:
        self._run, self._p, self._compartments = run, run.program, compartments
        self.review_at = self._p.variable("review_at", _FIRST_REVIEW)

    def review(self, jumps: Expr, pace: Expr, end: Expr, mask: Expr) -> None:
        """Fail the points that have too many jumps ahead, in the run or in the segment up to `end`."""
        run, p = self._run, self._p
        is_due = p.let("is_due", mask & (jumps >= self.review_at))
        with p.if_any(is_due):
            steady = where(jumps >= _STEADY_REVIEW, pace * (UNTIL - run.time), 0)
            ahead = fast_max(steady, self._forecast(end, is_due))
            run.end(Status.SOLVER_FAILED, is_due & (ahead > _MOST_JUMPS_AHEAD))
            p.set(self.review_at, 2 * self.review_at, is_due)

    def _forecast(self, end: Expr, mask: Expr) -> Expr:
        """Count the jumps until `end`, or until a condition changes, since an event or a stop may follow."""
        run, p, flows = self._run, self._p, self._run.system.flows
        now = StatePoint(run.time, run.states)
        ahead = StatePoint(p.variable("ahead", run.time), p.variables("ahead", run.states))
        jumps, steps = p.variables("forecast", [0, 0])
        has_changed = p.variable("has_changed", FALSE)
        goes_on = (
            mask & ~has_changed & (ahead.time < end) & (steps < _EULER_STEPS) & (jumps <= _MOST_JUMPS_AHEAD)
        )
        with p.while_any(goes_on):
            rates = p.lets("flow", [fast_max(0, rate) for rate in ahead.values(self._compartments.rates)])
            gross: dict[int, Expr] = {}
            for flow, rate in zip(flows, rates, strict=True):
                gross |= {k: gross.get(k, ZERO) + abs(change) * rate for k, change in flow.changes}
            h = p.let(
                "h",
                fast_min(end - ahead.time, *(_TURNOVER * (ahead.states[k] + 1) / gross[k] for k in gross)),
            )
            drifted = [y + h * rate for y, rate in zip(ahead.states, ahead.values(run.rates), strict=True)]
            new = self._compartments.after(
                ahead.states, {j: h * rate for j, rate in enumerate(rates)}, drifted
            )
            p.set_all(
                [ahead.time, jumps, steps, *ahead.states],
                [ahead.time + h, jumps + h * total(rates), steps + 1, *new],
                goes_on,
            )
            p.set(has_changed, any_of(differ(now.value(test), ahead.value(test)) for test in run.conditions))
        return jumps
