"""Tells, from bounds on the functions of time, whether a pulse could hide between a step's stages.

A low polynomial in time and its sines has no feature much narrower than the sines' own. Anything
narrower comes from one of a few operations. Each of those is tested by itself, so a faint pulse is
found beside a strong season.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.guarded_reduce import any_part, greatest
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.ir.expr import FALSE, ONE, TRUE, ZERO, Expr, substitute, walk
from sweep.kernels.ir.functions import fast_max, fast_min, log
from sweep.kernels.ir.interval import Interval
from sweep.kernels.ir.operations import Shape, has_shape, is_sinusoid, is_wave
from sweep.kernels.model.system import TIME

_WIDEST_ANGLE = 2.5  # radians in one step
_WIDEST_SWEEP = 3  # of a bending function's argument near zero; it may grow with the distance from there
_FAR = 40  # Beyond this argument, the bend is lost in rounding.
_LOW_DEGREE = 4
_HIDDEN_RISE = 4  # A node may rise inside a step to this many times its size at the ends.
_MILD_RATIO = 20  # A factor that varies by less makes no pulse.

Bounds = Mapping[Expr, Interval]


class PulseDetector:
    """The functions of time in some expressions. The states in them are taken to be constant."""

    def __init__(self, expressions: Sequence[Expr]) -> None:
        self._roots, self._varying = expressions, varying_in(expressions)
        timed = varying_in(expressions, Source.TIME)
        self._waves = [node for node in walk(expressions) if node in timed and is_wave(node)]
        speeds = derivative([wave.args[0] for wave in self._waves], {TIME: ONE})
        self._speeds = {
            wave: abs(speed)
            for wave, speed in zip(self._waves, speeds, strict=True)
            if not varies_with(wave, Source.PLACEHOLDERS) and not varies_with(speed, Source.TIME)
        }
        degrees: dict[Expr, float] = {}
        for node in walk(expressions):
            degrees[node] = _degree(node, [degrees[arg] for arg in node.args]) if node in timed else 0
        self._suspects = [node for node in degrees if node not in self._speeds and _is_suspect(node, degrees)]

    @property
    def are_possible(self) -> bool:
        """Whether anything is there but steady sines and low polynomials."""
        return bool(self._suspects)

    def longest_step(self) -> Expr:
        """Return the step that the fastest steady sine allows."""
        return _WIDEST_ANGLE / greatest(self._roots, self._varying, lambda node: self._speeds.get(node, ZERO))

    def may_form(self, span: Interval) -> Expr:
        """Test whether any node could vary enough to make a pulse. This needs no sine worked out."""
        swings = {wave: Interval(-ONE, ONE) for wave in self._waves if is_sinusoid(wave)}
        bounds = enclose(self._suspects, {TIME: span, **swings})
        return self._any_suspect(lambda node: ~_is_mild(node, bounds))

    def may_hide(self, span: Interval) -> Expr:
        """Test whether a step over a span of time could miss a pulse."""
        bounds = enclose(self._suspects, {TIME: span})

        def test(node: Expr) -> Expr:
            if is_wave(node):
                return ~_is_mild(node, bounds)
            ends = fast_max(*(abs(substitute([node], {TIME: end})[0]) for end in span))
            rises = bounds[node].largest > _HIDDEN_RISE * ends
            return ~_is_mild(node, bounds) & (rises | _skips_bend(node, bounds))

        return self._any_suspect(test)

    def _any_suspect(self, test: Callable[[Expr], Expr]) -> Expr:
        suspects = set(self._suspects)
        return any_part(self._roots, self._varying, lambda node: test(node) if node in suspects else FALSE)


def _degree(node: Expr, degrees: list[float]) -> float:
    """Return a function of time's degree as a polynomial in time and sines."""
    if node is TIME or is_sinusoid(node):
        return 1
    match node.op:
        case "mul":
            return sum(degrees)
        case "div" if not degrees[1]:
            return degrees[0]
        case "pow" if node.args[1].op == "number" and node.args[1].tag > 0:
            return degrees[0] * math.ceil(node.args[1].tag)
        case "add" | "sub" | "neg" | "where" | "sum" | "at_least" | "at_most":
            return max(degrees)
    return math.inf


def _is_suspect(node: Expr, degrees: Mapping[Expr, float]) -> bool:
    if not degrees[node] or (degrees[node] <= _LOW_DEGREE and not is_wave(node)):
        return False
    if node.op in ("mul", "div"):
        return bool(degrees[node.args[1]] and (node.op == "div" or degrees[node.args[0]]))
    return node.op == "pow" or has_shape(node, Shape.BENDS) or is_wave(node)


def _is_mild(node: Expr, bounds: Bounds) -> Expr:
    """Test whether an operation adds nothing narrow to its arguments, anywhere within their bounds."""
    a, b = bounds[node.args[0]], bounds[node.args[-1]]
    match node.op:
        case "mul":
            return _is_steady(a) | _is_steady(b)
        case "div":
            return _is_steady(b)
        case "pow":
            return _is_steady(bounds[node])
    return ~(a.width > (_WIDEST_ANGLE if is_wave(node) else _WIDEST_SWEEP))


def _is_steady(value: Interval) -> Expr:
    return value.largest <= _MILD_RATIO * value.smallest


def _skips_bend(node: Expr, bounds: Bounds) -> Expr:
    """Test whether a step jumps over a function's bend. Two sigmoids could then hide a pulse between them."""
    if node.op == "pow":
        exponent = bounds[node.args[1]]
        is_steep = exponent.largest > _LOW_DEGREE if exponent.is_point else TRUE
        return is_steep & _leaps(Interval(log(bounds[node].smallest), log(bounds[node].largest)))
    return _leaps(bounds[node.args[0]]) if has_shape(node, Shape.BENDS) else FALSE


def _leaps(argument: Interval) -> Expr:
    near = Interval(*(fast_min(fast_max(end, -_FAR), _FAR) for end in argument))
    return near.width > _WIDEST_SWEEP * (1 + near.smallest)
