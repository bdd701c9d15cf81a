"""Every analysis labels its results along a model's indices. Matrix algebra gives the answers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose
from scipy.linalg import expm
from typer.testing import CliRunner

import sweep
from sweep import SweepError
from sweep.cli.commands import app
from sweep.plot import figures

LESLIE = """
a = 1..classes   # age
N[a][n+1] = s[a-1]*N[a-1]   # birds [individuals]
N[1][n+1] = sum(f[a]*N[a], a)
N[a][0] = 10
f = [0, 1.2, 3];  s = [0.5, 0.8];  classes = 3
"""
CHAIN = """
i = 1..tanks
dx[i]/dt = where(i == 1, supply, x[i-1]) - k[i]*x[i]
x[i](0) = where(i == site, 1, 0)
k[i] = i; tanks = 3; supply = 0; site = 1
"""
SERIES = {"record": {"N": "series(N, 1)", "total": "sum(N)"}, "until": 5}


def leslie(f=(0, 1.2, 3), s=(0.5, 0.8)):
    return np.vstack([f, np.eye(len(s), len(f)) * np.array(s)[:, None]])


def chain(k):
    return np.eye(len(k), k=-1) - np.diag(k)


def test_records_gain_the_index():
    ds = sweep.run(LESLIE, {"f[3]": [1, 2]}, fixed={"s": [0.4, 0.7], "N_0": 1, "N[2](0)": 5}, **SERIES)
    expected = [
        [matrix_power(leslie((0, 1.2, f), (0.4, 0.7)), n) @ [1, 5, 1] for n in range(6)] for f in (1, 2)
    ]
    assert ds.N.dims == ("f[3]", "time", "a")
    assert (ds.a.values.tolist(), ds.a.long_name, ds.N.long_name) == ([1, 2, 3], "age", "birds")
    assert_allclose(ds.N, expected)
    assert_allclose(ds.total, np.sum(expected, axis=2)[:, -1])


def test_a_table_may_set_whole_arrays():
    ds = sweep.run(LESLIE, {"case": {"usual": {}, "early": {"f": [1, 1, 1], "s": 0.5}}}, **SERIES)
    expected = [matrix_power(A, 5) @ [10, 10, 10] for A in (leslie(), leslie((1, 1, 1), (0.5, 0.5)))]
    assert_allclose(ds.N.isel(time=-1), expected)


def test_fixed_resizes_a_model_and_rerun_follows(tmp_path):
    f, s = [1, 2], [0.3]
    sweep.run(LESLIE, fixed={"classes": 2, "f": f, "s": s}, out=tmp_path / "a.nc", **SERIES).close()
    assert_allclose(sweep.rerun(tmp_path / "a.nc").N[-1], matrix_power(leslie(f, s), 5) @ [10, 10])
    again = sweep.rerun(tmp_path / "a.nc", fixed={"classes": 3, "f": [0, 1.2, 3], "s": [0.5, 0.8]})
    assert_allclose(again.N[-1], matrix_power(leslie(), 5) @ [10, 10, 10])


def test_formulas_with_two_open_indices():
    ds = sweep.run(
        "i = 1..2; j = 0..2; x' = 0; x(0) = 0; A[i, j] = 10*i + j",
        {"A[2,1]": [0]},
        until=0,
        record={"B": "2*A"},
    )
    assert ds.B.dims == ("A[2, 1]", "i", "j")
    assert ds.B.values.tolist() == [[[20, 22, 24], [40, 0, 44]]]


def test_the_default_record_and_a_swept_site():
    ds = sweep.run(CHAIN, {"site": [1, 2, 3]}, until=1)
    assert_allclose(ds.x.transpose("i", "site"), expm(chain([1, 2, 3])), rtol=1e-5)


def test_carry():
    ds = sweep.run(LESLIE, {"f[1]": [0, 1]}, until=2, carry="f[1]")
    assert_allclose(ds.N[1], matrix_power(leslie((1, 1.2, 3)), 2) @ matrix_power(leslie(), 2) @ [10, 10, 10])


def test_critical_and_elasticity():
    settings = {"until": 0, "record": {"R0": "sum(f[a]*prod(s[b], b, 1, a - 1), a)", "each": "f[a]^a"}}
    assert sweep.critical(LESLIE, "f[3]", (0, 3), "R0 > 1", **settings) == pytest.approx(1)
    ds = sweep.elasticity(LESLIE, "f", fixed={"f[1]": 0.2}, **settings)
    assert ds.parameter.values.tolist() == ["f[1]", "f[2]", "f[3]"]
    assert_allclose(ds.R0, [0.1, 0.3, 0.6])
    assert_allclose(ds.each.transpose("parameter", "a"), np.diag([1, 2, 3]), atol=1e-8)


def test_summaries_gain_the_index():
    model = "i = 1..2; x[i][n+1] = normal(i, i); x[i][0] = 0"
    ds = sweep.run(model, until=1, replicates=400, record={"m": "average(final(x))", "s": "sd(final(x[i]))"})
    assert_allclose(ds.m_se, ds.s / 20)
    assert_allclose([ds.m, ds.s], [[1, 2], [1, 2]], rtol=0.15)


def test_equilibria_and_branches():
    settings = {"fixed": {"tanks": 2, "supply": 4}, "within": {"x": (-50, 50)}}
    ds = sweep.equilibria(CHAIN, **settings)
    assert ds.x.dims == ("equilibrium", "i")
    assert_allclose(ds.x, [[4, 2]])
    diagram = sweep.branches(CHAIN, "k[2]", (1, 3), **settings)
    assert_allclose(diagram.x.sel(i=2), 4 / diagram["k[2]"])
    assert diagram.bifurcation_x.dims == ("bifurcation", "i")
    for result in (diagram, sweep.equilibria(CHAIN, {"k[1]": [1, 2]}, **settings)):
        (table,) = figures.defaults(result)
        assert len(figures.draw(table, {"main": result}).axes[0].lines) >= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": {"classes": [2, 3]}}, "sets the size of a range"),
        ({"over": {"f": [2, 3]}}, r"Name an element, such as 'f\[1\]'"),
        ({"over": {"f[4]": [2, 3]}}, r"runs from f\[1\] to f\[3\]"),
        ({"over": {"N[1]": [2, 3]}}, r"'N_0\[1\]'"),
        ({"over": {"a": {"x": {"f[1]": 1}}}}, "name 'a' twice"),
        ({"fixed": {"N_0": [1, 2]}}, "has 2 values, and the model has 3"),
        ({"fixed": {"f": "many"}}, "list of numbers"),
        ({"fixed": {"classes": 4}}, r"no f\[4\]"),
        ({"record": {"one": "N[f[3]]"}}, "may be swept"),
        ({"stop": "N < 1"}, "a value for each a"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(SweepError, match=message):
        sweep.run(LESLIE, until=1, **arguments)


def test_plots():
    ds = sweep.run(LESLIE, **SERIES)
    assert len(sweep.plot.series(ds, ax=Figure()).lines) == 3
    (line,) = sweep.plot.series(ds, "N[2]", ax=Figure()).lines
    assert_allclose(line.get_ydata(), ds.N.sel(a=2))
    trajectory = sweep.plot.phase(ds, ax=Figure()).lines[0]
    assert_allclose(trajectory.get_xydata()[:-1], ds.N.sel(a=[1, 2]))
    long = ds.isel(a=[0, 1, 2] * 4).assign_coords(a=("a", np.arange(12), ds.a.attrs))
    (table, *_) = figures.defaults(long)
    picture = figures.draw(table, {"main": long}).axes[0]
    assert not picture.lines
    assert picture.get_ylabel().startswith("age")


def test_a_study_extends_sets_finds_and_exports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "birds.model").write_text(LESLIE)
    (tmp_path / "birds.toml").write_text("""
        model = "birds.model"
        extend = "N[a][0] = a"
        until = 5
        fixed = { "s[1]" = 0.4 }
        record = { N = "series(N, 1)", total = "sum(N)" }
        finding = [{ kind = "values", variable = "N[3]", at = { time = 0 } }]
        plot = []
    """)
    ran = CliRunner().invoke(app, ["run", "birds.toml", "--set", "f=[1, 1, 0.5]", "--set", "s[2]=0.7"])
    assert ran.exit_code == 0, ran.output
    assert "N[3]" in ran.output
    (stored,) = tmp_path.rglob("*.nc")
    assert CliRunner().invoke(app, ["export", str(stored), "--out", "birds.csv"]).exit_code == 0
    last = pd.read_csv("birds.csv").query("time == 5")
    assert last.a.tolist() == [1, 2, 3]
    assert_allclose(last.N, matrix_power(leslie((1, 1, 0.5), (0.4, 0.7)), 5) @ [1, 2, 3])
