"""Events in ODEs, against closed forms."""

import numpy as np
import pytest

import sweep
from sweep import SweepError, SweepWarning
from sweep.kernels.model.status import Status

METHODS = {"rk4": {"dt": 0.005}, "adaptive": {"rtol": 1e-10}, "stiff": {"method": "stiff", "rtol": 1e-10}}

# Logistic growth, cut by a share h every T, or whenever it reaches a threshold.
PULSED = """
dN/dt = r*N*(1 - N)
every T: N *= 1 - h, catch += h*N
when N > threshold: N *= 1 - h, catch += h*N
N(0) = 0.2; catch(0) = 0
r = 1; h = 0.3; T = inf; threshold = inf
"""
RECORD = {"N": "N", "catch": "catch", "low": "min(N)", "high": "max(N)", "exponent": "lyapunov()"}


def grown(start, time):
    return 1 / (1 + (1 / start - 1) * np.exp(-time))


def time_to_grow(start, end):
    return np.log((1 / start - 1) / (1 / end - 1))


def pulsed(over, **settings):
    return sweep.run(PULSED, over, record=RECORD, step_check=False, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_pulsed_logistic_reaches_its_periodic_orbit(method):
    T = np.array([1, 2, 2.5])
    ds = pulsed({"T": T}, until=60, discard=50, **METHODS[method])
    after = (0.7 * np.exp(T) - 1) / (np.exp(T) - 1)
    np.testing.assert_allclose(ds.N, after, rtol=1e-8)
    np.testing.assert_allclose(ds.low, after, rtol=1e-8)
    np.testing.assert_allclose(ds.high, after / 0.7, rtol=1e-8)
    # The multiplier is exp(-T)/(1 - h). The running catch adds no exponent of 0.
    np.testing.assert_allclose(ds.exponent, -1 - np.log(0.7) / T, rtol=1e-7)


def culled_at(threshold, until):
    first, period = time_to_grow(0.2, threshold), time_to_grow(0.7 * threshold, threshold)
    return grown(0.7 * threshold, (until - first) % period), 1 + (until - first) // period


@pytest.mark.parametrize("method", METHODS)
def test_a_threshold_is_located_and_the_exponent_has_its_timing_term(method):
    threshold = np.linspace(0.3, 0.9, 40)
    ds = pulsed({"threshold": threshold}, until=10, **METHODS[method])
    final, culls = culled_at(threshold, 10)
    np.testing.assert_allclose(ds.N, final, rtol=1e-7)
    np.testing.assert_allclose(ds.catch, culls * 0.3 * threshold, rtol=1e-10)
    np.testing.assert_allclose(ds.high, threshold, rtol=1e-11)
    # In one dimension a neighbour is only ahead in time, so the gap follows the speed.
    np.testing.assert_allclose(ds.exponent, np.log(final * (1 - final) / 0.16) / 10, atol=1e-7)


def test_a_point_does_not_depend_on_its_neighbours():
    together = pulsed({"threshold": np.linspace(0.3, 0.9, 40)}, until=10, dt=0.05)
    alone = pulsed({"threshold": [0.9]}, until=10, dt=0.05)
    assert together.isel(threshold=[-1]).equals(alone)


def errors(**settings):
    threshold, T = np.linspace(0.3, 0.9, 200), 7 / (np.arange(4, 12) + 0.37)
    by_state = pulsed({"threshold": threshold}, until=7, **settings).N - culled_at(threshold, 7)[0]
    exact = np.full(8, 0.2)
    for k in range(11):
        exact = np.where((k + 1) * T < 7, 0.7 * grown(exact, T), exact)
    by_time = pulsed({"T": T}, until=7, **settings).N - grown(exact, 7 % T)
    return np.array([np.median(abs(by_state)), np.median(abs(by_time))])


def test_rk4_keeps_its_order_across_events():
    np.testing.assert_allclose(np.log2(errors(dt=0.04) / errors(dt=0.01)) / 2, 4, atol=0.2)


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_the_error_across_events_follows_the_tolerance(method):
    loose, tight = (errors(method=method, rtol=rtol) for rtol in (1e-7, 1e-11))
    # Steps shrink as the fifth root of the tolerance, so only a fifth-order error keeps pace with it.
    np.testing.assert_allclose(5 * np.log10(loose / tight) / 4, 5, atol=0.7)
    assert tight.max() < 1e-9


def test_critical_and_elasticity_work_across_events():
    settings = {"fixed": {"T": 1}, "until": 40, "rtol": 1e-10}
    found = sweep.critical(PULSED, "h", (0.1, 0.6), "N < 0.5", **settings)
    assert float(found) == pytest.approx(0.5 - 0.5 / np.e, rel=1e-7)
    slopes = sweep.elasticity(PULSED, ["h", "T"], record={"N": "N"}, **settings).N
    assert slopes[0] == pytest.approx(-0.3 * np.e / (0.7 * np.e - 1), rel=1e-5)
    assert np.isnan(slopes[1]), "a longer T would move the last cull past the end"


def test_carry_goes_on_from_after_the_last_event():
    ds = sweep.run(PULSED, {"h": [0.3, 0.5]}, fixed={"T": 1}, until=1, carry="h", dt=0.01, step_check=False)
    first = 0.7 * grown(0.2, 1)
    np.testing.assert_allclose(ds.N, [first, 0.5 * grown(first, 1)], rtol=1e-8)


# x is a clock that events reset, and `log` gains a digit from each event that fires.
ORDERED = """
dx/dt = 1
at a: log = 10*log + 1, x += push, y = x
when x > level: log = 10*log + 2, x -= drop
every b from opening to closing: log = 10*log + 3
when x >= level: log = 10*log + 4
x(0) = 0; log(0) = 0; y(0) = 0
a = inf; b = inf; opening = b; closing = inf; level = inf; push = 0; drop = 100; limit = inf
"""
SEEN = {
    "log": "log",
    "x": "x",
    "y": "y",
    "high": "max(x)",
    "low": "min(x)",
    "when": "time_of_max(x)",
    "first": "first(x > 0.5)",
    "path": "series(log, 0.1)",
    "strobe": "strobe(log, 0.3, 1)",
    "section": "section(t, x > 0.5, 1)",
    "peak": "orbit(x, 1)",
    "area": "integral(log)",
}


@pytest.fixture(params=[{"dt": 0.07, "step_check": False}, {}], ids=["rk4", "adaptive"])
def ordered(request):
    def run(until=1, discard=0, **fixed):
        settings = {"record": SEEN, "stop": "x > limit", **request.param}
        return sweep.run(ORDERED, fixed=fixed, until=until, discard=discard, **settings)

    return run


def test_1_stop_comes_before_the_events_of_its_instant(ordered):
    ds = ordered(level=0.5, limit=0.5)
    assert (ds.status, ds.log) == (Status.STOPPED, 0)
    assert ds.x == pytest.approx(0.5)


def test_2_extremes_and_conditions_see_both_sides(ordered):
    ds = ordered(a=0.6, push=-5)
    np.testing.assert_allclose([ds.high, ds.low, ds.when, ds.peak[0]], [0.6, -4.4, 0.6, 0.6])
    between = ordered(a=0.2, push=5, level=3, drop=9)
    np.testing.assert_allclose([between.high, between.first, between.section[0]], [5.2, 0.2, 0.2])
    assert ordered(a=0.6, push=-5, discard=0.6).high == pytest.approx(0.6)


def test_3_events_fire_in_the_order_of_the_text(ordered):
    assert ordered(until=0.35, a=3 * 0.1, b=0.3).log == 13
    assert ordered(until=0.35, a=0.3, b=3 * 0.1, push=5, level=3).log == 1234


def test_3_an_event_reads_the_values_from_before_it(ordered):
    assert ordered(a=0.25, push=5).y == pytest.approx(0.25)


def test_4_a_condition_that_started_to_hold_fires_even_if_undone(ordered):
    assert ordered(level=0.5).log == 24


def test_4_a_condition_fires_at_the_start_and_not_again_while_it_holds(ordered):
    ds = ordered(level=-1, drop=0)
    assert ds.path[0] == ds.log == 24


def test_5_stop_is_tested_again_after_the_events(ordered):
    ds = ordered(a=0.25, push=5, limit=3)
    assert (ds.status, ds.log) == (Status.STOPPED, 1)
    assert ds.x == pytest.approx(5.25)


def test_6_samples_and_the_end_come_after_the_events(ordered):
    ds = ordered(until=0.3, b=0.1)
    assert ds.path.values.tolist() == [0, 3, 33, 333]
    assert ds.log == ds.strobe[0] == 333
    assert ds.area == pytest.approx(3.6)
    assert ordered(until=0, a=0).log == 1


def test_a_timetable_includes_both_of_its_ends(ordered):
    assert ordered(b=0.1, opening=0.4, closing=0.7).path.values.tolist()[3:9] == [0, 3, 33, 333, 3333, 3333]
    assert ordered(b=0.4, opening=-0.9).path.values.tolist()[2:8] == [0, 3, 3, 3, 3, 33]


def test_an_event_before_the_start_is_pointed_out(ordered):
    with pytest.warns(SweepWarning, match="never fires"):
        assert ordered(a=-1).log == 0


BALL = """
dx/dt = v; dv/dt = -2
when x < 0: v *= -bounce, bounces += 1
when x > lid: x = lid
when u > 0: u = -u, w = -w
when w > 0: u = -u, w = -w
x(0) = 1; v(0) = 0; bounces(0) = 0; u(0) = 0; w(0) = 0; bounce = 0.5; lid = inf
"""


@pytest.mark.parametrize("solver", [{"dt": 0.3, "step_check": False}, {}], ids=["rk4", "adaptive"])
def test_bounces_within_one_step_are_found_and_endless_firing_fails(solver):
    # The ball lands at 1, 2, 2.5, 2.75, ... and so infinitely often before 3.
    assert sweep.run(BALL, until=2.999, **solver).bounces == 11
    cases = {"ball": {}, "lid": {"lid": 2, "v_0": 10}, "ring": {"u_0": 1, "w_0": -1, "x_0": 100}}
    with pytest.warns(SweepWarning):
        ds = sweep.run(BALL, {"case": cases}, until=4, **solver)
    assert (ds.status == Status.SOLVER_FAILED).all()


def test_the_spectrum_across_impacts_matches_the_contraction_of_area():
    forced = "dx/dt = v; dv/dt = -x + sin(2.8*t); when x < 0: v *= -0.8, hits += 1; x(0) = 1; v(0) = 0"
    record = {"all": "spectrum()", "hits": "hits"}
    ds = sweep.run(forced + "; hits(0) = 0", until=50, record=record, rtol=1e-10)
    # The jump alone shrinks areas by 0.8, and the timing term by as much again.
    assert ds["all"].size == 2
    assert float(ds["all"].sum()) == pytest.approx(float(ds.hits) * 2 * np.log(0.8) / 50, rel=1e-6)


@pytest.mark.parametrize(
    ("fixed", "message"), [({"T": 0}, "positive"), ({"T": -1}, "positive"), ({"T": 1e-15}, "as a rate")]
)
def test_impossible_timetables_are_refused(fixed, message):
    with pytest.raises(SweepError, match=message):
        sweep.run(PULSED, fixed=fixed, until=1)


def test_equilibria_and_branches_refuse_events():
    with pytest.raises(SweepError, match="has events"):
        sweep.equilibria(PULSED)
    with pytest.raises(SweepError, match="has events"):
        sweep.branches(PULSED, "r", (1, 2))


def test_a_relay_has_its_period_and_elements_fire_each_by_itself():
    relay = "dT/dt = 2*on - T; when T > 1.5: on = 0; when T < 0.5: on = 1; on(0) = 1; T(0) = 0"
    assert sweep.run(relay, until=50, record={"p": "period()"}).p == pytest.approx(2 * np.log(3), rel=1e-5)
    clocks = "i = 1..3; dN[i]/dt = i; N[i](0) = 0; k[i](0) = 0; when N[i] > 1: N[i] = 0, k[i] += 1"
    assert sweep.run(clocks, until=2.1).k.values.tolist() == [2, 4, 6]


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_no_firing_hides_in_a_long_step(method):
    # Every method is exact on these polynomials, so the error control would allow a single step.
    model = """
    dp/dt = 1; p(0) = 0
    dx/dt = 3*p^2 - 12*p + 11; x(0) = -6
    when x > 0: roots += 1
    when p > 20 and sin(p) > 0.9: crests += 1
    when p > 20 and mod(p, 2) > 1.5: teeth += 1
    when 50 < p < 50.5 or exp(-(p - 70)^2) > 0.5: windows += 1
    roots(0) = 0; crests(0) = 0; teeth(0) = 0; windows(0) = 0
    """
    ds = sweep.run(model, until=100.2, method=method)
    assert [ds.roots, ds.crests, ds.teeth, ds.windows] == [2, 13, 40, 2]


def test_nor_does_the_onset_of_a_records_condition():
    record = {"first": "first(p > 20 and sin(p) > 0.9)", "last": "section(p, sin(p) > 0.9, 2)", "p": "p"}
    ds = sweep.run("dp/dt = 1; p(0) = 0", until=1000, record=record, stop="cos(p/30) < -0.99")
    np.testing.assert_allclose([ds["first"], ds.p], [20, 30 * np.arccos(-0.99)])
    np.testing.assert_allclose(ds["last"], np.arcsin(0.9) + 2 * np.pi * np.array([13, 14]))
