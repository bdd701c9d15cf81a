import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.integrate import odeint

import sweep
from sweep import SweepError, SweepWarning
from sweep.analyses.optimum import planning
from sweep.execution import chunking, execute
from sweep.execution.calibration import calibrated

FORMULAS = sweep.Model("k = 1..10; dx/dt = 0; x(0) = 1; p[k] = 0; a = 0; b = 0; c = 0; shift = 0")
SHIFTS = np.linspace(0, 1, 7)
FISHERY = sweep.Model("dx/dt = r*x*(1 - x/K) - E*x - h; x(0) = K; x >= 0; r = 0.5; K = 100; E = 0; h = 0")


def best(within, objective, over=None, **options):
    return sweep.optimum(FORMULAS, within, objective, over, until=0, **options)


def test_the_highest_of_many_peaks():
    found = best({"a": (-5, 5)}, "cos(9*(a - shift))*exp(-(a - shift)^2/50)", {"shift": SHIFTS})
    assert_allclose(found.a, SHIFTS, atol=1e-6)


def test_a_plateau_a_bound_and_their_bands():
    found = best({"a": (-5, 5)}, "min(1, 2 - abs(a))", near=0.1)
    assert_allclose([found.objective, found.a_low, found.a_high], [1, -1.1, 1.1])
    found = best({"a": (1, 5)}, "a", best="min")
    assert (found.a, found.a_low) == (1, 1)
    assert found.a_high == pytest.approx(1.01)


@pytest.mark.parametrize("ends", [(1e-12, 1e6), (0, 1000)])
def test_many_decades(ends):
    assert best({"a": ends}, "a/(1e-3 + a)^2").a == pytest.approx(1e-3, rel=1e-6)


def test_whole_numbers_alone_and_among_others(delayed_ricker):
    assert best({"a": range(0, 100_000, 5)}, "-(a - 777)^2").a == 775
    within = {"a": range(50), "b": (0, 1), "c": (1e-8, 1)}
    found = best(within, "(a - 17.2)^2 + (a*b - 5)^2 + log(c/1e-5)^2", best="min")
    assert_allclose([found.a, found.b, found.c], [17, 5 / 17, 1e-5], rtol=1e-6)
    found = sweep.optimum(delayed_ricker, {"T": (0, 30)}, "-(T - 7.3)^2 + 0*min(P)", until=5)
    assert found["T"] == 7


@pytest.mark.parametrize(
    "objective",
    [
        "sum(10 + (p[k] - 1)^2 - 10*cos(2*pi*(p[k] - 1)), k)",
        " + ".join(f"100*(p[{k + 1}] - p[{k}]^2)^2 + (1 - p[{k}])^2" for k in range(1, 10)),
    ],
    ids=["Rastrigin", "Rosenbrock"],
)
def test_ten_parameters(objective):
    found = best({"p": (-5, 5)}, objective, best="min")
    assert_allclose([found[f"p[{k}]"] for k in range(1, 11)], 1, atol=1e-6)


def test_a_narrow_peak_beside_a_broad_one():
    objective = "exp(-((a - 0.3)^2 + (b - 0.3)^2)/0.1) + 1.2*exp(-((a - 0.8)^2 + (b - shift)^2)/0.002)"
    found = best({"a": (0, 1), "b": (0, 1)}, objective, {"shift": np.linspace(0.5, 0.95, 30)})
    assert_allclose(found.b, found["shift"], atol=1e-3)


def test_the_band_follows_a_ridge():
    found = best({"a": (-9, 9), "b": (-9, 9)}, "1 + 100*(a - b)^2 + (a + b)^2/100", best="min")
    reach = np.sqrt(0.01 / 100 + 0.01 * 100) / 2
    assert_allclose([found.a_low, found.b_high], [-reach, reach], rtol=0.03)


def test_the_band_follows_a_ridge_that_curves():
    found = best({"a": (0.1, 10), "b": (0.1, 10)}, "1 + 100*(a*b - 2)^2 + log(a)^2/1000", best="min")
    assert_allclose([found.a_low, found.a_high, found.b_low, found.b_high], [0.2, 10, 0.2, 10], rtol=0.05)


