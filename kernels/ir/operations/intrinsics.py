"""Nodes that NumPy has no function for: leaves, sums, data, samplers, memory and machine instructions."""

from collections.abc import Sequence
from functools import partial

from sweep.kernels.ir.expr import FALSE, TRUE, ZERO, Expr, rebuild
from sweep.kernels.ir.functions import fast_max
from sweep.kernels.ir.interval import REAL_LINE, Interval
from sweep.kernels.ir.operations.definition import (
    PIECEWISE_CONSTANT,
    Continuity,
    Kind,
    Notation,
    Operation,
    Recurrence,
    Shape,
    Spelling,
    define,
    flat,
    monotone,
    own_size,
)

_intrinsic = partial(
    Operation, value=None, switch=None, singularity=None, domain=None, period=None, shape=Shape.PLAIN
)
_SPECIAL = Spelling(Notation.SPECIAL, "")


def _over_terms(f: Expr, term: Expr) -> Expr:
    return rebuild(f, [term, *f.args[1:]])


# sum(term, index, first, last)
define(
    _intrinsic(
        name="sum",
        kind=Kind.INTRINSIC,
        arity=4,
        derivative=lambda f, rates: ZERO if rates[0] is ZERO else _over_terms(f, rates[0]),
        taylor=None,
        interval=lambda f, bounds: Interval(_over_terms(f, bounds[0].low), _over_terms(f, bounds[0].high)),
        rounding=lambda f, sizes: _over_terms(f, sizes[0]),
        continuity=Continuity.SMOOTH,
        linear_in=({0},),
        propagates=(),
        cost=200,
        spelling=_SPECIAL,
    )
)

# row(clock): the last row of a series of data that is due. The series, its tag, knows where it jumps.
define(
    _intrinsic(
        name="row",
        kind=Kind.INTRINSIC,
        arity=1,
        derivative=flat,
        taylor=PIECEWISE_CONSTANT,
        interval=monotone,
        rounding=own_size,
        continuity=Continuity.JUMP,
        linear_in=(),
        propagates=(),
        cost=1,
        spelling=_SPECIAL,
    )
)


def _window_bounds(f: Expr, bounds: Sequence[Interval]) -> Interval:
    """Widen the values at the ends by twice the most that a chord could stray at the curvatures seen."""
    (span,), curvature = bounds, f.tag.differentiated().differentiated()
    bend = fast_max(*(abs(curvature.at(time)) for time in (*span, (span.one + span.other) / 2)))
    ends, stray = monotone(f, bounds), bend * span.width * span.width / 4
    return Interval(ends.low - stray, ends.high + stray)


# delayed(time): a state's earlier value in an ODE, through the present step. Its tag is a `Window`.
# It bends no more within a step than a state does, so conditions may take it for a straight line.
define(
    _intrinsic(
        name="delayed",
        kind=Kind.INTRINSIC,
        arity=1,
        derivative=lambda f, rates: f.tag.differentiated().at(f.args[0]) * rates[0],
        taylor=None,
        interval=_window_bounds,
        rounding=lambda f, sizes: abs(f) + abs(f.tag.differentiated().at(f.args[0])) * sizes[0],
        continuity=Continuity.SMOOTH,
        linear_in=({0},),
        propagates=(),
        cost=1,
        spelling=_SPECIAL,
    )
)

# at_least(x, bound) and at_most(x, bound) correct x by no more than its rounding error. They run as
# max and min, but have no kink: every analysis sees x itself.
for _name, _function in (("at_least", "maximum"), ("at_most", "minimum")):
    define(
        _intrinsic(
            name=_name,
            kind=Kind.INTRINSIC,
            arity=2,
            derivative=lambda f, rates: rates[0],
            taylor=Recurrence(lambda series, f, k: series.coefficient(f.args[0], k)),
            interval=lambda f, bounds: bounds[0],
            rounding=lambda f, sizes: sizes[0],
            continuity=Continuity.SMOOTH,
            linear_in=({0, 1},),
            propagates=(),
            cost=1,
            spelling=Spelling(Notation.CALL, _function, True),
        )
    )


def _unbounded(f: Expr, bounds: Sequence[Interval]) -> Interval:
    return Interval(FALSE, TRUE) if f.is_condition else REAL_LINE


def _opaque(
    name: str,
    kind: Kind,
    arity: int | None,
    cost: int,
    spelling: Spelling,
    continuity: Continuity = Continuity.SMOOTH,
) -> None:
    """Define a node that no analysis sees into. If an argument moves, it has no derivative and no bound."""
    define(
        _intrinsic(
            name=name,
            kind=kind,
            arity=arity,
            derivative=None,
            taylor=None,
            interval=_unbounded,
            rounding=own_size,
            continuity=continuity,
            linear_in=(),
            propagates=(),
            cost=cost,
            spelling=spelling,
        )
    )


# The leaves of a model's expressions, and then those of a kernel's.
for _name in ("number", "truth", "input", "symbol", "variable", "counter", "shared", "local", "column"):
    _opaque(_name, Kind.LEAF, 0, 0, _SPECIAL)

for _name, _arity, _cost in (
    ("past", 1, 1),  # (lag); the tag is the position of a state
    ("draw", None, 1),  # (moment, the distribution's arguments); it becomes samplers, which may jump
    ("load", 1, 1),  # (row) of a memory, the same row for all points
    ("gather", 1, 20),  # (row) of a memory, each point's own
    ("look_up", 1, 20),  # (index) in a table
    ("listed", 1, 1),  # (index) among the whole numbers in the tag
    ("part", 1, 1),  # (call): one of its several results
    ("precomputed", 3, 1),  # (row, is_uniform, counter): a forcing that has been evaluated some steps ahead
    ("needs_precompute", 2, 1),  # (is_uniform, counter): one truth for a whole block
):
    _opaque(_name, Kind.INTRINSIC, _arity, _cost, _SPECIAL)

for _name, _arity, _cost in (
    ("exact_fma", 3, 1),
    ("power", 5, 50),  # `pow`, with terms prepared from its exponent
    ("binary_exponent", 1, 1),
    ("power_of_two", 1, 1),
    ("is_outside", 2, 1),
    ("is_uniform", None, 1),
    ("iterations_ahead", 2, 1),
    ("tabulated", 1, 0),  # its argument, which points are likely to share even if their parameters differ
    ("origin_of", 3, 1),
    ("unit_exponential", 1, 25),
):
    _opaque(_name, Kind.INTRINSIC, _arity, _cost, Spelling(Notation.CALL, _name))
_opaque("fma", Kind.INTRINSIC, 3, 1, Spelling(Notation.CALL, "fma", True))

# Each takes its distribution's arguments, a stream and a counter. Counts and rejection sampling jump.
for _name, _arity, _cost, _continuity in (
    ("two_uniforms", 2, 70, Continuity.SMOOTH),
    ("two_normals", 2, 60, Continuity.SMOOTH),
    ("unit_gamma", 3, 500, Continuity.JUMP),
    ("poisson_count", 3, 500, Continuity.JUMP),
    ("binomial_count", 4, 700, Continuity.JUMP),
):
    _opaque(_name, Kind.SAMPLER, _arity, _cost, Spelling(Notation.CALL, _name), _continuity)
