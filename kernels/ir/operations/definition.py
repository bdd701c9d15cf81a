"""What an entry in the table of operations must supply. No field has a default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, Flag, auto
from typing import Any, NamedTuple, Protocol

from sweep.kernels.ir.expr import EVALUATORS, ZERO, Evaluator, Expr, rebuild
from sweep.kernels.ir.interval import Interval


class MissingRuleError(LookupError):
    """An operation is not in the table, or its entry says that it has no such rule."""


class Kind(Enum):
    """What an operation takes and gives."""

    NUMERIC = auto()  # a number, from numbers; `where` also takes a condition
    COMPARISON = auto()  # a condition, from numbers
    LOGIC = auto()  # a condition, from conditions
    LEAF = auto()  # no arguments: the node's tag says what it is
    SAMPLER = auto()  # a call of the random generator
    INTRINSIC = auto()  # any other node that NumPy has no function for


class Continuity(Enum):
    """The worst that an operation does, away from singularities, when its arguments move smoothly."""

    SMOOTH = auto()
    KINK = auto()  # The slope jumps.
    JUMP = auto()  # The value jumps.


class Shape(Flag):
    """Features of a function's graph that an error estimate cannot see."""

    PLAIN = 0
    BENDS = auto()  # All its curvature is within a few units of 0, so a fast argument makes a sharp edge.
    SATURATES = auto()  # A tail is so flat that a series there gives no sign of the bend ahead.
    THROUGH_ORIGIN = auto()  # It has a simple zero at 0, as sin does.


class Notation(Enum):
    """How generated code writes an operation."""

    INFIX = auto()
    PREFIX = auto()
    CALL = auto()  # The back end has a vector function of that name.
    SPECIAL = auto()  # The printer has a rule for it, or a pass replaces it before then.


class Spelling(NamedTuple):
    """An operation in generated code. Unless it `takes_numbers`, a constant argument must be broadcast."""

    notation: Notation
    text: str
    takes_numbers: bool = False


class Switch(NamedTuple):
    """A switching function: the branch changes where `gap` is 0, or if `is_periodic` any whole number."""

    gap: Expr
    is_periodic: bool = False


class Coefficients(Protocol):
    """The Taylor coefficients that a recurrence may read: its arguments' up to order k, and its own below."""

    def coefficient(self, node: Expr, order: int) -> Expr: ...

    def has_series(self, node: Expr) -> bool: ...

    def unless_overflowed(self, argument: Expr, coefficient: Expr) -> Expr: ...


class Recurrence(NamedTuple):
    """A Taylor rule: `next(series, f, k)` is f's coefficient of order k, for k from 1."""

    next: Callable[[Coefficients, Expr, int], Expr]


class SlopeEquation(NamedTuple):
    """A Taylor rule for f with one moving argument x: `slope(f, x)` is (p, q) such that q f' = p x'."""

    slope: Callable[[Expr, Expr], tuple[Expr, Expr]]


# The Taylor rule of whatever is constant between its jumps. Its arguments need no series.
PIECEWISE_CONSTANT = Recurrence(lambda series, f, k: ZERO)


@dataclass(frozen=True, kw_only=True)
class Operation:
    """All that is known of one operation. Each rule takes the node f first; None says that there is none.

    Attributes
    ----------
    arity
        The number of arguments, or None for any number.
    value
        The function on NumPy arrays.
    derivative
        The rate of f, from the rates of its arguments. A jump counts as flat.
    taylor
        How f's Taylor coefficients follow from those of its arguments.
    interval
        Bounds on f, from bounds on its arguments.
    rounding
        The size of f before cancellation, from the sizes of its arguments. That sets its rounding error.
    switch
        Where a kink or a jump is.
    singularity
        An expression that is 0 where f or its slope is infinite.
    domain
        The least and greatest first argument at which f is real, if there are limits.
    period
        The period in its argument.
    linear_in
        The sets of arguments, by position, in which it is linear while the others stay still.
    propagates
        The positions of the arguments that make f infinite or NaN whenever they are. Listing too few is safe.
    cost
        About how many vector instructions it takes, for choices that must not depend on a measurement.
    """

    name: str
    kind: Kind
    arity: int | None
    value: Callable[..., Any] | None
    derivative: Callable[[Expr, Sequence[Expr]], Expr] | None
    taylor: Recurrence | SlopeEquation | None
    interval: Callable[[Expr, Sequence[Interval]], Interval]
    rounding: Callable[[Expr, Sequence[Expr]], Expr]
    continuity: Continuity
    switch: Callable[[Expr], Switch] | None
    singularity: Callable[[Expr], Expr | None] | None
    domain: Callable[[Expr], tuple[float, float] | None] | None
    period: float | None
    shape: Shape
    linear_in: tuple[set[int], ...]
    propagates: tuple[int, ...]
    cost: int
    spelling: Spelling


class _Table(dict[str, Operation]):
    def __missing__(self, name: str) -> Operation:
        raise MissingRuleError(f"The operation {name!r} has no entry in the table in kernels/ir/operations.")


OPERATIONS: dict[str, Operation] = _Table()


def define(operation: Operation) -> None:
    """Enter an operation in the table."""
    name, kind = operation.name, operation.kind
    if name in OPERATIONS:
        raise ValueError(f"The operation {name!r} is defined twice.")
    OPERATIONS[name] = operation
    if operation.value:
        EVALUATORS[name] = Evaluator(operation.value, kind is Kind.LOGIC, kind is not Kind.NUMERIC)


# Rules that many operations share.


def flat(f: Expr, rates: Sequence[Expr]) -> Expr:
    """The derivative of whatever is constant between its jumps."""
    return ZERO


def monotone(f: Expr, bounds: Sequence[Interval]) -> Interval:
    """The interval rule of a monotone function of one argument."""
    return Interval(*(rebuild(f, [end]) for end in bounds[0]))


def own_size(f: Expr, sizes: Sequence[Expr]) -> Expr:
    """The rounding rule of an operation whose error is relative to its result."""
    return abs(f)


def with_argument(f: Expr, sizes: Sequence[Expr]) -> Expr:
    """The rounding rule of a function that passes on its argument's absolute error."""
    return sizes[0] + abs(f)
