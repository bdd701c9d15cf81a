"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from sweep.kernels.integrate.control.adaptive import Explicit, Pair, Stiff
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.methods.euler import EulerMaruyama, TauLeap
from sweep.kernels.integrate.methods.gillespie import Gillespie
from sweep.kernels.integrate.methods.iteration import Iteration
from sweep.kernels.integrate.methods.rk4 import RK4

STEPPERS: dict[str, type[Stepper]] = {
    "map": Iteration,
    "rk4": RK4,
    "adaptive": Explicit,
    "dopri5": Pair,
    "stiff": Stiff,
    "euler": EulerMaruyama,
    "leap": TauLeap,
    "exact": Gillespie,
}
