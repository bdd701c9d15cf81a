"""Comparisons with a record that has no value: a time that never came is late, and the unknown stays NaN."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep

NAN = np.nan
DECAY = sweep.Model("dx/dt = -r*x; x(0) = 1; r = 1")  # It is halved at log(2)/r.


def test_the_chance_of_persisting_counts_those_that_never_die():
    record = {"late": "probability(first(N < 1) > 5)", "early": "probability(first(N < 1) <= 5)"}
    ds = sweep.run("N ->: 0.1*N; N(0) = 1", method="exact", until=10, replicates=20_000, record=record)
    assert ds.late == pytest.approx(np.exp(-0.5), abs=4 * ds.late_se.item())
    assert ds.late + ds.early == pytest.approx(1)


def test_a_survival_curve_of_a_map():
    model, ages = "N[n+1] = binomial(N, 0.8); N[0] = 3; age = 1", np.arange(0, 9, 2)
    record = {"alive": "probability(first(N == 0) > age)"}
    ds = sweep.run(model, {"age": ages}, until=8, replicates=20_000, record=record)
    assert_allclose(ds.alive, 1 - (1 - 0.8**ages) ** 3, atol=0.015)


def test_a_time_that_never_came_is_late():
    expected = {
        "HALF > 2": [0, 1, 1],
        "HALF - 2 > 0": [0, 1, 1],
        "2*HALF >= 4": [0, 1, 1],
        "HALF < 2": [1, 0, 0],
        "1 < HALF < 4": [0, 1, 0],
        "abs(HALF - 3) > 1": [1, 0, 1],
        "HALF < first(x < 0.1)": [1, 1, 0],
        "where(HALF > 2, 5, HALF)": [np.log(2), 5, 5],
        "where(HALF < 9, HALF, 0) > 2": [0, 1, 0],
        # Each of these asks whether it came at all.
        "HALF >= 0": [1, 1, 0],
        "HALF/365 > 0": [1, 1, 0],
        "HALF < inf": [1, 1, 0],
        "HALF == HALF": [1, 1, 0],
    }
    record = {f"r{k}": text.replace("HALF", "first(x < 0.5)") for k, text in enumerate(expected)}
    ds = sweep.run(DECAY, {"r": [1, 0.25, 0.01]}, until=5, record=record)
    for name, (text, values) in zip(record, expected.items(), strict=True):
        assert_allclose(ds[name], values, rtol=1e-5, err_msg=text)


def test_what_a_stop_has_hidden_is_unknown():
    expected = {
        "min(x) < 0.6": [0, 1, NAN],
        "not min(x) < 0.6": [1, 0, NAN],
        "min(x) < 0.6 or x < 0.2": [0, 1, 1],
        "min(x) < 0.6 and x > 0.2": [0, 1, 0],
        "min(x) < 0.6 or x > 0.2": [1, 1, NAN],
        "where(x < 0.2, 0, min(x) > 0.6)": [1, 0, 0],
        "min(x) != min(x)": [0, 0, 1],
        "period() > 0": [0, 0, 0],
    }
    record = {f"r{k}": text for k, text in enumerate(expected)}
    ds = sweep.run(DECAY, {"r": [0.01, 0.25, 9]}, until=5, discard=1, stop="x < 0.1", record=record)
    for name, (text, values) in zip(record, expected.items(), strict=True):
        assert_array_equal(ds[name], values, err_msg=text)


def test_critical_sees_a_time_that_never_came():
    assert sweep.critical(DECAY, "r", (0, 1), "first(x < 0.5) > 4", until=5) == pytest.approx(np.log(2) / 4)


def test_critical_does_not_take_the_unknown_for_a_change():
    settings = {"until": 5, "discard": 1, "stop": "x < 0.1"}
    found = sweep.critical(DECAY, "r", (0, 1000), "max(x) < 0.2", **settings)
    assert found == pytest.approx(np.log(5), rel=1e-5)
    with pytest.warns(sweep.SweepWarning, match="`stop` has left without a value"):
        assert np.isnan(sweep.critical(DECAY, "r", (0, 9), "max(x) > 0.01", **settings))
