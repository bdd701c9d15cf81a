import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep

UNSETTLED, REST, CYCLE, IRREGULAR = range(4)
RECORD = {"period": "period()", "regime": "regime()"}

PREDATION = """
dN/dt = N*(1 - N/(K*(1 + season_size*sin(2*pi*t/year)))) - N*P/(1 + N)
dP/dt = 0.5*N*P/(1 + N) - 0.25*P
dC/dt = 0.25*P
N(0) = 1; P(0) = 0.5; C(0) = 0; K = 4; season_size = 0; year = 1
"""
RICKERS = """
x[n+1] = x*exp(r*(1 - x - a*y)); y[n+1] = y*exp(s*(1 - y - b*x)); total[n+1] = total + x
x[0] = 0.3; y[0] = 0.2; total[0] = 0; r = 2.3; s = 0.5; a = 0.5; b = 1.045
"""


def predation_period(capacity):
    def rates(t, logs):
        n, p = np.exp(logs)
        return [1 - n / capacity - p / (1 + n), 0.5 * n / (1 + n) - 0.25]

    def crossing(t, logs):
        return logs[0]

    crossing.direction = 1
    times = solve_ivp(rates, (0, 1500), [0, -0.7], "DOP853", events=crossing, rtol=1e-9, atol=1e-9).t_events[
        0
    ]
    return times[-1] - times[-2]


def test_a_running_total_and_forcing_that_is_off_hide_no_cycle():
    ds = sweep.run(PREDATION, {"K": [2, 2.98, 4, 30]}, until=3000, discard=1000, record=RECORD)
    np.testing.assert_allclose(ds.period, [np.nan, np.nan, *map(predation_period, (4, 30))], rtol=1e-4)
    assert ds.regime.values.tolist() == [REST, UNSETTLED, CYCLE, CYCLE]


def test_a_forced_cycle_is_a_multiple_of_the_forcing_or_none():
    over = {"case": {"yearly": {"K": 2}, "torus": {"year": 7.5, "season_size": 0.05}, "locked": {"year": 27}}}
    ds = sweep.run(PREDATION, over, until=4000, discard=1500, record=RECORD, fixed={"season_size": 0.2})
    np.testing.assert_allclose(ds.period, [1, np.nan, 27], rtol=1e-12)
    assert ds.regime.values.tolist() == [CYCLE, IRREGULAR, CYCLE]


@pytest.mark.parametrize("forcing", ["0.1*sin(2*pi*t)", "0.3*cos(pi*t)^2 + 0*r*season(0, 1, 3)"])
def test_the_solvers_error_makes_no_longer_cycle(forcing):
    model = f"dx/dt = r*x*(1 - x/(100*(1 + {forcing}))); x(0) = 10; r = 0.2"
    ds = sweep.run(
        model, {"r": np.geomspace(0.05, 20, 60)}, until=1000, discard=500, record={"T": "period()"}
    )
    np.testing.assert_allclose(ds["T"], 1, rtol=1e-12)


@pytest.mark.parametrize("until", [40, 80, 120, 200, 300, 600])
def test_a_damped_epidemic_is_yearly_or_unsettled(until):
    model = """
    dS/dt = mu - beta*(1 + 0.02*cos(2*pi*t))*S*I - mu*S
    dI/dt = beta*(1 + 0.02*cos(2*pi*t))*S*I - (50 + mu)*I
    S(0) = 50.5/beta; I(0) = 2e-4; mu = 0.02; beta = 100
    """
    ds = sweep.run(model, {"beta": np.linspace(70, 200, 60)}, until=until, discard=until / 2, record=RECORD)
    is_yearly = ds.period == 1
    assert (is_yearly | ds.period.isnull()).all()
    assert (ds.regime == np.where(is_yearly, CYCLE, UNSETTLED)).all()
    assert is_yearly.all() or until < 600


