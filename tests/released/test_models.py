"""Models written for release 0.1.0 keep their meaning, whichever words later syntax uses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep

WORDS = """
when every at data normal gamma dW dW1 e i j a k from to ln round linear steps poisson uniform binomial
exponential lognormal negbin average sd quantile probability misfit replicate seed pow ceil erf heav
ifelse np time_of_min lambda yield E I N α μ1 dt dN sum exp min period
""".split()


def value(text, formula):
    return sweep.run(text, until=0, record={"result": formula}).result.item()


@pytest.mark.parametrize("word", WORDS)
def test_a_word_can_name_a_parameter_an_expression_or_a_state(word):
    parameter = f"dx/dt = -{word}*x + {word}^2\nx(0) = {word}\n{word} = 3"
    assert sweep.Model(parameter).parameters == {"x_0": 3, word: 3}
    swept = sweep.run(parameter, {word: [1, 2]}, until=0, record={"result": f"2*{word} + {word}^x_0"})
    assert swept.result.values.tolist() == [3, 8]
    assert sweep.Model(f"{word} = 2*x; dx/dt = -{word}; x(0) = 1").parameters == {"x_0": 1}
    for state in (f"{word}' = -{word}; {word}(0) = 2", f"d{word}/dt = -{word}\n{word}(0) = 2\n{word} >= 0"):
        assert sweep.Model(state).states == (word,)
    assert sweep.Model(f"{word}[n+1] = {word}[n]/2; {word}[0] = 2").parameters == {f"{word}_0": 2}


def test_an_ode_made_of_those_words():
    text = """
    dwhen/dt = -every*when
    ddata/dt = gamma*when*dW + normal
    when(0) = from; data(0) = to
    normal = e^i*round - ln
    at = when + data
    every = 0.5; gamma = 3; dW = 2; e = 2; i = 3; from = 4; to = 5; ln = 6
    round = 1
    """
    result = sweep.run(text, until=2, record={"when": "final(when)", "at": "final(at)"})
    assert_allclose([result.when, result.at], [4 / np.e, 4 / np.e + 9 + 48 * (1 - 1 / np.e)], rtol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "u[k] = a*u[k-1]; u[0] = 1; a = 2",
        "u[i+1] = a*u[i]; u[0] = 1; a = 2",
        "u[i] = a*u[i-1]; u_0 = 1; a = 2",
        "u[t+1] = a*u[t]; u(0) = 1; a = 2",
        "u(n+1) = a*u(n); u(0) = 1; a = 2",
        "u[n+1] = a*u; u[0] = 1; a = 2; n >= 0",
    ],
)
def test_ways_to_write_a_map(text):
    assert sweep.run(text, {"a": [2, 3]}, until=4).u.values.tolist() == [16, 81]


def test_delays_new_values_and_sums():
    text = """
    F[n+1] = F[n] + F[n-T]
    G[n+1] = F[n+1] + sum(F[n-j], j, 0, T)
    F[0] = 1; F[-1] = 0; G[0] = 0; T = 1
    """
    result = sweep.run(text, until=6)
    assert (result.F, result.G) == (13, 13 + 8 + 5)


def test_ways_to_write_an_ode():
    text = """
    dx / dt = -m(t)
    dy(t)/dt = (r*
        y) +
        0
        - 0
    m(t) = r*x(t)
    x(0) = 1; y_0 = x_0
    x, y >= 0
    r = b; b = 0.5
    """
    result = sweep.run(text, until=2)
    assert_allclose([result.x, result.y], [1 / np.e, np.e], rtol=1e-5)


FORMULAS = {
    "-p^2 + 2^3^2 + 2**-1 + 1/2": 504,
    "1e3 + .5 + 2. + 1E-1": 1002.6,
    "(1 < p < 4) + (p <= 3) + (p >= 4) + (p == 3) + (p != 3)": 3,
    "p > 1 and not p > 2 or p < 0": 0,
    "exp(1) + log(p) + log10(100) + sqrt(4)": np.e + np.log(3) + 4,
    "sin(1) + cos(1) + tan(1) + tanh(1)": np.sin(1) + np.cos(1) + np.tan(1) + np.tanh(1),
    "abs(-p) + sign(-p) + floor(2.5) + min(p, 1, 2) + max(p, 1) + mod(-1, p)": 10,
    "where(p > 0, pi, nan) + (p < inf)": np.pi + 1,
    "sum(i^2, i, 1, p) + sum(e, e, 1, 2)": 17,
    "[p − 1]×p² ÷ 2·(p ≥ 3)": 9,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_expressions(formula):
    assert value(f"x' = 0; x(0) = 0; p = 3; q = {formula}", "q") == pytest.approx(FORMULAS[formula])


def test_constants_can_be_redefined():
    assert value("x' = 0; x(0) = 0; pi = 3; inf = 4; nan = 5", "pi + inf + nan") == 12


def test_seasons():
    assert_allclose(sweep.run("x' = season(300, 100, 365); x(0) = 0", until=730).x, 200, rtol=1e-6)
