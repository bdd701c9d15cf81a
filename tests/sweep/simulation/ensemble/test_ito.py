"""Itô equations against their closed forms."""

import numpy as np
import pytest
from scipy import stats

import sweep

UNLIKELY = 1e-4
GEOMETRIC = "dx = r*x*dt + sigma*x*dW; x(0) = 1; r = 1; sigma = 0.3"
MOMENTS = {"first": "average(x)", "second": "average(x^2)"}


def test_geometric_brownian_motion_is_lognormal_as_ito_has_it():
    final = sweep.run(GEOMETRIC, until=1, dt=1e-3, fixed={"sigma": 0.8}, replicates=10_000).x
    assert stats.kstest(np.log(final), stats.norm(1 - 0.8**2 / 2, 0.8).cdf).pvalue > UNLIKELY


def test_the_weak_order_is_one():
    steps = [1 / 4, 1 / 8, 1 / 16, 1 / 32]
    settings = {"until": 1, "record": MOMENTS, "replicates": 500_000, "step_check": False}
    results = [sweep.run(GEOMETRIC, dt=dt, **settings) for dt in steps]
    for name, exact in {"first": np.e, "second": np.exp(2 + 0.3**2)}.items():
        errors = [exact - result[name].item() for result in results]
        assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(1, abs=0.15)


def test_a_step_that_biases_the_averages_is_warned_of():
    with pytest.warns(sweep.SweepWarning, match="dt=0.5 may be too large"):
        sweep.run(GEOMETRIC, until=5, dt=0.5, replicates=1000, record=MOMENTS)


def test_the_exponent_is_the_stochastic_growth_rate():
    record = {"rate": "average(lyapunov())"}
    result = sweep.run(GEOMETRIC, until=20, dt=1e-3, fixed={"sigma": 2}, replicates=500, record=record)
    assert abs(result.rate - (1 - 2**2 / 2)) < 4 * result.rate_se


def test_noises_are_shared_by_name_and_otherwise_independent():
    model = """
    da = dW;  db = 2*dW;  dc = dW1;  de = 0*dt + mixed
    mixed = rho*dW1 + sqrt(1 - rho^2)*dW2
    a(0) = 0; b(0) = 0; c(0) = 0; e(0) = 0; rho = 0.6
    """
    result = sweep.run(model, until=2, dt=0.25, replicates=40_000)
    np.testing.assert_allclose(result.b, 2 * result.a, atol=1e-14)
    expected = 2 * np.array([[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]])
    np.testing.assert_allclose(np.cov([result.a, result.c, result.e]), expected, atol=0.06)


def test_an_ornstein_uhlenbeck_series_has_its_mean_and_spread_beside_an_ode():
    model = "dx = -x*dt + dW; dy/dt = x; x(0) = 2; y(0) = 0"
    record = {"mean": "average(series(x, 0.5))", "spread": "sd(series(x, 0.5))", "area": "average(y)"}
    result = sweep.run(model, until=2, dt=0.002, replicates=10_000, record=record)
    assert (abs(result["mean"] - 2 * np.exp(-result.time)) <= 4 * result.mean_se).all()
    np.testing.assert_allclose(result.spread, np.sqrt((1 - np.exp(-2 * result.time)) / 2), rtol=0.03)
    assert abs(result.area - 2 * (1 - np.exp(-2))) < 4 * result.area_se


@pytest.mark.parametrize("noise", ["sqrt(x)*dW", "x^0.5*dW; x >= 0"])
def test_square_root_noise_is_absorbed_at_zero_as_in_fellers_diffusion(noise):
    record = {"extinct": "probability(x <= 0)", "lowest": "quantile(min(x), 0)"}
    result = sweep.run(f"x(0) = 1; dx = 0.2*x*dt + {noise}", until=2, dt=5e-4, replicates=5000, record=record)
    assert abs(result.extinct - np.exp(-2 * 0.2 / (1 - np.exp(-0.4)))) < 4 * result.extinct_se
    assert result.lowest == 0


def test_a_frequency_that_is_fixed_at_one_stays_a_number():
    result = sweep.run("dp = sqrt(p*(1 - p))*dW; p(0) = 0.3", until=15, dt=0.002, replicates=4000)
    assert stats.binomtest(int((result.p > 0.5).sum()), 4000, 0.3).pvalue > UNLIKELY


def test_thresholds_and_timed_events_act_on_a_noisy_path():
    model = """
    dx = dt + 0.5*dW
    when x > 1: x = 0, count += 1
    at 50: half = count
    x(0) = 0; count(0) = 0; half(0) = 0
    """
    result = sweep.run(model, until=100, dt=0.001, replicates=100)
    assert (result["count"] - result.half).mean() == pytest.approx(50, rel=0.04)


def test_an_extension_gives_an_equation_noise_or_takes_it_away():
    noisy = sweep.Model("dx/dt = r*x; x(0) = 1; r = 1").extend("dx = r*x*dt + sigma*x*dW; sigma = 0.3")
    settings = {"until": 1, "dt": 0.01, "replicates": 3}
    np.testing.assert_array_equal(sweep.run(noisy, **settings).x, sweep.run(GEOMETRIC, **settings).x)
    assert sweep.run(noisy.extend("dx/dt = -x"), until=1).x == pytest.approx(1 / np.e, rel=1e-5)


def test_a_model_that_defines_dw_and_dt_keeps_its_meaning():
    model = sweep.Model("dx/dt = -dy*x; dy = dW*dt; dW = 2; dt = 3; x(0) = 1; y_0 = 1")
    assert model.parameters["dy"] == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx = r*x + x*dW", "neither dt nor a dW"),
        ("dx = x*dt + x*dW(t)", "Leave time out"),
        ("dx/dt = x; dx = x*dt + x*dW", "already defined"),
        ("dx = x*dW*dW", "once"),
        ("dx = x*dt + exp(dW)", "plain factor"),
        ("dx = x/dt + dW", "plain factor"),
        ("dx/dt = r*x + x*dW", r"dx = r\*x\*dt \+ sigma\*x\*dW"),
        ("dx = x*dt + x*dW; dt = 0.1", "give the run dt"),
        ("dx = x*dt; dW = W*dt + W*dW; W(0) = 1", "dW1"),
    ],
)
def test_a_malformed_equation_is_refused(text, message):
    with pytest.raises(sweep.ModelError, match=message):
        sweep.Model(f"{text}; x(0) = 1; r = 1")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs a step"),
        ({"method": "adaptive"}, "cannot follow dW"),
        ({"method": "exact"}, "needs flows"),
        ({"dt": 0.1, "record": {"p": "regime()"}}, "no meaning"),
        ({"dt": 0.1, "record": {"p": "orbit(x, 5)"}}, "turns at every step"),
        ({"dt": 0.1, "record": {"p": "mean(rate(x))"}}, "holds noise"),
    ],
)
def test_what_cannot_follow_noise_is_refused(settings, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(GEOMETRIC, until=1, **settings)
