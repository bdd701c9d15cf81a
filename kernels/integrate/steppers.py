"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from sweep.kernels.analysis.taylor import NoSeriesError
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.control.adaptive import AdaptiveStepper
from sweep.kernels.integrate.discontinuities.events import MANY_EVENTS
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.methods.euler import EulerMaruyama, TauLeap
from sweep.kernels.integrate.methods.gillespie import Gillespie
from sweep.kernels.integrate.methods.iteration import Iteration
from sweep.kernels.integrate.methods.method import Method
from sweep.kernels.integrate.methods.rk4 import RK4
from sweep.kernels.integrate.methods.rodas import Rodas5P
from sweep.kernels.integrate.methods.runge_kutta import ExplicitPair
from sweep.kernels.integrate.methods.tableaux import DOP853, DORMAND_PRINCE
from sweep.kernels.integrate.methods.taylor import Taylor
from sweep.kernels.ir.operations import has_kink


class AutoExplicitStepper(AdaptiveStepper):
    """Steps by Taylor series, or by a pair where the equations have none or it would be too long."""

    stages = 2  # It needs a third of the steps, and calls each function once in each.
    passes_rows = True

    def choose_method(self) -> Method:
        try:
            return Taylor(self.run)
        except NoSeriesError:
            # These all cut steps short, and one of order 8 costs double.
            is_rough = (
                self.run.history
                or self.run.has_dense_rows
                or len(self.run.system.events) >= MANY_EVENTS
                or any(map(has_kink, varying_in(self.run.rates, Source.STATES)))
            )
            return ExplicitPair(self.run, DORMAND_PRINCE if is_rough else DOP853)


class Dopri5Stepper(AdaptiveStepper):
    """Steps by the pair of Dormand and Prince."""

    passes_rows = True

    def choose_method(self) -> Method:
        return ExplicitPair(self.run, DORMAND_PRINCE)


class Dop853Stepper(AdaptiveStepper):
    """Steps by their pair of order 8."""

    order, dense_degree = 8, 7
    passes_rows = True

    def choose_method(self) -> Method:
        return ExplicitPair(self.run, DOP853)


class RosenbrockStepper(AdaptiveStepper):
    """Steps by Rodas5P."""

    stages = 22
    adaptive_registers = 2

    def choose_method(self) -> Method:
        return Rodas5P(self.run)


STEPPERS: dict[str, type[Stepper]] = {
    "map": Iteration,
    "rk4": RK4,
    "adaptive": AutoExplicitStepper,
    "dopri5": Dopri5Stepper,
    "dop853": Dop853Stepper,
    "stiff": RosenbrockStepper,
    "euler": EulerMaruyama,
    "leap": TauLeap,
    "exact": Gillespie,
}