def test_maximum_sustainable_yield_with_records(tmp_path):
    arguments = FISHERY, {"E": (0, 1)}, "catch", {"r": [0.2, 0.5], "K": [10, 100]}
    settings = {"until": 500, "record": {"catch": "final(E*x)", "path": "series(x, 100)"}}
    found = sweep.optimum(*arguments, **settings)
    assert_allclose(found.E, (found.r / 2).broadcast_like(found.E), rtol=1e-4)
    assert_allclose(found.E_high, 1.1 * found.E, rtol=1e-4)
    assert_allclose(found.objective, found.r * found.K / 4, rtol=1e-7)
    assert found.path.dims == ("r", "K", "time")
    with sweep.optimum(*arguments, **settings, out=tmp_path / "best.nc", threads=2) as stored:
        xr.testing.assert_identical(stored, found)
    xr.testing.assert_identical(sweep.rerun(tmp_path / "best.nc"), found)
    assert found.E.sel(r=0.5, K=10) == sweep.rerun(found.sel(r=0.5, K=10)).E


def test_failed_runs_are_never_the_best():
    with pytest.warns(SweepWarning, match="1 of 2"):
        found = sweep.optimum(FISHERY, {"h": (5, 50)}, "h + 0*x", {"r": [0.1, 0.5]}, until=1000)
    assert_array_equal(found.status, [3, 0])
    assert_allclose(found.h, [np.nan, 12.5], rtol=1e-3)


def test_a_fit_and_its_profile_agree_with_scipy():
    times, counts = np.arange(1.0, 9), np.array([4.1, 7.4, 15.9, 26.0, 44.2, 58.8, 73.5, 79.6])

    def residuals(r, capacity):
        return odeint(lambda x, t: r * x * (1 - x / capacity), 2, [0, *times], rtol=1e-11)[1:, 0] - counts

    data = pd.DataFrame({"counted": counts}, index=times)
    settings = {"best": "min", "until": 8, "data": data, "fixed": {"x_0": 2}}
    fit = sweep.optimum(FISHERY, {"r": (0, 5), "K": (1, 1e4)}, "misfit((x - counted)^2)", **settings)
    expected = optimize.least_squares(lambda p: residuals(*p), [1, 100], xtol=1e-12)
    assert_allclose([fit.r, fit.K, fit.objective], [*expected.x, 2 * expected.cost], rtol=1e-5)
    profile = sweep.rerun(fit, within={"r": (0, 5)}, over={"K": [80, 100]})
    expected = [2 * optimize.least_squares(lambda p, k=k: residuals(p[0], k), [1]).cost for k in (80, 100)]
    assert_allclose(profile.objective, expected, rtol=1e-5)


def test_a_noisy_objective():
    """The best stock to hold, when demand is normal, is a quantile of the demand."""
    model = "x[n+1] = min(stock, normal(100, 20)) - cost*stock; x[0] = 0; stock = 1; cost = 0.5"
    arguments, costs = (model, {"stock": (0, 300)}), np.array([0.2, 0.5, 0.7])
    found = sweep.optimum(*arguments, "average(x)", {"cost": costs}, until=1, replicates=20_000)
    assert_allclose(found.stock, stats.norm(100, 20).ppf(1 - costs), atol=0.7)
    assert (found.objective_se < 0.2).all()
    with pytest.raises(SweepError, match="over replicates its average"):
        sweep.optimum(*arguments, "x", until=1, replicates=10)


