"""Where switches, thresholds, events and samples fall on one instant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep

FISHERY = "dx/dt = x*(1 - x/100) - catch; catch = where(x > T, 1, 0)*x; x(0) = 10; T = 40"
METHODS = pytest.mark.parametrize("solver", [{}, {"dt": 0.05}], ids=["adaptive", "rk4"])


def test_the_next_event_sees_the_side_that_a_jump_has_led_to():
    model = """
    dx/dt = -c; c = where(x > 40, 1, 0); x(0) = 10; y(0) = 0; z(0) = 0
    at 5: x += 60
    at 5: y = c
    at 5: x = 20
    when c > 0.5: z += 1
    """
    ds = sweep.run(model, until=6, record={"y": "y", "z": "z", "most": "max(c*(100 - x))"})
    assert (ds.y, ds.z, ds.most) == (1, 1, 30)


def test_an_event_that_ends_sliding_does_so_for_the_next_event():
    model = """
    dx/dt = x*(1 - x/100) - catch; catch = where(x > 40, E, 0)*x; x(0) = 10; E(0) = 1; a(0) = 0; b(0) = 0
    at 20: a = catch, E = 0.1
    at 20: b = catch
    """
    ds = sweep.run(model, until=21)
    assert_allclose([ds.a, ds.b], [24, 4], rtol=1e-9)


def test_each_crossing_in_one_instant_has_its_own_timing():
    model = """
    dx/dt = x*(1 - x); dy/dt = y*(1 - y); x(0) = 0.5; y(0) = 0.5
    when x > 0.8: x *= 0.5
    when y > 0.8: y *= 0.5
    """
    # Each is a free cycle, on which a tangent only follows the speed, from 0.16 to 0.25.
    assert abs(sweep.run(model, until=500, record={"e": "spectrum()"}).e).max() < np.log(0.25 / 0.16) / 500


def test_a_jump_across_a_threshold_takes_tangents_on_under_the_new_rates():
    model = "dx/dt = where(x > 0.5, 3, 1); x(0) = 0; when x > 1: x = 0"
    assert_allclose(sweep.run(model, until=100.2, record={"e": "lyapunov()"}).e, 0, atol=1e-9)


@METHODS
def test_rounding_does_not_pick_the_side_of_a_switch(solver):
    model = """
    dx/dt = 0; x(0) = 0; y(0) = 0; z(0) = 0
    every 0.1: x += where(t <= 0.3, 1, 0), y += where(t < 0.3, 1, 0), z += (t == 0.6)
    """
    record = {name: name for name in "xyz"} | {
        "open": "series(season(0.3, 0.3, 0.7), 0.1)",
        "year": "series(floor(t/0.3), 0.1)",
        "phase": "series(mod(t, 0.3), 0.1)",
    }
    ds, tenths = sweep.run(model, until=3, record=record, **solver), np.arange(31)
    assert (ds.x, ds.y, ds.z) == (3, 2, 1)
    assert_array_equal(ds.open, (tenths - 3) % 7 < 3)
    assert_array_equal(ds.year, tenths // 3)
    assert_allclose(ds.phase, tenths % 3 / 10, atol=1e-14)


@METHODS
def test_a_level_that_data_only_touch_is_reached(solver):
    model = "temp = data(); dx/dt = 1; x(0) = 0; heat(0) = 0; level = 30; when temp >= level: heat += 1"
    data = {"t": np.arange(5), "temp": [25, 30, 27, 31, 25]}
    record = {
        "at": "first(temp >= level)",
        "above": "first(temp > level)",
        "heat": "heat",
        "times": "section(t, temp >= level, 2)",
    }
    ds = sweep.run(model, until=4, data=data, record=record, **solver)
    assert_allclose([ds["at"], ds.above, ds.heat, *ds.times], [1, 2.75, 2, 1, 2.75])
    assert_allclose(sweep.run(model, until=4, data=data, stop="temp >= level", **solver).x, 1)


def test_an_extreme_counts_only_what_holds_at_some_time():
    model = "dx/dt = 1; x(0) = 0; at 5: x = 1"
    record = {"after": "max(x*(t > 5))", "until": "max(x*(t >= 5))", "late": "max(t > 6)"}
    ds = sweep.run(model, until=6, record=record)
    assert_allclose([ds.after, ds.until, ds.late], [2, 5, 0])


def test_a_sample_does_arithmetic_on_the_sliding_catch():
    record = {
        "misfit": "misfit((catch - obs)^2)",
        "log": "final(log(catch))",
        "peak": "max(catch^2)",
        "square": "mean(catch^2)",
    }
    data = {"t": [30, 40], "obs": [24, 24]}
    ds = sweep.run(FISHERY, until=40, discard=20, data=data, record=record)
    # The fleet takes 40 for three fifths of the time.
    assert_allclose([ds.misfit, ds.log, ds.peak, ds.square], [0, np.log(24), 576, 960], atol=1e-9)


def test_a_sample_of_a_term_of_the_rates_is_what_holds_the_stock():
    model = "dx/dt = x*(1 - x/100) - catch; catch = x*(1 - exp(-where(x > 40, 2, 0))); x(0) = 10"
    assert_allclose(sweep.run(model, until=40, record={"c": "final(sqrt(catch))"}).c, np.sqrt(24))


def test_a_run_that_waits_for_its_stop_still_tells_early_times_apart():
    model = "dx/dt = where(t < 0.5, 1, 2); x(0) = 0; n(0) = 0; at 0.25, 0.26, 2: n += 1"
    ds = sweep.run(model, until=1e15, stop="x >= 2.1", record={"t": "final(t)", "n": "n"})
    assert_allclose([ds.t, ds.n], [1.3, 2])


@METHODS
def test_a_timer_goes_off_with_the_events_that_are_scheduled_for_its_time(solver):
    model = """
    dage/dt = 1/0.3; dclock/dt = 1; clock(0) = 0; age(0) = 0; last(0) = 0; log(0) = 0; once(0) = 0
    when t >= last + 0.3: last = t, log = 10*log + 1
    every 0.3: log = 10*log + 2
    when age >= 1: age = 0, log = 10*log + 3
    when clock >= 0.6: once += 1
    """
    record = {"log": "series(log, 0.3)", "once": "once", "old": "first(clock >= 0.9)"}
    ds = sweep.run(model, until=0.9, record=record, **solver)
    assert_array_equal(ds.log, [0, 123, 123123, 123123123])
    assert_allclose([ds.once, ds.old], [1, 0.9])


def test_a_point_that_is_put_on_a_threshold_reads_it_as_written():
    model = """
    dx/dt = v - c/2 - d/4; c = where(x > 40, 1, 0); d = where(x >= 40, 1, 0); x(0) = 40; y(0) = 0; v = 1
    at 1: x = 40
    at 1: y = c + 2*d
    """
    record = {"c": "series(c, 1)", "d": "series(d, 1)", "y": "y", "least": "min(c)", "at": "first(x > 40)"}
    ds = sweep.run(model, {"v": [1, -1]}, until=2, record=record)
    assert ds.c.values.tolist() == [[0, 0, 1], [0, 0, 0]]
    assert ds.d.values.tolist() == [[1, 1, 1], [1, 1, 0]]
    assert_array_equal([ds.y, ds.least, ds["at"]], [[2, 2], [0, 0], [0, np.nan]])


def test_a_point_that_has_slid_up_to_now_is_not_tied():
    model = "dx/dt = where(t < 2, 1, 3) - c; c = where(x > 1, 2, 0); x(0) = 0.5"
    ds = sweep.run(model, until=3, discard=1, record={"c": "series(c, 1)", "least": "min(c)"})
    assert_allclose([*ds.c, ds.least], [1, 2, 2, 1])


def test_a_slide_lasts_through_the_last_instant_of_its_season():
    model = """
    dx/dt = x*(1 - x/100) - catch; catch = where(x > 40 and t <= 3, 1, 0)*x; x(0) = 30; y(0) = 0
    at 3: y = catch
    """
    ds = sweep.run(model, until=4, record={"catch": "series(catch, 1)", "most": "max(catch)", "y": "y"})
    assert_allclose([*ds.catch, ds.most, ds.y], [0, 24, 24, 24, 0, 24, 24])


def test_a_wave_is_cut_off_between_two_switches_that_fall_on_its_roots():
    model = "dx/dt = max(sin(2*pi*t), 0); dy/dt = mod(t, 1.5) < gap; x(0) = 0; y(0) = 0; gap = 0.5"
    ds = sweep.run(model, {"gap": [0.5, 1]}, until=6)
    assert_allclose([ds.x, ds.y], [[6 / np.pi] * 2, [2, 4]], rtol=1e-5)


def test_first_sees_a_condition_that_its_own_event_undoes():
    model = "dx/dt = 1; x(0) = 0; when x > 1 and t > 1.5: x = 0"
    assert sweep.run(model, until=3, record={"at": "first(x > 1 and t > 1.5)"})["at"] == 1.5


def test_a_condition_does_not_begin_again_as_its_slide_begins():
    record = {"above": "section(t, x > T, 2)", "below": "section(t, x < T, 2)"}
    ds = sweep.run(
        FISHERY, {"x_0": [10, 80]}, until=10, record=record | {"catch": "section(catch, x >= T, 1)"}
    )
    assert_allclose(ds.catch, [[24], [np.nan]])
    assert_allclose(ds.above, [[np.log(6), np.nan], [np.nan, np.nan]], rtol=1e-5)
    assert_allclose(ds.below, [[np.nan, np.nan], [1.25, np.nan]], rtol=1e-5)


def test_a_brief_rise_from_exactly_a_level_counts():
    model = "dx/dt = 1.1 - t; x(0) = 60; at 1: x = 50"
    assert_allclose(sweep.run(model, until=9, record={"time": "integral(x > 50)"}).time, 1.2, rtol=1e-3)


@pytest.mark.parametrize(
    "model", ["x[n+1] = 1 - x; x[0] = 1; y = x", "dx/dt = 0; x(0) = 0; y = 1 - mod(floor(t), 2)"]
)
def test_a_condition_that_starts_to_hold_at_discard_counts(model):
    clock = "n" if "[" in model else "t"
    ds = sweep.run(model, until=7, discard=4, record={"times": f"section({clock}, y > 0, 3)"})
    assert_array_equal(ds.times, [4, 6, np.nan])


def test_a_condition_does_not_begin_again_as_its_slide_ends():
    model = "dx/dt = 1 - where(x > 1 and t < 2, 3, 0); x(0) = 0.5; k(0) = 0; when x > 1: k += 1"
    ds = sweep.run(model, until=3, record={"k": "k", "times": "section(t, x > 1, 2)"})
    assert_allclose([ds.k, *ds.times], [1, 0.5, np.nan])


def test_a_map_can_rest_while_its_events_fire():
    model = "x[n+1] = x/2; x[0] = 1; every 1: x += 3; every 1: x -= 2"
    assert sweep.run(model, until=100, record={"rests": "settled()"}).rests == 1
