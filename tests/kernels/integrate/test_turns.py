"""Extremes and onsets inside a step that is long enough to turn several times."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep


@pytest.mark.parametrize("method", ["auto", "dopri5"])
def test_both_turns_of_a_cubic_are_found(method):
    record = {"low": "min(x)", "high": "max(x)", "peaks": "orbit(x, 1)", "first": "first(x < 9)"}
    ds = sweep.run("dx/dt = (t - 1)*(3 - t); x(0) = 10", until=3.5, record=record, method=method)
    x = (-Polynomial.fromroots([1, 3])).integ(k=10)
    assert_allclose([ds.low, ds.high, ds.peaks[0], ds["first"]], [26 / 3, 10, 10, min((x - 9).roots())])


def test_every_turn_of_a_fitted_polynomial_is_found():
    model = "dB/dt = g*(a - 1)*(a - 2)*(a - 4)*(a - 4.5)*(a - 7); da/dt = 1; B(0) = 100; a(0) = 0; g = 1"
    ds = sweep.run(model, {"g": [-0.1, 0.1]}, until=7.2, record={"high": "max(B)", "low": "min(B)"})
    for g in ds.g.values:
        values = (g * Polynomial.fromroots([1, 2, 4, 4.5, 7])).integ(k=100)(
            np.array([0, 1, 2, 4, 4.5, 7, 7.2])
        )
        assert_allclose([ds.high.sel(g=g), ds.low.sel(g=g)], [values.max(), values.min()], rtol=1e-9)


def test_a_shoulder_at_the_end_of_a_run_is_found():
    model = "dx/dt = 0.9 + cos(t) - x/1000; x(0) = 0"
    ends = np.linspace(3.4, 4, 7)
    exact = solve_ivp(
        lambda t, x: 0.9 + np.cos(t) - x / 1000, (0, 4), [0], rtol=1e-11, atol=1e-12, dense_output=True
    )
    for until in ends:
        expected = exact.sol(np.linspace(0, until, 20001)).max()
        assert_allclose(sweep.run(model, until=until, record={"top": "max(x)"}).top, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "peaks"),
    [
        ("dx/dt = t - 1.2; x(0) = 1; at 1: x += 1", [1.3, np.nan]),
        ("dx/dt = where(t < 1, -1, 1.5 - t); x(0) = 1", [0.125, np.nan]),
        ("dx/dt = x*(1 - x/100) - where(x > 40, 2, 0)*x; x(0) = 50; every 0.8: x += 5", [45, 45]),
    ],
)
def test_the_peaks_at_and_after_a_corner_are_found(model, peaks):
    assert_allclose(sweep.run(model, until=3, record={"peaks": "orbit(x, 2)"}).peaks, peaks)


def test_a_turn_is_found_in_a_step_with_a_level_end():
    model = "dx/dt = (t - a)*(1 - t); x(0) = 1; a = 0"
    record = {"high": "max(x)", "low": "min(x)", "peak": "orbit(x, 1)", "first": "first(x > 1.1)"}
    ds = sweep.run(model, {"a": [0, 2]}, until=2, record=record)
    crossing = np.sort(Polynomial([-0.1, 0, 1 / 2, -1 / 3]).roots())[1]
    assert_allclose([ds.high[0], ds.peak[0, 0], ds["first"][0], ds.low[1]], [7 / 6, 7 / 6, crossing, 1 / 6])


def test_a_plateau_is_a_peak_only_between_a_rise_and_a_fall():
    model = "dx/dt = where(t < 1, a, where(t < 2, 0, b)); x(0) = 5; a = 1; b = 1"
    ds = sweep.run(model, {"a": [-1, 1], "b": [-1, 0, 1]}, until=3, record={"peaks": "orbit(x, 2)"})
    assert_allclose(ds.peaks, [[[3, 3], [4, 4], [5, 5]], [[6, np.nan], [6, 6], [7, 7]]])


def test_a_peak_that_a_switch_ends_is_found():
    model = "dx/dt = 1; x(0) = 0; y(0) = 0; when x > 0: y += 1, x -= 2*(y < 1)"
    record = {"catch": "orbit(season(0.2, 0.5, 1)*t, 4)", "x": "orbit(x, 2)"}
    ds = sweep.run(model, until=3, record=record | {"light": "orbit(max(sin(2*pi*t), 0), 4)"})
    assert_allclose(ds.light, [1, 1, 1, np.nan])
    assert_allclose(ds.catch, [0.7, 1.7, 2.7, np.nan])
    assert_allclose(ds.x, [1, 1])  # A start from which it drops at once is no peak.