def test_a_step_that_is_too_long_at_the_optimum_is_reported():
    with pytest.warns(SweepWarning, match="dt=1 may be too large"):
        sweep.optimum("dx/dt = -r*x; x(0) = 1; r = 1", {"r": (0.1, 3)}, "x", until=10, dt=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"within": {}}, "maps the parameters"),
        ({"within": {"x": (0, 1)}}, "start value is 'x_0'"),
        ({"within": {"E": (1, 1)}}, "two different ends"),
        ({"within": {"E": (0, np.inf)}}, "finite"),
        ({"within": {"E": {"from": 0, "to": 1, "log": True}}}, "positive ends"),
        ({"over": {"E": [1, 2]}}, "both `within` and `over`"),
        ({"objective": "series(x, 1)"}, "many values"),
        ({"objective": len}, "must be text"),
        ({"best": "least"}, '"max" or "min"'),
        ({"near": -1}, "a share"),
        ({"record": {"E_low": "x"}}, "needs the name 'E_low'"),
        ({"over": {"r": [1, 2]}, "carry": "r"}, "does not apply"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(SweepError, match=message):
        sweep.optimum(FISHERY, **{"within": {"E": (0, 1)}, "objective": "x", "until": 5} | changes)


def test_a_study_has_default_findings_and_plots(tmp_path, capsys):
    (tmp_path / "best.toml").write_text("""
        model = "dx/dt = 0; x(0) = 1; a = 0; b = 0; c = 0"
        analysis = "optimum"
        objective = "5 - (a - c)^2 - (b - 2)^2"
        until = 0
        within = { a = [0, 9], b = { from = 0, to = 9, step = 1 } }
        over.c = [1, 3]
    """)
    sweep.Study(tmp_path / "best.toml", out=tmp_path).execute()
    assert "Within 1% of the best" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "best-a.png",
        "best-b.png",
        "best-objective.png",
    }
    changes = {"fixed": {"b": 1, "best": "min"}, "over": {"a": [0, 2]}}
    found = sweep.Study(tmp_path / "best.toml", out=tmp_path, **changes).execute()["main"]
    assert json.loads(found.attrs["settings"])["fixed"] == {"b": 1}
    assert_allclose(found.objective, [3, -5])


@pytest.mark.parametrize("is_gridded", [False, True])
def test_the_plot_has_a_band_and_leaves_a_jump_unjoined(is_gridded):
    objective, over = "10 - (a - shift - 4*(shift > 0.5))^2", {"shift": np.linspace(0, 1, 40)}
    if is_gridded:
        swept = sweep.run(FORMULAS, over | {"a": np.linspace(-2, 8, 201)}, until=0, record={"f": objective})
        ax = sweep.plot.optimum(swept, along="a")
    else:
        ax = sweep.plot.optimum(best({"a": (-2, 8)}, objective, over))
    assert np.flatnonzero(np.isnan(ax.lines[0].get_ydata())).tolist() == [20]
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [-(0.1**0.5), 5 + 0.1**0.5], atol=0.05)


def test_a_fit_from_zero_finds_a_mass_action_rate():
    def sir(y, _):
        return -5e-7 * y[0] * y[1], 5e-7 * y[0] * y[1] - 0.2 * y[1]

    days = np.arange(61.0)
    data = {"time": days, "ill": odeint(sir, [1e6, 10], days, rtol=1e-11, atol=1e-9)[:, 1]}
    model = "dS/dt = -beta*S*I; dI/dt = beta*S*I - gamma*I; S(0) = 1e6; I(0) = 10; beta = 1; gamma = 1"
    settings = {"objective": "misfit((I - ill)^2)", "best": "min", "data": data, "until": 60}
    fit = sweep.optimum(model, {"beta": (0, 1), "gamma": (0, 1)}, **settings)
    assert_allclose([fit.beta, fit.gamma], [5e-7, 0.2], rtol=1e-5)
    fit = sweep.optimum(model, {"beta": (0, 1)}, fixed={"gamma": 0.2}, **settings)
    assert fit.beta == pytest.approx(5e-7, rel=1e-5)


def test_a_small_best_value_beside_a_plateau():
    rates = {"c": [1e-8, 1e-5, 1e-3, 0.5]}
    for ends, sign in [((0, 1), 1), ((-1, 1), 1), ((-1, 0), -1)]:
        found = best({"a": ends}, f"max({sign}*a*(c - {sign}*a), 0)", rates)
        assert_allclose(found.a, sign * found.c / 2, rtol=1e-5)
        assert_allclose(found.a_high - found.a_low, found.c / 10, rtol=1e-3)


