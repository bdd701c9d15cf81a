"""Evenly spaced axes whose values are the decimals that a person would type."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from sweep.errors import SweepError, check_keys
from sweep.limits import MOST_RANGE_VALUES

KEYS = ("from", "to", "step", "count", "log")
_EXACT_INTEGERS = 2**53


def spaced(spec: Mapping[str, Any]) -> np.ndarray:
    """Return the values of `{from, to, step}` or `{from, to, count, log}`."""
    check_keys(spec, KEYS, "a range")
    if "from" not in spec or "to" not in spec or ("step" in spec) == ("count" in spec):
        raise SweepError("A range needs 'from', 'to', and either 'step' or 'count'.")
    first, last = _decimal(spec, "from"), _decimal(spec, "to")
    log = spec.get("log", False)
    if not isinstance(log, bool):
        raise SweepError(f"'log' must be true or false, not {log!r}.")
    if "step" in spec:
        if log:
            raise SweepError("A logarithmic range takes 'count', not 'step'.")
        step = _step(_decimal(spec, "step"), last - first)
        count = _checked_length((last - first) // step + 1)
    else:
        count = _count(_decimal(spec, "count"), first, last)
        step = (last - first) / max(count - 1, 1)
    if log:
        return _geometric(float(first), float(last), count)
    values = _arithmetic(first, step, count)
    is_whole = isinstance(spec["from"], Integral) and step.denominator == 1
    return values.astype(np.int64) if is_whole and max(abs(first), abs(last)) < _EXACT_INTEGERS else values


def _decimal(spec: Mapping[str, Any], key: str) -> Fraction:
    """Return the number as typed: 0.1 is one tenth, not the binary number nearest to it."""
    value = spec[key]
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e308 < cast(float, value) < 1e308:
        raise SweepError(f"'{key}' must be a finite number, not {value!r}.")
    return Fraction(str(value))


def _step(step: Fraction, span: Fraction) -> Fraction:
    if step == 0:
        raise SweepError("'step' is 0. Give the distance between neighbouring values.")
    if step < 0 < span:
        raise SweepError("'step' is negative, but 'to' is above 'from'. Swap the ends or drop the sign.")
    return -abs(step) if span < 0 else step


def _count(count: Fraction, first: Fraction, last: Fraction) -> int:
    if count.denominator != 1 or count < (1 if first == last else 2):
        raise SweepError(
            f"The count is {float(count):g}, but it is the number of values, both ends included: "
            "give a whole number from 2 up."
        )
    return _checked_length(int(count))


def _checked_length(count: int) -> int:
    if count > MOST_RANGE_VALUES:
        size = f"{count:,}" if count < 10**15 else f"about 1e{len(str(count)) - 1}"
        raise SweepError(f"The range has {size} values, and the limit is {MOST_RANGE_VALUES:,}. Use fewer.")
    return count


def _arithmetic(first: Fraction, step: Fraction, count: int) -> np.ndarray:
    """Return first + k*step, each as one division of integers, so rounded once like a typed decimal."""
    scale = math.lcm(first.denominator, step.denominator)
    start, stride = int(first * scale), int(step * scale)
    if max(scale, abs(start) + abs(stride) * count) < _EXACT_INTEGERS:
        return (start + stride * np.arange(count)) / scale
    return np.fromiter(((start + stride * i) / scale for i in range(count)), float, count)


def _geometric(first: float, last: float, count: int) -> np.ndarray:
    if not (min(first, last) > 0 or max(first, last) < 0):
        raise SweepError("A logarithmic range cannot reach or cross 0. Move its ends to one side of it.")
    # Thirteen digits drop the rounding error of the powers, so that 0.01 and 8 come out as typed.
    values = np.fromiter((float(f"{value:.13g}") for value in np.geomspace(first, last, count)), float, count)
    values[[0, -1]] = first, last
    return values


def is_range(spec: object) -> bool:
    """Tell `{from, to, step}` from a table with a row or column of such a name."""
    return isinstance(spec, Mapping) and any(isinstance(spec.get(key), Real | str) for key in ("from", "to"))
