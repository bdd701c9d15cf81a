"""Smooth functions of one argument. A new one is an entry here, and a vector function of its name."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sweep.kernels.ir.expr import ONE, ZERO, Expr, apply, rebuild, where
from sweep.kernels.ir.functions import fast_max, fast_min, log, sqrt, total
from sweep.kernels.ir.interval import REAL_LINE, Interval, either
from sweep.kernels.ir.operations.definition import (
    Continuity,
    Kind,
    Notation,
    Operation,
    Shape,
    SlopeEquation,
    Spelling,
    define,
    monotone,
    own_size,
    with_argument,
)

_IntervalRule = Callable[[Expr, Sequence[Interval]], Interval]
_LEAST_LGAMMA = 1.4616321449683622  # where lgamma is least, among positive arguments


def _function(
    name: str,
    value: Callable[..., Any],
    slope: Callable[[Expr, Expr], Expr],
    interval: _IntervalRule,
    rounding: Callable[[Expr, Sequence[Expr]], Expr],
    shape: Shape,
    *,
    singularity: Callable[[Expr], Expr] | None,
    domain: tuple[float, float] | None,
    period: float | None,
    cost: int,
) -> None:
    """Define f(x). `slope` takes x and f(x), and gives both the derivative and the Taylor rule."""

    def as_fraction(f: Expr, x: Expr) -> tuple[Expr, Expr]:
        found = slope(x, f)
        return (found.args[0], found.args[1]) if found.op == "div" else (found, ONE)

    define(
        Operation(
            name=name,
            kind=Kind.NUMERIC,
            arity=1,
            value=value,
            derivative=lambda f, rates: slope(f.args[0], f) * rates[0],
            taylor=SlopeEquation(as_fraction),
            interval=interval,
            rounding=rounding,
            continuity=Continuity.SMOOTH,
            switch=None,
            singularity=(lambda f: singularity(f.args[0])) if singularity else None,
            domain=(lambda f: domain) if domain else None,
            period=period,
            shape=shape,
            linear_in=(),
            propagates=(),
            cost=cost,
            spelling=Spelling(Notation.CALL, name),
        )
    )


def _monotone_from(least: float) -> _IntervalRule:
    return lambda f, bounds: monotone(f, [Interval(*(fast_max(end, least) for end in bounds[0]))])


def _monotone_within_one(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return monotone(f, [Interval(*(fast_min(fast_max(end, -1), 1) for end in bounds[0]))])


def _wave(crest: float) -> _IntervalRule:
    def rule(f: Expr, bounds: Sequence[Interval]) -> Interval:
        angle, ends = bounds[0], monotone(f, bounds)
        return Interval(
            where(angle.meets(crest + math.pi, math.tau), -1, ends.low),
            where(angle.meets(crest, math.tau), 1, ends.high),
        )

    return rule


def _tan_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return either(bounds[0].meets(math.pi / 2, math.pi), REAL_LINE, monotone(f, bounds))


def _cosh_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return monotone(f, [Interval(bounds[0].smallest, bounds[0].largest)])


def _lgamma_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    (x,) = bounds
    lowest = rebuild(f, [fast_min(fast_max(x.low, _LEAST_LGAMMA), x.high)])
    return either(x.low > 0, Interval(lowest, monotone(f, bounds).high), REAL_LINE)


def _with_one(f: Expr, sizes: Sequence[Expr]) -> Expr:
    """The rounding rule of a function like log, which turns a relative error into an absolute one."""
    return 1 + abs(f)


def _lgamma(x: float) -> float:
    try:
        return math.lgamma(x)
    except (ValueError, OverflowError):
        return math.inf


def _digamma(x: Expr) -> Expr:
    """Reflect to a positive value, step up by ten, and use the series (Abramowitz and Stegun 6.3.18)."""
    y = where(x > 0, x, 1 - x)
    z, tail = 1 / ((y + 10) * (y + 10)), ZERO
    for coefficient in (-691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        tail = (tail + coefficient) * z
    value = log(y + 10) - 0.5 / (y + 10) - tail - total(1 / (y + k) for k in range(10))
    return where(x > 0, value, value - math.pi / apply("tan", math.pi * x))


def _real_between(low: float, high: float) -> dict[str, Any]:
    """Describe a function that is real between two arguments, and singular at those."""

    def singularity(x: Expr) -> Expr:
        return (x - low) * (high - x if high < math.inf else ONE)

    return {"singularity": singularity, "domain": (low, high), "period": None}


_ENTIRE: dict[str, Any] = {"singularity": None, "domain": None, "period": None}
_WAVE: dict[str, Any] = _ENTIRE | {"period": math.tau}
_POSITIVE, _WITHIN_ONE = _real_between(0, math.inf), _real_between(-1, 1)
_PLAIN, _ORIGIN, _BENDS = Shape.PLAIN, Shape.THROUGH_ORIGIN, Shape.BENDS
_SATURATES = Shape.BENDS | Shape.SATURATES

# fmt: off
#         name, value, slope given x and f(x),
#         interval rule, rounding rule, shape, singularities and period, cost
_function("sqrt", np.sqrt, lambda x, f: 0.5 / f,
          _monotone_from(0), own_size, _PLAIN, **_POSITIVE, cost=10)
_function("exp", np.exp, lambda x, f: f,
          monotone, own_size, _SATURATES, **_ENTIRE, cost=22)
_function("expm1", np.expm1, lambda x, f: apply("exp", x),
          monotone, own_size, _SATURATES | _ORIGIN, **_ENTIRE, cost=22)
_function("log", np.log, lambda x, f: 1 / x,
          _monotone_from(0), _with_one, _PLAIN, **_POSITIVE, cost=28)
_function("log2", np.log2, lambda x, f: 1 / math.log(2) / x,
          _monotone_from(0), _with_one, _PLAIN, **_POSITIVE, cost=45)
_function("log10", np.log10, lambda x, f: 1 / math.log(10) / x,
          _monotone_from(0), _with_one, _PLAIN, **_POSITIVE, cost=70)
_function("log1p", np.log1p, lambda x, f: 1 / (1 + x),
          _monotone_from(-1), own_size, _ORIGIN, **_real_between(-1, math.inf), cost=45)
_function("sin", np.sin, lambda x, f: apply("cos", x),
          _wave(math.pi / 2), with_argument, _ORIGIN, **_WAVE, cost=35)
_function("cos", np.cos, lambda x, f: -apply("sin", x),
          _wave(0.0), with_argument, _PLAIN, **_WAVE, cost=35)
_function("tan", np.tan, lambda x, f: 1 + f * f,
          _tan_bounds, with_argument, _ORIGIN,
          singularity=lambda x: apply("cos", x), domain=None, period=math.pi, cost=45)
_function("asin", np.arcsin, lambda x, f: 1 / sqrt((1 - x) * (1 + x)),
          _monotone_within_one, own_size, _ORIGIN, **_WITHIN_ONE, cost=45)
_function("acos", np.arccos, lambda x, f: -1 / sqrt((1 - x) * (1 + x)),
          _monotone_within_one, _with_one, _PLAIN, **_WITHIN_ONE, cost=45)
_function("atan", np.arctan, lambda x, f: 1 / (1 + x * x),
          monotone, own_size, _BENDS | _ORIGIN, **_ENTIRE, cost=45)
_function("sinh", np.sinh, lambda x, f: apply("cosh", x),
          monotone, own_size, _BENDS | _ORIGIN, **_ENTIRE, cost=45)
_function("cosh", np.cosh, lambda x, f: apply("sinh", x),
          _cosh_bounds, own_size, _SATURATES, **_ENTIRE, cost=45)
_function("tanh", np.tanh, lambda x, f: 1 - f * f,
          monotone, own_size, _SATURATES | _ORIGIN, **_ENTIRE, cost=30)
_function("erf", np.vectorize(math.erf, [float]), lambda x, f: 2 / math.sqrt(math.pi) * apply("exp", -x * x),
          monotone, own_size, _SATURATES | _ORIGIN, **_ENTIRE, cost=45)
_function("lgamma", np.vectorize(_lgamma, [float]), lambda x, f: _digamma(x),
          _lgamma_bounds, _with_one, _PLAIN, singularity=lambda x: where(x > 0, x, apply("sin", math.pi * x)),
          domain=None, period=None, cost=110)
# fmt: on
