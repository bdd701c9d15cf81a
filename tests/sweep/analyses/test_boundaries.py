import numpy as np
import pytest

import sweep

pytestmark = pytest.mark.xdist_group("boundaries")


@pytest.fixture
def curves(named):
    def by_kind(found):
        rows = [found.isel(curve=k) for k in range(found.sizes["curve"])]
        rows = [row.isel(point=row[next(iter(row))].notnull().values) for row in rows]
        return named(found.kind), rows

    return by_kind


def test_enrichment_has_an_invasion_curve_and_a_hopf_curve(curves):
    model = """
        dN/dt = N*(1 - N/K) - 2*N*P/(10 + N); dP/dt = 0.6*N*P/(10 + N) - m*P
        N(0) = 10; P(0) = 2; N, P >= 0; K = 30; m = 0.35
    """
    kinds, (invasion, hopf) = curves(sweep.boundaries(model, {"K": (5, 80), "m": (0.1, 0.6)}))
    assert kinds == ["branch", "hopf"]
    np.testing.assert_allclose(invasion.m, 0.6 * invasion.K / (10 + invasion.K), rtol=1e-9)
    np.testing.assert_allclose(hopf.m, 0.6 * (hopf.K - 10) / (hopf.K + 10), rtol=1e-9)
    np.testing.assert_allclose([invasion.K[[0, -1]], hopf.K[[0, -1]]], [[5, 80], [14, 80]])


def test_a_fold_is_one_curve_through_its_cusp(conic, curves):
    found = sweep.boundaries(conic, {"c": (-1, 1), "cx": (-1, 1)}, fixed={"cxxx": -1})
    kinds, (fold,) = curves(found)
    assert kinds == ["fold"]
    np.testing.assert_allclose([fold.cx, fold.c], [3 * fold.x**2, -2 * fold.x**3], atol=1e-9)
    np.testing.assert_allclose(np.sort(fold.x[[0, -1]]), np.array([-1, 1]) / np.sqrt(3))


def test_a_hopf_curve_ends_on_the_fold_and_is_not_taken_on_through_saddles(curves):
    model = "dx/dt = y; dy/dt = a + b*x + x^2 - x*y; x(0) = 0; y(0) = 0; a = 0; b = 0"
    kinds, (fold, hopf) = curves(sweep.boundaries(model, {"a": (-1, 1), "b": (-1, 1)}))
    assert kinds == ["fold", "hopf"]
    np.testing.assert_allclose(fold.a, fold.b**2 / 4, atol=1e-9)
    np.testing.assert_allclose([hopf.b.min(), hopf.b.max(), abs(hopf.a).max()], [-1, 0, 0], atol=1e-8)
    np.testing.assert_array_equal(fold.stable[abs(fold.b) > 1e-6], fold.b[abs(fold.b) > 1e-6] < 0)


def test_a_pitchfork_with_both_populations_present(curves):
    model = "du/dt = a/(1 + v^k) - u; dv/dt = a/(1 + u^k) - v; u(0) = 1; v(0) = 1; u, v >= 0; a = 2; k = 2"
    kinds, (fork,) = curves(sweep.boundaries(model, {"a": (1, 6), "k": (1.2, 4)}))
    assert kinds == ["branch"]
    np.testing.assert_allclose(fork.a, fork.k * (fork.k - 1) ** (-1 - 1 / fork.k), rtol=1e-8)


def test_parasitoids_flip_and_circle_where_jurys_conditions_fail(curves):
    found = sweep.boundaries("beddington", {"r": (0.3, 3.2), "q": (0.25, 0.95)})
    kinds, (hosts, flip, torus) = curves(found)
    assert kinds == ["flip", "flip", "neimark_sacker"]
    np.testing.assert_allclose(hosts.r, 2)
    assert not hosts.stable.any()
    for curve, sign, level in ((flip, 1, 0), (torus, 0, 1)):
        r, q = curve.r, curve.q
        akq = r * (1 - q) / (1 - np.exp(-r * (1 - q)))
        determinant = akq * (1 - r * q) + r**2 * q * (1 - q)
        np.testing.assert_allclose(determinant + sign * (2 - r + akq), level, atol=1e-9)
        assert curve.stable.all()


def test_mussels_die_out_where_the_equations_have_no_slope(curves):
    model = sweep.Model.load("mussel_competition")
    ranges = {"chi": (0.85, 1), "r1_m": (0.07, 0.12)}
    kinds, found = curves(sweep.boundaries(model, ranges, within={"A": (0.004, 0.02)}))
    assert kinds == ["branch", "branch"]
    for curve in found:
        number = "G" if curve.Ms.any() else "R_mix"
        values = {name: curve[name].values[curve.chi < 0.9999] for name in ranges}  # R_mix is 0/0 at 1.
        np.testing.assert_allclose(model.equations.evaluate(number, values), 1, rtol=1e-6)


def test_a_result_is_made_again_and_says_if_there_is_nothing(quota, curves):
    found = sweep.boundaries(quota, {"h": (0, 20), "r": (0.1, 1)})
    _, (fold,) = curves(sweep.rerun(found, fixed={"K": 40}))
    np.testing.assert_allclose(fold.h, 10 * fold.r)
    with pytest.warns(sweep.SweepWarning, match="No equilibrium has a bifurcation"):
        assert sweep.rerun(found, fixed={"K": 1000}).sizes["curve"] == 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"h": (0, 1)}, "two parameters"),
        ({"h": (0, 1), "r": 2}, "two numbers"),
        ({"h": (0, 1), "z": (0, 1)}, "'z'"),
    ],
)
def test_bad_ranges_are_refused(quota, parameters, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.boundaries(quota, parameters)
