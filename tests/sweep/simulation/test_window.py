"""Formulas for `until` and `discard`."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep

WAVE = "dx/dt = cos(2*pi*t/T); x(0) = 0; T = 1; w = 2*T"
LOGISTIC = "x[n+1] = r*x*(1 - x); x[0] = 0.3; r = 3.5; k = 1"


def test_each_point_has_its_own_window():
    period, record = np.array([0.5, 1, 7]), {"end": "t", "mean": "mean(x)", "x": "series(x, 1)"}
    ds = sweep.run(WAVE, {"T": period}, until="w + T/2", discard="1", record=record)
    speed = 2 * np.pi / period
    assert_allclose(ds.end, 2.5 * period)
    assert_allclose(ds["mean"], (np.cos(speed) + 1) / speed**2 / (2.5 * period - 1), rtol=1e-5)
    assert ds.x.notnull().sum("time").values.tolist() == [1, 2, 17]
    xr.testing.assert_equal(sweep.rerun(ds), ds)
    assert sweep.rerun(ds, until="4*T").end.values.tolist() == [2, 4, 28]


def test_a_maps_times_are_rounded_and_its_records_are_those_of_single_runs():
    record = {"n": "n", "period": "period()", "mean": "mean(x)", "last": "orbit(x, 3)"}
    over = {"r": [3.2, 3.5, 3.9], "k": [1, 1.01, 1.7]}
    ds = sweep.run(LOGISTIC, over, until="333*k", discard="100*k", record=record)
    assert ds.n[0].values.tolist() == [333, 336, 566]
    assert ds.period[:, 1].values.tolist() == [2, 4, 0]
    for k in over["k"]:
        alone = sweep.run(
            LOGISTIC, {"r": over["r"]}, until=round(333 * k), discard=round(100 * k), record=record
        )
        xr.testing.assert_equal(ds.sel(k=k, drop=True), alone)


def test_the_window_follows_the_parameter_that_an_analysis_varies():
    record = {"end": "t", "mean": "mean(x)", "x": "series(x, 1)"}
    ds = sweep.elasticity(WAVE, "T", until="w + T/2", discard="w", record=record)
    assert_allclose([ds.end, ds["mean"]], 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"until": "x"}, "`until` may depend on parameters, but not on states or time"),
        ({"until": "40*P"}, "'P' is not defined"),
        ({"until": "T - 2"}, "`until` comes to -1 at some point"),
        ({"until": "10*T", "discard": 20}, "`discard` comes to 20, which is after `until`, 10"),
        ({"until": 9, "discard": "T", "record": {"x": "series(x, 1)"}}, "A series begins at `discard`"),
        (
            {"until": "T", "record": {"fit": "misfit(x - seen)"}, "data": {"time": [1], "seen": [0]}},
            "the same rows of data",
        ),
        ({"until": "w", "draws": {"w": [1, 2]}}, "drawn for each replicate"),
    ],
)
def test_a_window_that_has_no_meaning_is_refused(settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(WAVE, {"T": [1, 3]}, **settings)
