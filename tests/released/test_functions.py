"""Programs written for release 0.1.0 (commit 90843b8) keep working.

Everything in this folder passes on that commit too, so add to it, but never change it to suit new code.
"""

import inspect
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep

QUOTA = """
# Logistic growth under a quota.
dx/dt = r*x*(1 - x/K) - h   # stock [t]
x(0) = K
t >= 0     # time [year]
r = 0.5    # growth rate [1/year]
K = 100
h = 0
"""
LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n]); x[0] = 0.1; r = 2.5"
PATH = {"last": "final(x)", "path": "series(x, 1)"}

HOW = "out lazy threads progress overwrite"
RUN = "until record fixed discard dt method rtol atol stop carry step_check"
# Each function's arguments: by position or name, and by name alone.
ARGUMENTS = {
    "run": ("model over", f"{RUN} {HOW}"),
    "equilibria": ("model over", f"fixed within most starts {HOW}"),
    "branches": ("model parameter between", "fixed within"),
    "critical": ("model parameter between condition over", f"{RUN} {HOW}"),
    "elasticity": ("model parameters over", f"{RUN} {HOW}"),
    "rerun": ("result", ""),
    "Model": ("text", ""),
    "Model.load": ("name_or_path", ""),
    "Model.from_function": ("function start parameters", "is_map"),
    "Model.describe": ("self name", ""),
    "Study": ("study", "out fixed over threads progress overwrite"),
    "Study.run": ("self part model over", "analysis"),
    "Study.finding": ("self kind", ""),
    "Study.plot": ("self kind", ""),
    "Study.report": ("self text", ""),
    "Study.save": ("self figure name", ""),
    "plot.bars": ("result variable", "x"),
    "plot.bifurcation": ("result variable", "x exponent branches state"),
    "plot.branches": ("result variable", ""),
    "plot.cobweb": ("result", "steps order"),
    "plot.curves": ("result variable", "x along best style"),
    "plot.exponents": ("result variable", "x y clim contours boundaries"),
    "plot.heatmap": ("result variable", "x y best along clim cmap contours boundaries"),
    "plot.iterates": ("result", "order"),
    "plot.lag": ("result variable", "lag style"),
    "plot.optimum": ("result variable", "along x best style"),
    "plot.outcomes": ("result variable", "x y names contours boundaries"),
    "plot.periods": ("result variable", "x y longest contours boundaries"),
    "plot.phase": ("result", "x y flow nullclines equilibria style"),
    "plot.series": ("result variable", "style"),
}


def stock(t, r=0.5, K=100, start=10):
    return K / (1 + (K / start - 1) * np.exp(-r * t))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    function = sweep
    for word in name.split("."):
        function = getattr(function, word)
    leading, named = (words.split() for words in ARGUMENTS[name])
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(leading)] == leading
    signature.bind(*leading, **dict.fromkeys(named))


def test_errors():
    assert issubclass(sweep.ModelError, sweep.SweepError)
    assert issubclass(sweep.SweepError, ValueError)
    assert issubclass(sweep.SweepWarning, UserWarning)
    assert isinstance(sweep.__version__, str)
    with pytest.raises(sweep.ModelError):
        sweep.Model("dx/dt = (")


def test_model_members(tmp_path):
    (tmp_path / "quota.model").write_text(QUOTA)
    model = sweep.Model.load(tmp_path / "quota.model")
    assert (model.text, model.description) == (QUOTA, "Logistic growth under a quota.")
    assert (model.is_map, model.states) == (False, ("x",))
    assert model.parameters == {"x_0": 100, "r": 0.5, "K": 100, "h": 0}
    assert model.describe("r") == {"long_name": "growth rate", "units": "1/year"}
    assert model.equations is not None
    assert "def " in model.kernel_source(record=PATH, dt=0.1)
    assert {pickle.loads(pickle.dumps(model))} == {sweep.Model(QUOTA)}
    assert sweep.Model(repr(model)).parameters == model.parameters
    assert "frac" in model._repr_latex_()
    assert sweep.Model.load("logistic_map").is_map


