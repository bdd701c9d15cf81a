"""The smooth Allee map, against SciPy's peak of the same map."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import sweep

CAPACITY = 1000


def trough(r):
    def step(x):
        return x**2 * np.exp(r * (1 - x / CAPACITY)) / (x + np.expm1(r * (1 - 1 / CAPACITY)))

    return step(-minimize_scalar(lambda x: -step(x), bounds=(1, CAPACITY)).fun)


def test_extinction_begins_where_the_trough_reaches_the_threshold():
    limit = brentq(lambda r: trough(r) - 1, 3, 4)
    record = {"lowest": "min(N)", "trough": "trough"}
    over = {"r": [limit - 0.01, limit + 0.01]}
    result = sweep.run("ricker_allee", over, record=record, fixed={"k": CAPACITY}, until=2000)
    assert result.trough.values == pytest.approx([trough(r) for r in over["r"]], rel=1e-7)
    assert result.lowest[0] > 1
    assert result.lowest[1] == 0


def test_the_threshold_is_the_unstable_equilibrium():
    result = sweep.run("ricker_allee", {"N_0": [4.99, 5.01]}, fixed={"A": 5, "r": 1}, until=500)
    assert result.N[0] == 0
    assert result.N[1] > 50
