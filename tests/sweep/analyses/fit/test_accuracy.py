"""Estimates, intervals and draws against NIST's certified values, SciPy, closed forms and simulated data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.integrate import odeint

import sweep

NIST = json.loads(Path(__file__).with_name("nist.json").read_text("utf-8"))["problems"]
DROP = stats.chi2.ppf(0.95, 1) / 2
SIR = sweep.Model("""
dS/dt = -beta*S*I/763; dI/dt = beta*S*I/763 - gamma*I
S(0) = 762; I(0) = 1; beta = 1; gamma = 1
""")
RATES, DAYS = {"beta": (0, 5), "gamma": (0, 2)}, np.arange(15.0)
# "Influenza in a boarding school", British Medical Journal, 4 March 1978, page 587.
FLU = pd.DataFrame({"in_bed": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}, DAYS[1:])
STILL = sweep.Model("z[n+1] = z; z[0] = 0")  # for likelihoods that need no dynamics, and so no new kernel


def outbreak(beta, gamma):
    def rates(y, _):
        return -beta * y[0] * y[1] / 763, (beta * y[0] / 763 - gamma) * y[1]

    return odeint(rates, [762, 1], DAYS, rtol=1e-11, atol=1e-11).T


def interval(fit, name):
    return np.array([fit[name + end] for end in ("_low", "", "_high")])


def scipys_interval(loglik, start):
    """Return the estimate of the first argument between the ends of its profile interval."""
    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-8}}
    best = optimize.minimize(lambda x: -loglik(*x), start, **options)

    def excess(value):
        others = optimize.minimize_scalar(
            lambda x: -loglik(value, x), best.x[1] * np.array([1, 1.01]), tol=1e-5
        )
        return others.fun - best.fun - DROP

    low, high = (optimize.brentq(excess, best.x[0], best.x[0] * far, rtol=1e-7) for far in (0.75, 1.3))
    return low, best.x[0], high


@pytest.mark.filterwarnings("ignore:With only .* observations", "ignore:The interval of .* ends on a bound")
@pytest.mark.parametrize("name", NIST)
def test_nists_certified_regressions(name):
    problem = NIST[name]
    corners = np.vstack([problem["starts"], problem["estimates"]])
    low, high = corners.min(axis=0), corners.max(axis=0)
    within = {
        f"b{k + 1}": sorted([a - abs(a) / 2, b + abs(b) / 2])
        for k, (a, b) in enumerate(zip(low, high, strict=True))
    }
    data = pd.DataFrame({"time": range(len(problem["x"])), "x": problem["x"], "y": problem["y"]})
    fit = sweep.fit(STILL, f"y ~ normal({problem['formula']}, s)", within | {"s": (1e-4, 1e3)}, data=data)
    assert_allclose([fit[b] for b in within], problem["estimates"], rtol=1e-5)
    assert_allclose(len(data) * fit.s**2, problem["squares"], rtol=1e-5)


def test_an_outbreak_and_its_r0_against_scipy():
    with pytest.warns(sweep.SweepWarning, match="overdispersed: the deviance is 72 on 12 degrees of freedom"):
        fit = sweep.fit(SIR, "in_bed ~ poisson(I)", RATES, data=FLU, record={"R0": "beta/gamma"})

    def loglik(beta, gamma):
        return stats.poisson.logpmf(FLU.in_bed, outbreak(beta, gamma)[1, 1:]).sum()

    top = loglik(float(fit.beta), float(fit.gamma))
    assert_allclose([fit.loglik, fit.aic], [top, 4 - 2 * top], rtol=1e-8)
    assert_allclose(fit.in_bed_fitted, outbreak(float(fit.beta), float(fit.gamma))[1, 1:], rtol=1e-7)
    assert_allclose(interval(fit, "gamma"), scipys_interval(lambda g, b: loglik(b, g), [0.5, 1.7]), rtol=1e-5)
    assert_allclose(
        interval(fit, "R0"), scipys_interval(lambda r, b: loglik(b, b / r), [3.5, 1.7]), rtol=1e-5
    )


SAMPLE = np.random.default_rng(0).gamma(4, 5, 40).round()
DENSITIES = {
    "normal(a, b)": lambda a, b: stats.norm.logpdf(SAMPLE, a, b),
    "lognormal(log(a), b/10)": lambda a, b: stats.lognorm.logpdf(SAMPLE, b / 10, scale=a),
    "gamma(b, a/b)": lambda a, b: stats.gamma.logpdf(SAMPLE, b, scale=a / b),
    "negbin(a, b)": lambda a, b: stats.nbinom.logpmf(SAMPLE, b, b / (a + b)),
}


@pytest.mark.parametrize("distribution", DENSITIES)
def test_a_mean_beside_a_fitted_spread_against_scipy(distribution):
    fit = sweep.fit(
        STILL, f"y ~ {distribution}", {"a": (1, 50), "b": (0, 50)}, data={"time": range(40), "y": SAMPLE}
    )
    expected = scipys_interval(lambda a, b: DENSITIES[distribution](a, abs(b)).sum(), [20, 5])
    assert_allclose(interval(fit, "a"), expected, rtol=1e-5)


def test_the_intervals_cover_95_per_cent_of_a_thousand_outbreaks():
    true = {"beta": 1.7, "gamma": 0.5, "R0": 3.4}
    counts = np.random.default_rng(0).poisson(outbreak(1.7, 0.5)[1, 1:], (1000, 14))
    data = xr.Dataset({"in_bed": (("school", "time"), counts)}, {"school": range(1000), "time": DAYS[1:]})
    fit = sweep.fit(SIR, "in_bed ~ poisson(I)", RATES, data=data, record={"R0": "beta/gamma"}, samples=64)
    for name, value in true.items():
        assert 0.93 <= ((fit[f"{name}_low"] <= value) & (value <= fit[f"{name}_high"])).mean() <= 0.97


def test_the_level_that_is_advised_for_few_rows_gives_students_interval():
    data, within = {"time": range(5), "y": SAMPLE[:5]}, {"a": (-50, 90), "b": (0, 90)}
    with pytest.warns(sweep.SweepWarning, match=r"cover the true value about 90% .* give level=0\.98"):
        sweep.fit(STILL, "y ~ normal(a, b)", within, data=data)
    exact = stats.chi2.cdf(5 * np.log1p(stats.t.ppf(0.975, 4) ** 2 / 4), 1)
    fit = sweep.fit(STILL, "y ~ normal(a, b)", within, data=data, level=exact)
    assert_allclose(
        [fit.a_low, fit.a_high], stats.ttest_1samp(SAMPLE[:5], 0).confidence_interval(), rtol=1e-5
    )


def test_an_interval_spans_two_peaks_and_the_draws_visit_each_in_proportion():
    fit = sweep.fit(
        STILL,
        "y ~ normal(where(a > 0, a, -3*a), 1)",
        {"a": (-9, 20)},
        data={"time": [0], "y": [10]},
        draws=2000,
    )
    reach = 10 + (2 * DROP) ** 0.5
    assert_allclose([fit.a_low, fit.a_high], [-reach / 3, reach], rtol=1e-5)
    assert_allclose((fit.a_draws > 0).mean(), 0.75, atol=0.04)


@pytest.mark.parametrize(("span", "shape"), [((0.01, 100), 8), ({"from": 0.01, "to": 100, "log": True}, 7)])
def test_the_draws_of_a_poisson_mean_are_gamma_distributed(span, shape):
    data, record = {"time": [0, 1], "y": [3, 4]}, {"twice": "2*a"}
    fit = sweep.fit(STILL, "y ~ poisson(a)", {"a": span}, data=data, draws=2000, record=record)
    assert stats.kstest(fit.a_draws, stats.gamma(shape, scale=0.5).cdf).pvalue > 0.001
    assert_allclose(fit.twice_draws, 2 * fit.a_draws)


def test_a_parameter_in_steps_is_profiled_with_the_others_free():
    x = np.arange(1.0, 9)
    y = np.random.default_rng(0).normal(2 * x + 10, 1)
    fit = sweep.fit(
        STILL, "y ~ normal(a*x + k, 1)", {"a": (0, 5), "k": range(30)}, data={"time": x, "x": x, "y": y}
    )
    k = np.arange(30)
    slopes = (y - k[:, None]) @ x / (x @ x)
    squares = ((y - k[:, None] - slopes[:, None] * x) ** 2).sum(axis=1)
    room = np.ma.sqrt((squares.min() + 2 * DROP - squares) / (x @ x))
    assert_allclose(interval(fit, "k"), [k[~room.mask][0], squares.argmin(), k[~room.mask][-1]])
    assert_allclose([fit.a_low, fit.a_high], [(slopes - room).min(), (slopes + room).max()], rtol=1e-5)


def test_a_change_point_has_an_interval_though_it_has_no_slope():
    data = {"time": range(10), "x": range(10), "y": [0, 0, 0, 0, 0.5, 0.5, 1, 1, 1, 1]}
    with pytest.warns(sweep.SweepWarning, match="interval of 'c' did not converge"):
        fit = sweep.fit(STILL, "y ~ normal(x > c, 0.2)", {"c": (0, 9)}, data=data)
    assert_allclose([fit.c_low, fit.c_high], [3, 6], atol=0.01)