def test_a_vanishing_competitor_does_not_count_but_an_invader_does():
    over = {"case": {"loser": {}, "invader": {"b": 0.95, "y_0": 1e-40}, "chaos": {"r": 3, "b": 2}}}
    ds = sweep.run(RICKERS, over, until=1000, record=RECORD | {"of_x": "period(x)", "y": "y"})
    assert 1e-12 < ds.y[0] < 1e-9
    assert ds.period.values.tolist() == [2, 0, 0]
    assert ds.of_x.values.tolist() == [2, 2, 0]
    assert ds.regime.values.tolist() == [CYCLE, UNSETTLED, IRREGULAR]


def test_a_slow_approach_is_never_a_doubled_period():
    ds = sweep.run("logistic_map", {"r": np.linspace(2.99, 3.01, 2000)}, until=5000, record=RECORD)
    assert ((ds.period == 0) | (ds.period == np.where(ds.r < 3, 1, 2))).all()
    assert ((ds.period == 0) == (ds.regime == UNSETTLED)).all()
    assert (ds.period[abs(ds.r - 3) > 0.002] > 0).all()


def test_pulses_and_thresholds_have_periods():
    model = """
    dN/dt = r*N
    every T: N *= kept, culls += 1
    when N > 100: N *= 0.25
    N(0) = 10; culls(0) = 0; r = 0.5; T = 2; kept = 1
    """
    over = {"case": {"threshold": {}, "balanced": {"kept": np.exp(-1)}, "declining": {"kept": 0.36}}}
    ds = sweep.run(model, over, until=200, discard=20, record=RECORD)
    np.testing.assert_allclose(ds.period, [np.log(4) / 0.5, 2, np.nan], rtol=1e-5)
    assert ds.regime.values.tolist() == [CYCLE, CYCLE, UNSETTLED]


def test_a_map_has_the_period_of_its_long_calendar():
    model = "x[n+1] = a*x + 1 + size*season(100, 30, year); x[0] = 1; a = 0.5; size = 1; year = 365"
    over = {"year": [365, 365.25, 50], "size": [1, 0]}
    ds = sweep.run(model, over, until=14610, discard=365, record={"period": "period()", "kind": "regime()"})
    assert ds.period.values.tolist() == [[365, 1], [1461, 1], [50, 1]]
    assert ds.kind.values.tolist() == [[2, 1]] * 3


def test_a_map_can_repeat_after_several_long_years():
    model = "x[n+1] = x; y[n+1] = x/2 + y/2; x[0] = 0.3; y[0] = 0; r = 3; every 200: x = r*x*(1 - x)"
    ds = sweep.run(model, {"r": [3.2, 3.5, 3.9]}, until=100_100, discard=80_000, record={"p": "period()"})
    assert ds.p.values.tolist() == [400, 800, 0]


def test_a_season_that_only_narrows_a_short_cycle_counts():
    model = "N[n+1] = 3.2*N*(1 - N) - take*season(0, 10, 300); N[0] = 0.4; take = 0"
    ds = sweep.run(model, {"take": [0, 0.01]}, until=9000, record={"p": "period()"})
    assert ds.p.values.tolist() == [2, 300]


def test_equal_troughs_do_not_make_unlike_swings_one():
    model = "dN/dt = N*(1 - N/100); N(0) = 80; added = 10; every 0.5: N = 40; every 1: N += added"
    ds = sweep.run(model, {"added": [0, 1, 10]}, until=60, discard=40, record={"p": "period()"})
    np.testing.assert_allclose(ds.p, [0.5, 1, 1])


def test_a_catch_that_is_zero_between_seasons_has_the_period_of_its_heights():
    model = "dx/dt = 0; x(0) = 0.3; r = 3; every 1: x = r*x*(1 - x)"
    record = {"p": "period(x*season(0.5, 0.25, 1))"}
    ds = sweep.run(model, {"r": [2.5, 3.2, 3.5]}, until=300, discard=200, record=record)
    np.testing.assert_allclose(ds.p, [1, 2, 4])
