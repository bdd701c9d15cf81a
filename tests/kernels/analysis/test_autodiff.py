"""Derivatives, against finite differences."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, apply, number, symbol, where

X, Y = symbol("x"), symbol("y")


def _grown(parts):
    unary = st.sampled_from("neg exp log log10 sqrt sin cos tan tanh abs".split())
    binary = st.sampled_from("add sub mul div pow min max".split())
    choices = st.builds(lambda a, b: where(X < Y, a, b), parts, parts)
    return st.builds(apply, unary, parts) | st.builds(apply, binary, parts, parts) | choices


@given(st.recursive(st.sampled_from([X, Y, number(1.7)]), _grown, max_leaves=6))
def test_derivatives_match_differences(expression):
    (slope,) = evaluate(derivative([expression], {X: ONE}), {X: 0.6, Y: 1.1})
    before, after = (evaluate([expression], {X: 0.6 + shift, Y: 1.1})[0] for shift in (-1e-6, 1e-6))
    assume(abs(before) + abs(after) + abs(slope) < 1e3)
    assert slope == pytest.approx((after - before) / 2e-6, rel=1e-5, abs=1e-6)
