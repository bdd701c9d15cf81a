"""Holds each conserved sum of states to its value, which rooted states and rounding would shift."""

from sweep.kernels.analysis.linear_invariants import conserved_sums
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.functions import fast_max, total

_UNFELT = 1e-14  # of a sum's largest member


class InvariantProjection:
    """Totals should stay put, and where two states dwindle together, any excess decides both fates."""

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._p = run, run.program
        self._weights = conserved_sums(run.model_rates)
        self._values = self._p.variables("balance", self._present())
        self._last = self._p.variables("balance", self._present())

    def _present(self) -> list[Expr]:
        return [total(weight * self._run.states[k] for k, weight in each.items()) for each in self._weights]

    def open(self, arrived: Expr) -> None:
        """Take in what events have changed."""
        for value, last, present in zip(self._values, self._last, self._present(), strict=True):
            self._p.set_all([value, last], [value + (present - last), present], arrived)

    def restore(self, accepted: Expr) -> None:
        """After a step, give each balance's drift to its largest member, which feels it least."""
        p, states = self._p, self._run.states
        for weights, value, present in zip(self._weights, self._values, self._present(), strict=True):
            sizes = {k: abs(weight * states[k]) for k, weight in weights.items()}
            drift, largest = p.variables("drift", [value - present, fast_max(*sizes.values())])
            has_drifted = p.let("has_drifted", accepted & (abs(drift) > _UNFELT * largest))
            with p.if_any(has_drifted):
                for k, weight in weights.items():
                    p.set_all(
                        [states[k], drift],
                        [states[k] + drift / weight, 0],
                        has_drifted & (sizes[k] >= largest),
                    )
        p.set_all(self._last, self._present())
