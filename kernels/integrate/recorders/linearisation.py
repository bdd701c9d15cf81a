"""Where a run ends, and how that depends on where it began. Shooting methods need both."""

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.expr import Expr


class FinalValues(Recorder):
    """The last values of some expressions."""

    def __init__(self, setup: RunSetup, expressions: tuple[Expr, ...]) -> None:
        super().__init__(setup, len(expressions))
        self._expressions = [setup.sample(expression) for expression in expressions]

    def finish(self, here: StatePoint, mask: Expr) -> None:
        for row, value in enumerate(here.values(self._expressions)):
            self.save(value, mask, row)


class FinalTangent(Recorder):
    """What becomes of a small displacement of the start, in the states `over` or else in all."""

    needs_derivatives = True

    def __init__(self, setup: RunSetup, start: tuple[Expr, ...], over: tuple[int, ...] | None = None) -> None:
        super().__init__(setup, len(start))
        self._tangent = setup.add_tangent(start, over)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        for row, value in enumerate(self._tangent.variables):
            self.save(value, mask, row)
