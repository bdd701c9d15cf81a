"""From a problem to a kernel."""

from dataclasses import replace
from functools import lru_cache, partial

from sweep.kernels.backend.gc_pause import without_collection
from sweep.kernels.backend.kernel_source import KernelSource
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.backend.source_cache import remembered
from sweep.kernels.integrate.assembly import write_run
from sweep.kernels.integrate.problem import Problem
from sweep.kernels.integrate.schedule import choose_blocks
from sweep.kernels.integrate.steppers import STEPPERS

_WORTH_REMEMBERING = 17  # states; the source for fewer is written in a moment


@lru_cache(maxsize=128)
def simulation_kernel(problem: Problem, method: str) -> Kernel:
    """Return the kernel whose outputs are "status" and each record, by its name."""
    write = partial(_written, problem, method)
    source = (
        write() if len(problem.system.rates) < _WORTH_REMEMBERING else remembered((problem, method), write)
    )
    unshared = partial(simulation_kernel, replace(problem, shared=()), method) if problem.shared else None
    return Kernel(source, unshared)


@without_collection()
def _written(problem: Problem, method: str) -> KernelSource:
    stepper = write_run(problem, STEPPERS[method])
    source = Kernel.from_program(stepper.p, *choose_blocks(stepper)).source
    return replace(source, seconds_per_step=problem.seconds_per_step(method))
