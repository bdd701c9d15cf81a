"""Operations with kinks or jumps, and conditions. A series keeps the branch that holds at its centre."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sweep.kernels.ir.expr import FALSE, TRUE, ZERO, Expr, apply, where
from sweep.kernels.ir.functions import floor
from sweep.kernels.ir.interval import Interval, corners, difference, either, hull, increasing
from sweep.kernels.ir.operations.definition import (
    PIECEWISE_CONSTANT,
    Coefficients,
    Continuity,
    Kind,
    Notation,
    Operation,
    Recurrence,
    Shape,
    Spelling,
    Switch,
    define,
    flat,
    monotone,
    own_size,
    with_argument,
)

_value: np.ufunc
_piecewise = partial(Operation, singularity=None, domain=None, period=None, shape=Shape.PLAIN, propagates=())
_nonlinear = partial(_piecewise, kind=Kind.NUMERIC, linear_in=())
_stepped = partial(
    _piecewise, derivative=flat, taylor=PIECEWISE_CONSTANT, continuity=Continuity.JUMP, linear_in=(), cost=1
)


def _at_equality(f: Expr) -> Switch:
    return Switch(f.args[1] - f.args[0])


def _extreme_series(series: Coefficients, f: Expr, k: int) -> Expr:
    (a, b), c = f.args, series.coefficient
    return where(c(f, 0).equals(c(a, 0)), c(a, k), c(b, k))


for _name, _value, _takes_first in (("min", np.minimum, Expr.__le__), ("max", np.maximum, Expr.__ge__)):
    define(
        _nonlinear(
            name=_name,
            arity=2,
            value=_value,
            derivative=partial(lambda test, f, rates: where(test(*f.args), *rates), _takes_first),
            taylor=Recurrence(_extreme_series),
            interval=lambda f, bounds: increasing(f.op, *bounds),
            rounding=lambda f, sizes: where(f.equals(f.args[0]), *sizes),
            continuity=Continuity.KINK,
            switch=_at_equality,
            cost=1,
            spelling=Spelling(Notation.CALL, _value.__name__, True),
        )
    )


def _abs_series(series: Coefficients, f: Expr, k: int) -> Expr:
    (x,), c = f.args, series.coefficient
    return where(c(x, 0) < 0, -c(x, k), c(x, k))


define(
    _nonlinear(
        name="abs",
        arity=1,
        value=np.abs,
        derivative=lambda f, rates: apply("sign", f.args[0]) * rates[0],
        taylor=Recurrence(_abs_series),
        interval=lambda f, bounds: Interval(bounds[0].smallest, bounds[0].largest),
        rounding=with_argument,
        continuity=Continuity.KINK,
        switch=lambda f: Switch(f.args[0]),
        cost=1,
        spelling=Spelling(Notation.CALL, "abs"),
    )
)


def _mod_series(series: Coefficients, f: Expr, k: int) -> Expr:
    (a, b), c = f.args, series.coefficient
    return c(a, k) - floor(c(a, 0) / c(b, 0)) * c(b, k)


def _mod_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    a, b = bounds
    first, last = map(floor, corners("div", a, b))
    return either(first.equals(last), difference(a, Interval(b.one * first, b.other * first)), hull(ZERO, *b))


define(
    _nonlinear(
        name="mod",
        arity=2,
        value=np.mod,
        derivative=lambda f, rates: rates[0] - floor(f.args[0] / f.args[1]) * rates[1],
        taylor=Recurrence(_mod_series),
        interval=_mod_bounds,
        rounding=own_size,
        continuity=Continuity.JUMP,
        switch=lambda f: Switch(f.args[0] / f.args[1], is_periodic=True),
        cost=12,
        spelling=Spelling(Notation.CALL, "mod"),
    )
)

for _name, _value in (("sign", np.sign), ("floor", np.floor)):
    define(
        _stepped(
            name=_name,
            kind=Kind.NUMERIC,
            arity=1,
            value=_value,
            interval=monotone,
            rounding=own_size,
            switch=lambda f: Switch(f.args[0], is_periodic=f.op == "floor"),
            spelling=Spelling(Notation.CALL, _name),
        )
    )


def _selection_series(series: Coefficients, f: Expr, k: int) -> Expr:
    (test, a, b), c = f.args, series.coefficient
    return where(c(test, 0), c(a, k), c(b, k))


def _selection_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    test, a, b = bounds
    surely, maybe = test
    return either(surely, a, b if test.is_point else either(maybe, hull(*a, *b), b))


define(
    _piecewise(
        name="where",
        kind=Kind.NUMERIC,
        arity=3,
        value=np.where,
        derivative=lambda f, rates: where(f.args[0], *rates[1:]),
        taylor=Recurrence(_selection_series),
        interval=_selection_bounds,
        rounding=lambda f, sizes: where(f.args[0], *sizes[1:]),
        continuity=Continuity.SMOOTH,  # The jump is its condition's.
        switch=None,
        linear_in=({1, 2},),
        cost=1,
        spelling=Spelling(Notation.CALL, "where", True),
    )
)


def _inequality_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    a, b = bounds
    return Interval(apply(f.op, a.high, b.low), apply(f.op, a.low, b.high))


def _undecided(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return Interval(FALSE, TRUE)


def _connective_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return Interval(*(apply(f.op, *ends) for ends in zip(*bounds, strict=True)))


def _negation_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return Interval(~bounds[0].other, ~bounds[0].one)


# An equality holds for an instant at most, so it has no branch to switch to.
for _name, _kind, _value, _sign, _interval, _switch in (
    ("lt", Kind.COMPARISON, np.less, "<", _inequality_bounds, _at_equality),
    ("le", Kind.COMPARISON, np.less_equal, "<=", _inequality_bounds, _at_equality),
    ("eq", Kind.COMPARISON, np.equal, "==", _undecided, None),
    ("ne", Kind.COMPARISON, np.not_equal, "!=", _undecided, None),
    ("and", Kind.LOGIC, np.logical_and, "&", _connective_bounds, None),
    ("or", Kind.LOGIC, np.logical_or, "|", _connective_bounds, None),
    ("not", Kind.LOGIC, np.logical_not, "~", _negation_bounds, None),
):
    _is_infix = _value.nin == 2
    define(
        _stepped(
            name=_name,
            kind=_kind,
            arity=_value.nin,
            value=_value,
            interval=_interval,
            rounding=lambda f, sizes: ZERO,
            switch=_switch,
            spelling=Spelling(Notation.INFIX if _is_infix else Notation.PREFIX, _sign, _is_infix),
        )
    )
