"""Draws in maps, events and start values."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import sweep
from sweep.kernels.model.status import Status

UNLIKELY = 1e-4


def within_error(result, name, expected):
    return bool((abs(result[name] - expected) <= 4 * result[f"{name}_se"]).all())


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def test_a_branching_process_dies_out_as_its_generating_function_says():
    means = np.array([0.8, 1.2, 2.0])
    result = sweep.run(
        "N[n+1] = poisson(m*N); N[0] = 1; m = 1",
        {"m": means},
        until=80,
        replicates=20_000,
        record={"by_five": "probability(first(N == 0) <= 5)", "ever": "probability(N == 0)"},
    )
    by_five = np.zeros(3)
    for _ in range(5):
        by_five = np.exp(means * (by_five - 1))
    ever = [1.0, *(brentq(lambda q, m=m: np.exp(m * (q - 1)) - q, 0, 0.99) for m in means[1:])]
    assert within_error(result, "by_five", by_five)
    assert within_error(result, "ever", ever)


SHARING = """
a[n+1] = shock;  b[n+1] = 2*shock;  c[n+1] = normal(0, 1);  d[n+1] = normal(0, 1) - normal(0, 1)
shock = normal(0, sigma);  sigma = 1
a[0] = shock;  b[0] = 3*a[0];  c[0] = 0;  d[0] = 0
"""


@pytest.fixture(scope="module")
def shared():
    record = {name: f"series({name}, 1)" for name in ("a", "b", "c", "d", "shock")}
    return sweep.run(SHARING, until=3, replicates=20_000, record=record | {"start": "a_0"})


def test_a_named_draw_is_shared_and_is_no_parameter(shared):
    np.testing.assert_array_equal(shared.b[:, 1:], 2 * shared.a[:, 1:])
    np.testing.assert_array_equal(shared.a[:, 1:], shared.shock[:, :-1])
    assert "shock" not in sweep.Model(SHARING).parameters


def test_each_written_call_and_each_step_is_a_draw_of_its_own(shared):
    assert abs(correlation(shared.a[:, 1], shared.c[:, 1])) < 0.03
    assert abs(correlation(shared.c[:, 1], shared.c[:, 2])) < 0.03
    assert abs(correlation(shared.c[1:, 1], shared.c[:-1, 1])) < 0.03
    assert stats.kstest(shared.d[:, 1], stats.norm(0, np.sqrt(2)).cdf).pvalue > UNLIKELY


def test_a_start_is_drawn_once_and_apart_from_the_first_step(shared):
    np.testing.assert_array_equal(shared.b[:, 0], 3 * shared.a[:, 0])
    np.testing.assert_array_equal(shared.start, shared.a[:, 0])
    assert stats.kstest(shared.start, "norm").pvalue > UNLIKELY
    assert abs(correlation(shared.a[:, 0], shared.a[:, 1])) < 0.03


def test_an_ode_starts_from_a_draw_unless_its_start_is_given():
    model = "dx/dt = -x; x(0) = uniform(1, 3)"
    drawn = sweep.run(model, until=1, replicates=2000).x
    assert stats.kstest(drawn * np.e, stats.uniform(1, 2).cdf).pvalue > UNLIKELY
    np.testing.assert_allclose(sweep.run(model, until=1, replicates=2, fixed={"x_0": 5}).x, 5 / np.e, 1e-5)
    assert sweep.Model(model).parameters == {"x_0": 2}


def test_a_delayed_map_with_noise_has_the_variance_of_its_autoregression():
    model = "x[n] = 0.5*x[n-1] + 0.3*x[n-2] + normal(0, 1); x[0] = 0"
    result = sweep.run(model, until=100, replicates=20_000, record={"square": "average(x^2)"})
    assert within_error(result, "square", 0.7 / (1.3 * (0.7**2 - 0.25)))


@pytest.mark.parametrize("settings", [{}, {"dt": 0.1}])
def test_each_firing_of_an_event_draws_afresh(settings):
    model = "dx/dt = -x/10; every gap: N = binomial(N, 0.8), x += normal(0, 1); x(0) = 0; N(0) = 50; gap = 1"
    result = sweep.run(model, {"gap": [1, 1.1]}, until=3.5, replicates=10_000, **settings)
    counts = np.bincount(result.N[0].values.astype(int).clip(18, 33))[18:]
    expected = np.diff([0, *stats.binom(50, 0.8**3).cdf(range(18, 33)), 1]) * 10_000
    assert stats.chisquare(counts, expected).pvalue > UNLIKELY
    spread = np.sqrt(np.exp(-0.2 * np.array([0.5, 1.5, 2.5])).sum())
    assert stats.kstest(result.x[0], stats.norm(0, spread).cdf).pvalue > UNLIKELY
    np.testing.assert_array_equal(result.N[0], result.N[1])


def test_events_share_a_named_draw_at_one_instant_only():
    model = "at 1: a = z\nat 1: b = z\nat 2: c = z\nz = normal(0, 1); a(0) = 0; b(0) = 0; c(0) = 0"
    result = sweep.run(model, until=3, replicates=10_000)
    np.testing.assert_array_equal(result.a, result.b)
    assert abs(correlation(result.a, result.c)) < 0.04


def test_catastrophes_strike_a_map_by_chance():
    model = "x[n+1] = x; x[0] = 1; when uniform(0, 1) < 0.1: x *= 0.5"
    result = sweep.run(model, until=9, replicates=20_000, record={"x": "average(x)"})
    assert within_error(result, "x", 0.95**10)


def test_only_a_draw_that_is_used_can_be_impossible():
    model = "x[n+1] = where(a < -1, 7, poisson(a) > 100); x[0] = 0; a = 1"
    with pytest.warns(sweep.SweepWarning, match="impossible"):
        result = sweep.run(model, {"a": [-2, -0.5, 1]}, until=3)
    np.testing.assert_array_equal(result.status, [Status.OK, Status.IMPOSSIBLE, Status.OK])
    np.testing.assert_array_equal(result.x, [7, np.nan, 0])


@pytest.mark.parametrize(
    "model", ["dx/dt = 0; x(0) = poisson(a); a = 1", "dx/dt = 0; x(0) = 1; at 1: x = poisson(a); a = 1"]
)
def test_starts_and_events_can_be_impossible_too(model):
    with pytest.warns(sweep.SweepWarning, match="impossible"):
        result = sweep.run(model, {"a": [-1, 1]}, until=2)
    np.testing.assert_array_equal(result.status, [Status.IMPOSSIBLE, Status.OK])


def test_the_exponent_of_a_random_environment_is_the_mean_log_of_its_growth():
    model = "x[n+1] = x*uniform(0.5, 1.5); x[0] = 1"
    result = sweep.run(model, until=200, replicates=500, record={"rate": "average(lyapunov())"})
    assert within_error(result, "rate", 1.5 * np.log(1.5) - 0.5 * np.log(0.5) - 1)


def test_the_names_of_distributions_stay_free():
    model = sweep.Model("x[n+1] = gamma*gamma(2, 3) + exponential(n); exponential = x; gamma = 2; x[0] = 1")
    assert model.equations.evaluate("rate(x)", {}) == 2 * 6 + 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = normal(0, 1); x(0) = 0", r"sigma\*x\*dW"),
        ("dx/dt = r*x; r = normal(0, 1); x(0) = 0", "once a run"),
        ("A ->: uniform(0, 1)*A; A(0) = 5", "no steps to draw at"),
        ("dx/dt = 1; x(0) = 0; when uniform(0, 1) < x: x = 0", "at set times"),
        ("dx/dt = 1; x(0) = 0; at uniform(0, 1): x = 0", "formula in parameters"),
        ("x[n+1] = normal(1); x[0] = 0", r"normal\(mean, sd\)"),
        ("x[n+1] = rbinom(9, x, 0.5); x[0] = 0", r"binomial\(n, p\)"),
        ("x[n+1] = gamma(x); x[0] = 1", "lgamma"),
        ("x[n+1] = x; y[n+1] = y; x[0] = poisson(y); y[0] = 1", "not on states"),
        ("x[n+1] = sum(normal(0, 1), j, 1, 5); x[0] = 0", "shared by all the terms"),
    ],
)
def test_a_misplaced_draw_is_refused(text, message):
    with pytest.raises(sweep.ModelError, match=message):
        sweep.Model(text)
