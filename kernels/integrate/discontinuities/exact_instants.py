"""Gives each condition its value at the very instant of its change, whatever the time's rounding."""

from collections.abc import Mapping, Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, sources_of, varies_with
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.expr import ONE, ZERO, Expr, apply, dependents, find, fold, rebuild, walk, where
from sweep.kernels.ir.functions import floor, is_finite
from sweep.kernels.ir.operations import COMPARISONS, SAMPLERS, jumps, switch_of
from sweep.kernels.model.system import TIME


def at_exact_instants(expression: Expr, instants: Instants) -> Expr:
    """Return an expression in which t <= 0.3 holds at t = 3*0.1, and t < 0.3 does not at t = 0.7 - 0.4.

    A switching function counts as zero if it would reach zero within the same instant.
    """
    samplers = _samplers([expression])
    # The arithmetic of random numbers must stay as it is.
    random = {
        *walk(node.args[-1] for node in samplers),
        *dependents([expression], set(samplers).__contains__),
    }

    def rule(old: Expr, args: list[Expr]) -> Expr:
        new = rebuild(old, args)
        if old in random or sources_of(old) & Source.DYNAMIC != Source.TIME or not jumps(old):
            return new
        if switch := switch_of(new):
            gap = switch.gap
        elif new.op in COMPARISONS:
            gap = args[1] - args[0]
        else:
            return new
        (slope,) = derivative([gap], {TIME: ONE})
        if slope is ZERO:
            return new
        slack = where(is_finite(slope), abs(slope), 0) * instants.resolution(TIME)
        if switch and switch.is_periodic:
            whole = floor(gap + slack)
            return whole if new.op == "floor" else where(whole > gap, 0, new)
        at_zero = apply(new.op, *[ZERO] * len(args))
        if new.is_condition:
            return new | (abs(gap) <= slack) if at_zero.tag else new & ~(abs(gap) <= slack)
        return where(abs(gap) <= slack, at_zero, new)

    return fold([expression], rule)[0]


def with_imminent_equalities(test: Expr, flow: Mapping[Expr, Expr], instants: Instants) -> Expr:
    """Return a condition in which age >= 1 holds already, if the flow takes it there within the instant.

    A timer then goes off together with the events that are scheduled for that time, and at `until`.
    """

    def reached(part: Expr) -> Expr:
        if part.op in ("and", "or"):
            return rebuild(part, [reached(arg) for arg in part.args])
        if part.op != "le" or not varies_with(part, Source.STATES) or _samplers([part]):
            return part
        gap = part.args[1] - part.args[0]
        (speed,) = derivative([gap], flow)
        return (
            part
            if speed is ZERO
            else part | (is_finite(speed) & (speed * instants.location_error(TIME) > -gap) & (speed > 0))
        )

    return reached(test)


def _samplers(roots: Sequence[Expr]) -> list[Expr]:
    return find(roots, *SAMPLERS)
