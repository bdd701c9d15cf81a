"""Cheaper forms of a right side have its value, and the watch for overflow misses nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import apply, dependents, named_input, number, walk
from sweep.kernels.model.system import is_dynamic, state
from sweep.kernels.transforms.factoring import regrouped

x, y, a, b, c = state(0), state(1), *map(named_input, "abc")
VALUES = {x: 3.0, y: -5.0, a: 7.0, b: 2.0, c: -3.0}  # Small whole numbers, so that every form is exact.
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, number(1), number(2), number(-1)]),
    lambda inner: (
        st.builds(apply, st.sampled_from(["add", "sub", "mul", "mul", "max"]), inner, inner)
        | st.builds(apply, st.just("neg"), inner)
    ),
    max_leaves=14,
)


def regroup(roots):
    return regrouped(roots, dependents(roots, is_dynamic), set())


@given(st.lists(EXPRESSIONS, min_size=1, max_size=3))
def test_regrouping_keeps_the_value(roots):
    assert evaluate(regroup(roots), VALUES) == evaluate(roots, VALUES)


def test_a_per_capita_rate_takes_one_product_for_each_state_in_it():
    (rate,) = regroup([a * x * (1 - x * b) - c * x * y - b * x])
    moving = dependents([rate], is_dynamic)
    assert sum(part.op == "mul" and part in moving for part in walk([rate])) == 3


@pytest.mark.parametrize(
    "text",
    [
        "x[n+1] = exp(a/x)",
        "x[n+1] = where(n == 0, a*x, 1) + y; y[n+1] = 1/x; y[0] = 0",
        "x[n+1] = x*exp(a*x)",
    ],
)
def test_an_overflow_in_a_map_is_never_forgotten(text):
    with pytest.warns(sweep.SweepWarning):
        ds = sweep.run(sweep.Model(text + "; x[0] = 10; a = 1e308"), until=4)
    assert np.isnan(ds.x)
    assert ds.status == 2
