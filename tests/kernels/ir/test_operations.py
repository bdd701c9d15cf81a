"""Every entry of the table of operations is complete, and its rules agree with its value."""

import itertools
from dataclasses import MISSING, fields

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sweep.kernels.analysis.autodiff import derivative, rounding_scale
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.taylor import NoSeriesError, TaylorCoefficients
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, ZERO, apply, make_node, named_input, number, symbol, walk
from sweep.kernels.ir.interval import Interval
from sweep.kernels.ir.operations import (
    MEANING,
    OPERATIONS,
    Continuity,
    Kind,
    MissingRuleError,
    Operation,
    Shape,
    domain_of,
    has_shape,
    is_linear_in,
    is_piecewise_constant,
    singularity_of,
    switch_of,
)

LEAVES = X, Y, Z = [symbol("state", k) for k in range(3)]
every_operation = pytest.mark.parametrize("name", MEANING)
# Those that take only numbers, so that their arguments can be set one by one.
ON_NUMBERS = [name for name in MEANING if OPERATIONS[name].kind is not Kind.LOGIC and name != "where"]
on_numbers = pytest.mark.parametrize("name", ON_NUMBERS)


def node(name):
    arguments = LEAVES[: OPERATIONS[name].arity]
    if OPERATIONS[name].kind is Kind.LOGIC:
        arguments = [argument > 0 for argument in arguments]
    return apply(name, X > 0, Y, Z) if name == "where" else apply(name, *arguments)


def value(expression, points):
    found = evaluate([expression], dict(zip(LEAVES, points, strict=True)))[0]
    return np.broadcast_to(found, np.shape(points[0])).astype(float)


def random_points(seed, count=400):
    return np.random.default_rng(seed).uniform(-4, 4, (3, count))


def test_no_rule_has_a_default():
    assert all(field.default is field.default_factory is MISSING for field in fields(Operation))


@every_operation
def test_an_operation_with_a_value_has_every_rule(name):
    entry = OPERATIONS[name]
    assert all((entry.derivative, entry.taylor, entry.interval, entry.rounding, entry.spelling.text))
    assert entry.cost > 0
    assert len(node(name).args) == entry.arity


@pytest.mark.parametrize(
    "analysis",
    [
        lambda f: derivative([f], {X: ONE}),
        lambda f: enclose([f], {X: Interval(ZERO, ONE)}),
        lambda f: rounding_scale([f], {f}),
        lambda f: TaylorCoefficients([f], [X]),
    ],
)
def test_an_unknown_operation_is_an_error(analysis):
    with pytest.raises(MissingRuleError, match="'zeta' has no entry"):
        analysis(make_node("zeta", (X,)))


def test_a_missing_rule_is_an_error_and_never_a_guess():
    entry = make_node("look_up", (X,), "table")
    with pytest.raises(MissingRuleError, match="no derivative"):
        derivative([entry], {X: ONE})
    with pytest.raises(NoSeriesError):
        TaylorCoefficients([entry], [X])
    assert [end.tag for end in enclose([entry], {X: Interval(ZERO, ONE)})[entry]] == [-np.inf, np.inf]


@every_operation
def test_the_derivative_matches_differences(name):
    f, points = node(name), random_points(1)
    for leaf, shift in zip(LEAVES, 1e-7 * np.eye(3)[:, :, None], strict=True):
        expected = (value(f, points + shift) - value(f, points - shift)) / 2e-7
        is_real = np.isfinite(expected)
        assert is_real.sum() > 50
        found = value(derivative([f], {leaf: ONE})[0], points)
        assert_allclose(found[is_real], expected[is_real], rtol=1e-5, atol=1e-5)


PRECISE = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": mpmath.power,
    "mod": lambda a, b: a - b * mpmath.floor(a / b),
    "min": min,
    "max": max,
    "abs": abs,
    "log2": lambda a: mpmath.log(a, 2),
    "lgamma": lambda a: mpmath.log(abs(mpmath.gamma(a))),
    "where": lambda test, a, b: a if test > 0 else b,
}


@every_operation
@pytest.mark.parametrize("centre", [(0.4, 1.3, 0.2), (0.7, 0.3, 0.5), (-0.6, 2.1, 0.9)])
def test_the_taylor_rule_matches_high_precision_differences(name, centre):
    f, order = node(name), 6
    if not np.isfinite(value(f, np.array(centre))):
        return
    paths = [(start, 0.3 - 0.2 * k, -0.2, 0.1 * k) for k, start in enumerate(centre)]
    starts = {leaf: named_input(f"start {k}") for k, leaf in enumerate(LEAVES)}
    # A power has a series in its base or its exponent, but not in both.
    for moving in [[X], [Y]] if name == "pow" else [LEAVES]:
        own = [path if leaf in moving else path[:1] for leaf, path in zip(LEAVES, paths, strict=True)]
        series = TaylorCoefficients([number(f)], moving)
        series.start(starts)
        terms = []
        for k in range(1, order + 1):
            terms += series.extend(k, {x: number((*paths[LEAVES.index(x)], 0, 0, 0)[k]) for x in moving})
        expected = [0] * order
        if not is_piecewise_constant(f):
            function, used = PRECISE.get(name) or getattr(mpmath, name), own[: len(f.args)]

            def along(s, function=function, used=used):
                return function(*(sum(c * s**k for k, c in enumerate(path)) for path in used))

            expected = [float(term) for term in mpmath.taylor(along, 0, order)[1:]]
        found = evaluate(terms, dict(zip(starts.values(), map(np.float64, centre), strict=True)))
        assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@every_operation
