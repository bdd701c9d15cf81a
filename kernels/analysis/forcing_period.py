"""The period of a system's forcing, as far as the form of its equations shows it."""

from collections.abc import Iterator, Sequence
from functools import reduce

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, is_affine, sources_of, varies_with
from sweep.kernels.ir.expr import INFINITY, NAN, ONE, ZERO, Expr, walk, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor
from sweep.kernels.ir.operations import OPERATIONS, is_sinusoid
from sweep.kernels.model.system import TIME, System

_MOST_MULTIPLES = 12  # Two periods have no common one, if it would be more than this many of the longer.


def forcing_period(system: System, positions: Sequence[int]) -> Expr:
    """Return the period, in the parameters, of all that drives some states; NaN if there is none."""
    events = [event for event in system.events if any(k in positions for k, _ in event.changes)]
    driven = [*(system.rates[k] for k in positions), *(e for event in events for e in event.expressions())]
    periods = [*_periods(driven), *(event.every for event in events if event.every is not INFINITY)]
    return reduce(common_period, dict.fromkeys(periods)) if periods else NAN


def _periods(roots: Sequence[Expr]) -> Iterator[Expr]:
    """Yield the period of each wave, `floor` and `mod` whose argument moves steadily with time."""
    nodes = list(walk(roots))
    signed = {*roots, *(arg for node in nodes if not _hides_sign(node) for arg in node.args)}
    for node in nodes:
        period = 1.0 if node.op == "floor" else OPERATIONS[node.op].period
        speed = _speed(node.args[0]) if period or node.op == "mod" else ZERO
        if speed is ZERO:
            continue
        if period:
            # sin(t)^2 and abs(sin(t)) repeat twice as often as sin(t).
            yield period / (2 if is_sinusoid(node) and node not in signed else 1) / abs(speed)
        elif not varies_with(node.args[1], Source.DYNAMIC | Source.PLACEHOLDERS):
            yield abs(node.args[1] / speed)


def _hides_sign(node: Expr) -> bool:
    is_even_power = node.op == "pow" and node.args[1].op == "number" and node.args[1].tag % 2 == 0
    return is_even_power or node.op == "abs" or (node.op == "mul" and node.args[0] is node.args[1])


def _speed(phase: Expr) -> Expr:
    """Return the rate of an expression that is linear in time and reads no state, and otherwise ZERO."""
    is_clock = sources_of(phase) & (Source.DYNAMIC | Source.PLACEHOLDERS) == Source.TIME and is_affine(phase)
    return derivative([phase], {TIME: ONE})[0] if is_clock else ZERO


def common_period(a: Expr, b: Expr) -> Expr:
    """Return the least common multiple of two periods. An infinite one stands for no forcing."""
    longer, shorter, common = fast_max(a, b), fast_min(a, b), NAN
    for multiple in range(_MOST_MULTIPLES, 0, -1):
        ratio = multiple * longer / shorter
        common = where(abs(ratio - floor(ratio + 0.5)) < 1e-6, multiple * longer, common)
    return where(longer < INFINITY, common, shorter)
