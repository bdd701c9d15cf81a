"""ODEs with delays, against the method of steps in closed form. Most tests share one model's kernels."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammainc, lambertw
from scipy.stats import poisson

import sweep
from sweep import SweepError, SweepWarning
from sweep.kernels.model import delays

LINEAR = """
dx/dt = a*x(t - tau) - b*x + u*(t > opens)
x(t < 0) = before
at when: x += jump
every gap: x += 0
x(0) = 1; before = 2; a = 0.7; b = 0.9; tau = 0.77; u = 0.5; opens = 0.41; when = 1.13; jump = 0.6; gap = 1000
"""
DEFAULTS = sweep.Model(LINEAR).parameters
RECORD = {"x": "x", "path": "series(x, 0.7)", "earlier": "x(t - tau)"}


def exact(t, **changes):
    """Add up the responses to the start, the history, the event and the inflow."""
    p = DEFAULTS | changes
    a, b, tau = p["a"], p["b"], p["tau"]
    k = np.arange(150.0)

    def impulse(t):
        return ((a / b) ** k * poisson.pmf(k, b * np.maximum(t - k * tau, 0)))[t - k * tau >= 0].sum()

    def step(t):
        return ((a / b) ** k / b * gammainc(k + 1, b * np.maximum(t - k * tau, 0))).sum()

    from_history = a * p["before"] * (step(t) - step(t - tau))
    return impulse(t) + from_history + p["jump"] * impulse(t - p["when"]) + p["u"] * step(t - p["opens"])


def run(over=None, until=6, **settings):
    return sweep.run(LINEAR, over, until=until, **{"record": RECORD, "step_check": False} | settings)


def test_the_closed_form_is_the_method_of_steps():
    # Until the first echo, x' = 1.4 - 0.9 x.
    assert exact(0.4) == pytest.approx(14 / 9 - 5 / 9 * math.exp(-0.36))


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({}, 1e-5),
        ({"rtol": 1e-11}, 1e-9),
        ({"method": "dop853", "rtol": 1e-11}, 1e-10),
        ({"method": "stiff"}, 1e-5),
        ({"dt": 0.02}, 1e-8),
    ],
)
def test_every_lane_has_its_own_delay(settings, error):
    taus = [0, 1e-3, 0.013, 0.1, 0.36, 0.77, 1, 2.5, 5.5]
    result = run({"tau": taus}, **settings)
    assert_allclose(result.x, [exact(6, tau=tau) for tau in taus], error)
    assert_allclose(result.earlier, [exact(6 - tau, tau=tau) for tau in taus], 10 * error)
    assert_allclose(
        result.path, [[exact(t, tau=tau) for t in result.time.values] for tau in taus], 10 * error
    )


def test_a_delay_may_outlast_the_run():
    assert_allclose(run(fixed={"tau": 1e9}).x, exact(6, tau=10), 1e-5)
    assert run(fixed={"tau": 1e9}, dt=0.02).earlier == 2


def test_a_delay_can_be_fitted():
    times = np.arange(1.0, 7)
    data = {"t": times, "seen": [exact(t, tau=1.37) for t in times]}
    found = sweep.fit(LINEAR, "seen ~ normal(x, 0.01)", {"tau": (0, 3)}, data=data)
    assert found.tau == pytest.approx(1.37, rel=1e-5)


@pytest.mark.parametrize("settings", [{}, {"dt": 0.01}])
def test_a_delayed_value_peaks_where_it_is_culled_and_where_it_turns(settings):
    model = "dx/dt = cos(t); x(0) = 0; at 1: x -= 2"
    result = sweep.run(model, until=11, record={"peaks": "orbit(x(t - 0.7), 4)"}, **settings)
    assert_allclose(result.peaks, [math.sin(1), -1, -1, np.nan], 1e-5)


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


def test_rk4_keeps_its_order_across_the_kinks():
    sizes = [0.05, 0.025, 0.0125, 0.00625]
    assert order(sizes, [run(dt=dt).x - exact(6) for dt in sizes]) > 3.8


@pytest.mark.parametrize("method", ["dopri5", "stiff"])
def test_the_adaptive_methods_keep_their_order_across_the_kinks(method):
    # An event that changes nothing sets the step, and the tolerance is too loose to shorten it.
    result = run({"gap": [0.77 / 4, 0.77 / 8, 0.77 / 16, 0.77 / 32]}, rtol=0.1, method=method)
    assert order(result.gap, result.x - exact(6)) > 4.6


@pytest.mark.parametrize("tau", [1e-13, 1e-9, 1e-6, 1e-4])
def test_steps_may_be_far_longer_than_a_delay(tau):
    result = run(until=1000, fixed={"tau": tau, "u": 0, "jump": 0, "a": 0.89, "before": 1}, rtol=1e-9)
    rate = lambertw(0.89 * tau * math.exp(0.9 * tau)).real / tau - 0.9
    # The residue of the Laplace transform at its rightmost pole.
    size = (1 - 0.89 * math.expm1(-rate * tau) / rate) / (1 + 0.89 * tau * math.exp(-rate * tau))
    assert_allclose(result.x, size * math.exp(1000 * rate), 1e-7)


def test_equal_steps_flag_a_delay_that_is_too_short_for_them():
    with pytest.warns(SweepWarning, match="1 of 2 points failed.*leave `dt` out"):
        result = run({"tau": [1e-9, 1]}, dt=0.02)
    assert result.status.values.tolist() == [4, 0]


@pytest.mark.parametrize("b", [1e3, 1e5, 1e8])
def test_stiff_points_are_solved(b):
    # Each jump returns again and again, as a layer of about 1/b that hardly widens.
    changes = {"a": 0.9 * b, "b": b, "u": 0.1 * b}
    result = run(fixed=changes)
    assert_allclose(result.path, [exact(t, **changes) for t in result.time.values], 1e-5)
    assert_allclose(result.x, exact(6, **changes), 1e-5)


def test_memory_follows_the_delay_and_not_the_run(monkeypatch):
    monkeypatch.setattr(delays, "MOST_HISTORY_VALUES", 0)  # No point may ask for more rows.
    for settings in ({}, {"dt": 0.02}):
        result = run(until=20_000, fixed={"a": -1.9, "b": 0.2, "tau": 0.8, "gap": 7}, **settings)
        assert result.status == 0
        assert_allclose(result.x, 0.5 / 2.1, 1e-5)


def test_a_history_grows_as_far_as_a_point_needs_and_no_further(monkeypatch):
    over = {"gap": [0.002, 1000]}
    result = run(over)
    assert_allclose(result.x, exact(6), 1e-5)
    assert result.x[1] == run().x
    monkeypatch.setattr(delays, "MOST_HISTORY_VALUES", 0)
    with pytest.warns(SweepWarning, match="1 of 2 points failed.*more steps than the history can hold"):
        run(over)


def test_a_history_that_is_too_large_is_refused_at_once():
    with pytest.raises(SweepError, match=r"spans 5,000,000 steps at tau=50, .*longer `dt`"):
        run({"tau": [1, 50]}, until=100, dt=1e-5)


def test_a_negative_delay_names_its_point():
    with pytest.raises(SweepError, match=r"A delay of 'x' comes to -0.5 at tau=-0.5\. "):
        run({"a": [1, 2], "tau": [1, -0.5]})


@pytest.mark.parametrize("settings", [{}, {"dt": 0.02}])
def test_a_point_has_the_same_bits_alone_as_among_others_that_end_sooner(settings):
    over = {"tau": np.linspace(0, 2, 301)}
    together = run(over, until="6 + 30*mod(100*tau, 1)", record=None, **settings)
    for k in (0, 1, 17, 118, 300):
        alone = run({"tau": over["tau"][[k]]}, until="6 + 30*mod(100*tau, 1)", record=None, **settings)
        assert_array_equal(alone.x, together.x[[k]])


def test_carry_hands_on_the_whole_history():
    fixed = {"u": 0, "jump": 0, "a": -1.3, "b": 1.5}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The axis", SweepWarning)
        same = run({"when": [1, 2, 3, 4]}, until=0.5, fixed=fixed, carry="when", record=None, rtol=1e-9)
    assert_allclose(same.x, [exact(t, **fixed) for t in (0.5, 1, 1.5, 2)], 1e-7)
    # The first run is an ODE, x = exp(-1.5 t). The second reads all of it, though the first read none.
    cases = {"short": {"a": 0, "tau": 0.01}, "long": {"a": 1, "tau": 1}}
    result = run({"case": cases}, until=1, fixed={"u": 0, "jump": 0, "b": 1.5}, carry="case", record=None)
    assert_allclose(result.x, [math.exp(-1.5), math.exp(-3) + math.exp(-1.5)], 1e-5)


RELAY = """
dx/dt = where(x(t - tau) > 0, -1, 1)
x(t < 0) = where(t < -0.25, 1, -1)*(2 + sin(t))
when x(t - 2*tau) > 0.1: alarms += 1
x(0) = -0.2; alarms(0) = 0; tau = 1
"""


@pytest.mark.parametrize("settings", [{}, {"dt": 0.3}])
def test_thresholds_and_events_read_the_past(settings):
    record = {"x": "series(x, 0.25)", "alarms": "alarms", "top": "max(x)"}
    result = sweep.run(RELAY, {"tau": [0, 1]}, until=9, record=record, step_check=False, **settings)
    # It falls until t = 0.75, turns a delay after each crossing, and so swings between -1 and 1.
    corners = [0, 0.75, 2.7, 4.7, 6.7, 8.7, 9], [-0.2, -0.95, 1, -1, 1, -1, -0.7]
    assert_allclose(result.x.sel(tau=1), np.interp(result.time, *corners), atol=1e-9)
    assert_allclose(result.x.sel(tau=0), np.minimum(result.time - 0.2, 0), atol=1e-9)
    assert result.alarms.values.tolist() == [0, 3]
    assert_allclose(result.top, [0, 1], atol=1e-9)
