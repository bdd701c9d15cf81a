"""Populations far too small for their products, or for the arithmetic itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep import Model, SweepWarning

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")

# A disease that is spread by frequency, and drives its host to extinction.
HOST = Model("""
dS/dt = 0.5*S*(1 - (S + I)/1000) - beta*S*I/(S + I)
dI/dt = beta*S*I/(S + I) - I
S(0) = 999; I(0) = 1; beta = 2
""")
ENRICHED = Model("""
dN/dt = N*(1 - N/K) - N*P/(1 + N)
dP/dt = 0.5*N*P/(1 + N) - m*P
N(0) = 1; P(0) = 0.5; K = 300; m = 0.25
""")
# Pairs of equations that die out together, each written in a way of its own.
DWINDLING = Model("""
dF/dt = F*M/(F + M) - 1.0*F; dM/dt = F*M/(F + M) - 1.0*M
dA/dt = sqrt(A*B) - 1.5*A; dB/dt = sqrt(A*B) - 1.5*B
dU/dt = U^2*V/(U^2 + V^2) - U; dV/dt = -0.5*V
dX/dt = -force*X; dY/dt = -0.5*Y; force = Y/(X + Y)
dN/dt = -0.5*N; dP/dt = P*(0.5 - P/N)
dC/dt = -0.5*C; dD/dt = D*((C/D)/(1 + C/D) - 1)
F(0) = 1; M(0) = 1; A(0) = 1; B(0) = 1; U(0) = 1; V(0) = 1
X(0) = 1; Y(0) = 1; N(0) = 1; P(0) = 1; C(0) = 1; D(0) = 1
""")
every_method = pytest.mark.parametrize("solver", [{}, {"dt": 0.005}], ids=["auto", "rk4"])


def in_logarithms(per_head, start, until):
    run = solve_ivp(lambda t, u: per_head(*u), (0, until), np.log(start), "DOP853", rtol=1e-12, atol=1e-12)
    return run.y[:, -1]


@pytest.mark.parametrize("solver", [{}, {"dt": 0.02}, {"method": "stiff"}], ids=["auto", "rk4", "stiff"])
def test_a_host_that_its_disease_ends_stays_gone(solver):
    def per_head(s, i):
        prevalence = np.exp(i - np.logaddexp(s, i))
        return [0.5 * (1 - (np.exp(s) + np.exp(i)) / 1000) - 2 * prevalence, 1 - 2 * prevalence]

    early, late = (sweep.run(HOST, until=until, **solver) for until in (300, 2000))
    assert_allclose([early.S, early.I], np.exp(in_logarithms(per_head, [999, 1], 300)), rtol=1e-3)
    assert late.S == late.I == late.status == 0


@every_method
def test_ratios_of_dwindling_states_hold_to_the_floor_and_end_at_zero(solver):
    early, late = (sweep.run(DWINDLING, until=until, **solver) for until in (1200, 3000))
    assert_allclose(early.drop_vars("status").to_dataarray(), np.exp(-600), rtol=2e-3)
    assert_array_equal(late.to_dataarray(), 0)


def test_a_predator_that_depends_on_the_ratio_outlives_its_prey():
    model = Model("dN/dt = N*(1 - N) - 2*N*P/(N + P); dP/dt = N*P/(N + P) - 0.5*P; N(0) = 0.5; P(0) = 0.5")

    def per_head(n, p):
        share = np.exp(n - np.logaddexp(n, p))
        return [1 - np.exp(n) - 2 * (1 - share), share - 0.5]

    early, late = (sweep.run(model, until=until) for until in (1000, 5000))
    assert early.N == late.N == late.P == late.status == 0
    assert float(early.P) == pytest.approx(np.exp(in_logarithms(per_head, [0.5, 0.5], 1000)[1]), rel=1e-3)


def test_a_true_pole_is_still_a_failure():
    with pytest.warns(SweepWarning, match="diverged"):
        sweep.run(Model("dy/dt = x/z; dz/dt = 1; dx/dt = -x; x(0) = 1; y(0) = 0; z(0) = 0"), until=1)


@every_method
def test_a_trough_below_the_floor_is_flagged_and_a_starved_predator_is_not(solver):
    cases = {"deep": {"K": 300}, "shallow": {"K": 30}, "starved": {"m": 0.9}}
    with pytest.warns(SweepWarning, match="1 of 3.*floor"):
        ds = sweep.run(
            ENRICHED,
            {"case": cases},
            until=2e4,
            discard=1e4,
            record={"N": "max(N)"},
            step_check=False,
            **solver,
        )
    assert ds.status.values.tolist() == [4, 0, 0]
    assert_allclose(ds.N, [np.nan, 30, 300], rtol=0.03)


def test_stages_that_would_recover_together_are_flagged():
    model = Model("""
    dJ/dt = where(t < bad, 0, fecundity)*A*(1 - A) - 2*J
    dA/dt = J - A
    J(0) = 0; A(0) = 0.5; bad = 800; fecundity = 10
    """)
    cases = {"back": {}, "shallow": {"bad": 300}, "never": {"fecundity": 1}}
    with pytest.warns(SweepWarning, match="1 of 3.*floor"):
        ds = sweep.run(model, {"case": cases}, until=3000)
    assert_allclose(ds.A, [np.nan, 0.8, 0], rtol=1e-5)


def test_a_population_that_events_wipe_out_or_hold_down_is_simply_extinct():
    model = Model("dN/dt = N*(1 - N); N(0) = 0.5; kept = 0.1\nevery 1: N *= kept")
    ds = sweep.run(model, {"kept": [0.1, 0]}, until=2000)
    assert ds.N.values.tolist() == ds.status.values.tolist() == [0, 0]


def test_seasons_of_growth_that_never_make_up_for_the_losses_are_no_recovery():
    model = Model("dN/dt = where(mod(t, 20) < 10, -loss, 64)*N*(1 - N); N(0) = 0.5; loss = 200")
    with pytest.warns(SweepWarning, match="1 of 2.*floor"):
        ds = sweep.run(model, {"loss": [200, 66]}, until=100)
    assert ds.status.values.tolist() == [0, 4]


def test_a_map_that_crashes_through_the_floor_is_flagged_unless_its_own_rule_ends_it():
    model = Model(
        "x[n+1] = where(x < least, 0, x*exp(r*(1 - x) - loss)); x[0] = 0.3; r = 8; least = 0; loss = 0"
    )
    cases = {"crash": {}, "chaos": {"r": 4}, "decline": {"r": 1, "loss": 2}, "too few": {"least": 1e-3}}
    with pytest.warns(SweepWarning, match="1 of 4.*floor"):
        ds = sweep.run(model, {"case": cases}, until=20_000, discard=1000, record={"x": "mean(x)"})
    assert_allclose(ds.x, [np.nan, 1, 0, 0], atol=1e-3)


def test_a_map_of_two_sexes_dies_out_at_its_true_pace():
    model = Model("F[n+1] = F*M/(F + M); M[n+1] = F*M/(F + M); F[0] = 1; M[0] = 1")
    assert [sweep.run(model, until=until).F for until in (900, 2000)] == [2.0**-900, 0]


@pytest.mark.parametrize("growth", ["dx/dt = r*x*(1 - x); x(0) = 1", "x[n+1] = x*exp(r*(1 - x)); x[0] = 1"])
def test_a_population_that_events_take_below_the_floor_is_flagged_if_it_would_return(growth):
    model = f"{growth}; r = 1; kept = 1; every 1 to 200: x *= kept"
    with pytest.warns(sweep.SweepWarning, match="solver_failed"):
        ds = sweep.run(model, {"kept": [0.001, 0], "r": [1, 0.1]}, until=2000)
    # It loses 1,380 e-folds, and regains 2,000 or 200. A cull to zero is for good.
    assert ds.status.values.tolist() == [[4, 0], [0, 0]]
