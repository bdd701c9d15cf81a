"""Checks on an adaptive step for what its error estimate cannot see."""

from sweep.kernels.integrate.guards.base import Guard
from sweep.kernels.integrate.guards.kinks import Kinks
from sweep.kernels.integrate.guards.narrow_forcing import Forcing
from sweep.kernels.integrate.guards.poles import Poles

GUARDS: tuple[type[Guard], ...] = (Kinks, Poles, Forcing)
