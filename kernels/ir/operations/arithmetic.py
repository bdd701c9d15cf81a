"""Sums, products, quotients and powers. The Taylor recurrences are those of Jorba and Zou (2005)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sweep.kernels.ir.expr import FALSE, ONE, ZERO, Expr, apply, where
from sweep.kernels.ir.functions import fast_max, log, total
from sweep.kernels.ir.interval import REAL_LINE, Interval, corners, difference, either, hull, increasing
from sweep.kernels.ir.operations.definition import (
    Coefficients,
    Continuity,
    Kind,
    Notation,
    Operation,
    Recurrence,
    Shape,
    SlopeEquation,
    Spelling,
    define,
    monotone,
    own_size,
)

_arithmetic = partial(
    Operation, kind=Kind.NUMERIC, continuity=Continuity.SMOOTH, switch=None, period=None, shape=Shape.PLAIN
)


def convolution_order(first: int, last: int) -> list[int]:
    """Order a convolution's terms from the middle out, so that it can begin before the newest are ready."""
    return sorted(range(first, last + 1), key=lambda j: abs(2 * j - first - last))


for _name, _value, _interval, _spelling in (
    ("add", np.add, lambda f, bounds: increasing("add", *bounds), Spelling(Notation.INFIX, "+", True)),
    ("sub", np.subtract, lambda f, bounds: difference(*bounds), Spelling(Notation.INFIX, "-", True)),
    ("neg", np.negative, monotone, Spelling(Notation.PREFIX, "-")),
):
    define(
        _arithmetic(
            name=_name,
            arity=_value.nin,
            value=_value,
            derivative=lambda f, rates: apply(f.op, *rates),
            taylor=Recurrence(lambda series, f, k: apply(f.op, *(series.coefficient(x, k) for x in f.args))),
            interval=_interval,
            rounding=lambda f, sizes: total(sizes),
            singularity=None,
            domain=None,
            linear_in=(set(range(_value.nin)),),
            propagates=tuple(range(_value.nin)),
            cost=1,
            spelling=_spelling,
        )
    )


def _product_series(series: Coefficients, f: Expr, k: int) -> Expr:
    (a, b), c = f.args, series.coefficient
    if b.op == "div" and b.args[0] is ONE and series.has_series(a):
        return _quotient(series, f, a, b.args[1], k)
    if a is not b:
        return total(c(a, j) * c(b, k - j) for j in convolution_order(0, k))
    half = total(c(a, j) * c(a, k - j) for j in reversed(range((k + 1) // 2)))
    return 2 * half + (ZERO if k % 2 else c(a, k // 2) * c(a, k // 2))


def _product_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    a, b = bounds
    if f.args[0] is f.args[1]:
        return Interval(a.smallest * a.smallest, a.largest * a.largest)
    return corners("mul", a, b)


define(
    _arithmetic(
        name="mul",
        arity=2,
        value=np.multiply,
        derivative=lambda f, rates: rates[0] * f.args[1] + f.args[0] * rates[1],
        taylor=Recurrence(_product_series),
        interval=_product_bounds,
        # The errors are not multiplied: factors that both cancel to nothing leave no error to speak of.
        rounding=lambda f, sizes: fast_max(sizes[0] * abs(f.args[1]), abs(f.args[0]) * sizes[1]),
        singularity=None,
        domain=None,
        linear_in=({0}, {1}),
        propagates=(0, 1),
        cost=1,
        spelling=Spelling(Notation.INFIX, "*", True),
    )
)


def _quotient(series: Coefficients, f: Expr, a: Expr, b: Expr, k: int) -> Expr:
    """Solve b f = a for the next coefficient of f."""
    c = series.coefficient
    known = total(c(b, j) * c(f, k - j) for j in convolution_order(1, k))
    return series.unless_overflowed(b, (c(a, k) - known) * (1 / c(b, 0)))


def _quotient_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    a, b = bounds
    return either(FALSE if b.is_point else b.spans_zero(), REAL_LINE, corners("div", a, b))


define(
    _arithmetic(
        name="div",
        arity=2,
        value=np.divide,
        derivative=lambda f, rates: (rates[0] - f * rates[1]) / f.args[1],
        taylor=Recurrence(lambda series, f, k: _quotient(series, f, f.args[0], f.args[1], k)),
        interval=_quotient_bounds,
        rounding=lambda f, sizes: sizes[0] / abs(f.args[1]),
        singularity=lambda f: f.args[1],
        domain=None,
        linear_in=({0},),
        propagates=(0,),
        cost=6,
        spelling=Spelling(Notation.INFIX, "/", True),
    )
)


def _power_rate(f: Expr, rates: Sequence[Expr]) -> Expr:
    a, b = f.args
    return rates[0] * (b * a ** (b - 1)) + rates[1] * where(f.equals(0), 0, f * log(a))


def _power_slope(f: Expr, x: Expr) -> tuple[Expr, Expr]:
    base, exponent = f.args
    return (exponent * f, base) if x is base else (_power_rate(f, [ZERO, ONE]), ONE)


def _power_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    base, exponent = bounds
    ends = corners("pow", base, exponent)
    if base.is_point:
        return ends
    # Zero goes first, because `hull` then ignores the NaN of a negative base.
    across = either(exponent.low < 0, REAL_LINE, hull(ZERO**exponent.low, *ends))
    return either(base.spans_zero(), across, ends)


def _power_singularity(f: Expr) -> Expr | None:
    """Return the base if the exponent is seen to be below 1. One that is a parameter is taken not to be."""
    base, exponent = f.args
    return base if exponent.op == "neg" or (exponent.op == "number" and exponent.tag < 1) else None


define(
    _arithmetic(
        name="pow",
        arity=2,
        value=np.power,
        derivative=_power_rate,
        taylor=SlopeEquation(_power_slope),
        interval=_power_bounds,
        rounding=own_size,
        singularity=_power_singularity,
        domain=lambda f: None if f.args[1].op == "number" and f.args[1].tag % 1 == 0 else (0, np.inf),
        linear_in=(),
        propagates=(),
        cost=50,
        spelling=Spelling(Notation.SPECIAL, "power"),
    )
)
