import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import sweep
from sweep.storage import open_result, save

pytestmark = pytest.mark.xdist_group("cycles")

# In polar coordinates, dq/dt = 2*q*g with q the squared radius.
RINGS = sweep.Model("""
    q = x^2 + y^2; g = mu + b*q - c*q^2
    dx/dt = g*x - (1 + s*x)*y; dy/dt = g*y + (1 + s*x)*x
    x(0) = 0.1; y(0) = 0; mu = 0; b = 1; c = 1; s = 0
""")
SEIR = sweep.Model("""
    beta = 1800*(1 + swing*cos(2*pi*t))
    dS/dt = mu - beta*S*I - mu*S; dE/dt = beta*S*I - (mu + 35.84)*E; dI/dt = 35.84*E - (mu + 100)*I
    dR/dt = 100*I
    S(0) = 0.06; E(0) = 0.001; I(0) = 0.001; R(0) = 0; mu = 0.02; swing = 0.1
""")
HARVEST = sweep.Model("""
    dN/dt = r*N*(1 - N); N(0) = 0.5; catch(0) = 0
    every T from date: N *= 1 - h, catch += h*N
    r = 1; T = 1; h = 0.3; date = 0.5
""")


def points(found, branch):
    own = found.isel(branch=branch)
    return own.isel(point=own.period.notnull().values)


@pytest.fixture(scope="module")
def cascade():
    return sweep.cycles("logistic_map", "r", (2.8, 3.57), longest=32)


def test_the_logistic_map_doubles_where_fifty_digits_say(cascade, named):
    def conditions(period):
        def misses(start, r):
            x, slope = start, 1
            for _ in range(period):
                x, slope = r * x * (1 - x), slope * r * (1 - 2 * x)
            return x - start, slope + 1

        return misses

    assert named(cascade.bifurcation_kind) == ["flip"] * 6
    assert cascade.bifurcation_period.values.tolist() == [1, 2, 4, 8, 16, 32]
    rough = zip(
        cascade.bifurcation_period.values,
        cascade.bifurcation_x_max.values,
        cascade.bifurcation_r.values,
        strict=True,
    )
    with mpmath.workdps(50):
        exact = [float(mpmath.findroot(conditions(int(k)), (x, round(r, 8)))[1]) for k, x, r in rough]
    np.testing.assert_allclose(cascade.bifurcation_r, exact, rtol=1e-11)
    np.testing.assert_allclose(exact[:2], [3, 1 + np.sqrt(6)])
    gaps = np.diff(cascade.bifurcation_r)
    assert gaps[-2] / gaps[-1] == pytest.approx(4.6692, abs=1e-3)


def test_the_cycle_of_two_has_its_closed_form(cascade, named):
    two = points(cascade, 2)
    spread = np.sqrt((two.r - 3) * (two.r + 1))
    np.testing.assert_allclose(two.x_max, (two.r + 1 + spread) / (2 * two.r), rtol=1e-9)
    np.testing.assert_allclose(two.x.min("sample"), (two.r + 1 - spread) / (2 * two.r), rtol=1e-9)
    np.testing.assert_allclose(two.multiplier_real[:, 0], 4 + 2 * two.r - two.r**2, atol=1e-9)
    np.testing.assert_array_equal(two.stable, two.r < 1 + np.sqrt(6) - 1e-9)
    assert named(cascade.first_end) == ["bound"] * 2 + ["flip"] * 5


def test_a_result_is_made_again_from_its_file(cascade, tmp_path):
    cascade.to_netcdf(tmp_path / "cascade.nc")
    again = sweep.rerun(tmp_path / "cascade.nc", between=(3.82, 3.845), longest=3)
    three = again.where(again.bifurcation_period == 3).bifurcation_r.min()
    assert three == pytest.approx(1 + np.sqrt(8), rel=1e-11)


def test_a_delayed_map_loses_its_rest_to_a_torus(delayed_ricker, named):
    found = sweep.cycles(delayed_ricker, "r", (0.5, 1.2), longest=2)
    assert named(found.bifurcation_kind) == ["neimark_sacker"]
    assert found.bifurcation_r.item() == pytest.approx(1, abs=1e-10)


