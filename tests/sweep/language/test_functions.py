"""A model's own functions, and models that build on others."""

import pytest

from sweep import Model, ModelError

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


@pytest.mark.parametrize(
    ("more", "whole"),
    [
        ("r = 5", "dx/dt = r*x; x(0) = 2; r = 5"),
        ("x_0 = 7", "dx/dt = r*x; x(0) = 7; r = 3"),
        ("\n    x' = r*x - h\n    h = 1\n", "dx/dt = r*x - h; x(0) = 2; r = 3; h = 1"),
        ("dr/dt = -r; r(0) = 1", "dx/dt = r*x; x(0) = 2; dr/dt = -r; r(0) = 1"),
        ("every 90: x += size\nsize = 0.1", "dx/dt = r*x; x(0) = 2; r = 3; every 90: x += size; size = 0.1"),
    ],
)
def test_an_extension_replaces_what_it_defines_again(more, whole):
    extended, expected = Model(FLOW).extend(more), Model(whole)
    assert extended.equations.system == expected.equations.system
    assert extended.parameters == expected.parameters
    assert extended.describe("x")["units"] == "t"


def test_an_extension_keeps_labels_order_and_particular_lines():
    base = Model("""
        # Two patches.
        i, j = 1..2
        dx[i]/dt = f(K[i])
        dy/dt = (1 +
                 2)
        x[i](0) = 0; y(0) = 0
        K[i] = 1   # capacity [t]
        K[1] = 9
        f(u) = u
    """)
    model = base.extend("K = [4, 5, 6]; i = 1..3; dx[i]/dt = -f(K[i]); dy/dt = sum(j, j); f(v) = 2*v")
    assert (model.description, model.describe("K")["units"]) == ("Two patches.", "t")
    assert model.states == ("x[1]", "x[2]", "x[3]", "y")
    assert [model.equations.evaluate(f"rate({name})", {}) for name in model.states] == [-18, -10, -12, 3]
    assert len(base.states) == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("x = 1", "is a state"),
        ("r = 1; r = 2", "already defined"),
        ("- 1", "cannot continue"),
        (3, "with text"),
    ],
)
def test_extensions_that_cannot_be_meant(more, message):
    with pytest.raises(ModelError, match=message):
        Model(FLOW).extend(more)
