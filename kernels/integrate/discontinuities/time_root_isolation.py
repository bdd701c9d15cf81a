"""When a switch next changes. A switch is a comparison or a `floor` of some function of time."""

from collections.abc import Callable

from sweep.kernels.analysis.autodiff import derivative, rounding_scale
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import (
    FALSE,
    INFINITY,
    ONE,
    ZERO,
    Expr,
    apply,
    number,
    substitute,
    where,
)
from sweep.kernels.ir.functions import fast_max, fast_min, floor, is_nan
from sweep.kernels.ir.interval import Interval
from sweep.kernels.model.system import TIME, UNTIL
from sweep.kernels.solve.bracketing import locate

_MOST_PIECES = 200  # in one search, after which a segment simply ends where the search has got to
_GOLDEN_SECTION = (3 - 5**0.5) / 2


def at(time: Expr, expression: Expr) -> Expr:
    """Return a function of time's value at some time."""
    return substitute([expression], {TIME: time})[0]


def _gap(switch: Expr) -> Expr:
    return switch.args[0] if switch.op in ("floor", "row") else switch.args[1] - switch.args[0]


def linear_change(switch: Expr, start: Expr, resolution: Expr) -> Expr:
    """Return when a switch that is linear in time first changes after `start`."""
    (slope,) = derivative([_gap(switch)], {TIME: ONE})
    level = ZERO if switch.is_condition else at(start, switch) + (slope > 0)
    level = switch.tag.edge(at(start, switch), slope > 0) if switch.op == "row" else level
    instant = (level - at(ZERO, _gap(switch))) * (1 / slope)
    return where(instant > start - resolution, instant, INFINITY)


class RootIsolation:
    """Finds the next change of any other switch, however brief it is.

    It moves on by pieces of time, which it halves until bounds on the switch's gap and slope show
    that the switch changes at most once in each.
    """

    def __init__(self, program: IRBuilder, resolution: Callable[[Expr], Expr]) -> None:
        self._p, self._resolution = program, resolution
        self._width = program.variable("piece", UNTIL)

    def next_change(self, switch: Expr, start: Expr, limit: Expr, mask: Expr) -> Expr:
        """Return a time, up to `limit`, until which a switch stays as it is at `start`."""
        p, width, gap = self._p, self._width, _gap(switch)
        reached, end, pieces = p.variables("search", [fast_min(start, limit), start, 0])
        held, found = p.let("held", number(at(start, switch))), p.variable("found", FALSE)
        is_open = mask & ~found & (reached < limit) & (pieces < _MOST_PIECES)

        def differs(time: Expr) -> Expr:
            return apply("ne", at(time, switch), held)

        with p.while_any(is_open):
            p.set(end, fast_min(reached + width, limit), is_open)
            is_blank, span = _is_blank(gap, reached, end), end - reached
            is_simple = is_blank | _is_simple(switch, reached, end) | (width <= self._resolution(end))
            is_clear = is_simple & (is_blank | ~differs(end))
            next_width = where(is_clear, fast_max(width, 2 * span), where(is_simple, width, span / 2))
            p.set_all(
                [reached, width, found, pieces],
                [where(is_clear, end, reached), next_width, is_simple & ~is_clear, pieces + 1],
                is_open,
            )
        with p.if_any(found):
            level = p.let("level", held + (at(end, gap) > at(reached, gap))) if switch.op == "floor" else ZERO

            def probe(share: Expr) -> tuple[Expr, Expr]:
                time = reached + share * (end - reached)
                return differs(time), at(time, gap) - level

            p.set(reached, reached + locate(p, probe, ONE, found) * (end - reached), found)
        return reached


def _is_simple(switch: Expr, start: Expr, end: Expr) -> Expr:
    """Test whether a switch's gap is monotone over a piece of time, or stays on one side."""
    gap = _gap(switch)
    (slope,) = derivative([gap], {TIME: ONE})
    bounds = enclose([gap, slope], {TIME: Interval(start, end)})
    fall, rise = bounds[slope].low, bounds[slope].high
    # Where time occurs more than once, the mean value theorem gives the tighter bounds.
    low = fast_max(bounds[gap].low, at(start, gap) + (end - start) * fast_min(fall, 0))
    high = fast_min(bounds[gap].high, at(start, gap) + (end - start) * fast_max(rise, 0))
    below, above = (floor(x) if switch.op == "floor" else apply(switch.op, 0, x) for x in (low, high))
    return (below.equals(above) & ~is_nan(low + high)) | (fall >= 0) | (rise <= 0)


def _is_blank(gap: Expr, start: Expr, end: Expr) -> Expr:
    """Test for a gap that is undefined, or that lies between two equal curves, which no bounds can show."""
    (size,) = rounding_scale([gap], varying_in([gap], Source.TIME))
    first, last = at(start, gap), at(end, gap)
    # Both ends may be roots, as 0 and 1 are of sin(2*pi*t). No round time is at this share of the way.
    inside = at(start + _GOLDEN_SECTION * (end - start), gap)
    are_equal = abs(first) + abs(inside) + abs(last) < 1e-10 * abs(at(end, size) - at(start, size))
    return are_equal | (is_nan(first) & is_nan(last))
