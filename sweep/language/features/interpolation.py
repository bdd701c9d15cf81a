"""`interp(x, [0, 10], [5, 8])`: straight lines between points that the model itself holds."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, sources_of, varies_with
from sweep.kernels.ir.expr import (
    NAN,
    ONE,
    Expr,
    apply,
    fold,
    make_node,
    number,
    rebuild,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.functions import all_of, total
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import TIME
from sweep.language.semantics.equations import Equations, input_name
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.limits import MOST_CORNERS

_MUST_RISE = "The first list of interp must rise from each entry to the next."
_MOST_SWEPT_POINTS = 12  # A longer array that is passed to np.interp is data, and not parameters.


def call(builder: ExprBuilder, tree: Node) -> Expr | None:
    """Give `interp` its meaning. Beyond its ends it is level, as NumPy's is."""
    if tree.text != "interp" or "interp" in builder.names:
        return None
    subject, *lists = tree.children or [tree]
    if [part.kind for part in lists] != ["list"] * 2 or len(lists[0].children) != len(lists[1].children):
        raise tree.token.error(
            "Write interp(t, [0, 10, 30], [5, 8, 6]), with two lists of one length, or their names."
        )
    x = number(builder.read(subject))
    xs, ys = (
        [builder.read_invariant(entry, "A point of interp") for entry in part.children] for part in lists
    )
    for (a, b), entry in zip(pairwise(xs), lists[0].children[1:], strict=True):
        if a.op == b.op == "number" and not a.tag < b.tag:
            raise entry.token.error(_MUST_RISE)
    if _is_linear_in_time(x) and all(part.op == "number" for part in (*xs, *ys)):
        series = TimeSeries.through([part.tag for part in xs], [part.tag for part in ys])
        return series.value(_clipped(x, xs[0], xs[-1]), is_linear=True)
    if len(xs) > MOST_CORNERS:
        raise tree.token.error(
            f"interp takes at most {MOST_CORNERS} points, unless they are plain numbers and it follows time."
        )
    pieces = zip(pairwise(xs), pairwise(ys), strict=True)
    # Points that are parameters may be swept out of order, and the formula would then give a wrong number.
    first = where(all_of(a < b for a, b in pairwise(xs)), ys[0], NAN)
    return first + total((d - c) / (b - a) * (_clipped(x, a, b) - a) for (a, b), (c, d) in pieces)


def check_named_points(equations: Equations, builder: ExprBuilder) -> None:
    """Refuse a named first list that does not rise. Its entries are parameters, so `call` cannot tell."""
    calls = (node for line in equations.written for node in line.nodes())
    for call in (node for node in calls if equations.scope.whole_arrays(node)):
        points = equations.scope.elements_of(call.children[1].text)
        defaults = [equations.inputs.get(input_name(point), math.nan) for point in points]
        if any(a >= b for a, b in pairwise(defaults)):
            raise call.children[1].token.error(_MUST_RISE)


def _clipped(x: Expr, low: Expr, high: Expr) -> Expr:
    return apply("min", apply("max", x, low), high)


def _is_linear_in_time(x: Expr) -> bool:
    """Test for something like t - lag or mod(t, 365), which depends on time alone, with a constant slope."""
    is_of_time = sources_of(x) & Source.DYNAMIC == Source.TIME
    return is_of_time and not varies_with(derivative([x], {TIME: ONE})[0])


def traced(
    x: Expr,
    xs: Sequence[Expr],
    ys: Sequence[Expr],
    left: Expr | None,
    right: Expr | None,
    period: Expr | None,
) -> Expr:
    """Return what `np.interp` does, in a form that `unparse` spells as a call of `interp`."""
    if period is not None:
        # The first point, a period later, joins the ends.
        x = xs[0] + apply("mod", x - xs[0], period)
        if xs[-1] is not xs[0] + period:
            xs, ys = [*xs, xs[0] + period], [*ys, ys[0]]
    value = (
        make_node("interp", (x, make_node("list", tuple(xs)), make_node("list", tuple(ys))))
        if len(xs) > 1
        else ys[0]
    )
    value = value if left is None or period is not None else where(x < xs[0], left, value)
    return value if right is None or period is not None else where(x > xs[-1], right, value)


def with_long_lists_fixed(
    roots: Sequence[Expr], values: Mapping[Expr, float]
) -> tuple[list[Expr], set[Expr]]:
    """Put numbers for the parameters in long lists. Return the roots, and the parameters that have gone."""
    numbers = {leaf: number(value) for leaf, value in values.items()}

    def rule(old: Expr, args: list[Expr]) -> Expr:
        is_long = old.op == "list" and len(args) > _MOST_SWEPT_POINTS
        return rebuild(old, substitute(args, numbers) if is_long else args)

    fixed = fold(roots, rule)
    return fixed, (set(walk(roots)) - set(walk(fixed))) & numbers.keys()
