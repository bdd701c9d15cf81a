"""Roots of equations in which rounding hides some terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep

# The stirred tank reactor of Uppal, Ray and Poore. Every steady state has w = B*p/2.
REACTOR = sweep.Model("""
    dp/dt = c*exp(w)*(1 - p) - p; dw/dt = B*c*exp(w)*(1 - p) - loss*w
    p(0) = 0.1; w(0) = 0.1; p, w >= 0; c = 0.1; B = 10; loss = 2
""")


@pytest.mark.parametrize(("c", "heat"), [(0.1, 10), *((0.02, heat) for heat in (14, 30, 50, 56, 60, 66))])
def test_huge_terms_that_cancel_make_no_roots(c, heat):
    def gap(logit):
        return np.log(c) + heat / 2 / (1 + np.exp(-logit)) - logit

    grid = np.linspace(-10, 60, 1000)
    logits = [brentq(gap, *grid[k : k + 2]) for k in np.flatnonzero(np.diff(gap(grid) > 0))]
    found = sweep.equilibria(REACTOR, fixed={"c": c, "B": heat})
    assert_allclose(found.w, heat / 2 / (1 + np.exp(-np.array(logits))), rtol=1e-7)
    assert not found.continuum


def test_branches_and_cycles_of_such_a_model_are_found():
    fixed = {"B": 14, "loss": 3}
    curves = sweep.branches(REACTOR, "c", (0.01, 0.2), fixed=fixed)
    assert_array_equal(curves.bifurcation_kind, [1, 1, 3])
    p = 0.5 + np.sqrt(0.25 - 3 / 14) * np.array([1, -1])
    p = np.append(p, np.roots([14, -17, 4]).max())  # where the Jacobian's trace is 0
    assert_allclose(curves.bifurcation_c, np.sort(p / (1 - p) * np.exp(-14 * p / 3)), rtol=1e-9)

    with pytest.warns(sweep.SweepWarning, match="homoclinic"):
        found = sweep.cycles(REACTOR, "c", (0.01, 0.2), fixed=fixed, longest=1)
    assert_array_equal(found.first_end, [2])
    one = found.isel(branch=0, point=20)

    def rates(t, x):
        reaction = float(one.c) * np.exp(x[1]) * (1 - x[0])
        return [reaction - x[0], 14 * reaction - 3 * x[1]]

    times = np.linspace(200, 200 + float(one.period), 20_000)
    run = solve_ivp(rates, (0, times[-1]), [0.9, 4], "LSODA", times, rtol=1e-10, atol=1e-12)
    assert_allclose([one.w_min, one.w_max], [run.y[1].min(), run.y[1].max()], rtol=1e-5)


def test_births_without_deaths_have_no_steady_state():
    found = sweep.equilibria("dS/dt = 1 - 2*S*I + I; dI/dt = 2*S*I - I; S(0) = 1; I(0) = 1; S, I >= 0")
    assert found.S.isnull().all()
    assert not found.continuum


def test_a_colony_that_warms_itself_has_two_steady_states():
    found = sweep.equilibria("""
        growth = exp(T)*N*(1 - N/7)
        dN/dt = growth - N; dT/dt = 3*growth - T + 0.5; N(0) = 1; T(0) = 1; N >= 0
    """)
    size = brentq(lambda n: np.exp(3 * n + 0.5) * (1 - n / 7) - 1, 1, 7, xtol=1e-14)
    assert_allclose([found.N, found["T"]], [[0, size], [0.5, 3 * size + 0.5]], rtol=1e-9)


def test_fast_exchange_and_a_trace_of_immigration_hide_no_root():
    model = "dx/dt = k*(y - x) + 1 - x + trace; dy/dt = k*(x - y) - y; x(0) = 1; y(0) = 1; k = 1; trace = 0"
    found = sweep.equilibria(model, {"k": [1, 1e6, 1e10, 1e12], "trace": [0, 1e-20]})
    assert found.sizes["equilibrium"] == 1
    assert_allclose(found.y / (found.k / (2 * found.k + 1)), 1, rtol=1e-7)
