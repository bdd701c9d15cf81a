"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from sweep.kernels.simulation.steppers.base import Stepper
from sweep.kernels.simulation.steppers.dormand_prince import DormandPrince
from sweep.kernels.simulation.steppers.euler import EulerMaruyama, Leap
from sweep.kernels.simulation.steppers.gillespie import Gillespie
from sweep.kernels.simulation.steppers.iteration import Iteration
from sweep.kernels.simulation.steppers.rk4 import RK4
from sweep.kernels.simulation.steppers.rodas import Rodas5P

STEPPERS: dict[str, type[Stepper]] = {
    "map": Iteration,
    "rk4": RK4,
    "adaptive": DormandPrince,
    "stiff": Rodas5P,
    "euler": EulerMaruyama,
    "leap": Leap,
    "exact": Gillespie,
}
