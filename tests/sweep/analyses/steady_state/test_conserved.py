import numpy as np
import pytest

import sweep

SIRS = sweep.Model("""
    N = S + I + R
    dS/dt = w*R - beta*S*I/N; dI/dt = beta*S*I/N - gamma*I; dR/dt = gamma*I - w*R
    S(0) = 990; I(0) = 10; R(0) = 0; S, I, R >= 0
    beta = 0.5; gamma = 0.2; w = 0.05
""")


@pytest.mark.parametrize("conserve", [True, "S + I + R", ["N", "2*N"]])
def test_a_closed_epidemic_rests_at_its_own_total(conserve):
    found = sweep.equilibria(SIRS, {"S_0": [990, 1990]}, conserve=conserve)
    np.testing.assert_allclose(found.S, [[400, 1000], [800, 2000]])
    np.testing.assert_allclose(found.I, [[120, 0], [240, 0]])
    assert found.stable.values.tolist() == [[True, False]] * 2
    np.testing.assert_allclose(found.eigenvalue_real[0, 1], [-0.05, 0.3])
    assert sweep.rerun(found).equals(found)


def test_branches_name_the_option_and_then_find_the_threshold(named):
    with pytest.raises(sweep.SweepError, match="conserve=True"):
        sweep.branches(SIRS, "beta", (0.05, 1))
    found = sweep.branches(SIRS, "beta", (0.05, 1), conserve=True)
    assert named(found.bifurcation_kind) == ["branch"]
    np.testing.assert_allclose([found.bifurcation_beta[0], found.bifurcation_S[0]], [0.2, 1000])


def test_two_totals_of_a_map_with_a_weight_that_is_swept():
    model = sweep.Model("""
        bound = k*A*B - C/4
        A[n+1] = A - bound; B[n+1] = B - q*bound; C[n+1] = C + bound
        A[0] = 1; B[0] = 2; C[0] = 0; A, B, C >= 0; k = 0.125; q = 1
    """)
    q = np.array([1.0, 2])
    found = sweep.equilibria(model, {"q": q}, conserve=["A + C", "B + q*C"]).squeeze("equilibrium")
    bound = (4 + q - np.sqrt((4 + q) ** 2 - 8 * q)) / (2 * q)
    np.testing.assert_allclose(found.C, bound)
    np.testing.assert_allclose(found.eigenvalue_real[:, 0], 0.75 - (2 + q - 2 * q * bound) / 8)


@pytest.mark.parametrize(
    ("conserve", "message"),
    [("S + I", "not conserved"), ("S*I", "constant weights"), ("beta", "sum of states"), (3, "is true, or")],
)
def test_a_wrong_total_is_refused(conserve, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.equilibria(SIRS, conserve=conserve)


def test_a_model_without_a_total_says_so(quota):
    with pytest.raises(sweep.SweepError, match="No sum of the states"):
        sweep.equilibria(quota, conserve=True)
