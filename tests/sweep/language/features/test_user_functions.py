"""A model's own functions."""

import pytest

from sweep import Model, ModelError, SweepWarning
from sweep.kernels.ir.operations import MEANING, UNARY_FUNCTIONS

FLOW = "dx/dt = r*x   # stock [t]\nx(0) = 2; r = 3   # growth [1/year]\n"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("y = holling(x, 1 + 1); holling(x, h) = x/(h + x)", 0.5),
        ("y = f(x + 1)^2; f(r) = r*x", 36),
        ("y = f(g(r)); f(u) = g(u) + 1; g(u) = 2*u", 13),
        ("y = f(); f() = r", 3),
        ("y = sum(f(j), j, 1, r); f(u) = u^2", 14),
        ("y = round(x); round(u) = -u", -2),
        ("y = m(t); m(t) = t + x", 2),
        ("y = m(2*r) + m(0); m(t) = r*t + 1", 20),
    ],
)
def test_own_functions(lines, expected):
    model = Model(FLOW + lines)
    assert model.equations.evaluate("y", {}) == expected
    assert Model(str(model)).equations.evaluate("y", {}) == expected


def test_text_about_a_model_may_call_its_functions():
    assert Model(FLOW + "twice(u) = 2*u").equations.evaluate("twice(twice(r))", {}) == 12


def test_an_argument_is_drawn_once_and_a_body_at_each_call():
    def rates(right):
        text = f"x[n+1] = {right}; x[0] = 0; same(u) = u - u; noise() = normal(0, 1)"
        return Model(text).equations.with_draws.rates[0].args

    assert len(set(rates("same(normal(0, 1))"))) == 1
    assert len(set(rates("noise() - noise()"))) == 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("f(u) = g(u); g(u) = f(u)", "circular"),
        ("f(u, u) = u", "Two arguments"),
        ("f(u) = u; f(u, v) = v", "already defined"),
        ("r(u) = u", "already defined"),
        ("f(u, v) = u; y = f(1)", r"Write f\(u, v\)"),
        ("f(u) = u; y = f", r"is a function. Write f\(u\)"),
        ("f(u) = u(1 - u); y = f(1)", "To multiply"),
        ("f(u) = u*u*u*u; y = " + "f(" * 30 + "x" + ")" * 30, "over 500,000 terms"),
        ("f0(u) = u" + "".join(f"; f{k + 1}(u) = f{k}(u)" for k in range(30)), "20 deep"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes(lines, message):
    with pytest.raises(ModelError, match=message):
        Model(FLOW + lines)


@pytest.mark.parametrize("name", UNARY_FUNCTIONS)
def test_each_function_of_the_table_can_be_called_and_is_free_as_a_name(name):
    value = MEANING[name](0.5)
    for lines, expected in [
        (f"y = {name}(x/4); {name} = 7", value),
        (f"y = {name}; {name} = {name}(x/4)", value),
    ]:
        assert Model(FLOW + lines).equations.evaluate("y", {}) == pytest.approx(expected)


def test_a_formula_in_time_hides_only_the_further_functions():
    assert Model(FLOW + "y = erf(t + 1); erf(t) = 7*t").equations.evaluate("y", {}) == 7
    assert Model(FLOW + "y = erf(t); erf = 7*t + 2").equations.evaluate("y", {}) == 2
    with pytest.warns(SweepWarning, match="always means the built-in"):
        assert Model(FLOW + "y = exp(t); exp(t) = 7*t").equations.evaluate("y", {}) == 1
