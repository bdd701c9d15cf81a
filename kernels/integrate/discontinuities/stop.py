"""The condition that ends a point's run early."""

from sweep.kernels.integrate.discontinuities.sides import Watched
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, Expr
from sweep.kernels.model.status import Status


class Stop(Interruption):
    """Ends a run where a condition first holds."""

    def __init__(self, run: Run, test: Watched) -> None:
        self._run, self._test, self.may_cut = run, test, run.may_stop

    def settle(self, here: StatePoint, mask: Expr) -> None:
        self._run.end(Status.STOPPED, mask & here.value(self._test.holds_now))

    def cut(self, step: Step) -> tuple[Step, Expr]:
        if not self.may_cut:
            return step, FALSE
        run = self._run
        step, stopping = step.until_onset(self._test.held, step.accepted & run.active)
        with run.program.if_any(stopping):
            run.program.set(run.status, Status.STOPPED, stopping)
        return step, stopping
