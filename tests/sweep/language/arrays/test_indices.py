"""Arrays mean what their elements, written out one by one, would mean."""

import numpy as np
import pytest

from sweep import Model, ModelError

RIVER = """
i = 1..patches                                          # patch
dN[i]/dt = r*N[i]*(1 - N[i]/K[i]) + D*(N[i-1] - 2*N[i] + N[i+1])   # fish [t]
dN[1]/dt = r*N[1]*(1 - N[1]/K[1]) + D*(N[2] - N[1])
dN[patches]/dt = r*N[4]*(1 - N[4]/K[4]) + D*(N[patches-1] - N[patches])
N[i](0) = where(i == site, 5, 1)
K[i] = 100 + i                                          # capacity [t]
patches = 4; site = 2; r = 1; D = 0.1
"""
LESLIE = """
a = 1..3
N[a][n+1] = s[a-1]*N[a-1];  N[1][n+1] = sum(f[a]*N[a], a);  N[a][0] = 10
f = [0, 1.2, 3];  s = [0.5, 0.8]
"""
THREE = "i, j = 1..3\ndx[i]/dt = 0\nx(0) = [2, 3, 5]\nm = 2\n"


def rates(text):
    model = Model(text)
    assert Model(str(model)).equations.system == model.equations.system
    return [float(model.equations.evaluate(f"rate({state})", {})) for state in model.states]


def test_a_particular_line_beats_the_general_one():
    N = np.array([1, 5, 1, 1])
    assert rates(RIVER) == pytest.approx(N * (1 - N / np.arange(101, 105)) + 0.1 * np.array([4, -8, 4, 0]))
    assert rates(LESLIE) == [42, 5, 8]


def test_elements_are_named_and_labelled():
    model = Model(RIVER)
    assert model.states == ("N[1]", "N[2]", "N[3]", "N[4]")
    assert (model.parameters["K[3]"], model.parameters["N_0[2]"]) == (103, 5)
    assert model.describe("N") == {"long_name": "fish", "units": "t"}
    assert model.describe("N_0[1]") == {"long_name": "initial fish, patch 1", "units": "t"}
    assert r"\frac{d{N}_{i}}{dt}" in model._repr_latex_()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("y[i] = x", [2, 3, 5]),
        ("y[i] = x/sum(x)", [0.2, 0.3, 0.5]),
        ("y[i] = sum(x[i], i) - sum(j*x[j], j)", [-13] * 3),
        ("y[i] = sum(x[k], k, 1, i)", [2, 5, 10]),
        ("y[i] = sum(x[j], j, m, i)", [0, 3, 8]),
        ("y[i] = prod(x[j], j, 1, i - 1)", [1, 2, 6]),
        ("y[i] = sum(k*x, k, 1, m)", [6, 9, 15]),
        ("y[i] = max(x[j], j) + min(x, i)/10 + mean(3*x[i], i)", [15.2] * 3),
        ("y[i] = max(2, i) + max(x[1], i)", [4, 4, 6]),
        ("a = 0..3; s = c(7, 8, 9); z[a] = s[a-1]; z[0] = 0; y[i] = z[i]", [7, 8, 9]),
        ("y[i] = x[mod(i, 3) + 1]", [3, 5, 2]),
        ("y[i] = where(i > 1, x[i-1], 0) + (i < 3)*x[i+1]", [3, 7, 3]),
        ("y[i] = sum(where(i == j, 0, 1/abs(i - j)), j)", [1.5, 2, 1.5]),
        ("y[i] = x[down[i]]; down = [2, 3, 3]", [3, 5, 5]),
        ("y[i] = x[i-1]; x[0] = 7", [7, 2, 3]),
        ("y[i] = sum(A[i, j]*x[j], j); A = [[1, 0, 0], [1, 1, 0], [0, 0, 2]]", [2, 5, 10]),
        ("y[i] = sum(A[i][j]*x[j], j); A[i, j] = 1; A[i, i] = 0", [8, 7, 5]),
        ("y[i] = sum(x[i]*x[j], i, j)", [100] * 3),
        ("k = 1..2; y[k+1] = x[k]; y[1] = 0", [0, 2, 3]),
        ("k = 0..2; w = [7, 8, 9]; z[k] = w[k]; y[i] = z[i-1]", [7, 8, 9]),
        ("k = 4..6; w[k] = [7, 8, 9]; y[i] = w[i+3]", [7, 8, 9]),
        ("y[i] = K[i]; K = 1; K[2] = 4", [1, 4, 1]),
        ("y[i] = share(x[i]); share(v) = sum(v/x[i], i)*30", [62, 93, 155]),
        ("y[i] = left(i + 1); left(k) = x[k-1]", [2, 3, 5]),
        ("y[i] = x[i](0)*x_0[i] + dx[i]/dt", [4, 9, 25]),
    ],
)
def test_sums_and_subscripts(line, expected):
    model = Model(THREE + line)
    assert [model.equations.evaluate(f"y[{k}]", {}) for k in (1, 2, 3)] == pytest.approx(expected)
    assert Model(str(model)).parameters == model.parameters


