import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import sweep

pytestmark = pytest.mark.xdist_group("pseudo_equilibria")

FISHERY = sweep.Model("""
    dx/dt = x*(1 - x/100) - where(x > T, E, 0)*x - where(x/U >= 1, F, 0)*x - where(x > 0, quota, 0)
    x(0) = 10; x >= 0; T = 40; E = 1; U = 1000; F = 0; quota = 0
""")
# Prey are culled above T. With them held there, the predators' equation is all that is left.
CULL = sweep.Model("""
    dN/dt = N*(1 - N/10) - N*P/(1 + N) - where(N > T, 0.9*N, 0)
    dP/dt = P*(N/(1 + N) - m - P/10)
    N(0) = 1; P(0) = 1; N, P >= 0; T = 6; m = 0.7
""")


def stable(found, name="x"):
    return found[name].where(found.stable)


def test_a_harvest_rule_holds_the_stock_on_its_threshold(named):
    found = sweep.equilibria("dx/dt = x*(1 - x/100) - catch; catch = where(x > T, 1, 0)*x; x(0) = 10; T = 40")
    assert_array_equal(found.x, [0, 40])
    assert named(found.kind) == ["unstable_node", "stable_node"]
    assert_array_equal(found.eigenvalue_real[:, 0], [1, -np.inf])


def test_every_level_and_effort_has_one_stable_stock_even_where_regimes_meet(tmp_path):
    over = {"T": np.arange(10.0, 130, 10), "E": [0, 0.25, 0.5, 0.9, 2]}
    with sweep.equilibria(FISHERY, over, out=tmp_path / "stocks.nc") as found:
        expected = np.minimum(np.maximum(found["T"], 100 * (1 - found.E)), 100)
        assert found.sizes["equilibrium"] == 2
        assert_allclose(stable(found)[..., 1], expected, rtol=1e-12)


def test_two_rules_act_together_where_their_levels_coincide():
    found = sweep.equilibria(FISHERY, {"U": [30, 40, 60, 80]}, fixed={"E": 0.3, "F": 0.5})
    assert_allclose(stable(found), np.transpose([[np.nan] * 4, [40, 40, 60, 70]]))


def test_a_threshold_that_repels_parts_two_basins(named):
    # The harvest stops above the level.
    found = sweep.equilibria(FISHERY, fixed={"U": 1, "F": 0.7, "E": -0.7, "T": 60})
    assert_allclose(found.x, [0, 30, 60, 100])
    assert named(found.kind) == ["unstable_node", "stable_node"] * 2
    assert found.eigenvalue_real[2] == np.inf


def test_a_quota_makes_extinction_stable(named):
    found = sweep.equilibria(FISHERY, fixed={"E": 0, "quota": 16})
    assert_allclose(found.x, [0, 20, 80])
    assert found.stable.values.tolist() == [True, False, True]
    curves = sweep.branches(FISHERY, "quota", (1, 40), fixed={"E": 0})
    assert named(curves.bifurcation_kind) == ["fold"]
    assert curves.sizes["branch"] == 2
    assert curves.stable.values[curves.x == 0].all()


@pytest.mark.parametrize(("effort", "widest"), [(0.5, 200), (0.01, 2000)])
def test_a_branch_runs_along_the_threshold_however_short(effort, widest):
    found = sweep.branches(FISHERY, "T", (1, widest), fixed={"E": effort})
    assert found.sizes["branch"] == 4
    sliding = found.isel(branch=2).dropna("point", subset=["T"])
    assert_allclose(sliding["T"][[0, -1]], [100 * (1 - effort), 100])
    assert_allclose(sliding.x, sliding["T"])
    assert sliding.stable.all()


