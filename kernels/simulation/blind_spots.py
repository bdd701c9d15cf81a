"""What equal steps can miss at any length, so that halving them tells nothing."""

from functools import lru_cache

from sweep.kernels.algebra.expr import ZERO, Expr, walk
from sweep.kernels.codegen.program import Program
from sweep.kernels.simulation.problem import Problem
from sweep.kernels.simulation.pulses import Pulses
from sweep.kernels.simulation.steppers.guards.poles import singularities
from sweep.kernels.simulation.switches import Switches
from sweep.kernels.system import is_dynamic, state


@lru_cache(maxsize=128)
def longest_sighted_step(problem: Problem) -> Expr:
    """Return, in the parameters, the longest fixed step of which a check at half the length is a fair test.

    It is 0 if there may be a pulse, or a pole that no population's sign would give away.
    """
    system = problem.system
    expressions = [*system.rates, *system.event_expressions(), *problem.watched()]
    unchecked = set(system.states) - set(map(state, system.populations))
    signs = [sign for _, own in singularities(system.rates).values() for sign in own]
    if not unchecked.isdisjoint(walk(signs)):
        return ZERO
    if Pulses(Switches(Program(), system.start).hold(expressions)).are_possible:
        return ZERO
    longest = Pulses(expressions).longest_step()
    return ZERO if any(map(is_dynamic, walk([longest]))) else longest
