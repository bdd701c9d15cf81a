"""Whatever depends on time is felt, however narrow it is and however long the run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import i0e

import sweep
from sweep import Model

BIRTHS = Model("dN/dt = (k*exp(-s*cos(pi*t)^2) - 0.1)*N; N(0) = 1000; k = 1; s = 30")
CREST = Model("dN/dt = 10*(sin(2*pi*t) > a) - 0.01*N; N(0) = 1; a = 0.99")

# Each shape is a state of its own, so that one kernel serves; `shape` turns on one at a time.
PULSES = {
    "exp(-((t - date)/w)^2)": np.sqrt(np.pi),
    "exp(-((mod(t, 365) - mod(date, 365))/w)^2)": 100 * np.sqrt(np.pi),
    "tanh((t - date)/w) - tanh((t - date - 5*w)/w)": 10,
    "1/(1 + exp((date - t)/w)) - 1/(1 + exp((date + 9*w - t)/w))": 9,
    "1/(1 + ((t - date)/w)^4)": np.pi / np.sqrt(2),
    "where(t > date, (t - date)/w*exp((date - t)/w), 0)": 1,
    "max(0, 1 - ((t - date)/w)^2)": 4 / 3,
    "exp(-((clock - date)/w)^2)": np.sqrt(np.pi),
    "sum(exp(-((t - date - 1000*j)/w)^2), j, 1, terms)": 3 * np.sqrt(np.pi),
}
SHAPES = Model(
    "dx/dt = 1e-3*cos(2*pi*t/36500) + "
    + " + ".join(f"where(shape == {k}, {text}, 0)" for k, text in enumerate(PULSES))
    + "\ndclock/dt = 1; clock(0) = 0; x(0) = 1; shape = 0; date = 100; w = 1; terms = 3"
)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_yearly_birth_pulse_balances_deaths_for_a_century(method):
    cases = {f"s={s}": {"s": s, "k": 0.1 / i0e(s / 2)} for s in (1, 30, 3000)}
    assert_allclose(sweep.run(BIRTHS, {"case": cases}, until=100, method=method).N, 1000, rtol=5e-4)


def test_a_smooth_pulse_of_any_shape_is_felt_at_every_date():
    grid = {"shape": range(len(PULSES)), "w": [3, 0.01], "date": 465 + 1827.3 * np.arange(12)}
    ds = sweep.run(SHAPES, grid, until=36500, record={"x": "x"})
    areas = np.array(list(PULSES.values()))[:, None, None]
    # The yearly shape adds up the errors of a hundred pulses.
    assert_allclose(ds.x, np.broadcast_to(1 + areas * ds.w.values[:, None], ds.x.shape), rtol=3e-4)


@pytest.mark.parametrize("solver", [{}, {"dt": 0.3}])
def test_a_nonlinear_condition_in_time_is_landed_on(solver):
    levels = np.array([-0.5, 0.99, 0.999999])
    ds = sweep.run(CREST, {"a": levels}, until=500, **solver)
    half = np.arccos(levels)[:, None] / (2 * np.pi)
    ages = 500 - (np.arange(-1, 501) + 0.25)
    spans = [np.exp(-0.01 * np.clip(ages + side * half, 0, 500)) for side in (-1, 1)]
    assert_allclose(ds.N, np.exp(-5) + 1000 * (spans[0] - spans[1]).sum(axis=1), rtol=1e-6)


def test_switches_inside_sums_are_landed_on():
    model = Model("""
    dx/dt = sum(season(100*j + 3.3, 1, 1000), j, 1, n)
    dy/dt = sum(sum(j*((t - 100*j - 10*i)^2 < 0.01), i, 1, j), j, 1, n)
    x(0) = 0; y(0) = 0; n = 3
    """)
    ds = sweep.run(model, {"n": [3, 0, 7]}, until=1000)
    assert_allclose([ds.x, ds.y], [[3, 0, 7], [0.2 * 14, 0, 0.2 * 140]], rtol=1e-9)


def test_records_and_stops_feel_pulses_that_the_states_do_not():
    model = Model("dx/dt = 0; x(0) = 1; heat = exp(-(t - date)^2); date = 1")
    dates = np.array([77.7, 41234.5, 99000])
    record = {
        "top": "max(x*heat)",
        "dose": "integral(heat)",
        "warm": "first(heat > 0.5)",
        "end": "final(t)",
    }
    ds = sweep.run(model, {"date": dates}, until=1e5, record=record, stop="x*exp(-(t - date - 50)^2) > 0.5")
    assert_allclose([ds.top, ds.dose / np.sqrt(np.pi)], 1, rtol=1e-5)
    assert_allclose([ds.warm - dates, ds.end - dates - 50], -np.sqrt(np.log(2)), rtol=1e-6)


def test_curves_that_touch_coincide_or_are_undefined_do_not_stall_the_search():
    model = Model("""
    dx/dt = max(sin(t), a*sin(t)); dy/dt = sin(t)*cos(t) > a/2; dz/dt = where(t > 5, sqrt(t - 5) > a, 0)
    du/dt = floor(2*a*sin(t)); x(0) = 0; y(0) = 0; z(0) = 0; u(0) = 0; a = 1
    """)
    until = 20 * np.pi
    ds = sweep.run(model, {"a": [1, 0.5]}, until=until)
    expected = [[0, 10], [0, until / 3], [until - 6, until - 5.25], [-until / 2, -until / 2]]
    assert_allclose([ds.x, ds.y, ds.z, ds.u], expected, atol=1e-4)
