"""What equal steps can miss at any length, so that halving them tells nothing."""

from functools import lru_cache

from sweep.kernels.analysis.narrow_forcing import PulseDetector
from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.integrate.discontinuities.time_switches import TimeSwitches
from sweep.kernels.integrate.guards.poles import singularities
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.integrate.problem import Problem
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ZERO, Expr, walk
from sweep.kernels.model.system import state


@lru_cache(maxsize=128)
def max_resolving_step(problem: Problem) -> Expr:
    """Return, in the parameters, the longest fixed step of which a check at half the length is a fair test.

    It is 0 if there may be a pulse, or a pole that no population's sign would give away.
    """
    system = problem.system
    expressions = [*system.rates, *system.event_expressions(), *problem.watched()]
    unchecked = set(system.states) - set(map(state, system.populations))
    signs = [sign for _, own in singularities(system.rates).values() for sign in own]
    if not unchecked.isdisjoint(walk(signs)):
        return ZERO
    if PulseDetector(TimeSwitches(IRBuilder(), Instants(system.start)).hold(expressions)).are_possible:
        return ZERO
    longest = PulseDetector(expressions).longest_step()
    return ZERO if varies_with(longest) else longest
