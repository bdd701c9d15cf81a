"""Models as people write them."""

import math
import pickle

import numpy as np
import pytest

import sweep
from sweep import Model

FLOW = "dx/dt = r*x*(1 - x/K) - x^2\nx(0) = 1\nx >= 0\nr = 0.5\nK = 10"
MAP = "x[n+1] = r*x[n]*(1 - x[n-1])\nx[0] = 1\nr = 0.5"


def value(text, **parameters):
    lines = "".join(f"\n{name} = {number}" for name, number in parameters.items())
    return Model(f"dx/dt = 0\nx(0) = 0\nanswer = {text}{lines}").parameters["answer"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("dx/dt", "x'"),
        ("dx/dt", "x′"),
        ("dx/dt", "dx / dt"),
        ("dx/dt", "d x/d t"),
        ("dx/dt", "dx(t)/dt"),
        ("dx/dt", "d(x)/dt"),
        ("dx/dt", "d/dt x"),
        ("dx/dt", "x'(t)"),
        ("dx/dt", "dx/dτ"),
        ("r*x*", "r*x(t)*"),
        (" - ", " − "),
        (" - ", " – "),
        ("*", "×"),
        ("*", " · "),
        ("x/K", "x ÷ K"),
        ("x^2", "x²"),
        ("x^2", "x**2"),
        (" ", "\u00a0"),
        (" ", "\t\u200b"),
        (">=", "≥"),
        ("x >= 0", "0 ≤ x"),
        ("x(0)", "x_0"),
        ("x(0)", "x[0]"),
        ("(1 - x/K)", "[1 - x/K]"),
        (") - x", ")\n    - x"),
        (") - x", ") -   # crowding\n x"),
        (") - x", ") \\\n - x"),
        ("(1 - ", "(1\n\n - "),
        ("\n", "\r\n"),
        ("\n", "; "),
        ("dx", "\ufeffdx"),
    ],
)
def test_a_flow_as_it_is_pasted(old, new):
    assert Model(FLOW.replace(old, new)).equations.system == Model(FLOW).equations.system


@pytest.mark.parametrize(
    "text",
    [
        "x(n+1) = r*x(n)*(1 - x(n-1)); x(0) = 1; r = 1",
        "x[t+1] = r*x[t]*(1 - x[t - 1]); x[0] = 1; r = 1",
        "r = 1; x[0] = 1; x[n+1] = r*x*(1 - x[-1 + n])",
        "x[n] = r*x[n-1]*(1 - x[n-2]); x[0] = 1; r = 1",
        "x[n+1] = r*x*room[n]; room[n] = 1 - x[n-1]; x[0] = 1; r = 1",
    ],
)
def test_a_map_in_other_notations(text):
    assert Model(text).equations.system == Model(MAP).equations.system


@pytest.mark.parametrize(
    "name", "lambda gamma beta E I S N yield α μ1 n e pi if None np sum first dt d".split()
)
def test_ordinary_names(name):
    assert Model(f"dx/dt = {name}*x; x(0) = 2; {name} = 3").equations.evaluate("rate(x)", {}) == 6
    assert Model(f"d{name}/dt = -{name}; {name}(0) = 2").equations.evaluate(f"rate({name})", {}) == -2


def test_lookalike_letters_are_one_name():
    model = Model("dx/dt = \u00b5₁*x; x(0) = 1; \u03bc1 = 3")
    assert sweep.run(model, {"\u00b51": [4]}, until=0, record={"m": "\u03bc1"}).m == 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -9),
        ("2^3^2", 512),
        ("1/2", 0.5),
        ("a*b^2", 12),
        ("2^-a", 0.125),
        ("2^-1*4", 2),
        ("12/a/b", 2),
        ("a - b - 1", 0),
        ("a*-b", -6),
        ("1.5×10⁻³", 0.0015),
        ("2e−1", 0.2),
        ("1 < b < a", 1),
        ("a > b > 1.5", 1),
        ("1 < a < b", 0),
        ("(a > b) + (a != b) + (a == b)", 2),
        ("not a < b and b", 1),
        ("a < b or b < a and 0", 0),
        ("mod(-1, a)", 2),
        ("min(a, b, 7) + max(a, b)", 5),
        ("sum(j^b, j, 1, a)", 14),
        ("sum(sum(i*j, i, 1, j), j, 1, a)", 25),
        ("sum(j, j, a, b)", 0),
        ("sign(-a)*floor(2.5)*abs(-b)", -4),
        ("cos(π) + log10(100) + log(exp(1))", 2),
    ],
)
def test_arithmetic(text, expected):
    assert value(text, a=3, b=2) == pytest.approx(expected, rel=1e-15)


def test_a_derived_parameter_follows_until_it_is_given():
    model = Model("dx/dt = 0; x(0) = 2*b_m; b_m = b; b = 1; total = x(0) + 1")
    rows = {"usual": {}, "follows": {"b": 5}, "given": {"b": 5, "b_m": 7}, "started": {"x_0": 0}}
    ds = sweep.run(model, {"case": rows}, until=0, record={"sum": "total"})
    assert model.parameters == {"x_0": 2, "b_m": 1, "b": 1, "total": 3}
    assert ds["sum"].values.tolist() == [3, 11, 15, 1]


def test_comments_become_labels():
    model = Model("""
    # A stock.
    #   Credit.
    dx/dt = r*x   # stock [t]
    x(0) = 1
    r = 2         # rate [see note] of growth [1/year]
    """)
    assert model.description == "A stock.\n  Credit."
    assert model.describe("x_0") == {"long_name": "initial stock", "units": "t"}
    assert model.describe("r") == {"long_name": "rate [see note] of growth", "units": "1/year"}
    assert sweep.run(model, {"r": [1]}, until=0, record={}).r.attrs.items() >= model.describe("r").items()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_in_any_encoding(tmp_path, encoding):
    text = "dx/dt = µ×x²  # área [m²]\nx(0) = 1\nµ = 2\n"
    (tmp_path / "m.model").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Model.load(tmp_path / "m.model") == Model(text)


def test_long_models_need_no_recursion():
    chain = "".join(f"\np{k + 1} = p{k} + 1" for k in range(3000))
    model = Model(f"dx/dt = {' + '.join(['x*p3000'] * 5000)}\nx(0) = 1\np0 = 0{chain}")
    assert model.equations.evaluate("rate(x)", {"x": np.array([1, 2])}).tolist() == [15e6, 30e6]
    assert pickle.loads(pickle.dumps(model.equations.system)) == model.equations.system
    assert math.isnan(value("nan"))
