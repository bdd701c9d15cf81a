"""The methods that advance a run, by the names that `sweep.run` knows them by."""

from kernels.steppers.base import Stepper
from kernels.steppers.dormand_prince import DormandPrince
from kernels.steppers.iteration import Iteration
from kernels.steppers.rk4 import RK4
from kernels.steppers.rodas import Rodas5P

STEPPERS: dict[str, type[Stepper]] = {
    "map": Iteration,
    "rk4": RK4,
    "adaptive": DormandPrince,
    "stiff": Rodas5P,
}