def test_elements_may_have_names_of_their_own():
    model = Model(LESLIE + "[eggs, larvae, adults] = N; [f1, f2, f3] = f; young = eggs + N[2]*f2")
    assert model.states == ("eggs", "larvae", "adults")
    assert list(model.parameters)[:4] == ["eggs_0", "larvae_0", "adults_0", "f1"]
    assert model.equations.evaluate("young + sum(N_0)", {"f2": 2, "adults_0": 1}) == 51
    assert rates(model.text) == [42, 5, 8]


def test_two_indices_and_delays():
    text = "p = 1..2; a = 0..1; N[p, a][n+1] = N[3-p, a][n-1] + a; N[p, a][0] = 10*p; N[p, a][-1] = p"
    written_out = (
        "A[n+1] = C[n-1]; B[n+1] = D[n-1] + 1; C[n+1] = A[n-1]; D[n+1] = B[n-1] + 1\n"
        "A[0] = 1; B[0] = 1; C[0] = 1; D[0] = 1"
    )
    model = Model(text)
    assert model.states == ("N[1, 0]", "N[1, 1]", "N[2, 0]", "N[2, 1]")
    assert model.equations.system.rates == Model(written_out).equations.system.rates
    assert len(model.equations.system.history) == 4


def test_events_flows_and_noise_take_indices():
    pulsed = Model(
        THREE + "every 1: x[i] *= 0.5, c += sum(x); c(0) = 0\nwhen x[i] > 9: x[i] = 0"
    ).equations.system
    assert [len(event.changes) for event in pulsed.events] == [4, 1, 1, 1]
    assert rates("i = 1..3; k = 1..2; S[k] -> S[k+1]: k*S[k]; S[i](0) = 1") == [-1, -1, 2]
    assert rates("i = 1..2; S[i] -> I[i]: S*sum(I); S(0) = 2; I(0) = 0; I[2](0) = 3") == [-6, 6, -6, 6]
    noisy = Model("i = 1..2; dx[i] = dW[i]; x[i](0) = 0").equations.with_draws
    shared = Model("i = 1..2; dx[i] = dW; x[i](0) = 0").equations.with_draws
    drawn = Model("i = 1..2; x[i][n+1] = normal(0, 1); x[i][0] = 0").equations.with_draws
    assert [len(set(system.rates)) for system in (noisy, shared, drawn)] == [2, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RIVER.replace("dN[1]/dt", "# "), r"no N\[0\].*Add a line dN\[1\]/dt = "),
        (LESLIE.replace("N[1][n+1]", "total"), r"no s\[0\].*Add a line N\[1\]\[n\+1\] = "),
        ("i = 1..3; j = 2..3; dN[j]/dt = 1; N[i](0) = 1", r"N\[1\] has no equation. Add a line dN\[1\]/dt"),
        ("dN[i]/dt = 1; N[i](0) = 1", "such as i = 1..10"),
        (THREE + "y = x[i]", "'i' is an index"),
        (THREE + "y = x", r"Say which element.*sum\(x\)"),
        (THREE + "y[i] = m[i]", "single value"),
        (THREE + "y[i] = x[i, j]", "'j' is an index"),
        (THREE + "y[i] = x[i/2]", "whole number"),
        (THREE + "y[i] = x[x[1]]", "plain arithmetic"),
        (THREE + "y[i] = [1, 2]", "has 2 values, but the left side has 3"),
        (THREE + "y = [[1, 2], [3]]", "list of 2 values"),
        (THREE + "y[i] = 1; y[j] = 2", "already defined"),
        (THREE + "A[i, j] = 0; A[1, j] = 1; A[i, 1] = 2", r"Add a line for A\[1, 1\]"),
        (THREE + "y = sum(x[i]*x[j])", "Say what this runs over"),
        (THREE + "y[i, j, i] = 1", "at most 2 indices"),
        (THREE + "y = sum(x[1..2])", "on a line of its own"),
        (THREE + "at 1: x[i+1] += 1", "shorter range"),
        (THREE + "[p, q] = x", "2 names, but 'x' has 3 elements"),
        (THREE + "[p, q, m] = x", "is a state"),
        (THREE + "k = 5..1", "counts upwards"),
        (THREE + "t = 1..2", "is time"),
        ("a = 1..2; N[a, n+1] = 1; N[a][0] = 1", "brackets of its own"),
        ("i = 1..1001; dx[i]/dt = 1; x(0) = 1", "at most 1,000"),
        ("i = 1..1e9; dx/dt = 1; x(0) = 1", "at most 50,000"),
        ("i, j = 1..1000; dx/dt = 1; x(0) = 1; A[i, j] = 1", "at most 50,000 elements"),
        ("i, j = 1..1000; dx[i]/dt = sum(x[j]*i, j); x(0) = 1", "over 500,000 terms"),
    ],
    ids=lambda value: value[-24:],
)
def test_mistakes_and_limits(text, message):
    with pytest.raises(ModelError, match=message):
        Model(text)


def test_a_total_is_written_out_once_however_many_elements_use_it():
    model = Model("i, j = 1..1000; dx[i]/dt = x[i]/sum(x[j], j); x[i](0) = i")
    assert model.equations.evaluate("rate(x[1000])", {}) == 1000 / 500500
    assert len(model.parameters) == 1000


def test_names_that_look_like_indices_keep_their_meaning():
    assert rates("u[k] = a*u[k-1]; u[0] = 2; a = [3]; i = 1") == [6]
    assert rates("u[k+1] = u[k]*sum(w[i], i); u[0] = 2; i = 1..2; w = [3, 4]") == [14]
