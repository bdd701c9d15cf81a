"""Functions written for SciPy become models."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf, gammaln

from sweep import Model, ModelError, SweepWarning

START = np.array([0.3, 1.7])
MATRIX = np.array([[1, 0.5], [0.25, 1]])


def rates(model):
    return [model.equations.evaluate(f"rate({name})", {}) for name in model.states]


def predation(t, y, a, b=0.5):
    """Prey and predators."""
    prey, predators = y
    return [a * prey - b * prey * predators, predators * (prey - 1) + np.sin(t)]


def test_the_text_is_what_one_would_write():
    assert Model.from_function(predation, {"N": 1, "P": 2.5}, {"a": 2}).text == (
        "# Prey and predators.\ndN/dt = a*N - b*N*P\ndP/dt = P*(N - 1) + sin(t)\n"
        "N(0) = 1\nP(0) = 2.5\na = 2\nb = 0.5\n"
    )


def filled(t, y, a):
    dy = np.zeros_like(y)
    dy[0] = a * y[1]
    dy[1] -= y[0]
    dy *= 2
    return dy


def squared_often(t, y, a):
    for _ in range(200):
        y = np.tanh(a * y * y + y)
    return y


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (predation, (2, 3)),
        (filled, (2,)),
        (squared_often, (0.1,)),
        (lambda t, y, r, A: r * y * (1 - A @ y), (np.array([1, 2]), MATRIX)),
        (lambda t, y: np.dot(MATRIX, y) / y.sum() - np.mean(y) + np.max(y), ()),
        (lambda t, y, *p: p[0] * np.maximum(y - 1, 0) + np.where(y > p[1], y, -y), (2, 1)),
        (lambda t, y, p: (p["a"] * np.clip(y[0], 0.5, None), 2 ** -y[1] - (y[0] - y[1])), ({"a": 3},)),
        (lambda t, y: np.exp(np.array([y[0], -abs(y[1])])) * ((y[0] < 1) & (y[1] > 1)), ()),
        (lambda t, y: [(-y[0]) ** 2 % 0.07 + np.hypot(*y), np.cosh(y[1]) / (y[0] * y[1])], ()),
        (lambda t, y: np.concatenate([y[1:], [3]]), ()),
    ],
)
def test_the_model_computes_what_the_function_does(function, parameters):
    model = Model.from_function(function, START, parameters)
    assert_allclose(rates(model), function(0, START, *parameters), rtol=1e-14)


def test_names_come_from_the_signature():
    model = Model.from_function(lambda t, N, r, A: r * N * (1 - A @ N), START, [[1, 2], MATRIX])
    assert list(model.parameters) == ["N1_0", "N2_0", "r1", "r2", "A1_1", "A1_2", "A2_1", "A2_2"]


@pytest.mark.parametrize(
    "step", [lambda n, x, r: r * x * (1 - x), lambda x, r: r * x * (1 - x), lambda x, t, r: r * x * (1 - x)]
)
@pytest.mark.parametrize("parameters", [{"r": 3.7}, [3.7]])
def test_a_map_with_or_without_its_step(step, parameters):
    model = Model.from_function(step, 0.1, parameters, is_map=True)
    assert model.text == "x[n+1] = r*x*(1 - x)\nx[0] = 0.1\nr = 3.7\n"


def into_floats(t, y):
    dy = np.zeros(1)
    dy[0] = y[0]
    return dy


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, y: [y[0] if y[0] > 0 else 0], r"(?s)at line \d+:.*else 0.*np\.where\(x > 0, a, b\)"),
        (lambda t, y: [max(y[0], 0)], r"np\.maximum"),
        (lambda t, y: [math.exp(y[0])], r"math\.exp\(x\) +as +np\.exp\(x\)"),
        (into_floats, "zeros_like"),
        (lambda t, y: np.arcsinh(y), "arcsinh is not in the model language"),
        (lambda t, y: [y[0], 1], "returns 2 values"),
        (lambda t, y: None, "must return"),
        (lambda t, y: [y[5]], "IndexError"),
        (lambda t, y, a: y, "for each of: a"),
        ("dx/dt = 1", "takes a function"),
    ],
)
def test_what_cannot_be_traced_shows_the_rewrite(function, message):
    with pytest.raises(ModelError, match=message):
        Model.from_function(function, [1])


def test_an_unknown_parameter_is_named():
    with pytest.raises(ModelError, match=r"no argument 'A'\. Did you mean 'a'"):
        Model.from_function(predation, START, {"A": 1})


def logistic(first, second):
    """Return logistic growth in P, as a function whose first two arguments have these names."""
    return eval(f"lambda {first}, {second}, r: r * P * (1 - P / 100)")


@pytest.mark.parametrize("start", [{"P": 10}, [10]])
@pytest.mark.parametrize("time", ["T", "ts", "times", "tau", "_", "day"])
def test_time_is_found_under_other_names(time, start):
    for function in (logistic("P", time), logistic(time, "P")):
        model = Model.from_function(function, start, {"r": 0.5})
        assert model.equations.evaluate(f"rate({model.states[0]})", {}) == pytest.approx(4.5)


def test_a_state_called_n_and_states_that_are_unpacked():
    assert "dn1/dt = -n1" in Model.from_function(lambda t, n: -n, [1]).text
    assert "db2/dt = b1*t" in Model.from_function(lambda b, a: [b[1], b[0] * a], [1, 2]).text


def test_an_order_that_cannot_be_told_gets_a_warning():
    with pytest.warns(SweepWarning, match="'a' is taken for time and 'b' for the state"):
        Model.from_function(lambda a, b: a * b, [1])
    with pytest.warns(SweepWarning, match="'q' is taken for time and 'P' for the state"):
        Model.from_function(logistic("P", "q"), [1], {"r": 1})


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("function", "draw"),
    [
        (lambda t, y: y * np.random.normal(), "normal"),  # noqa: NPY002
        (lambda t, y: y + (GENERATOR.random() < 1e-9), "uniform"),
        (lambda t, y: y * np.random.default_rng().lognormal(), "lognormal"),
        (lambda t, y: GENERATOR.poisson(y[0]), "poisson"),
    ],
)
def test_a_draw_is_refused_and_shown_as_text(function, draw):
    with pytest.raises(ModelError, match=f'extend\\("noise = {draw}\\('):
        Model.from_function(function, [1], is_map=True)


def test_the_further_functions_of_numpy_and_scipy():
    def function(t, y):
        return np.arctan(y) + np.log1p(y) + np.round(3 * y) + np.sinh(y) + erf(y) + gammaln(y)

    model = Model.from_function(function, [0.6])
    assert model.equations.evaluate("rate(y1)", {}) == pytest.approx(function(0, 0.6), rel=1e-14)