@pytest.mark.parametrize("width", [0.1, 1])
def test_the_interval_rule_holds_every_sample(name, width):
    f, one = node(name), random_points(2)
    other = one + width * random_points(3)
    if name == "pow":  # A negative base has real powers only at whole exponents.
        one[1] = other[1] = np.round(one[1])
    ends = [[named_input(f"{end} {k}") for k in range(3)] for end in ("one", "other")]
    inputs = dict(zip([*ends[0], *ends[1]], [*one, *other], strict=True))
    bounds = enclose([f], {leaf: Interval(a, b) for leaf, a, b in zip(LEAVES, *ends, strict=True)})[f]
    low, high = evaluate(bounds if f.is_condition else [bounds.low, bounds.high], inputs)
    for shares in np.random.default_rng(4).uniform(size=(40, 3, 1)):
        samples = value(f, one + shares * (other - one))
        slack = 1e-12 * abs(samples)
        assert np.all(np.isnan(samples) | ((low <= samples + slack) & (samples - slack <= high)))


@on_numbers
def test_kinks_jumps_and_poles_are_where_the_entry_says(name):
    f, s = node(name), np.linspace(0, 1, 200_001)
    points = np.array([-3.1 + 6.3 * s, 1.1 + 0.2 * s, s])
    values, switch, singular = value(f, points), switch_of(f), singularity_of(f)
    is_clear = np.isfinite(values) & (True if singular is None else abs(value(singular, points)) > 0.05)
    is_clear = is_clear[:-2] & is_clear[2:]
    second = abs(np.diff(values, 2)) / (1 + abs(values[1:-1]))
    is_rough = is_clear & (second > 5e-6)
    worst = np.max(second[is_rough], initial=0)
    found = Continuity.JUMP if worst > 0.01 else Continuity.KINK if worst else Continuity.SMOOTH
    if name in ("eq", "ne"):  # No sample meets the one point at which they differ.
        return
    assert found is OPERATIONS[name].continuity
    assert (switch is None) == (found is Continuity.SMOOTH)
    if switch:
        gap = value(switch.gap, points)
        side = np.floor(gap) if switch.is_periodic else np.sign(gap)
        assert np.all((side[:-2] != side[2:])[is_rough])


@on_numbers
def test_a_value_is_real_just_within_its_domain(name):
    f, points = node(name), random_points(5)
    low, high = domain_of(f) or (-np.inf, np.inf)
    assert_array_equal(np.isnan(value(f, points)), (points[0] < low) | (points[0] > high))


@on_numbers
def test_periods_and_shapes_are_true(name):
    f, entry, points = node(name), OPERATIONS[name], random_points(6)
    if entry.period:
        assert_allclose(value(f, points + entry.period), value(f, points), rtol=1e-9)
    if entry.arity == 1 and entry.continuity is Continuity.SMOOTH and not entry.linear_in:
        assert has_shape(f, Shape.THROUGH_ORIGIN) == (0.5 < value(f, np.full(3, 1e-9)) / 1e-9 < 2)


@on_numbers
def test_linearity_is_claimed_just_where_it_holds(name):
    f, one, other = node(name), random_points(7), random_points(8)
    for moves in itertools.product([False, True], repeat=len(f.args)):
        mask = np.array([*moves, False, False][:3])[:, None]
        a, b = one, np.where(mask, other, one)
        holds = np.allclose(2 * value(f, (a + b) / 2), value(f, a) + value(f, b), equal_nan=True)
        assert is_linear_in(f, moves) == holds or (name in ("eq", "ne") and holds)


@on_numbers
def test_what_is_said_to_propagate_does(name):
    f, specials = node(name), [0.0, 1.0, -2.0, np.inf, -np.inf, np.nan]
    points = np.array(list(itertools.product(specials, repeat=3))).T
    for position in OPERATIONS[name].propagates:
        assert not np.isfinite(value(f, points)[~np.isfinite(points[position])]).any()


def test_a_sum_takes_its_rules_from_its_terms():
    j = symbol("index")
    f = make_node("sum", (j * X * X, j, ONE, number(3)))
    bounds = enclose([f], {X: Interval(ONE, number(2))})[f]
    rules = [*derivative([f], {X: ONE}), *rounding_scale([f], set(walk([f]))), *bounds]
    assert evaluate(rules, {X: 2.0}) == [24, 24, 6, 24]
