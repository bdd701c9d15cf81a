"""Small models that break solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp

import sweep
from sweep import Model, SweepWarning

METHODS = {"rk4": {"dt": 0.01}, "adaptive": {"method": "adaptive"}, "stiff": {"method": "stiff"}}
every_method = pytest.mark.parametrize("solver", METHODS.values(), ids=METHODS)

SEASONAL = Model("""
dx/dt = (g*season(start, length, 365) - 0.01)*x + (a < t < b)
x(0) = 1
g = 0.05; start = 100.37; length = 60; a = -1; b = -1
""")
QUOTA = Model("dN/dt = r*N*(1 - N/K) - h; N(0) = 1; N >= 0; r = 1; K = 1; h = 0.3")
POWER = Model("dx/dt = c*x^2 + k*x + where(s, sqrt(x), 0) + h; x(0) = 1; c = 0; k = 0; s = 0; h = 0")


@pytest.mark.parametrize("solver", [{"dt": 0.5}, {}, {"method": "stiff"}])
def test_no_pulse_is_stepped_over(solver):
    ds = sweep.run(SEASONAL, until=2, fixed={"x_0": 0, "a": 1.1, "b": 1.15}, **solver)
    assert float(ds.x) == pytest.approx(100 * (np.exp(-0.0085) - np.exp(-0.009)), rel=1e-7)


@pytest.mark.parametrize("solver", [{"dt": 0.5}, {}, {"method": "stiff"}])
def test_a_season_continues_into_the_next_year(solver):
    ds = sweep.run(SEASONAL, {"start": [350, 0, 305, -15, 715]}, until=400, **solver)
    days = np.array([45 + 50, 60 + 35, 60, 45 + 50, 45 + 50])
    assert_allclose(ds.x, np.exp(0.05 * days - 4), rtol=1e-5)


def test_swept_switches_keep_fourth_order():
    starts, exact = [100.37, 17.001, 250.5], np.exp(0.05 * 60 - 3.65)
    errors = [abs(sweep.run(SEASONAL, {"start": starts}, until=365, dt=dt).x - exact) for dt in (2, 1, 0.5)]
    assert_allclose(np.log2(np.array(errors[:-1]) / errors[1:]), 4, atol=0.15)


def test_comparisons_on_mod_land_like_season():
    model = Model("dx/dt = where(mod(t, p) > 0.3 and mod(t, p) <= 0.4, 1, 0); x(0) = 0; p = 1")
    assert_allclose(sweep.run(model, {"p": [1, 0.7, 2.5]}, until=7, dt=3).x, [0.7, 1, 0.3], rtol=1e-12)


def test_an_unstable_step_is_reported():
    with pytest.warns(SweepWarning, match="dt=1 may be too large.*smaller `dt`.*Chaos") as caught:
        ds = sweep.run(POWER, until=10, dt=1, fixed={"k": -3})
    assert float(ds.x) == pytest.approx(1.375**10)
    assert ds.attrs["step_check"] > 0.99
    assert caught[0].filename == __file__


def test_the_step_check_stores_the_change_and_can_be_turned_off():
    def growth(z):
        return 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24

    ds = sweep.run(POWER, until=1, dt=0.1, fixed={"k": 1})
    assert ds.attrs["step_check"] == pytest.approx(1 - growth(0.1) ** 10 / growth(0.05) ** 20, rel=1e-6)
    assert "step_check" not in sweep.run(POWER, until=10, dt=1, fixed={"k": -3}, step_check=False).attrs


@every_method
def test_a_population_below_zero_is_flagged(solver):
    with pytest.warns(SweepWarning, match="1 of 2"):
        ds = sweep.run(QUOTA, {"h": [0.3, 0.1]}, until=30, **solver)
    assert ds.status.values.tolist() == [3, 0]
    assert_allclose(ds.N, [np.nan, 0.5 + np.sqrt(0.15)], rtol=1e-5)


@every_method
def test_a_stop_lands_on_the_crossing(solver):
    ds = sweep.run(QUOTA, until=30, stop="N <= 0", record={"N": "final(N)", "when": "final(t)"}, **solver)
    assert ds.status == 1
    assert float(ds.when) == pytest.approx(quad(lambda n: 1 / (0.3 - n * (1 - n)), 0, 1)[0], rel=1e-5)
    assert float(ds.N) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("solver", [{"dt": 0.01}, {}, {"method": "stiff"}])
def test_failures_leave_their_neighbours_unchanged(solver):
    rows = {"a": {"c": -1}, "blows up": {"c": 1}, "b": {"s": 1}, "root": {"s": 1, "h": -5}, "c": {"k": -1}}
    with pytest.warns(SweepWarning, match="2 of 5"):
        together = sweep.run(POWER, {"case": rows}, until=2, **solver)
    assert together.status.values.tolist() == [0, 2, 0, 2, 0]
    assert_allclose(together.x, [1 / 3, np.nan, 4, np.nan, np.exp(-2)], rtol=1e-5)
    for label in "abc":
        assert_array_equal(
            sweep.run(POWER, fixed=rows[label], until=2, **solver).x, together.x.sel(case=label)
        )


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_population_returns_from_1e_minus_109(method):
    model = Model("dx/dt = where(t < 50, -5, 5)*x; x(0) = 1")
    ds = sweep.run(model, until=100, method=method, record={"x": "x", "lowest": "min(x)"})
    assert float(ds.x) == pytest.approx(1, rel=1e-3)
    assert float(ds.lowest) == pytest.approx(np.exp(-250), rel=1e-3)


def reference(function, start, until):
    return solve_ivp(function, (0, until), start, "DOP853", rtol=1e-12, atol=1e-30).y[:, -1]


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(
    ("function", "start", "until"),
    [
        (
            lambda t, y: [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]],
            [1, 0, 0],
            5,
        ),
        (lambda t, y: [y[1], -y[0] - 0.2 * y[1]], [1, 0], 50),
        (lambda t, y: [-y[0], *(y[:-1] - y[1:])], [1] + [0] * 7, 3),
    ],
    ids=["lorenz", "oscillator", "chain"],
)
def test_relative_control_does_not_stall_at_zeros(function, start, until, method):
    ds = sweep.run(Model.from_function(function, start), until=until, method=method)
    assert_allclose(ds.drop_vars("status").to_dataarray(), reference(function, start, until), rtol=2e-4)


@every_method
def test_an_unselected_division_by_zero_is_harmless(solver):
    model = Model("dM/dt = where(P > 0, M/P, 0); M(0) = 1; P = 0")
    assert_allclose(sweep.run(model, {"P": [0, 1]}, until=1, **solver).M, [1, np.e], rtol=1e-5)


def test_decay_ends_at_zero_without_failing():
    ds = sweep.run(POWER, {"k": [-1, -1e3, -1e6]}, until=1e4)
    assert ds.status.values.tolist() == [0, 0, 0]
    assert ds.x.values.tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_kinks_in_the_state_are_crossed_accurately(method):
    model = Model("dx/dt = where(x < 1, 1, 3) + max(x - 2, 0); x(0) = 0")
    starts = np.linspace(-1, 0.9, 20)
    beyond_two = 3 - (1 - starts) - 1 / 3
    ds = sweep.run(model, {"x_0": starts}, until=3, method=method)
    assert_allclose(ds.x, 3 * np.exp(beyond_two) - 1, rtol=2e-5)


def test_a_threshold_that_is_crossed_only_briefly_is_not_missed():
    model = Model("dx/dt = sin(t) > a; x(0) = 0; a = 0.5")
    levels = np.array([0.5, 0.99, 0.999])
    assert_allclose(sweep.run(model, {"a": levels}, until=100).x, 16 * 2 * np.arccos(levels), rtol=1e-3)


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_extinction_in_finite_time_is_no_failure(method):
    model = Model(
        "dx/dt = x*(1 - x) - where(x > 0, h, 0) - s*sqrt(max(x, 0)); x(0) = 1; x >= 0; h = 0; s = 0"
    )
    ds = sweep.run(model, {"case": {"quota": {"h": 0.3}, "root": {"s": 1}}}, until=50, method=method)
    assert ds.x.values.tolist() == ds.status.values.tolist() == [0, 0]


def test_a_record_may_be_undefined_before_discard():
    record = {"highest": "max(log(x)/t)", "mean": "mean(log(x)/t)"}
    ds = sweep.run(POWER, until=5, discard=1, fixed={"k": 2}, record=record)
    assert_allclose([ds.highest, ds["mean"]], 2, rtol=1e-5)


LOGISTIC = Model("x[n+1] = r*x[n]*(1 - x[n]); x[0] = 0.1; r = 3.7")


def test_an_escaping_map_is_flagged():
    with pytest.warns(SweepWarning, match="diverged"):
        ds = sweep.run(LOGISTIC, {"r": [3.9, 4.5]}, until=100)
    x = 0.1
    for _ in range(100):
        x = 3.9 * x * (1 - x)
    assert ds.status.values.tolist() == [0, 2]
    assert_array_equal(ds.x, [x, np.nan])


def test_a_dying_map_reaches_zero_instead_of_lingering_among_subnormals():
    assert sweep.run(LOGISTIC, until=100_000, fixed={"r": 0.9}).x == 0


def test_the_logistic_map_falls_exactly_from_a_half():
    assert [sweep.run(LOGISTIC, until=n, fixed={"r": 4, "x_0": 0.5}).x for n in (1, 2, 3)] == [1, 0, 0]
