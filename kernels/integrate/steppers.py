"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from sweep.kernels.analysis.taylor import NoSeriesError
from sweep.kernels.integrate.control.adaptive import AdaptiveStepper
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.methods.euler import EulerMaruyama, TauLeap
from sweep.kernels.integrate.methods.gillespie import Gillespie
from sweep.kernels.integrate.methods.iteration import Iteration
from sweep.kernels.integrate.methods.method import Method
from sweep.kernels.integrate.methods.rk4 import RK4
from sweep.kernels.integrate.methods.rodas import Rodas5P
from sweep.kernels.integrate.methods.runge_kutta import ExplicitPair
from sweep.kernels.integrate.methods.tableaux import DORMAND_PRINCE
from sweep.kernels.integrate.methods.taylor import Taylor


class AutoExplicitStepper(AdaptiveStepper):
    """Steps by Taylor series, unless the equations have none or it would be too long."""

    stages = 2  # It needs a third of the steps, and calls each function once in each.
    passes_rows = True

    def choose_method(self) -> Method:
        try:
            return Taylor(self.run)
        except NoSeriesError:
            return ExplicitPair(self.run, DORMAND_PRINCE)


class Dopri5Stepper(AdaptiveStepper):
    """Steps by the pair of Dormand and Prince."""

    passes_rows = True

    def choose_method(self) -> Method:
        return ExplicitPair(self.run, DORMAND_PRINCE)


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
    "stiff": RosenbrockStepper,
    "euler": EulerMaruyama,
    "leap": TauLeap,
    "exact": Gillespie,
}
