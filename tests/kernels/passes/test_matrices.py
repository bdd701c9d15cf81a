"""Models in which every state meets every other, through a matrix that the points share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep.kernels.backend import cache

EPIDEMIC = """
a, b = 1..{size}
dS[a]/dt = -force[a]*S[a]; dI[a]/dt = force[a]*S[a] - g*I[a]; dR[a]/dt = g*I[a]
force[a] = beta*sum(C[a, b]*I[b]/(S[b] + I[b] + R[b]), b)
S[a](0) = 100*a; I[a](0) = 1; R[a](0) = 0
beta = 0.3; g = 0.1; C = {matrix}
"""
COMMUNITY = """
i, j = 1..{size}
dx[i]/dt = x[i]*(r - sum(A[i, j]*x[j], j)); x[i](0) = i/100
r = 1; A = {matrix}
"""
STAGES = "i, j = 1..{size}\nN[i][n+1] = sum(A[i, j]*N[j], j); N[i][0] = i\nA = {matrix}"


def with_matrix(text, size, seed=0):
    matrix = np.random.default_rng(seed).uniform(0, 2 / size, (size, size))
    return sweep.Model(text.format(size=size, matrix=matrix.tolist())), matrix


@pytest.mark.parametrize(
    ("size", "solver"), [(3, {"rtol": 1e-9}), (8, {"dt": 0.05}), (9, {"rtol": 1e-9}), (18, {"dt": 0.05})]
)
def test_an_epidemic_with_a_contact_matrix(size, solver):
    model, contacts = with_matrix(EPIDEMIC, size)
    ds = sweep.run(model, {"beta": [0.2, 0.5]}, until=40, **solver)

    def rates(t, y, beta):
        s, i, r = y.reshape(3, size)
        infections = beta * s * (contacts @ (i / (s + i + r)))
        return np.r_[-infections, infections - 0.1 * i, 0.1 * i]

    start = np.r_[100.0 * np.arange(1, size + 1), np.ones(size), np.zeros(size)]
    for beta in ds.beta.values:
        exact = solve_ivp(rates, (0, 40), start, "DOP853", args=(beta,), rtol=1e-12, atol=1e-12).y[:, -1]
        assert_allclose(ds[["S", "I", "R"]].sel(beta=beta).to_array().values.ravel(), exact, rtol=1e-7)


@pytest.mark.parametrize(("size", "solver"), [(8, {}), (8, {"dt": 0.1}), (26, {}), (26, {"dt": 0.1})])
def test_sweeping_an_element_changes_no_bit(size, solver):
    model, matrix = with_matrix(COMMUNITY, size)
    shared = sweep.run(model, {"r": [0.5, 1]}, until=10, **solver)
    swept = sweep.run(model, {"r": [0.5, 1], "A[2, 5]": [matrix[1, 4], 1]}, until=10, **solver)
    assert_array_equal(swept.x[:, 0], shared.x)
    assert (swept.x[:, 1, 1] < shared.x[:, 1]).all()


def test_another_matrix_compiles_nothing(monkeypatch):
    model, _ = with_matrix(STAGES, 50)
    sweep.run(model, until=1)
    monkeypatch.delattr(cache, "_compile")
    _, other = with_matrix(STAGES, 50, seed=1)
    found = sweep.run(model, until=7, fixed={"A": other}).N
    assert_allclose(found, np.linalg.matrix_power(other, 7) @ np.arange(1, 51), rtol=1e-13)


def test_an_analysis_can_vary_an_element_that_is_on_no_axis():
    model, matrix = with_matrix(STAGES, 8)
    found = sweep.elasticity(model, "A[2, 5]", until=1, record={"total": "sum(N)"}).total
    assert_allclose(found, 5 * matrix[1, 4] / (matrix @ np.arange(1, 9)).sum(), rtol=1e-6)