def test_a_subcritical_hopf_point_has_a_fold_of_cycles(named):
    found = sweep.cycles(RINGS, "mu", (-0.5, 0.5))
    assert named(found.bifurcation_kind) == ["fold"]
    assert named(found.first_end) + named(found.last_end) == ["hopf", "bound"]
    np.testing.assert_allclose(
        [found.bifurcation_mu[0], found.bifurcation_x_max[0] ** 2], [-0.25, 0.5], rtol=1e-7
    )
    ring = points(found, 0)
    q = ring.x_max**2
    np.testing.assert_allclose(ring.mu, q**2 - q, atol=1e-6)
    np.testing.assert_allclose(ring.multiplier_real[:, 0], np.exp(4 * np.pi * q * (1 - 2 * q)), rtol=1e-6)
    np.testing.assert_array_equal(ring.stable, q > 0.5 + 1e-6)


def test_cycles_with_no_hopf_point_in_range_are_found_by_simulation(named):
    found = sweep.cycles(RINGS, "mu", (-0.4, -0.1), fixed={"x_0": 1})
    assert named(found.bifurcation_kind) == ["fold"]
    np.testing.assert_allclose(
        np.sort(points(found, 0).x_max[[0, -1]] ** 2), 0.5 + np.sqrt(0.15) * np.array([-1, 1])
    )


def test_a_branch_stops_where_its_period_has_no_limit(named):
    with pytest.warns(sweep.SweepWarning, match="homoclinic orbit.* mu = 0.9999"):
        found = sweep.cycles(RINGS, "mu", (-0.5, 2), fixed={"b": -1, "c": 0, "s": 1})
    assert named(found.last_end) == ["homoclinic"]
    assert found.sizes["bifurcation"] == 0
    np.testing.assert_allclose(1 - (2 * np.pi / found.period) ** 2, found.mu, atol=1e-6)


def test_a_centre_has_no_isolated_cycles():
    with pytest.warns(sweep.SweepWarning, match="No isolated cycle"):
        found = sweep.cycles(RINGS, "s", (0, 0.5), fixed={"b": 0, "c": 0})
    assert found.sizes["branch"] == found.sizes["bifurcation"] == 0


def seir_years(logs, swing, years):
    """Return the logarithms of the states after some years, and their slopes, by SciPy."""

    def rates(t, logs):
        s, e, i = np.exp(logs).reshape(3, -1)
        force = 1800 * (1 + swing * np.cos(2 * np.pi * t)) * i
        return np.ravel([0.02 / s - force - 0.02, force * s / e - 35.86, 35.84 * e / i - 100.02])

    starts = logs[:, None] + 1e-6 * np.hstack([np.zeros((3, 1)), np.eye(3), -np.eye(3)])
    ends = (
        solve_ivp(rates, (0, years), starts.ravel(), "DOP853", rtol=1e-11, atol=1e-11).y[:, -1].reshape(3, -1)
    )
    return ends[:, 0], (ends[:, 1:4] - ends[:, 4:]) / 2e-6


def test_seasonal_measles_has_annual_biennial_and_four_yearly_cycles(named):
    found = sweep.cycles(SEIR, "swing", (0, 0.27), within={"I": (1e-9, 1)}, longest=4)
    assert "R_max" not in found
    flips = found.isel(bifurcation=(found.bifurcation_kind == 4).values)
    for years in (1, 2, 4):
        flip = flips.isel(bifurcation=np.flatnonzero(flips.bifurcation_period == years)[-1])
        own, swing = points(found, int(flip.bifurcation_branch)), float(flip.bifurcation_swing)
        here = own.isel(point=int(np.flatnonzero(own.swing == swing)[0]), sample=0)
        start = np.log([here.S, here.E, here.I])
        end, slopes = seir_years(start, swing, years)
        np.testing.assert_allclose(end, start, atol=1e-6)
        assert np.linalg.eigvals(slopes).real.min() == pytest.approx(-1, abs=1e-4)
        np.testing.assert_array_equal(own.stable, own.swing < swing)


def test_the_benthic_subordinate_invades_as_a_multiplier_passes_one(named):
    model = sweep.Model.load("benthic_two")
    found = sweep.cycles(model, "start2", (110, 135), within={"N1": (1, None), "N2": (0, 1e-9)}, longest=1)
    assert named(found.bifurcation_kind) == ["branch"]

    def yearly_growth(start):
        """Simulate a trace of species 2. Even 1e-56 in January fills the rock by summer."""
        settings = {
            "until": 365 * 10,
            "rtol": 1e-9,
            "record": {"N2": "strobe(N2, 365, 2)"},
            "step_check": False,
        }
        fixed = {"start2": start, "N2_0": 1e-130, "L2_0": 1e-130}
        return np.diff(np.log(sweep.run(model, fixed=fixed, **settings).N2)).item()

    threshold = found.bifurcation_start2.item()
    assert brentq(yearly_growth, threshold - 0.1, threshold + 0.1, xtol=1e-6) == pytest.approx(
        threshold, abs=1e-4
    )
    np.testing.assert_array_equal(found.stable, found.start2 > threshold)