def test_predators_invade_along_the_threshold(named):
    found, growth = sweep.equilibria(CULL), 6 / 7 - 0.7
    assert_allclose([found.N, found.P], [[0, 6, 6], [0, 0, 10 * growth]])
    assert named(found.kind) == ["saddle", "saddle", "stable_node"]
    assert_allclose(found.eigenvalue_real[1:], [[-np.inf, growth], [-np.inf, -growth]])
    curves = sweep.branches(CULL, "m", (0.6, 1))
    assert named(curves.bifurcation_kind) == ["branch"]
    assert_allclose([curves.bifurcation_m, curves.bifurcation_N], [[6 / 7], [6]])


def test_a_threshold_on_total_biomass_has_the_eigenvalue_of_filippovs_field():
    found = sweep.equilibria("""
        effort = (sign(x + 2*y - 1) + 1)/2
        dx/dt = x*(1 - x - y/2 - effort); dy/dt = y*(0.6 - y - x/3 - effort/2)
        x(0) = 1; y(0) = 1; x, y >= 0
    """)

    def along(y):
        x = 1 - 2 * y
        free = np.array([x * (1 - x - y / 2), y * (0.6 - y - x / 3)])
        return free[1] - y / 2 * (free @ [1, 2]) / (x + y)

    level = brentq(along, 0.1, 0.49, xtol=1e-14)
    held = found.isel(equilibrium=found.stable.values)
    assert_allclose([held.x, held.y], [[1 - 2 * level], [level]])
    slope = (along(level + 1e-6) - along(level - 1e-6)) / 2e-6
    assert_allclose(held.eigenvalue_real, [[-np.inf, slope]])


def test_patches_are_held_at_once():
    found = sweep.equilibria("""
        i = 1..3; x[i](0) = 1; x[i] >= 0
        dx[i]/dt = x[i]*(1 - x[i]/100) - where(x[i] > 20*i, x[i], 0) + 0.01*(sum(x)/3 - x[i])
    """)
    assert_allclose(found.x.transpose("equilibrium", "i"), [[0, 0, 0], [20, 40, 60]])
    assert found.stable.values.tolist() == [False, True]


def test_a_lockdown_that_acts_through_the_exposed_is_the_limit_of_a_steep_switch(named):
    text = """
        beta = 0.5 - 0.4*SWITCH
        dS/dt = 0.01*R - beta*S*I; dE/dt = beta*S*I - 0.3*E; dI/dt = 0.3*E - 0.2*I; dR/dt = 0.2*I - 0.01*R
        S(0) = 0.99; E(0) = 0; I(0) = 0.01; R(0) = 0; S, E, I, R >= 0
    """
    found = sweep.equilibria(text.replace("SWITCH", "(I > 0.01)"), conserve=True).isel(equilibrium=[0])
    s, e, i, r = 1 - 0.01 * (2 / 3 + 21), 0.02 / 3, 0.01, 0.2
    assert_allclose(np.ravel([found.S, found.E, found.I, found.R]), [s, e, i, r])
    force, steep = 0.2 * i / s, 1e9
    jacobian = [[-force - 0.3, 0.2 - force - steep, -force], [0.3, -0.2, 0], [0, 0.2, -0.01]]
    assert_allclose(found.eigenvalue_real[0], np.sort(np.linalg.eigvals(jacobian).real), rtol=1e-6)
    assert_array_equal(found.eigenvalue_imag[0], [-np.inf, np.inf, 0])
    assert named(found.kind) == ["stable_focus"]


def test_a_jump_that_does_not_act_on_its_threshold_holds_nothing():
    found = sweep.equilibria("dx/dt = 1 - x; dy/dt = where(x > 1, 1, 2) - y; x(0) = 0; y(0) = 0")
    assert_allclose([found.x, found.y], [[1], [2]])
    assert not found.continuum


def test_too_many_thresholds_are_named_as_the_reason():
    rules = " - ".join(f"(x > {k})/1000" for k in range(2, 130))
    with pytest.warns(sweep.SweepWarning, match="128 thresholds"):
        assert_allclose(sweep.equilibria(f"dx/dt = 1 - x - {rules}; x(0) = 1").x, [1])
