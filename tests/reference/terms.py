"""Formulas as Python source in the time `t`, the states `y` and the values `s` of the switches.

A switch is a part of a formula that jumps. Its value is looked up, never computed in place, so that the
integrator can hold it still. A comparison's value is the weight of its upper side: 1, 0, something between
while the point slides, or None for an exact tie.
"""

import cmath
import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

FUNCTIONS = ("exp", "log", "sin", "cos", "tanh")


def _power(base, exponent):
    # A step may look past the threshold that shields a root. What it finds there is then thrown away.
    return base**exponent if base.real >= 0 or exponent == int(exponent.real) else 0


def _where(weight, chosen, other):
    return chosen() if weight == 1 else other() if weight == 0 else weight * chosen() + (1 - weight) * other()


_NAMES = {
    "Q": Fraction,
    "power": _power,
    "where": _where,
    "above": lambda weight, tie: tie if weight is None else weight,
    "larger": lambda a, b: a if a.real > b.real else b,
}
_REAL = _NAMES | {name: getattr(math, name) for name in FUNCTIONS}
_COMPLEX = _NAMES | {name: getattr(cmath, name) for name in FUNCTIONS}


@dataclass(frozen=True)
class Term:
    """`degree` is 0 for a constant or steps in time, 1 for straight lines in time, and 2 for all else."""

    source: str
    degree: int = 0
    is_constant: bool = False

    @cached_property
    def exact(self):
        """The function in rational arithmetic, as far as its arguments are rational."""
        return eval(f"lambda t, y, s: {self.source}", _REAL)

    @cached_property
    def _in_floats(self):
        floats = re.sub(r"Q\((-?\d+), (\d+)\)", lambda m: f"({int(m[1]) / int(m[2])})", self.source)
        return compile(f"lambda t, y, s: {floats}", "<term>", "eval")

    @cached_property
    def fast(self):
        return eval(self._in_floats, _REAL)

    @cached_property
    def _in_complex(self):
        return eval(self._in_floats, _COMPLEX)

    def slope(self, t, y, s, rates):
        """Return the derivative along the motion, by the complex step (Squire and Trapp 1998)."""
        moved = [complex(value, 1e-30 * rate) for value, rate in zip(y, rates, strict=True)]
        return self._in_complex(complex(t, 1e-30), moved, s).imag / 1e-30

    @property
    def value(self):
        assert self.is_constant, self.source
        return self.exact(None, None, None)


def number(value):
    """Return the decimal that was typed: a tenth for 0.1."""
    value = Fraction(str(value))
    return Term(f"Q({value.numerator}, {value.denominator})", is_constant=True)


def combine(form, *parts, degree=None):
    """Put terms into a format. Unless told its degree, it is a curve in whatever moves."""
    if degree is None:
        degree = 2 * any(part.degree for part in parts)
    is_constant = all(part.is_constant for part in parts)
    term = Term(f"({form.format(*(part.source for part in parts))})", min(degree, 2), is_constant)
    return number(term.value) if is_constant else term


def arithmetic(operator, a, b):
    degrees = {"*": a.degree + b.degree, "/": a.degree + 2 * b.degree}
    return combine(f"{{}} {operator} {{}}", a, b, degree=degrees.get(operator, max(a.degree, b.degree)))


@dataclass(frozen=True)
class Switch:
    """A `side` of zero, a `kink` at zero, a `floor`, or the `row` of some levels, all of one argument.

    The `past` of an ODE's state has its position and its delay for levels.
    """

    kind: str
    argument: Term
    levels: tuple[Fraction, ...] = ()

    @property
    def is_scheduled(self):
        """Whether its changes can be listed beforehand, exactly."""
        return self.argument.degree < 2

    def at(self, t, y, s):
        value = self.argument.exact(t, y, s)
        if self.kind == "past":  # The run supplies its value.
            return None
        if self.kind == "floor":
            return math.floor(value)
        if self.kind == "row":
            return bisect_right(self.levels, value)
        return None if value == 0 else int(value > 0)

    def levels_between(self, low, high):
        if self.kind == "floor":
            return range(math.floor(low) + 1, math.ceil(high))
        return [level for level in self.levels or [0] if low < level < high]
