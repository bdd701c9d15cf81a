"""The kernel that lists the times at which some expressions switch: seasons, rows of data and the like."""

from functools import lru_cache

from sweep.kernels.backend.launch import Kernel
from sweep.kernels.integrate.discontinuities.time_switches import TimeSwitches
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, named_input
from sweep.kernels.ir.functions import fast_max
from sweep.kernels.model.system import UNTIL


@lru_cache(maxsize=32)
def breakpoint_kernel(expressions: tuple[Expr, ...], start: float) -> Kernel | None:
    """Return the kernel whose output "times" holds the first "room" of them, or None if there is no switch.

    These are the ends of a run's segments. NaN fills the places that are left over.
    """
    p, instants = IRBuilder(), Instants(start)
    switches = TimeSwitches(p, instants)
    if switches.hold(expressions) == list(expressions):
        return None
    times = p.result("times", "room")
    time, count = p.variables("reached", [0, 0])
    is_open = ~instants.is_by(UNTIL, time) & (count < named_input("room"))
    with p.while_any(is_open):
        mask = p.let("mask", is_open)
        switches.arrive(StatePoint(time, ()), mask)
        p.set(time, fast_max(switches.next_breakpoint(UNTIL), time + instants.resolution(time)), mask)
        p.scatter(times, count, time, mask)
        p.set(count, count + 1, mask)
    return Kernel.from_program(p, registers=1)
