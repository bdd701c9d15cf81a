"""Records of the extremes of many states, which share one search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep

# B[i] = (exp(-t) - exp(-k t)) / (k - 1) rises and falls, with its peak at log(k) / (k - 1).
CASCADES = "i = 1..{}; dA[i]/dt = -A[i]; dB[i]/dt = A[i] - (s + i/10)*B[i]; A[i](0) = 1; B[i](0) = 0; s = 2"


@pytest.mark.parametrize(("count", "solver"), [(4, {"dt": 0.01}), (20, {"rtol": 1e-9})])
def test_each_peak_is_found_between_steps(count, solver):
    record = {"top": "max(B[i])", "when": "time_of_max(B[i])", "low": "min(i - B[i]^2)"}
    ds = sweep.run(CASCADES.format(count), {"s": [1.5, 2, 4]}, until=3, record=record, **solver)
    i = np.arange(1, count + 1)
    k = ds.s.values[:, None] + i / 10
    when = np.log(k) / (k - 1)
    top = (np.exp(-when) - np.exp(-k * when)) / (k - 1)
    assert_allclose(ds.top, top, rtol=1e-6)
    assert_allclose(ds.when, when, rtol=1e-4)
    assert_allclose(i - ds.low.values, top**2, rtol=1e-6)


def test_code_does_not_grow_with_the_peaks():
    small, large = (
        sweep.Model(CASCADES.format(count)).kernel_source(dt=0.1, record={"top": "max(B[i])"}).count("while ")
        for count in (30, 60)
    )
    assert large < 1.2 * small
