"""Optimal controls against closed forms and SciPy. Each model compiles two kernels, so they are few."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq, minimize

import sweep
from sweep.cli import main
from sweep.kernels.model.status import Status

FISHERY = "dx/dt = x*(1 - x) - u*x; x(0) = 0.5; u = 0"
EPIDEMIC = """
dS/dt = -beta*(1 - u)*S*I
dI/dt = beta*(1 - u)*S*I - gamma*I
S(0) = 0.999; I(0) = 0.001; u = 0; beta = 0.3; gamma = 0.1; beds = 0.1
"""


def fish(over=None, within=(0, 1), **settings):
    return sweep.control(FISHERY, {"u": within}, "integral(u*x)", over, **{"until": 10, **settings})


def replayed(rates, start, result, *controls):
    """Return SciPy's states at a result's times, with each control held from one to the next."""
    times, path = result.time.values, [np.array(start, float)]
    for k in range(len(times) - 1):
        held = [result[name].values[k] for name in controls]
        path.append(solve_ivp(rates, times[k : k + 2], path[-1], args=held, rtol=1e-11, atol=1e-14).y[:, -1])
    return np.array(path).T


def test_a_singular_arc_is_followed_without_chatter():
    best = fish()
    assert best.objective.item() == pytest.approx(2 + np.log(2), rel=1e-6)
    arc = best.sel(time=slice(0, 7.8))
    assert_allclose(arc.u, 0.5, atol=1e-4)
    assert_allclose(arc.costate_x, 1, atol=1e-5)  # A fish left in the sea is worth one that is caught.
    assert_array_equal(best.u.sel(time=slice(8.2, 10)), 1)
    assert best.costate_x[-1] == 0


def test_the_arc_is_approached_as_fast_as_can_be_from_either_side():
    best = fish({"x_0": [0.1, 1]})
    # Unfished, 0.1 grows to 1/2 by log(9). Fished in full, 1 falls to 1/2 by 1, and yields log(2).
    assert_allclose(best.objective, [(8 - np.log(9)) / 4 + np.log(2), 7 / 4 + 2 * np.log(2)], rtol=1e-4)
    assert_array_equal(best.u.sel(time=0.5), [0, 1])
    assert_allclose(abs(best.u.diff("time")).sum("time"), 1, atol=2e-3)  # two jumps, and no overshoot
    # The objective's derivative by the start is that of the time or the catch on the way.
    assert_allclose(best.costate_x.sel(time=0), [1 / (4 * 0.1 * 0.9), 1 - 1 / 4], rtol=5e-3)


def test_the_result_is_that_of_a_run_under_its_control():
    best = fish({"x_0": [0.1]}).squeeze()
    x, catch = replayed(lambda t, y, u: [y[0] * (1 - y[0] - u), u * y[0]], [0.1, 0], best, "u")
    assert_allclose(best.x, x, rtol=1e-8)
    assert best.objective.item() == pytest.approx(catch[-1], rel=1e-8)


def test_a_tighter_tolerance_refines_the_times():
    best = fish({"x_0": [0.1]}, tolerance=1e-7)
    assert best.objective.item() == pytest.approx((8 - np.log(9)) / 4 + np.log(2), rel=1e-7)
    assert best.time.size > fish({"x_0": [0.1]}).time.size


def test_decisions_that_are_far_apart_match_a_direct_search():
    def catch(efforts):
        x, total = 0.5, 0
        for u, length in zip(efforts, [4, 4, 2], strict=True):
            grown = 1 + x * np.expm1((1 - u) * length) / (1 - u)
            x, total = x * np.exp((1 - u) * length) / grown, total + u * np.log(grown)
        return total

    search = minimize(lambda u: -catch(u), [0.5] * 3, bounds=[(0, 0.9)] * 3, tol=1e-13)
    best = fish(within=(0, 0.9), every=4)
    assert_array_equal(best.time, [0, 4, 8, 10])
    assert_allclose(best.u[:3], search.x, atol=1e-4)
    assert best.objective.item() == pytest.approx(-search.fun, rel=1e-7)
    constant = minimize(lambda u: -catch([u[0]] * 3), [0.5], tol=1e-12)
    assert_allclose(fish(every=np.inf).u, constant.x[0], atol=1e-4)


def test_an_impulse_is_met_or_flagged():
    """With no limit on the effort, the stock is held at 1/2, and all of it is taken at the last instant."""
    with pytest.warns(sweep.SweepWarning, match="unresolved|not_converged"):
        best = fish(within=(0, np.inf), until=1, tolerance=1e-9, starts=1)
    assert best.status != Status.OK
    assert not best.objective > 0.75 + 1e-9


def test_points_do_not_depend_on_threads_and_are_stored_and_rerun(tmp_path):
    over = {"x_0": np.linspace(0.1, 1, 60)}
    best = fish(over, threads=1)
    xr.testing.assert_identical(fish(over, threads=2, out=tmp_path / "best.nc").load(), best)
    xr.testing.assert_equal(fish(over, lazy=True).compute(), best)
    xr.testing.assert_identical(sweep.rerun(tmp_path / "best.nc"), best)
    assert_allclose(sweep.rerun(best.isel(x_0=[7])).objective, best.objective[7], rtol=1e-4)
    assert "infeasible" in best.status.attrs["flag_meanings"]


def test_a_study_file_runs_and_draws(tmp_path, monkeypatch, capsys):
    (tmp_path / "fishery.model").write_text(FISHERY)
    (tmp_path / "best.toml").write_text(
        'model = "fishery.model"\nanalysis = "control"\nwithin.u = [0, 1]\nobjective = "integral(u*x)"\n'
        "until = 10\nover.x_0 = [0.5, 1]\n"
    )
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["run", "best.toml"])
    assert "2.693" in capsys.readouterr().out
    assert len(list(tmp_path.rglob("*.png"))) == 2


def test_a_limit_on_the_path_holds_between_the_times_too():
    """Miclo, Spiro and Weibull (2022): do nothing until the beds are full, and then just keep them full."""
    with pytest.warns(sweep.SweepWarning, match=r"1 of 3 points failed \(1 infeasible\)"):
        best = sweep.control(
            EPIDEMIC,
            {"u": (0, 0.8)},
            "integral(u)",
            {"beds": [0.0005, 0.15, 0.4]},
            best="min",
            subject_to="max(I) <= beds",
            until=200,
        )
    assert_array_equal(best.status, [Status.INFEASIBLE, Status.OK, Status.OK])
    assert best.u[0].isnull().all()
    # While they are full, S falls at the rate gamma*beds, and u = 1 - gamma/(beta*S).
    full = brentq(lambda S: 1 - S + np.log(S / 0.999) / 3 - 0.15, 1 / 3, 1)
    assert_allclose(best.objective[1:], [(full - 1 / 3 - np.log(3 * full) / 3) / 0.015, 0], rtol=1e-4)

    def rates(t, y, u):
        return [-0.3 * (1 - u) * y[0] * y[1], 0.3 * (1 - u) * y[0] * y[1] - 0.1 * y[1]]

    arc = best.isel(beds=1).sel(time=slice(35, 45))
    finer = arc.u.reindex(time=np.linspace(35, 45, 3 * arc.time.size - 2) + 1e-9, method="ffill").to_dataset()
    peak = replayed(rates, [arc.S[0], arc.I[0]], finer, "u")[1].max()
    assert peak == pytest.approx(0.15, rel=2e-6)


def test_two_free_controls_and_a_target_match_the_maximum_principle():
    model = """
    dx/dt = x*(1 + 0.5*sin(t) - y) - u*x; dy/dt = y*(x - 1) + v
    x(0) = 2; y(0) = 0.5; u = 0; v = 0
    """
    best = sweep.control(
        model,
        {"u": (None, None), "v": (-np.inf, np.inf)},
        "mean(x^2 + u^2 + v^2)*2 + final(y)",
        best="min",
        subject_to="final(x) == 0.5",
        record={"lowest": "min(u)", "treated": "series(u*x, 1)"},
        until=2,
    )

    def rates(t, z):
        x, y, p, q, _ = z
        u, v, r = p * x / 2, -q / 2, 1 + 0.5 * np.sin(t)
        costates = -2 * x - p * (r - y - u) - q * y, p * x - q * (x - 1)
        return [x * (r - y - u), y * (x - 1) + v, *costates, x**2 + u**2 + v**2]

    def ends(a, b):
        return [a[0] - 2, a[1] - 0.5, a[4], b[0] - 0.5, b[3] - 1]

    exact = solve_bvp(rates, ends, np.linspace(0, 2, 50), np.ones((5, 50)), tol=1e-8, max_nodes=10_000)
    assert exact.success
    x, y, p, q, cost = exact.sol(best.time)
    assert best.objective.item() == pytest.approx(cost[-1] + y[-1], rel=1e-4)
    assert best.x[-1].item() == pytest.approx(0.5, rel=1e-6)
    assert_allclose([best.x, best.y, best.costate_x, best.costate_y], [x, y, p, q], atol=1e-3)
    assert_allclose(best.v[:-1], -(q[1:] + q[:-1]) / 4, atol=1e-3)
    assert best.lowest == best.u.min()
    assert_allclose(best.treated, (best.u * best.x).sel(time=best.time_treated), rtol=1e-8)


def test_patches_of_a_map_are_fished_to_a_constant_escapement():
    """Reed (1979). The catch has a corner where it takes all, as it should in the last year."""
    model = """
    i = 1..2; r[i] = [2, 4]; h[i] = 0; x[i][0] = 1
    taken[i] = min(h[i], x[i]); s[i] = x[i] - taken[i]
    x[i][n+1] = r[i]*s[i]/(1 + s[i])
    """
    best = sweep.control(model, {"h": (0, 3)}, "integral(0.9^n*sum(taken))", until=12)
    r = np.array([2, 4])
    left = np.sqrt(0.9 * r) - 1
    grown, weights = r * left / (1 + left), 0.9 ** np.arange(12)
    value = (1 - left) + (grown - left) * weights[1:11].sum() + grown * weights[11]
    assert best.objective.item() == pytest.approx(value.sum(), rel=1e-4)
    assert best.h.dims == best.costate_x.dims == ("time", "i")
    assert_array_equal(best.time, range(13))
    assert_allclose(best.h.sel(time=5), grown - left, rtol=1e-3)
    assert_allclose(best.costate_x.sel(time=5), 0.9**5, rtol=1e-3)


def test_seasons_data_and_events_on_a_calendar():
    """Each unit that is added is worth what is left of it at the end, so the best controls are known."""
    model = """
    dx/dt = -loss*x + u*season(opens, 0.5, 1)
    every 1 from 2000: x += size, spent += size^2/2
    x(2000) = 0; spent(2000) = 0; loss = data(steps); u = 0; size = 0; opens = 0.25
    """
    table = pd.DataFrame({"loss": [0.2, 0.6, 0.6]}, [2000, 2001.1, 2002])
    opens = [0.25, 1 / 3]
    best = sweep.control(
        model,
        {"u": (0, 2), "size": (0, 5)},
        "final(x - spent) - integral(season(opens, 0.5, 1)*u^2/2)",
        {"opens": opens},
        data=table,
        until=2002,
    )

    def worth(t):
        return np.exp(-0.2 * np.maximum(2001.1 - t, 0) - 0.6 * (2002 - np.maximum(t, 2001.1)))

    years = np.array([2000, 2001, 2002])
    assert_allclose(best["size"].sel(time=years), [worth(years)] * 2, rtol=1e-6)
    assert_allclose(best["size"].sel(time=2000.5), worth(2000), rtol=1e-6)
    assert_allclose(best.costate_x, [worth(best.time.values)] * 2, rtol=1e-6)
    assert_array_equal(best.u.sel(time=2000.1), 0)  # Out of season it has no effect, and keeps its own value.
    for k, day in enumerate(opens):
        seasons = years[:2, None] + day + (np.arange(1000) + 0.5) / 2000
        value = (worth(years) ** 2).sum() / 2 + (worth(seasons) ** 2).mean() / 2
        assert best.objective[k].item() == pytest.approx(value, rel=1e-5)


def test_the_better_of_two_local_optima_is_found_within_a_budget():
    """This map overcompensates, so culling late can leave more pests."""
    model = "x[n+1] = (1 - u)*(x + 1.2*x*(1 - x/10)); x[0] = 6; u = 0"
    limits = "0 <= final(x) <= 0.5 and integral(u) <= 8"
    best = sweep.control(
        model, {"u": (0, 0.9)}, "integral(u^2 + 0.02*x)", best="min", subject_to=limits, until=5
    )

    def path(u):
        x = [6.0]
        for share in u:
            x.append((1 - share) * (x[-1] + 1.2 * x[-1] * (1 - x[-1] / 10)))
        return np.array(x)

    target = {"type": "ineq", "fun": lambda u: 0.5 - path(u)[-1]}
    searches = [
        minimize(
            lambda u: u @ u + 0.02 * path(u)[:-1].sum(), guess, bounds=[(0, 0.9)] * 5, constraints=target
        )
        for guess in np.random.default_rng(0).uniform(0, 0.9, (30, 5))
    ]
    assert best.objective.item() == pytest.approx(min(x.fun for x in searches if x.success), rel=1e-4)
    assert best.x[-1] <= 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": FISHERY + "; dz = 0.1*dW; z(0) = 0", "dt": 0.1}, "without noise"),
        ({"model": FISHERY + "\nwhen x < 0.2: x += 0.1"}, "`when` event"),
        ({"model": "dx/dt = 1 - where(x > 0.4, u, 0); x(0) = 0; u = 0"}, "switch that depends on a state"),
        ({"model": "dx/dt = where(x > 0, -u, 1); x(0) = 1; u = 0"}, "declares N >= 0"),
        ({"model": "dx/dt = -x; x(0) = u; u = 0"}, "cannot set a start value"),
        ({"objective": "integral(u*x - where(u > 0, 1, 0))"}, "switch that depends on a control"),
        ({"objective": "integral(x) + (integral(u) < 2)"}, "The objective has a switch"),
        ({"objective": "max(x)"}, "formula in integral, mean and final"),
        ({"objective": "series(x, 1)"}, "many values"),
        ({"objective": "u*integral(x)"}, "outside any record"),
        ({"objective": "final(u*x)"}, "final value of a control"),
        ({"objective": "3"}, "is a constant"),
        ({"subject_to": "max(x) >= 0.9"}, "no limit on the whole path"),
        ({"subject_to": "max(x) - min(x) <= 0.1"}, "one min or max"),
        ({"subject_to": "final(x) > 0.9 or final(x) < 0.1"}, "must compare two values"),
        ({"subject_to": "final(x)"}, "must compare two values"),
        ({"subject_to": "x_0 < 1"}, "reads no state"),
        ({"subject_to": 3}, "or a list of them"),
        ({"within": {}}, "maps the controls"),
        ({"within": {"x": (0, 1)}}, "It is a state"),
        ({"within": {"u": range(3)}}, "any value between two bounds"),
        ({"within": {"u": (1, 1)}}, "two different ends"),
        ({"model": FISHERY + "; w = 1", "within": {"w": (0, 1)}}, "'w' is in no equation"),
        ({"over": {"u": [0, 1]}}, "both `within` and `over`"),
        ({"record": {"x": "final(x)"}}, "needs the name 'x'"),
        ({"record": {"effort": "u"}}, "outside any record"),
        ({"best": "most"}, '"max" or "min"'),
        ({"every": 0}, "must be a positive time"),
        ({"every": 1e-9}, "over 100,000 intervals"),
        ({"tolerance": 0}, "Choose one from"),
        ({"starts": 0}, "whole number"),
        ({"until": 0}, "some time in which to act"),
        ({"model": FISHERY + "\nevery 1e-5: x += 1e-9"}, "different times on this grid"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, message):
    usual = {"model": FISHERY, "within": {"u": (0, 1)}, "objective": "integral(u*x)", "until": 10}
    with pytest.raises(sweep.SweepError, match=message):
        sweep.control(**usual | change)


def test_the_path_begins_at_the_start_though_the_objective_begins_later():
    model = "dx/dt = x*(1 - x) - u*x; x(0) = 0.1; u = 0"
    found = sweep.control(model, {"u": (0, 1)}, "integral(u*x)", until=10, discard=4, every=1)
    unfished = 1 / (1 + 9 * np.exp(-np.arange(4.0)))  # Nothing is gained by fishing before `discard`.
    np.testing.assert_allclose(found.x.sel(time=range(4)), unfished, rtol=1e-3)
