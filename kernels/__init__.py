"""Equations in, compiled kernel out. Not public API: use `sweep`.

These names are all that `sweep` needs to plan and call a kernel.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.kernels.backend.cache import code_digest, request
    from sweep.kernels.backend.launch import Cancelled, Kernel
    from sweep.kernels.backend.work_sharing import Team, in_order
    from sweep.kernels.integrate.breakpoints import breakpoint_kernel
    from sweep.kernels.integrate.lower_draws import with_samplers
    from sweep.kernels.integrate.methods.base import Stepper
    from sweep.kernels.integrate.problem import Problem, Record
    from sweep.kernels.integrate.step_halving import max_resolving_step
    from sweep.kernels.integrate.steppers import STEPPERS
    from sweep.kernels.simulator import Outputs, Simulator

__all__ = [
    "STEPPERS",
    "Cancelled",
    "Kernel",
    "Outputs",
    "Problem",
    "Record",
    "Simulator",
    "Stepper",
    "Team",
    "breakpoint_kernel",
    "code_digest",
    "in_order",
    "max_resolving_step",
    "request",
    "with_samplers",
]

# Imported on first use, so that reading a model or a stored result does not load the compiler.
_HOMES = {
    "code_digest": "backend.cache",
    "request": "backend.cache",
    "Cancelled": "backend.launch",
    "Kernel": "backend.launch",
    "Team": "backend.work_sharing",
    "in_order": "backend.work_sharing",
    "breakpoint_kernel": "integrate.breakpoints",
    "with_samplers": "integrate.lower_draws",
    "Stepper": "integrate.methods.base",
    "Problem": "integrate.problem",
    "Record": "integrate.problem",
    "max_resolving_step": "integrate.step_halving",
    "STEPPERS": "integrate.steppers",
    "Outputs": "simulator",
    "Simulator": "simulator",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
