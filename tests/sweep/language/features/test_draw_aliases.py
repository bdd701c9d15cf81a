"""A draw that is typed as in another tool has the distribution that it has there."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep import Model, ModelError
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.random.draws import draws_in

START = "x[0] = 0\nx[n+1] = "
# Ours, as SciPy defines them
LAWS = {
    "normal": stats.norm,
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "exponential": lambda mean: stats.expon(scale=mean),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "poisson": stats.poisson,
    "binomial": lambda n, p: stats.binom(int(n), p),
    "negbin": lambda mean, size: stats.nbinom(size, size / (size + mean)),
}
LEVELS = np.array([0.05, 0.3, 0.6, 0.9])


def quantiles(text):
    model = Model(START + text)
    (rate,) = model.equations.with_draws.rates
    assert Model(str(model)).equations.with_draws.rates == (rate,)
    (draw,) = draws_in([rate])
    law = LAWS[draw.tag[0]](*evaluate(draw.args[1:], {}))
    return evaluate([rate], {draw: law.ppf(LEVELS)})[0]


@pytest.mark.parametrize(
    ("law", "spellings"),
    [
        (
            stats.norm(),
            "rnorm(1); randn; randn(); randn(1, 1); np.random.randn(); rand(Normal()); norm.rvs()",
        ),
        (
            stats.norm(2, 3),
            "rnorm(1, 2, 3); rnorm(2, 3); rnorm(1, sd = 3, 2); normrnd(2, 3); rand(Normal(2, 3))",
        ),
        (stats.norm(2, 3), "rng.normal(scale=3, loc=2); random.gauss(2, 3); normal(sd = 3, mean = 2)"),
        (stats.lognorm(2, scale=np.e), "rlnorm(1, 1, 2); lognrnd(1, 2); lognorm.rvs(2, scale=exp(1))"),
        (stats.uniform(), "runif(1); runif(0, 1); rand; rand(); np.random.random(); stats::runif(1)"),
        (stats.uniform(2, 3), "runif(1, 2, 5); unifrnd(2, 5); scipy.stats.uniform.rvs(2, 3); Uniform(2, 5)"),
        (stats.expon(scale=4), "rexp(1, 1/4); exprnd(4); np.random.exponential(4); rand(Exponential(4))"),
        (stats.expon(scale=4), "random.expovariate(1 - 0.75); stats.expon.rvs(scale=4)"),
        (stats.gamma(2, scale=4), "rgamma(1, 2, 0.25); rgamma(1, shape=2, scale=4); gamrnd(2, 4)"),
        (stats.gamma(2, scale=4), "rand(Gamma(2, 4)); np.random.gamma(2, 4); gamma.rvs(2, scale=4)"),
        (stats.poisson(7), "rpois(7); rpois(1, lambda = 7); np.random.poisson(7); rand(Poisson(7))"),
        (stats.binom(9, 0.4), "rbinom(9, 0.4); rbinom(1, 9, 0.4); binornd(9, 0.4); binom.rvs(9, 0.4)"),
        (stats.bernoulli(0.5), "rbinom(1, 0.5); rbinom(1, 1, 0.5); rand(Bernoulli(0.5))"),
        (stats.nbinom(3, 0.2), "rnbinom(1, 3, 0.2); rnbinom(1, mu = 12, size = 3); nbinrnd(1 + 2, 0.2)"),
        (stats.nbinom(3, 0.2), "np.random.negative_binomial(3, 0.2); rand(NegativeBinomial(3, 0.2))"),
    ],
    ids=lambda value: str(value)[:12] if isinstance(value, str) else "",
)
def test_each_spelling_has_its_own_tools_distribution(law, spellings):
    for text in spellings.split("; "):
        assert quantiles(text) == pytest.approx(law.ppf(LEVELS)), text


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("rnorm(1, 0.1)", r"normal\(0.1, 1\) or normal\(1, 0.1\)"),
        ("rnorm(10, 0, 1)", "one value"),
        ("np.random.poisson(2, size=10)", r"poisson\(mean\)"),
        ("rexp(2)", r"exponential\(mean\)"),
        ("rgamma(2, 3)", r"gamma\(shape, scale\)"),
        ("Gamma(2, 3)", r"gamma\(shape, scale\)"),
        ("gamma.rvs(2, 3)", r"gamma\(shape, scale\)"),
        ("np.random.beta(2, 3)", "no such draw"),
        ("rnbinom(1, rpois(3), 0.5)", "a name"),
        ("rpois(2); poisson(u) = u", "Rename"),
        ("rpois(" * 500 + "1" + ")" * 500, "over 100"),
    ],
    ids=lambda value: value[:20],
)
def test_what_has_no_single_reading_is_refused(text, advice):
    with pytest.raises(ModelError, match=advice):
        Model(START + text)


def test_a_model_may_use_these_names_for_itself():
    model = Model(START + "rand + rnorm(2, 3) + Gamma; rand = 1; rnorm(a, b) = a*b; Gamma = 3")
    assert model.equations.evaluate("rate(x)", {}) == 10


def test_an_extension_may_hold_them():
    more = "x[n+1] = rbinom(1,\n  prob = 0.5, size = 3) + randn\nat c(1, 2): x <- rand(Poisson(2))"
    expected = Model(START + "binomial(3, 0.5) + normal(0, 1)\nat 1, 2: x = poisson(2)")
    assert Model(START + "x").extend(more).equations.with_draws == expected.equations.with_draws


def test_each_element_and_each_call_draws_for_itself():
    text = "i = 1..2; N[i][n+1] <- rbinom(N[i], 0.5) + rpois(1, 3) + rpois(1, 3); N[i][0] <- 0"
    final = sweep.run(text, until=20, replicates=4000).N.values
    # Thinning and Poisson immigration leave a Poisson number, of mean 6/(1 - 0.5).
    assert final.mean() == pytest.approx(12, rel=0.02)
    assert np.cov(final.T) == pytest.approx(12 * np.eye(2), abs=1)
