"""Shortens a step in which a condition could change several times, so that no change is missed.

An error control follows the states and not the conditions on them. One step can take a phase through many
turns of its sine, or a polynomial through all of its roots.
"""

from collections.abc import Iterator, Sequence

from sweep.kernels.analysis.autodiff import event_function
from sweep.kernels.analysis.variability import Source, is_affine, varying_in
from sweep.kernels.integrate.discontinuities.time_root_isolation import RootIsolation, at
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import INFINITY, ZERO, Expr, number, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.ir.operations import jumps, switch_of
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.bracketing import PRECISION

_STALLED = 1e-4  # of a step


def is_plane(test: Expr) -> bool:
    """Test for one inequality that is linear in the states and time, and so bends only as they do."""
    return list(switches_in(test)) == [test] and is_affine(event_function(test))


def is_curved(test: Expr) -> bool:
    """Test for a condition with any part that is not a plane."""
    return not all(map(is_plane, switches_in(test)))


def switches_in(test: Expr) -> Iterator[Expr]:
    """Yield the comparisons and floors at which a condition can change, innermost first."""
    parts = varying_in([test]) - varying_in([test], Source.PLACEHOLDERS)
    for part in walk([test]):
        if part in parts and jumps(part) and (switch := switch_of(part)):
            yield part if part.is_condition else floor(switch.gap) if switch.is_periodic else switch.gap > 0


def single_crossing_fraction(step: DenseStep, tests: Sequence[Expr], mask: Expr) -> Expr:
    """Return the fraction at which to end a step, or infinity.

    Up to there the distance to a plane turns at most once, and no other condition changes before the end.
    """
    p = step.program
    reach, limit = p.variables("safe", [INFINITY, step.theta_end])
    for test in (test for test in tests if not is_plane(test)):
        for switch in switches_in(test):
            # The search takes the fraction of the step for its time.
            along = step.at(TIME).value(switch)
            change = RootIsolation(p, lambda _: number(PRECISION)).next_change(along, ZERO, limit, mask)
            sooner = [change + 2 * PRECISION, fast_max(change - 4 * PRECISION, 0)]
            # A search can stall on two sides that are equal but for rounding, and the run must not.
            is_real = ~at(ZERO, along).equals(at(sooner[0], along)) | (change > _STALLED)
            p.set_all([reach, limit], sooner, mask & (change < limit) & is_real)
    for test in filter(is_plane, tests):
        p.set(reach, fast_min(reach, inflection(step, event_function(test))), mask)
    return reach


def inflection(step: DenseStep, gap: Expr) -> Expr:
    """Return the fraction between two turns of the cubic through a gap's ends, if it could reach zero."""
    turns, fraction = step.may_turn_twice(gap)
    before, after = step.start.value(gap), step.end.value(gap)
    swing = abs(after - before) + step.size * (abs(step.start_slope(gap)) + abs(step.end_slope(gap)))
    return where(turns & (abs(before) < swing) & (fraction > 1e-9), fraction, INFINITY)
