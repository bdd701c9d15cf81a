"""What long steps must not get wrong: flat functions, deep decays, fronts and balances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import erf, gammainc

import sweep
from sweep import Model


def test_a_bump_and_a_steep_sigmoid_in_a_moving_state_are_felt():
    model = Model("""
    dx/dt = 0.1*x
    dy/dt = 0.1*x*(exp(-((x - at)/0.05)^2) + 1/(1 + exp(-1000*(x - 15))))
    x(0) = 1; y(0) = 0; at = 5
    """)
    places, end = np.linspace(2, 14, 25), np.exp(3)
    bump = 0.025 * np.sqrt(np.pi) * (erf((end - places) / 0.05) - erf((1 - places) / 0.05))
    assert_allclose(sweep.run(model, {"at": places}, until=30).y, bump + end - 15, rtol=1e-5)


def test_a_power_of_a_state_that_starts_at_zero_is_followed():
    model = Model("dx/dt = 1 - x; dy/dt = x^n*(1 - x); x(0) = 0; y(0) = 0; n = 1")
    powers = np.array([0.5, 1, 1.5, 2, 4.2])
    ds = sweep.run(model, {"n": powers}, until=3, method="adaptive")
    assert_allclose(ds.y, (1 - np.exp(-3)) ** (powers + 1) / (powers + 1), rtol=1e-5)


@pytest.mark.parametrize("method", ["adaptive", "dopri5", "stiff"])
def test_a_long_decay_is_right_between_steps_and_conserves_the_total(method):
    model = Model(
        "dS/dt = -0.3*S*I; dI/dt = 0.3*S*I - 0.1*I; dR/dt = 0.1*I; S(0) = 0.999; I(0) = 0.001; R(0) = 0"
    )
    record = {"I": "series(I, 73)", "all": "S + I + R", "rare": "first(I < 1e-100)"}
    ds = sweep.run(model, until=3650, method=method, record=record)
    exact = solve_ivp(
        lambda t, u: [-0.3 * np.exp(u[1]), 0.3 * np.exp(u[0]) - 0.1],
        (0, 3650),
        np.log([0.999, 0.001]),
        "DOP853",
        t_eval=ds.time.values,
        events=lambda t, u: u[1] - np.log(1e-100),
        rtol=1e-12,
        atol=1e-12,
    )
    assert_allclose(ds.I, np.exp(exact.y[1]), rtol=3e-4)
    assert float(ds.rare) == pytest.approx(exact.t_events[0][0], rel=1e-5)
    assert float(ds["all"]) == pytest.approx(1, abs=1e-9)


def test_the_farthest_patch_of_a_front_is_right_however_empty():
    count, speeds = 40, np.array([0.02, 0.3, 2])
    lines = (f"du{k}/dt = v*(u{k - 1} - u{k}); u{k}(0) = 0; u{k} >= 0" for k in range(1, count + 1))
    model = Model("\n".join(["du0/dt = 0; u0(0) = 1; v = 1", *lines]))
    ds = sweep.run(model, {"v": speeds}, until=20)
    for k in (5, 20, count):
        assert_allclose(ds[f"u{k}"], gammainc(k, 20 * speeds), rtol=1e-4)


def test_ions_that_are_made_and_lost_in_pairs_stay_equal():
    # Problem E5 of the Bari test set for initial value problems, and its reference solution.
    model = Model("""
    y1' = -A*y1 - B*y1*y3
    y2' = A*y1 - M*C*y2*y3
    y3' = A*y1 - B*y1*y3 - M*C*y2*y3 + C*y4
    y4' = B*y1*y3 - C*y4
    y1(0) = 1.76e-3; y2(0) = 0; y3(0) = 0; y4(0) = 0; A = 7.89e-10; B = 1.1e7; C = 1.13e3; M = 1e6
    """)
    ds = sweep.run(model, until=1e13)
    assert_allclose([ds.y2, ds.y3], 8.87e-23, rtol=2e-3)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_fast_start_from_zero_is_controlled_however_long_the_run(method):
    model = Model("dx/dt = k*(1 - x^2); dy/dt = 1 - x; x(0) = 0; y(0) = 0; k = 1")
    rates = np.geomspace(1e-3, 1e3, 13)
    ds = sweep.run(model, {"k": rates}, until=1e10, method=method, record={"half": "first(x > 0.5)"})
    assert_allclose(ds.half, np.arctanh(0.5) / rates, rtol=1e-4)


def test_strides_past_a_fast_mode_keep_a_slow_passage_and_a_rare_invader():
    model = Model("""
    dx/dt = gap + fast^2; dfast/dt = k*(x - fast)
    dz/dt = 0.1*z*(1 + fast - x - z)
    x(0) = -0.5; fast(0) = -0.5; z(0) = 1e-30; gap = 1e-5; k = 1
    """)
    record = {"through": "first(x > 0.1)", "invades": "first(z > 0.5)"}
    ds = sweep.run(model, {"k": [2, 20]}, until=1100, method="adaptive", record=record, stop="x > 0.2")
    for k in ds.k.values:

        def rates(t, u, k=k):
            return [1e-5 + u[1] ** 2, k * (u[0] - u[1]), 0.1 * (1 + u[1] - u[0] - np.exp(u[2]))]

        def through(t, u):
            return u[0] - 0.1

        through.terminal = True
        events = [through, lambda t, u: u[2] - np.log(0.5)]
        start = [-0.5, -0.5, np.log(1e-30)]
        exact = solve_ivp(rates, (0, 1100), start, "LSODA", events=events, rtol=1e-11, atol=1e-14)
        assert_allclose(ds.sel(k=k)[list(record)].to_array(), np.ravel(exact.t_events), rtol=1e-5)
