"""Fails the points whose states have gone negative or blown up."""

from collections.abc import Sequence

from sweep.kernels.analysis.nonfinite_propagation import states_that_hide_overflow
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.ir.builder import is_outside
from sweep.kernels.ir.expr import Expr, where
from sweep.kernels.ir.functions import all_of, any_of, fast_min, is_finite
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import System


class StateChecks:
    """Notes as little as possible at each step, and judges between segments."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._run, self._p = stepper, stepper.run, stepper.p
        system, states = self._run.system, self._run.model_states
        self._populations = [states[position] for position in system.populations]
        self._lowest = self._p.variables("lowest", [0] * len(self._populations))
        self._highest = self._p.variables("highest", [0] * len(self._populations))
        # A map can overflow and be finite again, as 1/inf is. Each flag starts at 0 and is multiplied
        # by its state at every step, so it turns NaN for good if the state is ever not finite.
        self._overflow_flags = {states[k]: self._p.variable("overflow", 0) for k in _to_be_flagged(system)}

    def note(self) -> None:
        """See the states at the start of a step."""
        p = self._p
        if self._populations and not self._stepper.keeps_populations:
            with p.if_any(any_of(map(is_outside, self._populations, self._highest))):
                for now, lowest, highest in zip(self._populations, self._lowest, self._highest, strict=True):
                    raised = where(now > highest, self._stepper.headroom * now, highest)
                    p.set_all([lowest, highest], [fast_min(lowest, now), raised])
        for now, flag in self._overflow_flags.items():
            p.set(flag, flag * now)

    def judge(self, mask: Expr) -> None:
        """Set the status of the points that have failed. The step that stops a run may go below zero."""
        run, is_stopped = self._run, self._run.status.equals(Status.STOPPED)
        is_negative = any_of(
            where(is_stopped, lowest, fast_min(lowest, now)) < -self._stepper.slack(highest)
            for now, lowest, highest in zip(self._populations, self._lowest, self._highest, strict=True)
        )
        are_finite = all_of(map(is_finite, [*run.model_states, *self._overflow_flags.values()]))
        status = where(is_negative, Status.NEGATIVE, where(are_finite, run.status, Status.DIVERGED))
        self._p.set(run.status, status, mask)


def _to_be_flagged(system: System) -> Sequence[int]:
    if not system.is_map:
        return []
    if system.events:  # An event can overwrite any state.
        return range(len(system.rates))
    return states_that_hide_overflow(system.rates, system.states)
