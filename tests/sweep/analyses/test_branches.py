import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import sweep
from sweep.storage import open_result, save


def each_branch(result, parameter):
    return [result.sel(branch=k).dropna("point", subset=[parameter]) for k in result.branch]


def test_the_quota_branch_turns_its_fold(quota, named):
    found = sweep.branches(quota, "h", (0, 20), within={"x": (0, 120)})
    assert named(found.bifurcation_kind) == ["fold"]
    assert_allclose([found.bifurcation_h, found.bifurcation_x], [[12.5], [50]], rtol=1e-10)
    (branch,) = each_branch(found, "h")
    assert_allclose(0.5 * branch.x * (1 - branch.x / 100), branch.h, atol=1e-9)
    assert_allclose(branch.x[[0, -1]], [0, 100], atol=1e-9)
    assert 0 < branch.x.diff("point").min() < branch.x.diff("point").max() < 2
    assert_array_equal(branch.stable, branch.x > 50.001)
    assert found.bifurcation_h.attrs == found.h.attrs == {"long_name": "quota", "units": "t/year"}


@pytest.mark.parametrize("between", [(1e-4, 3e-4), (0, 1)])
def test_mussel_folds_however_wide_the_interval(mussels, named, between):
    found = sweep.branches(mussels, "p", between)
    assert found.sizes["branch"] == 3
    assert named(found.bifurcation_kind) == ["fold", "fold"]
    assert_allclose(found.bifurcation_p, [0.0001734902399, 0.0002237036305], rtol=1e-9)


def test_a_branch_ends_where_it_meets_the_boundary(competition, named):
    found = sweep.branches(competition, "K2", (100, 3000))
    assert named(found.bifurcation_kind) == ["branch", "branch"]
    assert_allclose(found.bifurcation_K2, [250, 2000], rtol=1e-10)
    both = each_branch(found, "K2")[-1]
    assert_allclose(both.K2[[0, -1]], [250, 2000], rtol=1e-9)
    assert_allclose(both.x, (500 - 0.25 * both.K2) / 0.875, atol=1e-7)
    assert found.sizes["branch"] == 4


def test_a_very_short_branch_is_found_from_its_ends(competition):
    found = sweep.branches(competition, "K2", (10, 3000), fixed={"b1": 0.9999, "b2": 1})
    assert_allclose(each_branch(found, "K2")[-1].K2[[0, -1]], [500, 500 / 0.9999], rtol=1e-9)


def test_a_closed_loop_is_followed_once(conic, named):
    found = sweep.branches(conic, "p", (0, 10), fixed={"c": -35, "cp": 24, "cpp": -4, "cxx": -1})
    (loop,) = each_branch(found, "p")
    angle = np.unwrap(np.arctan2(loop.x, 2 * (loop.p - 3)))
    assert_allclose(abs(angle[-1] - angle[0]), 2 * np.pi)
    assert named(found.bifurcation_kind) == ["fold", "fold"]
    assert_allclose(found.bifurcation_p, [2.5, 3.5], rtol=1e-12)


def test_a_pitchfork_is_one_branch_point(conic, named):
    found = sweep.branches(conic, "p", (0, 2), fixed={"cx": -1, "cxp": 1, "cxxx": -1})
    assert found.sizes["branch"] == 2
    assert named(found.bifurcation_kind) == ["branch"]
    assert_allclose(found.bifurcation_p, 1, rtol=1e-10)


def test_crossing_branches_keep_their_ways(conic, named):
    # (x - 1 - p)(x - 3 + p)
    found = sweep.branches(conic, "p", (0, 2), fixed={"c": 3, "cx": -4, "cxx": 1, "cp": 2, "cpp": -1})
    rising, falling = each_branch(found, "p")
    assert_allclose(rising.x, 1 + rising.p, rtol=1e-7)
    assert_allclose(falling.x, 3 - falling.p, rtol=1e-7)
    assert named(found.bifurcation_kind) == ["branch"]
    assert_allclose([found.bifurcation_p, found.bifurcation_x], [[1], [2]], rtol=1e-7)


def test_a_corner_parts_two_branches(conic):
    found = sweep.branches(conic, "p", (-1, 1), fixed={"cp": 1, "kink": -1})
    assert_allclose(sorted(float(branch.x[-1]) for branch in each_branch(found, "p")), [-1, 1])
    assert_allclose(found.p.min("point"), 0, atol=1e-8)


