"""The pair of order 8: its coefficients, its order and its values between steps."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import DOP853 as PUBLISHED

import sweep
from sweep.kernels.integrate.methods.tableaux import DOP853

# The solution is x = 1/(2 - sin t). Steps land on the switches of y, so a loose tolerance makes them h long.
FORCED = sweep.Model("dx/dt = cos(t)*x^2; x(0) = 0.5; dy/dt = floor(t/h); y(0) = 0; h = 100")
RECORD = {"x": "x", "path": "series(x, 0.37)"}


def run(over, rtol):
    return sweep.run(FORCED, over, until=20, method="dop853", rtol=rtol, record=RECORD, step_check=False)


def padded(rows, width):
    return [[*row, *[0] * (width - len(row))] for row in rows]


def test_the_coefficients_are_the_published_ones():
    assert_array_equal(padded(DOP853.weights, 12), [*PUBLISHED.A[1:], PUBLISHED.B])
    assert_array_equal([DOP853.error, DOP853.rough_error], [PUBLISHED.E5, 0.1 * PUBLISHED.E3])
    assert_array_equal(padded(DOP853.dense_weights, 16), PUBLISHED.A_EXTRA)
    assert_array_equal(DOP853.dense, PUBLISHED.D)
    assert_allclose(
        [*DOP853.nodes, *DOP853.dense_nodes], [*PUBLISHED.C[1:], 1, *PUBLISHED.C_EXTRA], rtol=1e-15
    )


def test_the_error_falls_as_the_eighth_power_of_the_step():
    path = run({"h": [0.5, 0.25, 0.125]}, rtol=0.1).path
    errors = abs(path - 1 / (2 - np.sin(path.time))).max("time").values
    assert np.log2(errors[:-1] / errors[1:]).min() > 7


def test_the_error_follows_the_tolerance_at_and_between_steps():
    for rtol in (1e-6, 1e-9, 1e-12):
        result = run(None, rtol)
        assert_allclose(result.x, 1 / (2 - np.sin(20)), rtol=100 * rtol)
        assert_allclose(result.path, 1 / (2 - np.sin(result.time)), rtol=100 * rtol)
