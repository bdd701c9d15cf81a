"""Tracers: objects that act as numbers in a Python function, and record the arithmetic done on them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sweep.kernels.ir.expr import Expr, apply, number, where
from sweep.kernels.ir.functions import ceil, floor, sqrt
from sweep.kernels.ir.operations import MEANING, UNARY_FUNCTIONS
from sweep.language.features import interpolation
from sweep.language.features.function_aliases import ALIASES

_RULES: dict[Any, Callable[..., Expr]] = {function: partial(apply, op) for op, function in MEANING.items()}
_RULES |= {
    np.greater: lambda a, b: b < a,
    np.greater_equal: lambda a, b: b <= a,
    np.bitwise_and: _RULES[np.logical_and],
    np.bitwise_or: _RULES[np.logical_or],
    np.invert: _RULES[np.logical_not],
    np.fabs: _RULES[np.abs],
    np.fmin: _RULES[np.minimum],
    np.fmax: _RULES[np.maximum],
    np.float_power: _RULES[np.power],
    np.positive: number,
    np.conjugate: number,
    np.square: lambda x: x**2,
    np.reciprocal: lambda x: 1 / x,
    np.floor_divide: lambda a, b: floor(a / b),
    np.ceil: ceil,
    np.hypot: lambda a, b: sqrt(a**2 + b**2),
    np.exp2: lambda x: number(2) ** x,
    np.rint: ALIASES["round"][1],
    np.heaviside: lambda x, middle: where(x.equals(0), middle, x > 0),
    np.clip: lambda x, low, high: apply("min", apply("max", x, low), high),
}
_BY_NAME = {name: rule for name, (_, rule) in ALIASES.items()} | {
    op: partial(apply, op) for op in UNARY_FUNCTIONS
}


class Untraceable(Exception):
    """The function needs an actual number. The message shows the rewrite."""


def expression(value: Any) -> Expr:
    """Return the expression of a traced value or a number."""
    return value.expression if isinstance(value, Tracer) else number(value)


def _elementwise(function: Any, arity: int) -> np.ufunc:
    # SciPy's are known by name, so that it need not be imported.
    rule = _RULES.get(function) or _BY_NAME.get(function.__name__)
    if rule is None:
        raise Untraceable(
            f"{function.__name__} is not in the model language. Write it with exp, log, sqrt, sin or cos."
        )
    return np.frompyfunc(lambda *values: Tracer(rule(*map(expression, values))), arity, 1)


def _plain(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _wrapped(value: Any) -> Any:
    return value.view(TracerArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    xs, ys = ([expression(entry) for entry in _plain(points)] for points in (xp, fp))
    if not len(xs) == len(ys) > 0:
        raise Untraceable("np.interp needs as many values as points, and at least one.")
    extras = [None if value is None else expression(value) for value in (left, right, period)]
    each = np.frompyfunc(lambda value: Tracer(interpolation.traced(expression(value), xs, ys, *extras)), 1, 1)
    return _wrapped(each(_plain(x)))


class _Dispatch:
    """Sends NumPy's functions to the rules, element by element."""

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        options.pop("dtype", None)
        function = ufunc if ufunc is np.matmul else _elementwise(ufunc, ufunc.nin)
        if method == "reduce" and options.get("axis", 0) is None:
            inputs, options = (_plain(inputs[0]).ravel(),), {}
        result = _wrapped(getattr(function, method)(*map(_plain, inputs), **options))
        if out and isinstance(out[0], np.ndarray):
            out[0][...] = result
            return out[0]
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.where, np.clip) and len(args) == 3:
            bounds = [(-math.inf, math.inf)[k] if end is None else end for k, end in enumerate(args[1:])]
            return _wrapped(_elementwise(function, 3)(*map(_plain, [args[0], *bounds])))
        if function is np.interp:
            return _interp(*args, **options)
        if function in (np.round, np.around) and len(args) == 1:
            return _wrapped(_elementwise(np.rint, 2)(_plain(args[0]), options.get("decimals", 0)))
        return _wrapped(function._implementation(*args, **options))


class TracerArray(_Dispatch, np.ndarray):
    """An array of traced values."""


class Tracer(_Dispatch, NDArrayOperatorsMixin):
    """A value that is not known yet."""

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    def __getattr__(self, name: str) -> Callable[[], "Tracer"]:
        # On a plain array of objects, np.exp calls each element's method exp.
        if name.startswith("_") or getattr(np, name, None) not in _RULES:
            raise AttributeError(name)
        return partial(getattr(np, name), self)

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "The function branches on a state, a parameter or time. Rewrite\n"
            "    a if x > 0 else b    as   np.where(x > 0, a, b)\n"
            "    max(x, 0)            as   np.maximum(x, 0)\n"
            "    0 < x and x < 1      as   (0 < x) & (x < 1)"
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "The function needs a plain number here. Rewrite\n"
            "    math.exp(x)          as   np.exp(x)\n"
            "    int(x) or float(x)   as   np.floor(x) or x\n"
            "    dy = np.zeros(3)     as   dy = np.zeros_like(y), or return a list"
        )

    __int__ = __index__ = __float__
