"""Every record, against closed forms and with every method."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep import Model

METHODS = {"rk4": {"dt": 0.02}, "adaptive": {"rtol": 1e-8}, "stiff": {"method": "stiff", "rtol": 1e-8}}
every_method = pytest.mark.parametrize("method", METHODS)

# x = sin(w t), y = cos(w t)
CIRCLE = Model("""
dx/dt = w*y - d*x   # height [m]
dy/dt = -w*x - d*y
x(0) = 0; y(0) = 1; w = 1; d = 0
t >= 0   # time [s]
""")
W = np.array([1, 1.3, 2.1])


@cache
def summaries(method):
    record = {
        "final": "final(x)",
        "lowest": "min(x)",
        "highest": "max(x*exp(-t/10))",
        "peak": "time_of_max(x*exp(-t/10))",
        "total": "integral(x)",
        "power": "mean(x^2)",
        "reached": "first(x > 0.9999)",
        "never": "first(x > 2)",
        "path": "series(x, 0.3)",
        "centred": "series(x, 0.3) - min(x) + w",
        "choice": "where(final(x) < 0, 1, 0)",
    }
    return sweep.run(CIRCLE, {"w": W}, until=7.03, discard=0.43, record=record, **METHODS[method])


@every_method
def test_summaries(method):
    ds, peak = summaries(method), np.arctan(10 * W) / W
    expected = {
        "final": np.sin(7.03 * W),
        "lowest": -1,
        "highest": np.sin(W * peak) * np.exp(-peak / 10),
        "peak": peak,
        "total": (np.cos(0.43 * W) - np.cos(7.03 * W)) / W,
        "power": 0.5 - (np.sin(14.06 * W) - np.sin(0.86 * W)) / (4 * W * 6.6),
        "never": np.nan,
        "choice": np.sin(7.03 * W) < 0,
    }
    for name, values in expected.items():
        assert_allclose(ds[name], values, atol=2e-6, err_msg=name)


@every_method
def test_a_condition_that_holds_only_between_steps_is_found(method):
    assert_allclose(summaries(method).reached, np.arcsin(0.9999) / W, atol=1e-5)


@every_method
def test_a_series_is_regular_whatever_the_step(method):
    ds = summaries(method)
    assert ds.time.values.tolist() == [round(0.43 + 0.3 * k, 2) for k in range(23)]
    assert_allclose(ds.path, np.sin(ds.w * ds.time), atol=2e-6)
    assert_allclose(ds.centred, np.sin(ds.w * ds.time) + 1 + ds.w, atol=2e-6)


def test_labels_follow_the_model():
    ds = summaries("rk4")
    assert ds.lowest.attrs == {"long_name": "lowest height", "units": "m", "record": "min(x)"}
    assert (ds.total.units, ds.reached.units, ds.time.units) == ("m · s", "s", "s")
    assert ds.status.dtype == np.int8
    assert ds.status.flag_meanings == "ok stopped diverged negative solver_failed"


@every_method
def test_long_run_records_of_a_flow(method):
    record = {
        "peaks": "orbit(x, 3)",
        "beats": "strobe(x, 2/w, 3)",
        "rising": "section(t, x > 0, 3)",
        "period": "period()",
        "exponent": "lyapunov()",
        "settled": "settled()",
    }
    over = {"w": W, "d": [0, 1]}
    ds = sweep.run(CIRCLE, over, until=100, discard=40, record=record, step_check=False, **METHODS[method])
    cycle, ago = ds.sel(d=0), np.array([2, 1, 0])
    assert_allclose(cycle.peaks, 1, atol=1e-5)
    assert_allclose(cycle.beats, np.sin(2 * (np.floor(50 * W)[:, None] - ago)), atol=1e-5)
    turns = np.floor(100 * W / (2 * np.pi))[:, None] - ago
    assert_allclose(cycle.rising, 2 * np.pi * turns / W[:, None], atol=1e-5)
    assert_allclose(ds.period, np.c_[2 * np.pi / W, [np.nan] * 3], rtol=1e-5)
    assert_allclose(ds.exponent, [[0, -1]] * 3, atol=1e-5)
    assert_array_equal(ds.settled, [[0, 1]] * 3)


def test_the_resting_side_of_a_hopf_point_has_an_orbit():
    model = Model("""
    dN/dt = N*(1 - N/K) - N*P/(1 + N)
    dP/dt = P*(N/(1 + N) - 0.5)
    N(0) = 1; P(0) = 0.5; K = 2
    """)
    peaks = sweep.run(model, {"K": [0.5, 1.2, 2, 4]}, until=2000, discard=1500, record={"N": "orbit(N, 5)"}).N
    assert_allclose(peaks[:3].max("sample"), [0.5, 1, 1], rtol=1e-4)
    assert (peaks[3] > 2).all()


def test_lorenz_spectrum():
    model = Model("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; x(0) = 1; y(0) = 1; z(0) = 1")
    ds = sweep.run(model, until=10_000, discard=100, record={"exponents": "spectrum()"})
    assert ds.exponents.dims == ("mode",)
    assert_allclose(ds.exponents, [0.906, 0, -14.57], atol=0.01)


@every_method
def test_records_end_with_a_stop(method):
    record = {"x": "x", "highest": "max(x)", "total": "integral(x)", "path": "series(x, 0.25)"}
    ds = sweep.run(CIRCLE, {"y_0": [1, 0.4]}, until=1, stop="x >= 0.5", record=record, **METHODS[method])
    assert ds.status.values.tolist() == [1, 0]
    assert_allclose([ds.x, ds.highest], [[0.5, 0.4 * np.sin(1)]] * 2, rtol=1e-6)
    assert_allclose(ds.total, [1 - np.sqrt(0.75), 0.4 * (1 - np.cos(1))], rtol=1e-6)
    assert_allclose(ds.path[0], [0, np.sin(0.25), np.sin(0.5), np.nan, np.nan], rtol=1e-6)


def test_records_of_a_map():
    record = {
        "final": "final(x)",
        "lowest": "min(x)",
        "peak": "time_of_max(x)",
        "total": "integral(x)",
        "mean": "mean(x)",
        "reached": "first(x > 20)",
        "path": "series(x, 3)",
        "last": "orbit(x, 2)",
        "beats": "strobe(x, 3, 2)",
        "cuts": "section(x, mod(n, 4) == 1, 2)",
        "gain": "final(x[n+1] - x[n-1])",
    }
    ds = sweep.run(Model("x[n+1] = 2*x; x[0] = 1"), until=10, discard=2, record=record)
    assert {name: ds[name].values.tolist() for name in record} == {
        "final": 1024,
        "lowest": 4,
        "peak": 10,
        "total": 1020,
        "mean": 127.5,
        "reached": 5,
        "path": [4, 32, 256],
        "last": [512, 1024],
        "beats": [64, 512],
        "cuts": [32, 512],
        "gain": 1536,
    }


def test_logistic_periods_and_exponents():
    model = Model("x[n+1] = r*x*(1 - x); x[0] = 0.1; r = 3.7")
    over, record = {"r": [2, 2.5, 3.2, 3.5, 3.55, 3.83, 4]}, {"period": "period()", "exponent": "lyapunov()"}
    ds = sweep.run(model, over, until=100_000, discard=1000, record=record)
    assert ds.period.values.tolist() == [1, 1, 2, 4, 8, 3, 0]
    two_cycle = np.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2
    assert_allclose(
        ds.exponent.sel(r=[2, 2.5, 3.2, 4]), [-np.inf, -np.log(2), two_cycle, np.log(2)], atol=1e-3
    )


def test_henon_exponents_with_a_delay():
    model = Model("x[n+1] = 1 - 1.4*x^2 + 0.3*x[n-1]; x[0] = 0.1")
    ds = sweep.run(model, until=1_000_000, discard=100, record={"top": "lyapunov()", "all": "spectrum()"})
    assert float(ds.top) == pytest.approx(0.419, abs=2e-3)
    assert_allclose(ds["all"], [ds.top, np.log(0.3) - ds.top], atol=1e-5)


def test_formulas_are_evaluated_at_until_zero():
    ds = sweep.run(CIRCLE, {"w": W, "d": [1, 2]}, until=0, record={"ratio": "w/d  # quality [1]", "two": "2"})
    assert_array_equal(ds.ratio, W[:, None] / [1, 2])
    assert_array_equal(ds.two, np.full((3, 2), 2))
    assert (ds.ratio.long_name, ds.ratio.units) == ("quality", "1")


def test_samples_of_another_length_get_their_own_dimension():
    record = {"a": "series(x, 1)", "b": "series(y, 1)", "c": "series(x, 0.5)"}
    ds = sweep.run(CIRCLE, until=2, record=record, lazy=True)
    assert [ds[name].dims for name in record] == [("time",), ("time",), ("time_c",)]
