"""No step leaps a zero of a denominator, and a quotient that is 0/0 at one point takes its limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import exprel

import sweep
from sweep import Model

CHEMOSTAT = """
dS/dt = D*(10 - S) - uptake*B; dB/dt = uptake*B - D*B
S(0) = 10; B(0) = 0.01; D = 0.32; k = 1e-3
"""


@pytest.mark.parametrize(("uptake", "n"), [("S/(k + S)", 1), ("S^2/(k^2 + S^2)", 2)])
def test_a_chemostat_with_a_tiny_half_saturation_settles(uptake, n):
    grid = {"k": [1e-9, 1e-6, 1e-3, 1], "D": np.linspace(0.1, 0.7, 13)}
    ds = sweep.run(Model(f"{CHEMOSTAT}uptake = {uptake}"), grid, until=300)
    left = ds.k * (ds.D / (1 - ds.D)) ** (1 / n)
    assert_allclose([ds.S, ds.B], [left, 10 - left], rtol=1e-4)


def test_a_smoothed_quota_takes_a_stock_towards_zero_but_not_below():
    model = Model("dx/dt = x*(1 - x) - h*x/(x + k); x(0) = 1; x >= 0; h = 0.3; k = 0.001")
    ds = sweep.run(model, {"h": np.linspace(0.3, 2, 9), "k": [1e-3, 1e-7]}, until=50)
    assert (ds.status == 0).all()
    assert ((ds.x >= 0) & (ds.x < 1e-100)).all()


def test_a_quotient_takes_its_limit_at_the_start_and_on_the_way():
    model = Model("""
    dx/dt = x/(1 - exp(-x)); dy/dt = (0.1 - 0.01*y)/(exp(1 - 0.1*y) - 1); dz/dt = sin(z)/z
    x(0) = x0; y(0) = 10 + x0/10; z(0) = x0; x0 = 0; survival = (1 - exp(-2*x0))/x0
    """)
    ds = sweep.run(model, {"x0": [0, -0.5]}, until=2, record={name: name for name in (*"xyz", "survival")})

    def rates(t, u):
        return [1 / exprel(-u[0]), 0.1 / exprel(1 - 0.1 * u[1]), np.sinc(u[2] / np.pi)]

    ends = [solve_ivp(rates, (0, 2), [s, 10 + s / 10, s], rtol=1e-10, atol=1e-12).y[:, -1] for s in (0, -0.5)]
    assert_allclose([ds.x, ds.y, ds.z], np.transpose(ends), rtol=1e-5)
    assert_allclose(ds.survival, 2 * exprel([0, 1]))
