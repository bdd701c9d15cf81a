"""Roots and fractional powers whose argument reaches zero, against closed forms and SciPy."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import beta

import sweep

STARTS = np.arange(1, 51) / 10
DAYS = np.arange(41.0)
# Whole degrees, so that some rows lie exactly on a limit of the curve.
WEATHER = np.round(30 + 6 * np.sin(1.3 * DAYS) + 2 * np.cos(0.37 * DAYS))
BRIERE = "where(T > 10 and T < 35, 2e-4*T*(T - 10)*sqrt(35 - T), 0)"


def positive(x):
    return np.maximum(x, 0)


def briere(temperature):
    return 2e-4 * temperature * positive(temperature - 10) * np.sqrt(positive(35 - temperature))


def solved(rate, start, until):
    found = solve_ivp(rate, (0, until), start, rtol=1e-10, atol=1e-12, max_step=until / 500)
    return found.y[:, -1]


def run(text, over=None, **settings):
    ds = sweep.run(text, over, step_check=False, **settings)
    assert (ds.status == 0).all()
    return ds


@pytest.mark.parametrize("settings", [{}, {"method": "dopri5"}, {"method": "stiff"}, {"dt": 0.01}], ids=str)
def test_a_power_of_a_clipped_sine_is_integrated_from_zero(settings):
    model = "dx/dt = max(sin(t - lag), 0)^p; x(0) = 0; lag = 0; p = 1.5"
    ds = run(model, {"lag": STARTS / 2, "p": [0.25, 0.5, 1.5]}, until=6 * np.pi, **settings)
    expected = 3 * beta(0.5, (ds.p + 1) / 2) + 0 * ds.x
    assert_allclose(ds.x, expected.transpose(*ds.x.dims), rtol=2e-3 if "dt" in settings else 1e-4)


def test_an_insect_grows_by_a_briere_curve_through_hot_summers():
    model = f"""
    dN/dt = {BRIERE}*N*(1 - N/100) - 0.1*N
    T = 25 + swing*sin(2*pi*t/365); N(0) = 1; swing = 13
    """
    ds = run(model, {"swing": [9, 10, 13, 20]}, until=700)

    def rate(swing):
        return lambda t, u: briere(25 + swing * np.sin(2 * np.pi * t / 365)) * (1 - np.exp(u) / 100) - 0.1

    logarithms = [solved(rate(swing), [0], 700)[0] for swing in ds.swing.values]
    assert_allclose(ds.N, np.exp(logarithms), rtol=1e-4)


def test_development_adds_up_under_measured_temperatures():
    data = xr.Dataset({"T": ("time", WEATHER)}, {"time": DAYS})
    ds = run(f"dx/dt = {BRIERE}; T = data(); x(0) = 0", until=40, data=data)
    assert_allclose(ds.x, solved(lambda t, x: [briere(np.interp(t, DAYS, WEATHER))], [0], 40), rtol=1e-4)


def test_a_power_of_rain_that_stops_and_a_root_of_a_product_with_a_state():
    rain = 0.37 * positive(WEATHER - 30)
    model = "dx/dt = rain^0.7 - 0.1*x; dy/dt = sqrt(max(sin(t), 0)*y); rain = data(); x(0) = 0; y(0) = 1e6"
    ds = run(model, until=40, data=xr.Dataset({"rain": ("time", rain)}, {"time": DAYS}))

    def rates(t, u):
        return [np.interp(t, DAYS, rain) ** 0.7 - 0.1 * u[0], np.sqrt(positive(np.sin(t)) * u[1])]

    assert_allclose([ds.x, ds.y], solved(rates, [0, 1e6], 40), rtol=1e-4)


def test_day_length_passes_through_polar_day_and_night():
    ds = run("dx/dt = acos(max(-1, min(1, -1.5*sin(2*pi*t))))/pi; x(0) = 0", until=3)
    assert_allclose(ds.x, 1.5, rtol=1e-5)


def test_a_root_that_is_zero_at_both_ends_of_a_window_is_not_missed():
    model = "dx/dt = sqrt(max(0, (t - first)*(first + 1 - t))); x(0) = 1; first = 0"
    assert_allclose(run(model, {"first": [0, 1, 100, 364]}, until=365).x, 1 + np.pi / 8, rtol=1e-5)
    ds = run("dx/dt = sqrt(y)*(1 - y); dy/dt = 1; x(0) = 1; y(0) = 0", until=1)
    assert_allclose(ds.x, 1 + quad(lambda y: np.sqrt(y) * (1 - y), 0, 1)[0], rtol=1e-5)


def test_a_root_that_truly_has_no_value_is_still_flagged():
    with pytest.warns(sweep.SweepWarning, match="diverged"):
        ds = sweep.run("dx/dt = where(T < 35.001, sqrt(35 - T), 0); T = 25 + 13*sin(t); x(0) = 0", until=3)
    assert np.isnan(ds.x)


@pytest.mark.parametrize(
    ("rate", "until", "root"),
    [
        ("-sqrt(x); x >= 0", 3, lambda start: np.sqrt(start) - 1.5),
        ("-sign(x)*sqrt(abs(x))", 3, lambda start: np.sqrt(start) - 1.5),
        ("-sqrt(x) - x; x >= 0", 2, lambda start: (np.sqrt(start) + 1) / np.e - 1),
        ("-(1 + cos(t))*x^0.5; x >= 0", 3, lambda start: np.sqrt(start) - (3 + np.sin(3)) / 2),
    ],
)
def test_a_state_that_runs_out_under_a_root_stays_at_zero(rate, until, root):
    ds = run(f"dx/dt = {rate}; x(0) = 1", {"x_0": STARTS}, until=until)
    assert_allclose(ds.x, positive(root(STARTS)) ** 2, rtol=1e-5, atol=1e-8)


def test_a_pond_drains_into_another_and_refills():
    model = "dx/dt = where(t > 5, 1, 0) - sqrt(x); dy/dt = sqrt(x); x(0) = 1; y(0) = 0; x >= 0"
    ds = run(model, {"x_0": STARTS}, until=6)
    (level,) = solved(lambda t, x: 1 - np.sqrt(positive(x)), [0], 1)
    assert_allclose([ds.x, ds.y], [level + 0 * STARTS, STARTS + 1 - level], rtol=1e-5)


def test_a_blow_up_under_a_power_is_not_taken_for_a_branch_point():
    with pytest.warns(sweep.SweepWarning, match="diverged"):
        ds = sweep.run("dx/dt = (x - 1)^p; x(0) = 2; p = 2", {"p": [1.5, 2, 3]}, until=3, step_check=False)
    assert (ds.status == 2).all()
