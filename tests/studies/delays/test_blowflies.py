"""The bundled models with delays, against their closed forms and JiTCDDE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

import sweep

P, N0, DELTA = 8, 500, 0.175
SLOPE = DELTA * (np.log(P / DELTA) - 1)
FREQUENCY = np.sqrt(SLOPE**2 - DELTA**2)
HOPF = np.arccos(-DELTA / SLOPE) / FREQUENCY
RECORD = {"peaks": "orbit(N, 60)", "period": "period()", "exponent": "lyapunov()"}


@pytest.fixture(scope="module")
def long_runs():
    return sweep.run(
        "blowflies", {"tau": [2, 3, 1.003 * HOPF, 8]}, until=30_000, discard=20_000, record=RECORD
    )


def test_the_hopf_point():
    result = sweep.branches("blowflies", "tau", (0, 10), within={"N": (1, 1e5)})
    assert_allclose(result.bifurcation_tau, [HOPF], 1e-9)
    assert_allclose(result.bifurcation_N, [N0 * np.log(P / DELTA)], 1e-9)


def test_at_rest_the_exponent_is_the_rightmost_root(long_runs):
    tau = long_runs.tau[:2]
    root = lambertw(-SLOPE * tau * np.exp(DELTA * tau)).real / tau - DELTA
    assert_allclose(long_runs.exponent[:2], root, atol=2e-4)
    assert long_runs.period[:2].isnull().all()


def test_a_cycle_is_born_with_the_period_of_the_critical_mode(long_runs):
    assert_allclose(long_runs.period[2], 2 * np.pi / FREQUENCY, 5e-3)
    assert_allclose(long_runs.exponent[2:], 0, atol=3e-4)


def test_a_large_cycle_is_that_of_jitcdde(long_runs):
    # JiTCDDE 1.8.3 at rtol=1e-10, from the maxima of its solution after day 2,000.
    assert_allclose(long_runs.period[3], 24.4278636, 1e-5)
    assert_allclose(long_runs.peaks[3].max(), 5197.91833, 1e-5)
