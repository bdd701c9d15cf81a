import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep

DECAY = sweep.Model("dx/dt = -r*x - h; x(0) = 100; x >= 0; r = 1  # loss rate [1/day]\nh = 0")


def test_transmission_that_eradicates_mussels():
    model = sweep.Model("""
        dx/dt = -x; x(0) = 1
        R0 = r1*0.03/(b*0.034)/1.01
        k = r1_m/r1; G = chi*k*b/b_m; z = (G - 1)/((1 - chi)*k)
        R_mix = R0*G/(1 + z)
        r1 = 0.07; b = 0.01; chi = 0.95; r1_m = r1; b_m = b
    """)
    advantages = {"r1_m": [0.07, 0.08, 0.09, 0.1], "b_m": [0.01, 0.009, 0.0085, 0.0075]}
    with pytest.warns(sweep.SweepWarning, match="No change .* chi from 0.8 to 0.999, at 1 of 4 points"):
        found = sweep.critical(
            model, "chi", (0.8, 0.999), "G > 1 and R_mix < 1", {"advantage": advantages}, until=0
        )
    assert_allclose(found, [np.nan, 0.9691, 0.9558, 0.9441], atol=5e-5)
    assert_allclose(found[2], 0.9557870541, rtol=1e-10)


def test_simulated_threshold_over_a_grid():
    over = {"x_0": [0.5, 10, 100, 1e9], "h": [0]}
    with pytest.warns(sweep.SweepWarning, match="No change"):
        found = sweep.critical(DECAY, "r", (0, 3), "final(x) < 1", over, until=4, rtol=1e-9)
    assert (found.name, found.dims) == ("r", ("x_0", "h"))
    assert (found.long_name, found.units) == ("critical loss rate", "1/day")
    assert_allclose(found[:, 0], [np.nan, np.log(10) / 4, np.log(100) / 4, np.nan], rtol=1e-8)
    assert (found.status == 0).all()


def test_the_flip_nearest_the_first_end_is_found(quota):
    window = "3 < h < 7"
    assert sweep.critical(quota, "h", (0, 10), window, until=0) == pytest.approx(3, rel=1e-14)
    assert sweep.critical(quota, "h", (10, 0), window, until=0) == pytest.approx(7, rel=1e-14)


def test_any_window_of_one_per_cent_is_found(quota):
    found = sweep.critical(quota, "h", (0, 10), "K < h < K + 0.1", {"K": np.linspace(0, 9.9, 5000)}, until=0)
    assert_allclose(found, found.K, rtol=1e-14, atol=1e-18)


def test_a_window_of_one_period_is_found():
    found = sweep.critical("logistic_map", "r", (2.5, 4), "period() == 4", until=50_000)
    assert found == pytest.approx(1 + np.sqrt(6), abs=1e-4)


def test_precision_is_relative_to_the_answer(quota):
    found = sweep.critical(quota, "h", (-1e6, 1e6), "h > K", {"K": [1e-4, 0, 1e5]}, until=0)
    assert_allclose(found, found.K, rtol=1e-14, atol=1e-18)


def test_failed_runs_matter_only_where_they_hide_the_flip():
    # With r = 0 the stock is 100 - 4h at the end, and negative from h = 25.
    settings = {"until": 4, "fixed": {"r": 0}}
    assert sweep.critical(DECAY, "h", (0, 1000), "final(x) < 1", **settings) == pytest.approx(24.75)
    assert sweep.critical(DECAY, "h", (40, 0), "final(x) < 50", **settings) == pytest.approx(12.5)
    with pytest.warns(sweep.SweepWarning, match="fail"):
        found = sweep.critical(DECAY, "h", (0, 1000), "final(x) < -5", **settings)
    assert np.isnan(found)
    assert found.status == 3


def test_a_delay_takes_whole_values(delayed_ricker):
    r = np.array([0.8, 0.5, 0.25])
    swing = "max(P) - min(P) > 0.01"
    found = sweep.critical(delayed_ricker, "T", (0, 30), swing, {"r": r}, until=5000, discard=4000)
    delays = np.arange(30)[:, None]
    assert_array_equal(found, (r > 2 * np.cos(delays * np.pi / (2 * delays + 1))).argmax(0))
    with pytest.raises(sweep.SweepError, match="whole numbers"):
        sweep.critical(delayed_ricker, "T", (0.5, 3), swing, until=5)


def test_named_records_storage_and_settings(tmp_path):
    settings = {"until": 4, "record": {"left": "final(x)  # what is left"}, "fixed": {"r": 7}}
    arguments = DECAY, "r", (0, 3), "left < 1", {"x_0": [10, 100]}
    found = sweep.critical(*arguments, **settings)
    assert_allclose(found, np.log([10, 100]) / 4, rtol=1e-5)
    with sweep.critical(*arguments, **settings, out=tmp_path / "r.nc") as stored:
        xr.testing.assert_equal(stored, found)
    again = sweep.critical(
        found.attrs["model"], over={"x_0": [10, 100]}, **json.loads(found.attrs["settings"])
    )
    xr.testing.assert_identical(again, found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameter": "x"}, "It is a state"),
        ({"between": 3}, "must be two numbers"),
        ({"between": (2, 2)}, "two different ends"),
        ({"over": {"h": [1, 2]}}, "cannot be in `over`"),
        ({"over": {"r": [1, 2]}, "carry": "r"}, "`carry` does not apply"),
        ({"condition": "h - 5"}, "not to true or false"),
        ({"condition": len}, "must be text"),
        ({"condition": "series(x, 1) > 0"}, "many values"),
        ({"rtoll": 1}, "Did you mean 'rtol'"),
    ],
)
def test_bad_arguments(quota, changes, message):
    arguments = {"parameter": "h", "between": (0, 20), "condition": "h > 1", "until": 0}
    with pytest.raises(sweep.SweepError, match=message):
        sweep.critical(quota, **arguments | changes)


def test_until_is_needed(quota):
    with pytest.raises(sweep.SweepError, match="until=0 for formulas"):
        sweep.critical(quota, "h", (0, 20), "h > 1")


@pytest.mark.parametrize(
    ("model", "parameter", "settings", "expected"),
    [
        # Each individual lasts with the chance 1/4, so 8 leave 10% to die out, and 9 leave 7.5%.
        ("N ->: log(4)*N; N(0) = 1", "N_0", {"method": "exact"}, 9),
        ("N ->: log(4)*N; N(0) = 0; added = 0\nat 0: N += added", "added", {"method": "leap", "dt": 0.5}, 9),
        ("N[n+1] = binomial(N, 0.25); N[0] = founders + 2; founders = 1", "founders", {}, 7),
    ],
)
def test_a_count_of_individuals_takes_whole_values(model, parameter, settings, expected):
    risk = "probability(N == 0) < 0.088"
    assert sweep.critical(model, parameter, (0, 50), risk, until=1, replicates=10_000, **settings) == expected


def test_the_time_between_events_may_be_searched_from_zero():
    pulsed = "dx/dt = 0.1*x; x(0) = 1; T = 1\nevery T: x *= 0.5"
    found = sweep.critical(pulsed, "T", (0, 30), "max(x) > 2", until=10)
    assert found == pytest.approx(10 * np.log(2), rel=1e-5)
