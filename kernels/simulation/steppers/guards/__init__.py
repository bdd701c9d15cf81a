"""Checks on an adaptive step for what its error estimate cannot see."""

from sweep.kernels.simulation.steppers.guards.base import Guard
from sweep.kernels.simulation.steppers.guards.forcing import Forcing
from sweep.kernels.simulation.steppers.guards.kinks import Kinks
from sweep.kernels.simulation.steppers.guards.poles import Poles

GUARDS: tuple[type[Guard], ...] = (Kinks, Poles, Forcing)
