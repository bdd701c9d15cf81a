"""Data as forcing and as observations, against trapezoid sums and plain loops."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import SweepError, SweepWarning

TIMES = np.array([0, 1e-6, 0.3, 1, 2.5, 2.5001, 7, 10])
RAIN = np.array([1, 3, 0, 2, 2, 900, 0.5, 4])
WEATHER = pd.DataFrame({"rain": RAIN, "sun": RAIN[::-1]}, TIMES)
GAUGES = """
dx/dt = k*rain; dy/dt = sun; dz/dt = rain > 1
x(0) = 0; y(0) = 0; z(0) = 0; k = 1
rain = data(linear); sun = data(steps)
"""
SOLVERS = {"rk4": {"dt": 2}, "adaptive": {}, "stiff": {"method": "stiff"}}


@pytest.mark.parametrize("solver", SOLVERS)
def test_steps_land_on_every_row(solver):
    record = {"x": "x", "y": "y", "z": "z", "wettest": "max(rain)", "sun": "series(sun, 0.1)"}
    ds = sweep.run(GAUGES, until=10, data=WEATHER, record=record, **SOLVERS[solver])
    assert ds.x == pytest.approx(np.trapezoid(RAIN, TIMES), rel=1e-10)
    assert ds.y == pytest.approx(RAIN[:0:-1] @ np.diff(TIMES), rel=1e-10)
    dry = (0.3 - 1e-6) / 3 + 0.35 + 0.5 * 4.4999 / 899.5 + 3 / 7
    assert ds.z == pytest.approx(10 - dry, rel=1e-10)
    assert ds.wettest == pytest.approx(900)
    assert ds.sun.sel(time=[0.2, 0.3, 1, 10]).values.tolist() == [0.5, 900, 2, 1]


def test_rk4_keeps_its_order_across_rows():
    data = pd.DataFrame({"r": [0.5, 2, -1, 1]}, [0, 0.8, 2.4, 4])
    exact = np.exp(np.trapezoid(data.r, data.index))
    model = "dx/dt = r*x; x(0) = 1; r = data()"
    coarse, fine = (sweep.run(model, until=4, data=data, dt=dt, step_check=False).x for dt in (0.04, 0.02))
    assert np.log2((coarse - exact) / (fine - exact)) == pytest.approx(4, abs=0.2)


def test_data_repeat_with_a_period_that_may_be_swept():
    model = "dx/dt = a; dy/dt = b; x(-3) = 0; y(-3) = 0; a = data(linear, P); b = data(steps, P); P = 4"
    data = pd.DataFrame({"a": [1, 3, 2], "b": [1, 3, 2]}, [101, 102, 104])
    ds = sweep.run(model, {"P": [3, 4, 6]}, until=117, data=data)
    wrap = ds.P.values - 3
    np.testing.assert_allclose(ds.x, 120 / ds.P * (7 + 1.5 * wrap), rtol=1e-10)
    np.testing.assert_allclose(ds.y, 120 / ds.P * (7 + 2 * wrap), rtol=1e-10)
    with pytest.raises(SweepError, match="repeats every 2"):
        sweep.run(model, fixed={"P": 2}, until=1, data=data)


@pytest.fixture
def scenarios():
    rain = np.outer(RAIN, [1, 2, 3])
    coords = {"time": TIMES, "climate": ["dry", "usual", "wet"]}
    return xr.Dataset({"rain": (("time", "climate"), rain), "sun": ("time", RAIN)}, coords)


def test_a_further_dimension_becomes_an_axis(scenarios):
    ds, total = sweep.run(GAUGES, {"k": [1, 10]}, until=10, data=scenarios), np.trapezoid(RAIN, TIMES)
    assert ds.x.dims == ("k", "climate")
    np.testing.assert_allclose(ds.x, np.outer([1, 10], [1, 2, 3]) * total, rtol=1e-10)
    chosen = sweep.run(GAUGES, {"climate": ["wet", "dry"], "k": [1]}, until=10, data=scenarios)
    np.testing.assert_allclose(chosen.x, [[3 * total], [total]], rtol=1e-10)
    assert sweep.rerun(ds.sel(climate=["usual"])).equals(ds.sel(climate=["usual"]))
    with pytest.raises(SweepError, match=r"no climate 'wett'.*wet"):
        sweep.run(GAUGES, {"climate": ["wett"]}, until=10, data=scenarios)


def test_analyses_keep_the_axis_of_the_data(scenarios):
    total = np.trapezoid(RAIN, TIMES)
    found = sweep.critical(GAUGES, "k", (0, 1), "x > 100", until=10, data=scenarios)
    np.testing.assert_allclose(found, 100 / total / np.array([1, 2, 3]), rtol=1e-6)
    assert sweep.rerun(found).equals(found)
    np.testing.assert_allclose(
        sweep.elasticity(GAUGES, "k", until=10, data=scenarios).x, [[1]] * 3, rtol=1e-6
    )


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_stored_result_keeps_its_data_and_is_reused_only_for_them(tmp_path, suffix):
    file, out = tmp_path / "weather.csv", tmp_path / f"result{suffix}"
    WEATHER.to_csv(file)
    with sweep.run(GAUGES, until=10, data=file, out=out) as stored:
        first = stored.load()
    file.unlink()
    assert sweep.rerun(out).equals(first)
    (kept,) = json.loads(first.attrs["settings"])["data"]
    assert xr.Dataset.from_dict(kept).rain.values.tolist() == RAIN.tolist()
    with sweep.run(GAUGES, until=10, data=2 * WEATHER, out=out) as doubled:
        assert doubled.x == pytest.approx(2 * float(first.x))


def test_a_study_finds_its_data_beside_it(tmp_path):
    WEATHER.to_csv(tmp_path / "weather.csv")
    study = tmp_path / "gauges.toml"
    study.write_text(f'model = """{GAUGES}"""\nuntil = 10\ndata = "weather.csv"\nplot = []\n')
    (result,) = sweep.Study(study, out=tmp_path / "out").execute().values()
    with result:
        assert result.x == pytest.approx(np.trapezoid(RAIN, TIMES))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"until": 11}, "needs 'rain' at 11, but its last row is at 10"),
        ({"data": WEATHER.iloc[2:]}, "from 0, but its data begin at 0.3"),
        ({"data": WEATHER.replace(0.0, np.nan)}, "'rain' has no value at 0.3"),
        ({"data": WEATHER.rename(columns={"rain": "rains"})}, "no column 'rain'. Did you mean 'rains'"),
        ({"data": None}, "comes from data"),
    ],
)
def test_data_that_fall_short_are_refused(change, message):
    with pytest.raises(SweepError, match=message):
        sweep.run(GAUGES, **{"until": 10, "data": WEATHER} | change)


def test_a_gap_after_the_run_is_harmless_and_unused_data_are_pointed_out():
    assert sweep.run(GAUGES, until=2.5, data=WEATHER.replace(900.0, np.nan).assign(sun=1)).y == pytest.approx(
        2.5
    )
    with pytest.warns(SweepWarning, match="no effect"):
        sweep.run("dx/dt = rain; x(0) = 0; rain = 1", until=0, data=WEATHER)


STOCK = (
    "B[n+1] = B + r*B*(1 - B/K) - landings; B[1965] = K; landings = data(steps); r = 0.4; K = 1500; low = 0"
)
FISHERY = pd.DataFrame(
    {"year": [1965, 1966, 1968, 1969], "landings": [90, 210, 380, 320], "survey": [1400, np.nan, 1100, 800]}
)
FIT = {"fit": "misfit((B - survey)^2)", "path": "series(B, 1)", "taken": "series(landings, 1)"}


def stock(K):
    path = [K]
    for landings in (90, 210, 210, 380, 320):
        path.append(path[-1] + 0.4 * path[-1] * (1 - path[-1] / K) - landings)
    return np.array(path)


def test_misfit_in_a_map_skips_empty_cells_and_missing_years():
    settings = {"data": FISHERY, "record": FIT, "stop": "B < low"}
    ds = sweep.run(STOCK, {"K": [1300, 1500]}, until=1970, **settings)
    squares = np.array([(stock(K)[[0, 3, 4]] - [1400, 1100, 800]) ** 2 for K in (1300, 1500)])
    np.testing.assert_allclose(ds.path, [stock(1300), stock(1500)])
    np.testing.assert_allclose(ds.fit, squares.sum(axis=1))
    np.testing.assert_array_equal(ds.taken[0], [90, 210, 210, 380, 320, np.nan])
    assert sweep.run(STOCK, until=1968, discard=1966, **settings).fit == pytest.approx(squares[1, 1])
    assert np.isnan(sweep.run(STOCK, until=1970, fixed={"low": 1300}, **settings).fit)
    with pytest.raises(SweepError, match="needs 'landings' at 1971"):
        sweep.run(STOCK, until=1972, **settings)


@pytest.mark.parametrize("solver", [{"dt": 0.01}, {"rtol": 1e-10}], ids=["rk4", "adaptive"])
def test_misfit_in_an_ode_reads_between_steps_and_after_events(solver):
    model = "dx/dt = r*x; x(2000) = 1; at 2001: x *= 2; r = data(steps); residual = x - count; count = data()"
    times = np.array([0, 0.123, 1, 1.7, 2, 2.5])
    counts = xr.Dataset(
        {"count": (("site", "year"), [np.ones(6), [0, np.nan, 0, 0, 0, 0]])}, {"year": 2000 + times}
    )
    data = [counts, {"time": [2000, 2005], "r": [0.5, 0.5]}]
    ds = sweep.run(model, until=2002, data=data, record={"fit": "misfit(r*residual)"}, **solver)
    x = (np.exp(0.5 * times) * np.where(times < 1, 1, 2))[:5]
    np.testing.assert_allclose(ds.fit, [0.5 * (x - 1).sum(), 0.5 * (x.sum() - x[1])], rtol=1e-8)


@pytest.mark.parametrize(
    ("record", "data", "message"),
    [
        ("misfit(B)", FISHERY, "must name a column"),
        ("misfit(B - surveys)", FISHERY, "no column 'surveys'. Did you mean 'survey'"),
        ("misfit(B - a)", [FISHERY, {"t": [1, 2], "a": [1, 2]}], "no value of 'a' from 1965 to 1969"),
        ("misfit(B - a)", [FISHERY, {"t": [1966.5], "a": [1]}], "no value at 1966.5"),
        ("misfit(a - survey)", [FISHERY, {"t": [1966], "a": [1]}], "different rows"),
    ],
)
def test_a_misfit_that_has_no_rows_is_refused(record, data, message):
    with pytest.raises(SweepError, match=message):
        sweep.run(STOCK, until=1969, data=data, record={"fit": record})


DAYS, LEVELS = np.linspace(2, 50, 400), np.cos(np.arange(400))


@pytest.mark.parametrize(
    "forcing",
    [
        lambda t, xp, fp: np.interp(t - 1, DAYS, LEVELS, right=3),
        lambda t, xp, fp: np.interp(30 - t, xp, 2 * fp),
        lambda t, xp, fp: np.interp(t, xp[:3], fp[:3], period=7),
    ],
)
def test_interp_on_time_in_a_function(forcing):
    model = sweep.Model.from_function(
        lambda t, y, xp, fp: forcing(t, xp, fp), {"y": 0}, {"xp": DAYS, "fp": LEVELS}
    )
    fine = np.linspace(0, 60, 6_000_001)
    assert sweep.run(model, until=60).y == pytest.approx(
        np.trapezoid(forcing(fine, DAYS, LEVELS), fine), abs=1e-4
    )


def test_interp_of_a_state_has_equilibria_and_points_that_can_be_swept():
    model = "dx/dt = 1 - interp(x, [0, 1, 3], [0, 0.5, top]); x(0) = 0; top = 1.5"
    found = sweep.equilibria(model, {"top": [1.5, 2.5]}, within={"x": (0, 3)})
    np.testing.assert_allclose(found.x.squeeze(), [2, 1.5])
    with pytest.raises(SweepError, match="must rise"):
        sweep.Model("dx/dt = interp(t, [0, 2, 1], [0, 1, 2]); x(0) = 0")


def test_each_element_of_an_array_has_its_column_and_dates_label_time():
    model = "i = 1..2; dN[i]/dt = i*rain[i]; N[i](0) = 0; rain[i] = data(steps)"
    days = pd.date_range("2024-03-01", periods=2)
    grid = xr.DataArray([[1, 10], [2, 20]], {"time": days, "patch": [1, 2]}, name="rain")
    for data in (grid, {"date": days, "rain1": [1, 2], "Rain 2": [10, 20]}):
        ds = sweep.run(model, until=2, data=data, record={"N": "series(N, 2)"})
        np.testing.assert_allclose(ds.N.sel(time=2), [3, 60])
        assert ds.time.units == sweep.rerun(ds).time.units == "days since 2024-03-01"


def test_a_map_reads_between_rows_and_a_step_ahead():
    model = "x[n] = x[n-1] + a; y[n+1] = y + b; x[3] = 0; y[3] = 0; a = data(); b = data(linear, 20)"
    data = pd.DataFrame({"a": RAIN, "b": RAIN}, TIMES)
    ds = sweep.run(model, until=10, data=data)
    assert ds.x == pytest.approx(np.interp(range(4, 11), TIMES, RAIN).sum())
    assert ds.y == pytest.approx(np.interp(range(3, 10), TIMES, RAIN).sum())
    with pytest.raises(SweepError, match="needs 'a' at 11"):
        sweep.run(model, until=11, data=data)


TANK = "dx/dt = rain; x({}) = 0; rain = data()\n"
LEVELS_OF_RAIN = [1.5, 2.5, 4, 8]


def test_row_numbers_of_a_filtered_frame_are_not_time(tmp_path):
    pd.DataFrame({"day": range(4), "rain": LEVELS_OF_RAIN}, [0, 2, 3, 7]).to_csv(tmp_path / "rain.csv")
    assert sweep.run(TANK.format(0), until=3, data=tmp_path / "rain.csv").x == pytest.approx(11.25)


def test_dates_count_as_the_model_does():
    data = pd.DataFrame({"rain": LEVELS_OF_RAIN}, pd.date_range("1990", periods=4, freq="5YS"))
    ds = sweep.run(TANK.format(1990) + "t >= 0  # time [year]", until=2005, data=data)
    assert ds.x == pytest.approx(56.25)
    assert sweep.rerun(ds).equals(ds)
    assert sweep.run(TANK.format(0) + "t >= 0  # [months]", until=180, data=data).x == pytest.approx(675)
    with pytest.warns(SweepWarning, match="taken as years"):
        assert sweep.run(TANK.format(1990), until=2005, data=data).x == pytest.approx(56.25)
    with pytest.warns(SweepWarning, match="covers only 15 of their 5479 days"):
        sweep.run(TANK.format(0), until=15, data=data)
    with pytest.warns(SweepWarning, match="rates per year"):
        sweep.run(TANK.format(0) + "k = 1  # loss [1/yr]", until=5000, data=data)
    for label in ("t >= 0  # time [d]", "k = 1  # loss [day-1]"):
        x = sweep.run(TANK.format(0) + label, until=15, data=data).x
        assert x == pytest.approx(1.5 * 15 + 15**2 / 2 / 1826)


def test_forcing_may_repeat_a_time_only_with_one_value():
    data = {"day": [3, 0, 3, 0], "rain": [2, 4, 2, np.nan]}
    assert sweep.run(TANK.format(0), until=3, data=data).x == pytest.approx(9)
    with pytest.raises(SweepError, match="both 2 and 5 at the time 3"):
        sweep.run(TANK.format(0), until=3, data=data | {"rain": [2, 4, 5, 4]})


@pytest.mark.parametrize("code", [-999, -9999, -99.9, 9999, -32768])
def test_a_code_for_a_missing_value_is_pointed_out(code):
    with pytest.warns(SweepWarning, match=f"'rain' has the value {code}"):
        ds = sweep.run(TANK.format(0), until=2, data={"day": [0, 1, 2], "rain": [-4, code, 30]})
    assert ds.x == pytest.approx(code + 13)


@pytest.mark.parametrize("rain", [[400, 999, 700], [-80, -99, 12], [0, 99, 0]])
def test_nines_among_their_like_are_numbers(rain):
    ds = sweep.run(TANK.format(0), until=2, data={"day": [0, 1, 2], "rain": rain})
    assert ds.x == pytest.approx(np.trapezoid(rain))


@pytest.mark.parametrize("equation", ["dx/dt = rain > 1; x(0) = 0", "x[n+1] = x + (rain > 1); x[0] = 0"])
def test_a_site_without_forcing_fails_alone(equation):
    rain = xr.DataArray([[2, 0], [np.nan] * 2, [2, 2]], {"site": list("abc"), "time": [0, 1]}, name="rain")
    with pytest.warns(SweepWarning) as caught:
        ds = sweep.run(f"{equation}; rain = data(steps)", until=2, data=rain)
    assert "'rain' has no data for site b" in str(caught[0].message)
    np.testing.assert_allclose(ds.x, [1, np.nan, 2])


@pytest.mark.parametrize("model", ["dx/dt = -log(2)*x; x(0) = 1", "x[n+1] = x/2; x[0] = 1"])
def test_rows_that_share_a_time_each_count(model):
    times, seen = np.array([2, 1, 0, 1, 3, 3, 0, 1]), np.array([1, 0.3, 0.9, 0.5, 0.1, 0.2, 1.2, np.nan])
    record = {"misfit": "misfit((x - seen)^2)", "rows": "misfit(seen > 0)"}
    found = sweep.run(model, until=3, data={"t": times, "seen": seen}, record=record)
    assert found.misfit == pytest.approx(np.nansum((0.5**times - seen) ** 2), rel=1e-6)
    assert found.rows == 7