@pytest.mark.parametrize(("parameter", "between"), [("h", (0.1, 0.9)), ("T", (0.2, 3)), ("date", (0, 1))])
def test_a_pulsed_harvest_has_its_closed_form(parameter, between, named):
    found = sweep.cycles(HARVEST, parameter, between)
    stock = points(found, int(found.N_max.max("point").argmax("branch")))
    h, interval = stock.get("h", 0.3), stock.get("T", 1)
    np.testing.assert_allclose(stock.N_min, (1 - h - np.exp(-interval)) / (1 - np.exp(-interval)), atol=1e-8)
    np.testing.assert_allclose(stock.multiplier_real[:, 0], np.exp(-interval) / (1 - h), rtol=1e-7)
    np.testing.assert_allclose(stock.period, interval)
    expected = {"h": [1 - np.exp(-1)], "T": [-np.log(0.7)], "date": []}[parameter]
    assert named(found.bifurcation_kind) == ["branch"] * len(expected)
    np.testing.assert_allclose(found[f"bifurcation_{parameter}"], expected, rtol=1e-8)


def test_a_threshold_sets_the_period_of_a_spraying_cycle():
    model = "dx/dt = x*(1 - x); dy/dt = -y; x(0) = 0.1; y(0) = 0; when x > T: x *= 0.5, y += 1\nT = 0.5"
    found = points(sweep.cycles(model, "T", (0.2, 0.9)), 0)
    np.testing.assert_allclose(found.period, np.log((2 - found["T"]) / (1 - found["T"])), rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "between", "period"),
    [
        ("dx/dt = a - x; x(0) = 0.5\nwhen x > 1: x = 0", (1.5, 3), lambda a: np.log(a / (a - 1))),
        ("dx/dt = -a*x; x(0) = 50\nwhen x < 20: x += 80", (0.2, 0.9), lambda a: np.log(5) / a),
    ],
)
def test_one_state_with_a_reset_has_a_cycle_and_no_multipliers(text, between, period, tmp_path):
    found = sweep.cycles(f"a = 2; {text}", "a", between)
    assert (found.sizes["branch"], found.sizes["mode"]) == (1, 0)
    np.testing.assert_allclose(found.a[0, [0, -1]], between)
    np.testing.assert_allclose(found.period, period(found.a), rtol=1e-8)
    assert found.stable.all()
    save(found, tmp_path / "reset.nc")
    with open_result(tmp_path / "reset.nc") as stored:
        assert stored.equals(found)


def test_a_closed_population_is_held_at_its_total():
    model = """
        new = beta*(1 + 0.5*cos(pi*n))*S*I/100
        S[n+1] = S - new + I/2; I[n+1] = I/2 + new; S[0] = 99; I[0] = 1; beta = 1
    """
    with pytest.raises(sweep.SweepError, match=r"S \+ I is conserved.*conserve=True"):
        sweep.cycles(model, "beta", (0.2, 0.9))
    found = sweep.cycles(model, "beta", (0.2, 0.9), conserve=True, within={"I": (0, 100)})
    threshold = fsolve(lambda beta: (0.5 + 1.5 * beta) * (0.5 + 0.5 * beta) - 1, 0.5)
    np.testing.assert_allclose(found.bifurcation_beta, threshold)
    np.testing.assert_allclose((found.S + found.I).fillna(100), 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = a*sin(t) - x + t/1000", "no one period"),
        ("dx/dt = a*sin(t) + sin(pi*t) - x", "no one period"),
        ("dx/dt = a*sin(t) - x*(t > 50)", "no one period"),
        ("dx/dt = a - x\nat 5: x = 0", "fires once"),
        ("dx/dt = a*rain - x\nrain = data()", "table of data"),
        ("x[n+1] = x[n-a]/2", "counts steps"),
        ("dx/dt = a - x; dx_min/dt = -x_min; x_min(0) = 1", "needs the name 'x_min'"),
    ],
)
def test_what_cannot_repeat_is_refused(text, message):
    start = "x[0] = 1" if "[" in text else "x(0) = 1"
    with pytest.raises(sweep.SweepError, match=message):
        sweep.cycles(f"{text}\n{start}; a = 1", "a", (1, 2))
