"""Threshold policies: crossing them, and sliding along them (Filippov)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

import sweep
from sweep import Model, SweepWarning

METHODS = {"auto": {}, "stiff": {"method": "stiff"}, "rk4": {"dt": 0.02}}
every_method = pytest.mark.parametrize("solver", METHODS.values(), ids=METHODS)

TIERS = Model("""
dx/dt = x*(1 - x/100) - catch
catch = where(x > T, E, 0)*x + sum(E2*(x/T2 > j^9), j, 1, 2)*x
x(0) = 10; x >= 0; T = 40; E = 1; T2 = 1000; E2 = 0
""")
RECORD = {
    "x": "x",
    "named": "mean(catch)",
    "repeated": "mean(where(x - T >= 0, E, 0)*x)",
    "open": "mean(x > T)",
    "greatest": "max(catch)",
    "last": "series(catch, 10)",
    "starts": "first(x > T)",
}


@every_method
def test_a_harvest_holds_the_stock_at_its_threshold(solver):
    levels = np.array([20, 40, 75, 99])
    ds = sweep.run(TIERS, {"T": levels}, until=50, record=RECORD, **solver)
    arrival, surplus = np.log(9 * levels / (100 - levels)), levels * (1 - levels / 100)
    assert_array_equal(ds.x, levels)
    assert_allclose([ds.named, ds.repeated], [surplus * (1 - arrival / 50)] * 2, rtol=1e-5)
    assert_allclose(ds.open, (1 - levels / 100) * (1 - arrival / 50), rtol=1e-5)
    assert_allclose([ds.greatest, ds["last"][:, -1]], [surplus] * 2, rtol=1e-9)
    assert_allclose(ds.starts, arrival, rtol=1e-4)


@every_method
def test_tiers_are_crossed_or_held_even_where_they_coincide(solver):
    grid = {"E": [0.2, 0.4, 2], "T2": [30, 40, 50], "x_0": [10, 40, 90]}
    ds = sweep.run(TIERS, grid, fixed={"E2": 0.4}, until=100, discard=90, record=RECORD, **solver)
    stocks = np.array([[40, 40, 50], [40, 40, 50], [40, 40, 40]])[..., None] * np.ones(3)
    assert_allclose([ds.x, ds.named], [stocks, stocks * (1 - stocks / 100)], rtol=1e-5)


def test_a_lockdown_holds_prevalence_until_too_few_are_susceptible():
    model = Model("""
    dS/dt = -beta*S*I; dI/dt = beta*S*I - 0.1*I; S(0) = 0.999; I(0) = 0.001
    beta = where(I > cap, 0.05, 0.3); cap = 0.02
    """)
    record = {"S": "S", "peak": "max(I)", "days": "integral(beta < 0.1)"}
    ds = sweep.run(model, {"cap": [0.02, 0.1]}, until=3000, record=record)
    for point in (ds.isel(cap=0), ds.isel(cap=1)):
        cap = float(point.cap)
        caught = brentq(lambda s, cap=cap: 1 - s + np.log(s / 0.999) / 3 - cap, 1 / 3, 0.999)
        left = brentq(lambda s, cap=cap: 1 / 3 + cap - s + np.log(3 * s) / 3, 1e-3, 1 / 3)
        days = quad(lambda s, cap=cap: (0.3 - 0.1 / s) / 0.25 / (0.1 * cap), 1 / 3, caught)[0]
        assert_allclose([point.S, point.peak, point.days], [left, cap, days], rtol=3e-5)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_moving_threshold_is_followed_left_and_caught_again(method):
    model = Model("dx/dt = g - where(x > 2 + sin(t), h, 0); x(0) = 2; g = 2; h = 5")
    ds = sweep.run(model, {"g": [2, 0.5, 0.9999]}, until=100, record={"x": "series(x, 1)"}, method=method)
    # The stock is the least of the threshold's earlier values, each grown at the rate g since.
    t, g = np.linspace(0, 100, 200_001), ds.g.values[:, None]
    expected = np.minimum.accumulate(2 + np.sin(t) - g * t, axis=1) + g * t
    assert_allclose(ds.x, expected[:, ::2000], rtol=1e-5)


def test_two_policies_that_act_on_each_other_slide_together():
    model = Model("""
    dx/dt = 3 - 4*a - b; dy/dt = 2 - a - 3*b - y/2; dz/dt = a
    a = x > 1; b = x^2 + y^2 > 5; x(0) = 0; y(0) = 0; z(0) = 0
    """)
    record = {"x": "x", "y": "y", "a": "mean(a)", "b": "mean(b)"}
    ds = sweep.run(model, until=60, discard=50, record=record)
    assert_allclose([ds.x, ds.y, ds.a, ds.b], [1, 2, *np.linalg.solve([[4, 1], [1, 3]], [3, 1])], rtol=1e-5)


def test_a_lockdown_that_acts_through_the_exposed_swings_and_then_slides():
    model = Model("""
    dS/dt = -beta*S*I; dE/dt = beta*S*I - E/3; dI/dt = E/3 - 0.1*I; S(0) = 0.999; E(0) = 0; I(0) = 0.001
    beta = where(I > cap, 0.05, 0.3); cap = 0.005
    """)
    record = {
        "S": "series(S, 400)",
        "E": "series(E, 400)",
        "I": "series(I, 400)",
        "beta": "series(beta, 400)",
    }
    ds = sweep.run(model, until=20_000, record=record)
    held = ds.sel(time=[400, 800])
    assert_allclose([held.I, held.E, held.beta * held.S], [[0.005] * 2, [0.0015] * 2, [0.1] * 2], rtol=1e-5)
    assert float(held.S[0] - held.S[1]) == pytest.approx(400 * 0.0005, rel=1e-5)
    left = brentq(lambda s: 1 / 3 + 0.0065 - s + np.log(3 * s) / 3, 1e-3, 1 / 3)
    assert float(ds.S[-1]) == pytest.approx(left, rel=1e-5)


def test_an_event_knocks_a_stock_off_its_threshold():
    model = Model("dx/dt = 1 - 3*(x > 5); x(0) = 5\nevery 10: x += kick\nkick = -2")
    ds = sweep.run(
        model, {"kick": [-2, 2]}, until=35, record={"x": "mean(x)", "taken": "integral(3*(x > 5))"}
    )
    assert_allclose([ds.x, ds.taken], [[5 - 6 / 35, 5 + 3 / 35], [29, 41]], rtol=1e-9)


def test_a_threshold_on_a_phase_is_met_on_every_turn():
    model = Model("""
    dphase/dt = 2*speed; dspeed/dt = 0; dx/dt = sin(phase) > 0.99; dy/dt = mod(phase, 2*pi) < 0.1
    phase(0) = 0; speed(0) = pi; x(0) = 0; y(0) = 0
    """)
    ds = sweep.run(model, until=200)
    assert_allclose([ds.x, ds.y], [200 * np.arccos(0.99) / np.pi, 10 / np.pi], rtol=1e-3)


def test_a_root_that_does_not_exist_past_its_threshold_is_harmless():
    model = Model("dx/dt = -1 - where(x > 1, sqrt(x - 1), 0); x(0) = 2")
    assert sweep.run(model, until=3).x == pytest.approx(1 - 3 + 2 * (1 - np.log(2)), rel=1e-4)


def test_exponents_take_in_crossing_and_sliding():
    model = Model("""
    dx/dt = where(x > 1, down, 1) + y; dy/dt = -y/4; x(0) = 0; y(0) = 0; down = 3
    """)
    record = {"all": "spectrum()", "top": "lyapunov()"}
    crossing = sweep.run(model, until=40, record=record)
    assert_allclose(crossing["all"], [np.log(3) / 40, -0.25], rtol=1e-5)
    sliding = sweep.run(model, until=400, discard=10, fixed={"down": -2}, record=record)
    assert_allclose([*sliding["all"], sliding.top], [-0.25, -np.inf, -0.25], rtol=1e-5)


def test_a_point_that_crosses_ever_faster_fails_alone():
    model = Model("dx/dt = v; dv/dt = -sign(x) - drag*v; x(0) = 1; v(0) = 0; drag = 0")
    with pytest.warns(SweepWarning, match="solver_failed"):
        ds = sweep.run(model, {"drag": [1, 0]}, until=400 * np.sqrt(2))
    assert ds.status.values.tolist() == [4, 0]
    assert ds.x[1] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("solver", [{}, {"dt": 0.05}])
def test_a_record_may_name_a_threshold_by_some_of_its_states(solver):
    model = Model("""
    dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - 0.1*I; dR/dt = 0.1*I
    N = S + I + R; beta = where(I/N > 0.03, 0.05, 0.3)
    S(0) = 9990; I(0) = 10; R(0) = 0
    """)
    record = {
        "on": "mean(I > 300)",
        "off": "mean(S + R > 9700)",
        "other": "mean(I > 200)",
        "S": "series(S, 50)",
    }
    ds = sweep.run(model, until=100, discard=50, record=record, **solver)
    # Prevalence is held by beta = 0.1*N/S, while S falls by 30 a day.
    beta = 0.1 * 10_000 * np.log(ds.S[0] / ds.S[1]) / (30 * 50)
    share = (0.3 - beta) / 0.25
    assert_allclose([ds.on, ds.off, ds.other], [share, 1 - share, 1], rtol=1e-5)