def test_several_small_best_values():
    objective = "a*1e7*exp(-a*1e7) + b*1e4*exp(-b*1e4) - (c - 0.3)^2"
    found = best({"a": (0, 1), "b": (0, 1), "c": (0, 1)}, objective)
    assert_allclose([found.a, found.b, found.c], [1e-7, 1e-4, 0.3], rtol=1e-4)


def test_rates_that_must_be_small_together():
    def hunt(y, _):
        return 0.55 * y[0] - 2.8e-5 * y[0] * y[1], 2.4e-5 * y[0] * y[1] - 0.8 * y[1]

    hares, lynx = odeint(hunt, [3e4, 4e3], range(13), rtol=1e-11).T
    model = "dH/dt = 0.55*H - a*H*L; dL/dt = b*H*L - 0.8*L; H(0) = 3e4; L(0) = 4e3; a = 0; b = 0"
    settings = {"best": "min", "until": 12, "data": {"time": range(13), "hares": hares, "lynx": lynx}}
    fit = sweep.optimum(model, {"a": (0, 1), "b": (0, 1)}, "misfit((H - hares)^2 + (L - lynx)^2)", **settings)
    assert_allclose([fit.a, fit.b], [2.8e-5, 2.4e-5], rtol=1e-5)


def test_an_array_may_share_its_name_with_a_record():
    model = "i = 1..2; dN[i]/dt = i*h*(1 - h) - N[i]; N[i](0) = 0; h = 0"
    settings = {"until": 30, "record": {"N": "final(N[i])", "ends": "final(N[i])"}}
    for objective in ("final(sum(N))", "sum(ends)  # not N"):
        found = sweep.optimum(model, {"h": (0, 1)}, objective, **settings)
        assert_allclose([found.h, *found.N], [0.5, 0.25, 0.5], rtol=1e-4)


def test_the_time_between_events_may_be_searched_from_zero():
    """Faustmann's rotation: a stand of volume T^2*exp(-T/10) yields most for each year at T = 10."""
    model = "dage/dt = 1; age(0) = 0; gain(0) = 0; T = 1\nevery T: gain = age*exp(-age/10), age = 0"
    assert sweep.optimum(model, {"T": (0, 30)}, "gain", until=61)["T"] == pytest.approx(10, rel=1e-4)
    model = "age[n+1] = age + 1; age[0] = 0; gain[0] = 0; T = 1\nevery T: gain = age*exp(-age/10), age = 0"
    assert sweep.optimum(model, {"T": (0, 30)}, "gain", until=61)["T"] == 10


def test_an_objective_that_has_vanished_raises_no_alarm():
    found = sweep.optimum("dx/dt = -r*x; x(0) = 1; r = 1", {"r": (0, 5.1)}, "x", best="min", until=8, dt=0.1)
    assert found.r == 5.1


def test_the_chunks_of_a_costly_search_follow_its_measured_cost(monkeypatch, tmp_path):
    arguments = FISHERY, {"E": (0, 1), "K": (50, 100)}, "E*x", {"r": np.linspace(0.2, 0.8, 96)}
    job = planning.plan(*arguments, until=5)
    assert len(chunking.for_keeping(job)) == 1
    monkeypatch.setattr(planning, "repeat", lambda *_, **__: [0.01])  # seconds, for 32 runs
    costly = calibrated(job)
    assert len(chunking.for_keeping(costly)) == len(chunking.for_threads(costly, 8)) == 96

    # A sweep that is resumed keeps its chunks, whatever a new timing would say.
    chunks = []

    def interrupted(values, shape, cancel):
        if len(chunks) >= 2:
            raise KeyboardInterrupt
        chunks.append(shape)
        return job.evaluate(values, shape, cancel)

    for seconds in (0.01, 0):
        monkeypatch.setattr(planning, "repeat", lambda *_, seconds=seconds, **__: [seconds])
        chunks.clear()
        with pytest.raises(KeyboardInterrupt):
            execute(replace(job, evaluate=interrupted, review=None), out=tmp_path / "best.nc", threads=1)
        assert chunks == [(1,), (1,)]
