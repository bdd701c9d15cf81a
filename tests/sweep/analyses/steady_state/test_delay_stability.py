"""Characteristic roots, against Lambert's W and the Hopf points of textbooks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

import sweep
from sweep.analyses.steady_state.stability import EquilibriumType
from sweep.kernels.solve.characteristic_roots import LinearDelays, rightmost_roots


def by_lambert(a, b, tau, count):
    """Return the rightmost roots of z = a + b exp(-z tau), by their real parts."""
    return np.sort(a + lambertw(b * tau * np.exp(-a * tau), np.arange(-200, 200)) / tau)[-count:]


def assert_same_roots(found, expected):
    assert_allclose(found.real, expected.real, 1e-9, 1e-11)
    assert_allclose(abs(found.imag), abs(expected.imag), 1e-9, 1e-11)


@pytest.mark.parametrize(
    ("a", "b", "tau"), [(0, -1, 1e-5), (0, -1, 2), (-0.2, 8, 15), (-50, 49, 3), (2, -0.1, 1), (-1, -30, 20)]
)
def test_one_equation_has_the_roots_of_lambert(a, b, tau):
    system = LinearDelays(np.full((1, 1, 1), a), np.full((1, 1, 1, 1), b), np.full((1, 1), float(tau)))
    assert_same_roots(rightmost_roots(system, 8, np.array([0]))[0], by_lambert(a, b, tau, 8))


def test_mixed_states_with_two_delays_have_the_roots_of_their_parts():
    basis = np.array([[1, 2, 0], [0.5, -1, 3], [1e3, 0, 2e3]])
    present, first, second = (
        basis @ np.diag(x) @ np.linalg.inv(basis) for x in ([-1, 0.1, -0.3], [-2, 0, 0], [0, -0.7, 0])
    )
    system = LinearDelays(present[None], np.array([[first, second]]), np.array([[1.0, 3.7]]))
    expected = np.sort([*by_lambert(-1, -2, 1, 9), *by_lambert(0.1, -0.7, 3.7, 9), -0.3])[-9:]
    assert_same_roots(rightmost_roots(system, 9, np.arange(3))[0], expected)


def test_a_fast_oscillation_is_not_missed_behind_a_long_delay():
    # For x + i y, z = -0.1 + 60 i + 0.2 exp(-z tau).
    system = LinearDelays(
        np.array([[[-0.1, -60], [60, -0.1]]]), 0.2 * np.eye(2)[None, None], np.array([[3.0]])
    )
    assert_same_roots(rightmost_roots(system, 1, np.arange(2))[0], by_lambert(-0.1 + 60j, 0.2, 3, 1))


def test_equilibria_have_the_rightmost_roots_and_the_kinds_that_they_imply():
    result = sweep.equilibria("hutchinson", {"tau": [0, 1e-12, 0.2, 1, np.pi / 2, 2]})
    empty, full = (result.isel(equilibrium=k) for k in range(2))
    assert [EquilibriumType(kind).name for kind in full.kind.values] == [
        *["STABLE_NODE"] * 3,
        *["STABLE_FOCUS", "CENTRE", "UNSTABLE_FOCUS"],
    ]
    assert full.stable.values.tolist() == [True] * 4 + [False] * 2
    roots = (full.eigenvalue_real + 1j * full.eigenvalue_imag).values
    assert_same_roots(roots[-1], by_lambert(0, -1, 2, 8))
    assert_allclose(roots[0], [np.nan] * 7 + [-1])
    assert_allclose(empty.eigenvalue_real, [[np.nan] * 7 + [1]] * 6)


def test_a_branch_along_the_delay_has_every_hopf_point():
    result = sweep.branches("hutchinson", "tau", (0, 28), within={"N": (1, 1000)})
    assert_allclose(result.bifurcation_tau, np.pi / 2 * np.array([1, 5, 9, 13, 17]), 1e-9)
    assert set(result.bifurcation_kind.values) == {3}
    clear = abs(result.tau - np.pi / 2) > 1e-6
    assert (result.stable == (result.tau < np.pi / 2)).where(clear, True).all()


def test_a_conserved_total_removes_its_zero_root():
    sis = """
    dS/dt = -beta*S*I(t - tau) + gamma*I; dI/dt = beta*S*I(t - tau) - gamma*I
    S(0) = 0.9; I(0) = 0.1; S, I >= 0; beta = 2; gamma = 0.5; tau = 3
    """
    result = sweep.equilibria(sis, conserve=True)
    assert_allclose(result.I, [0.75, 0], atol=1e-12)
    # I' = beta (1 - I) I(t - tau) - gamma I.
    expected = [by_lambert(-2, 0.5, 3, 1)[0].real, by_lambert(-0.5, 2, 3, 1)[0].real]
    assert_allclose(result.eigenvalue_real[:, -1], expected, 1e-9)


def test_a_threshold_is_warned_of():
    with pytest.warns(sweep.SweepWarning, match="with delays no steady state on it"):
        result = sweep.equilibria("dx/dt = 1 - x - 2*(x(t - 1) > 2); x(0) = 0")
    assert result.x.values.tolist() == [1]
