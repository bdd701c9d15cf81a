"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from sweep.kernels.simulation.steppers.adaptive import Explicit, Pair, Stiff
from sweep.kernels.simulation.steppers.base import Stepper
from sweep.kernels.simulation.steppers.euler import EulerMaruyama, Leap
from sweep.kernels.simulation.steppers.gillespie import Gillespie
from sweep.kernels.simulation.steppers.iteration import Iteration
from sweep.kernels.simulation.steppers.rk4 import RK4

STEPPERS: dict[str, type[Stepper]] = {
    "map": Iteration,
    "rk4": RK4,
    "adaptive": Explicit,
    "dopri5": Pair,
    "stiff": Stiff,
    "euler": EulerMaruyama,
    "leap": Leap,
    "exact": Gillespie,
}
