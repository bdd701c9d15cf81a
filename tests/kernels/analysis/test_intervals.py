"""Interval bounds hold every value that an expression takes, and the root finder finds its root."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import apply, number, where
from sweep.kernels.ir.interval import Interval
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.bracketing import root

SMOOTH = st.sampled_from("neg abs floor sin cos tanh atan erf".split())
PAIRED = st.sampled_from("add sub mul min max".split())


def _combinations(parts):
    return st.one_of(
        st.builds(apply, SMOOTH, parts),
        st.builds(apply, PAIRED, parts, parts),
        st.builds(lambda a, n: a**n, parts, st.sampled_from([2, 3])),
        st.builds(lambda a, b: a / (1 + b * b), parts, parts),
        st.builds(lambda a: apply("mod", a, 1.5), parts),
        st.builds(lambda a, b, c: where((a < b) | ~(b < c), b, c), parts, parts, parts),
    )


LEAVES = st.sampled_from([TIME, TIME, number(0.3), number(-2)])


@given(st.recursive(LEAVES, _combinations, max_leaves=6), st.floats(-5, 5), st.floats(-5, 5))
def test_bounds_hold_every_value(expression, start, end):
    bounds = enclose([expression], {TIME: Interval(number(start), number(end))})[expression]
    (values,) = evaluate([expression], {TIME: np.linspace(start, end, 201)})
    slack = 1e-9 * (1 + np.max(np.abs(values)))
    assert bounds.low.tag - slack <= np.min(values)
    assert np.max(values) <= bounds.high.tag + slack


def test_bounds_are_exact_where_time_occurs_once():
    pulse = apply("exp", -30 * apply("cos", TIME) ** 2)
    bounds = enclose([pulse], {TIME: Interval(number(1), number(2))})[pulse]
    assert (bounds.low.tag, bounds.high.tag) == pytest.approx((np.exp(-30 * np.cos(1) ** 2), 1))


@pytest.mark.parametrize("gap", [lambda s: s**9 - 0.3**9, lambda s: np.exp(-40 * s) - np.exp(-12)])
def test_a_lopsided_root_is_found(gap):
    assert root(gap, gap(0), gap(1)) == pytest.approx(0.3, rel=1e-7)
