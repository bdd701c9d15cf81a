"""Each method's order and accuracy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep import Model

# Nonlinear and forced, with the solution x = 1/(2 - sin t).
FORCED = Model("dx/dt = cos(t)*x^2; x(0) = 0.5")


def error(**settings):
    return abs(float(sweep.run(FORCED, **settings).x) - 1 / (2 - np.sin(settings["until"])))


def test_rk4_has_order_four():
    errors = np.array([error(until=2, dt=dt) for dt in (0.04, 0.02, 0.01)])
    assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.1)


@pytest.mark.parametrize(("method", "order"), [("adaptive", 5), ("stiff", 5)])
def test_adaptive_methods_have_their_order(method, order):
    # Steps land on every switch, and a loose tolerance goes straight from one to the next.
    model = Model("dx/dt = cos(t)*x^2; x(0) = 0.5; dy/dt = floor(t/h); y(0) = 0; h = 1")
    ds = sweep.run(model, {"h": [0.1, 0.05, 0.025]}, until=20, method=method, rtol=0.1)
    errors = abs(ds.x.values - 1 / (2 - np.sin(20)))
    assert np.log2(errors[:-1] / errors[1:]).min() > order - 0.2


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_error_falls_with_rtol(method):
    tolerances, c = np.array([1e-5, 1e-7, 1e-9, 1e-11]), np.linspace(2, 3, 20)
    runs = (sweep.run(FORCED, {"x_0": 1 / c}, until=100, method=method, rtol=rtol) for rtol in tolerances)
    errors = np.array([abs(ds.x * (c - np.sin(100)) - 1).max() for ds in runs])
    assert (errors[1:] < errors[:-1] / 10).all()
    assert (errors < 100 * tolerances).all()


def robertson(t, y):
    slow, middle, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [middle - slow, slow - middle - fast, fast]


def van_der_pol(t, y, mu=1000.0):
    return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]


def hires(t, y):
    binding = 280 * y[5] * y[7]
    return [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        binding - 1.81 * y[6],
        -binding + 1.81 * y[6],
    ]


def forced_and_stiff(t, y):
    return [-1e6 * (y[0] - np.sin(t)) + np.cos(t)]


@pytest.mark.parametrize(
    ("function", "start", "until"),
    [
        (robertson, [1, 0, 0], 1e5),
        (van_der_pol, [2, 0], 3000),
        (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122),
        (forced_and_stiff, [1], 10),
    ],
)
def test_stiff_problems_agree_with_radau_on_defaults(function, start, until):
    expected = solve_ivp(function, (0, until), start, "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    ds = sweep.run(Model.from_function(function, start), until=until)
    assert_allclose(ds.drop_vars("status").to_dataarray(), expected, rtol=1e-4)


def test_mussel_growth_agrees_with_radau_on_defaults():
    def growth(t, y):
        larvae, adults, algae = y
        feeding = adults * algae / (0.001 + algae)
        return [
            0.07 * adults * (1 - larvae / 20) - 0.034 * larvae,
            0.03 * larvae + 0.01 * feeding - 0.01 * adults,
            0.12 * algae * (1 - algae / 0.01) - 0.02 * feeding,
        ]

    expected = solve_ivp(growth, (0, 730), [0.1, 0, 0.01], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    ds = sweep.run("mussel_growth_1", until=730)
    assert_allclose([ds.L, ds.M, ds.A], expected, rtol=1e-4, atol=1e-14)


def test_auto_gives_each_point_the_method_that_suits_it():
    model, over = Model.from_function(van_der_pol, [2, 0]), {"mu": [0.5, 1000]}
    auto = sweep.run(model, over, until=3000)
    assert_array_equal(auto.y1[0], sweep.run(model, until=3000, fixed={"mu": 0.5}, method="adaptive").y1)
    assert_array_equal(auto.y1[1], sweep.run(model, until=3000, method="stiff").y1)


def test_a_large_dense_system_is_solved_in_loops():
    size = 18
    matrix = np.random.default_rng(0).uniform(0, 1, (size, size)) - np.diag(np.geomspace(12, 1e4, size))
    model = Model.from_function(lambda t, y: matrix @ y + 1, np.ones(size))
    ds = sweep.run(model, until=50, method="stiff")
    assert_allclose(ds.drop_vars("status").to_dataarray(), np.linalg.solve(-matrix, np.ones(size)), rtol=1e-6)