def test_a_hopf_point_and_a_branch_that_ends_in_a_singularity(ratio_dependent, named):
    # N = P = 1 - a/2, where the Jacobian's trace is (3a - 5)/4.
    found = sweep.branches(ratio_dependent, "a", (1, 3))
    assert named(found.bifurcation_kind) == ["hopf", "branch"]
    assert_allclose([found.bifurcation_a, found.bifurcation_N], [[5 / 3, 2], [1 / 6, 0]], rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "eaten"),
    [
        ("1 - exp(-4*x)", lambda x: -np.expm1(-4 * x)),
        ("log(1 + 4*x)", lambda x: np.log1p(4 * x)),
        ("1 - (1 + 2*x)^(-2)", lambda x: 1 - (1 + 2 * x) ** -2),
        ("sqrt(1 + 8*x) - 1", lambda x: np.sqrt(1 + 8 * x) - 1),
    ],
)
def test_a_rate_that_cancels_near_extinction_makes_no_fold_there(text, eaten, named):
    model = sweep.Model(f"dx/dt = x*(1 - x) - q*({text}); x(0) = 1; x >= 0; q = 1")
    fold = minimize_scalar(lambda x: -x * (1 - x) / eaten(x), bounds=(0.01, 1), options={"xatol": 1e-9})
    for highest in (0.7, 1, 2, 5):
        found = sweep.branches(model, "q", (0, highest))
        assert named(found.bifurcation_kind) == ["branch", "fold"]
        assert_allclose(found.bifurcation_q, [0.25, -fold.fun], rtol=1e-10)


def test_logistic_flip(named):
    found = sweep.branches("x[n+1] = r*x*(1 - x); x[0] = 0.1; r = 3.7", "r", (0, 4), within={"x": (0, 1)})
    assert named(found.bifurcation_kind) == ["branch", "flip"]
    assert_allclose([found.bifurcation_r, found.bifurcation_x], [[1, 3], [0, 2 / 3]], rtol=1e-10)


def test_a_derived_parameter_follows_to_the_neimark_sacker_point(named):
    model = sweep.Model("""
        N[n+1] = N*exp(r*(1 - N/k) - a*P)
        P[n+1] = N*(1 - exp(-a*P))
        N[0] = 11; P[0] = 1; N >= 0; P >= 0
        k = r*(1 - q)/(a*q*(1 - exp(-r*(1 - q))))
        r = 0.5; a = 0.2; q = 0.4
    """)
    found = sweep.branches(model, "r", (0.5, 1))
    assert named(found.bifurcation_kind) == ["neimark_sacker"]
    assert_allclose(found.bifurcation_r, 0.706951944464, rtol=1e-10)


@pytest.mark.parametrize("delay", [1, 2, 7])
def test_delays(delayed_ricker, named, delay):
    found = sweep.branches(delayed_ricker, "r", (0.1, 1.01), fixed={"T": delay})
    assert named(found.bifurcation_kind)[0] == "neimark_sacker"
    assert_allclose(found.bifurcation_r[0], 2 * np.cos(delay * np.pi / (2 * delay + 1)), rtol=1e-10)


def test_a_result_is_stored_and_made_again(quota, tmp_path):
    found = sweep.branches(quota, "h", (10, 1), fixed={"r": 1, "h": 3})
    assert found.sizes["bifurcation"] == 0
    save(found, tmp_path / "branches.nc")
    with open_result(tmp_path / "branches.nc") as stored:
        again = sweep.branches(stored.attrs["model"], **json.loads(stored.attrs["settings"]))
        xr.testing.assert_equal(again, stored)


def test_no_equilibria_at_all(quota):
    with pytest.warns(sweep.SweepWarning, match="no branch"):
        assert sweep.branches(quota, "h", (15, 20)).sizes["branch"] == 0


def test_bad_arguments(quota, delayed_ricker, conic):
    with pytest.raises(sweep.SweepError, match="Did you mean 'h'"):
        sweep.branches(quota, "H", (0, 1))
    with pytest.raises(sweep.SweepError, match="finite ends"):
        sweep.branches(quota, "h", (0, np.inf))
    with pytest.raises(sweep.SweepError, match="counts steps"):
        sweep.branches(delayed_ricker, "T", (1, 5))
    with pytest.raises(sweep.SweepError, match="line or surface"):
        sweep.branches(conic, "p", (0, 1))
