"""An integral that has no value spoils nothing else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_rate_per_head_of_nobody(method):
    record = {"growth": "mean(rate(x)/x)", "end": "final(x)", "mean": "mean(x)"}
    ds = sweep.run("dx/dt = -x; x(0) = 1", {"x_0": [0, 1]}, until=2, record=record, method=method)
    assert not ds.status.any()
    assert_allclose(ds.growth, [np.nan, -1])
    assert_allclose([ds.end, ds["mean"]], [[0, np.exp(-2)], [0, (1 - np.exp(-2)) / 2]], rtol=1e-5)


def test_an_integrand_that_ends_in_mid_run():
    record = {"log": "mean(log(x))", "inverse": "integral(1/x^2)", "plain": "integral(x)", "end": "x"}
    ds = sweep.run("dx/dt = -1; x(0) = 1", {"x_0": [1, 3]}, until=2, record=record)
    assert not ds.status.any()
    assert_allclose(ds.log, [np.nan, 1.5 * np.log(3) - 1], rtol=1e-5)
    assert_allclose(ds.inverse, [np.nan, 2 / 3], rtol=1e-5)
    assert_allclose([ds.plain, ds.end], [[0, 4], [-1, 1]], atol=1e-9)


def test_a_model_that_blows_up_still_fails():
    with pytest.warns(sweep.SweepWarning, match="diverged"):
        ds = sweep.run("dx/dt = x^2; x(0) = 1", until=2, record={"mean": "mean(x^2)"})
    assert ds.status == 2