def test_from_function():
    def competition(t, N, r, a):
        return r * N * (1 - a @ N)

    rivals = sweep.Model.from_function(competition, [0.1, 0.2], {"r": [1, 0.7], "a": np.eye(2)})
    assert rivals.states == ("N1", "N2")
    assert {"r1", "r2", "a1_2"} <= set(rivals.parameters)
    ricker = sweep.Model.from_function(lambda y, r=2: y * np.exp(r * (1 - y)), {"N": 0.5}, is_map=True)
    assert (ricker.is_map, ricker.parameters) == (True, {"N_0": 0.5, "r": 2})


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"method": "adaptive", "rtol": 1e-8, "atol": 1e-10, "threads": 1, "progress": False},
        {"method": "stiff", "rtol": 1e-8, "lazy": True},
        {"method": "rk4", "dt": 0.05, "step_check": False, "out": "stock.nc", "overwrite": True},
        {"dt": 0.05, "out": "stock.zarr"},
    ],
    ids=str,
)
def test_run_and_rerun(how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = sweep.run(QUOTA, {"r": [0.5, 1]}, until=5, discard=2, record=PATH, fixed={"x_0": 10}, **how)
    assert (result.path.dims, result.status.dtype, result.r.units) == (("r", "time"), np.int8, "1/year")
    assert_allclose(result.path, stock(np.arange(2, 6), np.array([[0.5], [1]])), rtol=1e-4)
    assert result.status.flag_meanings.split()[:5] == "ok stopped diverged negative solver_failed".split()
    again = sweep.rerun(how.get("out", result), until=6, fixed={"K": 50}, over={"r": [2]})
    assert_allclose(again["last"], [stock(6, 2, 50)], rtol=1e-4)


def test_every_kind_of_axis(tmp_path):
    (tmp_path / "cases.csv").write_text("label,r,K\nusual,0.5,\npoor,0.3,80\n")
    tables = [
        {"usual": {}, "poor": {"r": 0.3, "K": 80}},
        {"r": [0.5, 0.3], "K": [100, 80]},
        pd.DataFrame({"r": [np.nan, 0.3], "K": [100, 80]}, index=["usual", "poor"]),
        tmp_path / "cases.csv",
    ]
    for table in tables:
        result = sweep.run(QUOTA, {"case": table, "h": range(2)}, until=0, record={"spare": "r*K/4 - h"})
        assert_allclose(result.spare, [[12.5, 11.5], [6, 5]])


def test_stop_carry_and_failures():
    falling = "dx/dt = -h; x(0) = 1; x >= 0; h = 1"
    result = sweep.run(falling, {"h": [0.05, 0.25]}, until=10, stop="x <= 0.1", record={"end": "final(t)"})
    assert_allclose(result.end, [10, 3.6], rtol=1e-5)
    assert result.status.values.tolist() == [0, 1]
    with pytest.warns(sweep.SweepWarning, match="negative"):
        result = sweep.run(falling, {"h": [0.1, 0.2, 5]}, until=1, carry="h")
    assert_allclose(result.x, [0.9, 0.7, np.nan])
    assert result.status.values.tolist() == [0, 0, 3]


def test_every_record():
    turn = 2 * np.pi
    expected = {
        "final(x)": np.sin(40),
        "x": np.sin(40),
        "min(x)": -1,
        "max(x)": 1,
        "time_of_max(x - t/1e3)": np.arccos(1e-3),
        "integral(x)": 1 - np.cos(40),
        "mean(rate(x))": np.sin(40) / 40,
        "first(x < -0.5)": 7 * np.pi / 6,
        "period()": turn,
        "lyapunov()": 0,
        "settled()": 0,
        "series(x, 20)/max(x)": np.sin([0, 20, 40]),
        "orbit(x, 2)": [1, 1],
        "strobe(x, 10, 2)": np.sin([30, 40]),
        "section(y, x > 0, 2)": [1, 1],
        "spectrum()": [0, 0],
    }
    record = {f"v{number}": text for number, text in enumerate(expected)}
    result = sweep.run("x' = y; y' = -x; x(0) = 0; y(0) = 1", until=40, record=record, rtol=1e-9)
    for name, text in record.items():
        assert_allclose(result[name], expected[text], atol=1e-4, err_msg=text)
    assert set(result.dims) == {"time", "sample", "mode"}
    axes = sweep.plot.phase(result, x="v12", y="v13", flow=False, nullclines=False, equilibria=False)
    assert axes.has_data()


def test_equilibria_and_branches():
    within = {"x": (0, 120)}
    found = sweep.equilibria(QUOTA, {"h": [8]}, fixed={"K": 100}, within=within, most=2, starts=32, threads=1)
    assert_allclose(found.x, [[20, 80]])
    assert_allclose(found.eigenvalue_real, [[[0.3], [-0.3]]])
    assert (found.stable.values.tolist(), found.kind.values.tolist()) == ([[False, True]], [[3, 1]])
    assert not found.eigenvalue_imag.any() and not found.continuum.any()
    curves = sweep.branches(QUOTA, "h", (0, 15), fixed={"r": 0.4}, within=within)
    assert curves.x.dims == curves.h.dims == curves.stable.dims == ("branch", "point")
    assert_allclose([curves.bifurcation_h, curves.bifurcation_x, curves.bifurcation_kind], [[10], [50], [1]])
    assert sweep.plot.branches(curves, "x").has_data()


@pytest.mark.filterwarnings("ignore:No change in")
def test_critical_and_elasticity():
    rate = sweep.critical(QUOTA, "r", (0, 2), "r*K/4 > h", {"h": [5, 60]}, until=0, fixed={"K": 100})
    assert isinstance(rate, xr.DataArray)
    assert rate.name == "r" and "status" in rate.coords
    assert_allclose(rate, [0.2, np.nan])
    result = sweep.elasticity(QUOTA, ["r", "K"], {"h": [0]}, until=0, record={"y": "r^2/K"}, threads=1)
    assert_allclose(result.y.sel(h=0, parameter=["r", "K"]), [2, -1], rtol=1e-6)


def test_every_plot():
    record = {"x": "orbit(x, 8)", "path": "series(x, 100)", "mean": "mean(x)", "exponent": "lyapunov()"}
    over = {"r": np.linspace(2.6, 3.5, 10), "x_0": [0.1, 0.2, 0.3]}
    ds = sweep.run(LOGISTIC, over, until=1000, discard=500, record=record | {"period": "period()"})
    assert ds.period.sel(x_0=0.1).values[[0, 6, 9]].tolist() == [1, 2, 4]
    plot, one, axes = sweep.plot, {"r": 3.2, "x_0": 0.1}, {"x": "r", "y": "x_0"}
    overlays = {"contours": {"mean": [0.64]}, "boundaries": {"flip": "r = 3"}}
    drawn = [
        plot.curves(ds, ["mean"], x="exponent", along="r", best="max", style="both"),
        plot.series(ds, "path", style="steps", at={"r": [2.6, 3.5], "time": {"from": 600, "to": 900}}),
        plot.optimum(ds, "mean", along="r", x="x_0", best="min", style="points"),
        plot.bars(ds["mean"], x="x_0", at={"r": 3}),
        plot.heatmap(ds, "mean", **axes, best="max", along="r", clim=[0.5, 1], cmap="magma", **overlays),
        plot.outcomes(ds.assign(cycles=ds.period > 1), "cycles", **axes, names=["no", "yes"], **overlays),
        plot.periods(ds, "period", **axes, longest=4, **overlays),
        plot.exponents(ds, "exponent", **axes, clim=[-1, 1], **overlays),
        *plot.bifurcation(
            ds, "x", x="r", exponent="exponent", branches=sweep.branches(LOGISTIC, "r", (2.6, 3.5)), state="x"
        ),
        plot.lag(ds, "x", lag=2, style="points", at=one),
        plot.cobweb(ds, steps=5, order=2, at=one),
        plot.iterates(ds, order=[1, 2], at=one, xlim=[0, 1]),
    ]
    assert all(axes.has_data() for axes in drawn)
    own = plt.subplots(1, 3)[1]
    options = {"log": ["y"], "xlim": [2, 4], "ylim": [0.1, 1], "title": "T", "xlabel": "X", "ylabel": "Y"}
    marks = [{"x": 3, "y": 0.5, "label": "here"}, {"x": 3}, {"y": 0.5}, {"x": [2.5, 3], "y": [0.3, 0.4]}]
    panels = plot.curves(ds, "mean", panels="x_0", ax=own, labels={"mean": "M"}, marks=marks, **options)
    assert list(panels.flat) == list(own)
    assert (own[0].get_yscale(), own[0].get_xlim(), own[0].get_ylabel()) == ("log", (2, 4), "Y")
