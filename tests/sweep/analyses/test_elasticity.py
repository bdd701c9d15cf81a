import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep

GROWTH = sweep.Model("dx/dt = r*x*(1 - x/K); x(0) = K/share; r = 0.5; K = 100; share = 50")
RECORDS = {"path": "series(x, 2)", "half": "first(x > K/2)"}


def test_mussel_reproduction_number(mussels):
    expected = {"r1": 1, "b": -1, "lam": 2 / 17, "mu": -2 / 17, "K_A": 2 / 101, "c": -2 / 101, "p": 0}
    found = sweep.elasticity(mussels, list(expected), until=0, record={"R0": "R0"})
    assert found.parameter.values.tolist() == list(expected)
    assert_allclose(found.R0, list(expected.values()), rtol=1e-8)


def test_adaptive_runs_are_not_drowned_in_noise():
    found = sweep.elasticity(
        GROWTH, ["r", "K", "x_0"], {"r": np.linspace(0.3, 3, 40)}, until=20, record=RECORDS
    )
    assert found.path.dims == ("r", "parameter", "time")
    room = 1 - 1 / (1 + 49 * np.exp(-found.r * found.time))
    assert_allclose(found.path.sel(parameter="r"), found.r * found.time * room, atol=1e-5)
    assert_allclose(found.path.sel(parameter="K"), 1, atol=1e-5)  # The start follows K.
    assert_allclose(found.path.sel(parameter="x_0"), room * 50 / 49, atol=1e-5)
    assert_allclose(found.half, np.tile([-1, 0, -50 / 49 / np.log(49)], (40, 1)), atol=1e-5)


def test_zeros_and_signs(quota):
    found = sweep.elasticity(quota, "h", {"h": [-1, 0, 2, 5]}, until=0, record={"gap": "h - 5"})
    assert_allclose(found.gap.sel(parameter="h"), [1 / 6, 0, -2 / 3, np.nan], rtol=1e-9)


def test_a_failure_on_either_side_fails_the_point():
    model = sweep.Model("x[n+1] = x - h; x[0] = 10; x >= 0; h = 1")
    with pytest.warns(sweep.SweepWarning, match="2 of 3"):
        found = sweep.elasticity(model, ["h"], {"h": [0.5, 1 - 1e-7, 2]}, until=10)
    assert found.status.values.tolist() == [0, 3, 3]
    assert_allclose(found.x[:, 0], [-1, np.nan, np.nan], rtol=1e-8)


def test_tables_storage_and_settings(quota, tmp_path):
    over = {"sea": {"rich": {"K": 400}, "usual": {"r": 0.5}}}
    settings = {"until": 0, "record": {"spare": "r*K/4 - h"}, "fixed": {"h": 5}}
    found = sweep.elasticity(quota, ["K", "h"], over, **settings)
    assert_allclose(found.spare, [[50 / 45, -5 / 45], [12.5 / 7.5, -5 / 7.5]], rtol=1e-9)
    with sweep.elasticity(quota, ["K", "h"], over, **settings, out=tmp_path / "spare.nc") as stored:
        xr.testing.assert_equal(stored, found)
    again = sweep.elasticity(found.attrs["model"], over=over, **json.loads(found.attrs["settings"]))
    xr.testing.assert_identical(again, found)


@pytest.mark.parametrize(
    ("parameters", "record", "message"),
    [
        ([], "r", "is empty"),
        (["R"], "r", "Did you mean 'r'"),
        (["T"], "r", "counts steps"),
        (["r"], "parameter", "needs the name 'parameter'"),
    ],
)
def test_bad_arguments(delayed_ricker, parameters, record, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.elasticity(delayed_ricker, parameters, until=0, record={record: "r"})


LOGISTIC = "dx/dt = x*(1 - x); x(0) = 0.1; y(0) = 0; T = 1\n"


def logistic(time):
    return 1 / (1 + 9 * np.exp(-time))


def test_a_moving_event_may_change_the_number_of_steps():
    over = {"T": [0.5, 1, 1.1, 1.5]}
    found = sweep.elasticity(LOGISTIC + "at T: y = x", "T", over, until=2, dt=0.25).y[:, 0]
    assert_allclose(found, found["T"] * (1 - logistic(found["T"])), rtol=1e-4)
    alone = sweep.elasticity(LOGISTIC + "at T: y = x", "T", {"T": [1.1]}, until=2, dt=0.25).y
    assert alone.item() == found.sel(T=1.1)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        # In turn x(4.5) = exp(-T), exp(-2T - 2.25) and 1 + exp(T - 4.5) + exp(2T - 4.5).
        ("dx/dt = -where(t < T, x, 0); x(0) = 1; T = 2", -2),
        ("dx/dt = -x/2 - 2*x*season(0, T, 10); x(0) = 1; T = 2", -4),
        ("dx/dt = 1 - x; x(0) = 1; T = 2\nevery T: x += 1", (2 / np.e**2.5 + 4 / np.e**0.5) / 1.688616),
    ],
)
def test_so_may_a_switch_or_a_period(model, expected):
    assert sweep.elasticity(model, "T", until=4.5, dt=0.125).x.item() == pytest.approx(expected, rel=1e-3)


def test_an_event_that_moves_shifts_the_noise_of_later_steps():
    model = "dx = x*dt/2 + 0.1*x*dW; dy = y*dt/2 + 0.1*y*dW; x(0) = 1; y(0) = 1; T = 1\nat T: y = 1"
    record = {"y": "average(y)"}  # It is exp((2 - T)/2).
    found = sweep.elasticity(model, "T", until=2, dt=0.01, replicates=5000, record=record)
    assert found.y.item() == pytest.approx(-0.5, abs=0.03)


@pytest.mark.parametrize(
    ("model", "settings", "record"),
    [
        ("N[n+1] = poisson(b + s*N); N[0] = 20", {"carry": "s", "both_ways": True}, "N"),
        ("i = 1..2; N[i][n+1] = poisson(b + s*N[i]); N[i][0] = 20", {"carry": "s"}, "N[i]"),
        ("-> N: b; N ->: s*N; N(0) = 20", {"carry": "s", "both_ways": True, "method": "exact"}, "N"),
    ],
)
def test_counts_are_noticed_beneath_carry_and_indices(model, settings, record):
    settings = {"discard": 30, "until": 60, "replicates": 400, **settings}
    record, over = {"level": f"average(mean({record}))"}, {"s": [0.3, 0.5, 0.7]}
    found = sweep.elasticity(f"{model}; b = 10; s = 0.5", "b", over, record=record, **settings)
    assert_allclose(found.level, 1, atol=0.1)
