"""Typing from other languages is read if it has one meaning, and otherwise shown how to write."""

import math

import numpy as np
import pytest
from scipy import special

import sweep
from sweep import Model, ModelError
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, apply, symbol

FLOW = "dN/dt = r*N*(1 - N/K)\nN(0) = 1\nr = 0.5\nK = 10\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ln(x) + log2(8) + log1p(x) + expm1(x)", math.log(0.5) + 3 + math.log(1.5) + math.expm1(0.5)),
        ("e^x + e^-x + 2e^{x} + np.exp(x) + math.pi", 4 * math.exp(0.5) + math.exp(-0.5) + math.pi),
        ("2e^(-2*x)", 2 / math.e),
        ("pow(x, 2) + np.power(2, 3)", 8.25),
        ("round(x) + 10*round(3*x) + 100*round(2.6) + round(1.26, 1)", 321.3),
        ("ceil(x) + ceil(-x)", 1),
        ("atan(x) + 2*asin(x) + 4*acos(x)", math.atan(0.5) + 5 * math.pi / 3),
        ("sinh(x) + 2*cosh(x)", 1.5 * math.exp(0.5) + 0.5 * math.exp(-0.5)),
        ("lgamma(x) + erf(x)", math.log(math.pi) / 2 + special.erf(0.5)),
        ("ifelse(x > 1, 2, 3) + pmax(x, 1) + pmin(x, 1, 0) + heav(x - 0.5) + heav(-x)", 5),
        ("2_000 + 2π + 2x + 3x^2 + 4(x + 1)", 2007.75 + 2 * math.pi),
        ("(x > 0 & x < 1) + 2*(x > 0 && x > 1) + 4*(x > 1 || !(x ~= 0.5))", 5),
        ("2*7 %% 4 + -1 %% 4", 9),
        ("x.*4./2.^2 + x.^2", 0.75),
        ("(x<-1) + dN/dt*2 + 9/dN/dt", 20.9),
    ],
)
def test_expressions(text, expected):
    model = Model(f"{FLOW}x = 0.5; answer = {text}")
    assert model.equations.evaluate("answer", {}) == pytest.approx(expected, rel=1e-14)
    assert Model(str(model)).equations.read("answer") is model.equations.read("answer")


@pytest.mark.parametrize(
    "text",
    [
        "dN/dt <- r*N*(1 - N/K)\nN(0) <- 1\nr <- 0.5\nK<-10",
        "dN/dt = r*N*(1 - N/K), N(0) = 1,\nr = 0.5, K = 10",
        "N'[t] == r*N[t]*(1 - N[t]/K), N[0] == 1; r = 0.5; K = 10",
    ],
)
def test_lines(text):
    assert Model(text).equations.system == Model(FLOW).equations.system
    assert Model(text).parameters == Model(FLOW).parameters


@pytest.mark.parametrize(
    "text", ["x_{n+1} = r_{max}*x_n*(1 - x_{n-1}); x_0 = 1", "x_{t+1} = r_max*x_{t}*(1 - x_{t-1}); x_{0} = 1"]
)
def test_a_map_in_latex(text):
    expected = Model("x[n+1] = r_max*x*(1 - x[n-1]); x[0] = 1; r_max = 2")
    assert Model(f"{text}; r_max = 2").equations.system == expected.equations.system


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (FLOW + "a = 1/2N", "Write a/(2*N) or (a/2)*N"),
        (FLOW + "a = e^-2N", "two readings"),
        (FLOW + "a = 1e^-3", "1e-3"),
        (FLOW + "a = e*N", "'e' is not defined"),
        (FLOW + "a = 10,000", "Write 10000, with no comma."),
        (FLOW + "a = 1,234", "Write 1234, with no comma, or 1.234"),
        (FLOW + "a = 1, 2", "square brackets"),
        (FLOW + "a = |N|", "abs(x)"),
        ("dN = r*N; N(0) = 1; r = 1", "write dN/dt = "),
        ("dNdt = r*N; r = 1", "write dN/dt = "),
        (FLOW + "dPdt = N; P(0) = 1", "write dP/dt = "),
        ("deriv(N) <- r*N\ninitial(N) <- 1", "as dN/dt = "),
        ("dN/dt = 2*dN/dt; N(0) = 1", "circular"),
        ("dR/dt = -R; R(0) = 0; R_0 = 2", "'R_0' is the start value of the state R"),
    ],
    ids=lambda value: value[-16:],
)
def test_advice(text, advice):
    with pytest.raises(ModelError) as caught:
        Model(text)
    assert advice in str(caught.value)


def test_advice_on_a_standard_deviation():
    with pytest.raises(ModelError, match=r"sqrt\(mean\(x\^2\) - mean\(x\)\^2\)"):
        sweep.run(FLOW, until=1, record={"spread": "std(N)"})


@pytest.mark.parametrize("name", "e ln round erf pmax prod heav dN".split())
def test_a_model_may_use_these_names_for_itself(name):
    assert Model(f"{FLOW}{name} = 3; a = {name}^2").parameters["a"] == 9


@pytest.mark.parametrize("op", "asin acos atan sinh cosh log2 log1p expm1 erf lgamma".split())
def test_slopes(op):
    x, places = symbol("x"), np.array([0.1, 0.5, 0.9, *((-2.3, 40) if op == "lgamma" else ())])
    value = apply(op, x)
    (slope,) = evaluate(derivative([value], {x: ONE}), {x: places})
    above, below = (evaluate([value], {x: places + step})[0] for step in (1e-6, -1e-6))
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-7)
