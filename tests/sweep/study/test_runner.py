"""Whole studies. The model is x = x_0 r^n plus an inflow, so every value has a closed form."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep import SweepError, SweepWarning

pytestmark = pytest.mark.xdist_group("study")

MODEL = "x[n+1] = r*x + μ\nx[0] = 1\nr = 2  # growth [1/année]\nμ = 0\n"
HEAD = 'model = "growth"\nuntil = 3\nplot = []\n'
PROGRAM = '''"""Growth, année par année."""
def main(study):
    first = study.run("first", "growth.model", {"r": [1, 2, 3]}, until=3)
    best = float(first.x.idxmax("r"))
    study.run("second", "growth.model", {"x_0": [1, 2]}, until=3, fixed={"r": best})
    study.report(f"Best: {best:g}")
'''


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a study from outside its folder, which also holds the model."""
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    Path("mine/growth.model").write_text(MODEL, "utf-8")

    def execute(text, suffix=".toml", encoding="utf-8", **options):
        Path(f"mine/study{suffix}").write_text(text, encoding)
        results = sweep.Study(f"mine/study{suffix}", **options).execute()
        for result in results.values():
            result.load().close()
        return results

    return execute


def written():
    return sorted(path.name for path in Path("results").iterdir())


def test_parts_inherit_replace_and_remove_keys(execute):
    results = execute(f"""{HEAD}
fixed = {{ x_0 = 5, r = 3 }}
over.r = [1, 2]
[part.same]
[part.longer]
until = 4
fixed."μ" = 1
[part.single]
over = false
""")
    assert [result.x.values.tolist() for result in results.values()] == [[5, 40], [9, 95], 135]
    assert written() == ["study-longer.nc", "study-single.nc", "study.nc"]


def test_every_analysis_with_its_default_findings_and_figures(execute, capsys):
    results = execute("""
model = "growth"
until = 3
within.x = [-10, 10]
[part.rest]
analysis = "equilibria"
fixed = { r = 0.5, "μ" = 2 }
[part.path]
analysis = "branches"
parameter = "r"
between = [-2, 0.5]
fixed."μ" = 2
[part.edge]
analysis = "critical"
parameter = "r"
between = [0, 5]
condition = "final(x) > 8"
over.x_0 = [1, 8]
[part.slope]
analysis = "elasticity"
parameters = ["r", "x_0"]
""")
    assert_allclose(results["rest"].x.dropna("equilibrium"), [4])
    assert_allclose(results["path"].bifurcation_r, [-1], atol=1e-6)
    assert_allclose(results["edge"].r, [2, 1], rtol=1e-5)
    assert_allclose(results["slope"].x, [3, 1], rtol=1e-5)
    printed = capsys.readouterr().out
    assert all(word in printed for word in ["stable_node", "flip", "Part 'edge'", "Part 'slope'"])
    assert {"study-path-x.png", "study-edge-r.png", "study-slope-x.png"} <= set(written())


def test_axes_hold_typed_decimals_and_tables_of_every_form(execute):
    Path("mine/cases.csv").write_text("Cases\n\nname;µ\ndry;0,5\nwet;\n", "cp1252")
    (result,) = execute(f"""{HEAD}
[over]
r = {{ from = 0, to = 1, step = 0.1 }}
case = "cases.csv"
start = {{ low = {{}}, high = {{ x_0 = 10 }} }}
""").values()
    assert_allclose(result.x.sel(r=0.3), np.add.outer([0.5 * 1.39, 0], [0.027, 0.27]))


def test_a_model_beside_the_study_comes_before_the_bundled_one(execute):
    Path("mine/logistic_map.model").write_text(MODEL, "utf-8")
    assert execute(HEAD.replace("growth", "logistic_map"))["main"].x == 8


def test_values_and_axes_replace_those_of_the_parts_that_have_them(execute):
    study = f"{HEAD}[part.a]\nover.r = [1, 2]\n[part.b]\nover.x_0 = [1, 2]\n"
    a, b = execute(study, fixed={"until": 2, "x_0": 5}, over={"r": [3, 4]}).values()
    assert (a.x.values.tolist(), b.x.values.tolist()) == ([45, 80], [20])
    a, b = execute(study, over={"μ": [1]}).values()
    assert (a.x.values.tolist(), b.x.values.tolist()) == ([[4], [15]], [[15], [23]])


@pytest.mark.parametrize("table", ["{ r = [1, 3] }", "{ a.r = 1, b.r = 3 }"])
def test_a_value_that_a_table_overrules_is_not_dropped_in_silence(execute, table):
    with pytest.warns(SweepWarning, match="Every row of the table 'case' sets 'r'"):
        execute(f"{HEAD}over.case = {table}", fixed={"r": 5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("untill = 3", "Did you mean 'until'"),
        ("over.r = []", "'r' is empty"),
        ("over.r = [1, nan]", "'r' has the value nan"),
        ("over.r = [1, 1]", "'r' has 1 more than once"),
        ("over.R = [1]", "Did you mean 'r'"),
        ("fixed.x0 = 1", "Did you mean 'x_0'"),
        ('over.r = [1]\nrecord.r = "final(x)"', "both a record and an axis"),
        ("[over]\ndiscard = 1", r"'discard' stands below \[over\]"),
        ('[record]\nstop = "x > 4"', r"'stop' stands below \[record\]"),
        ('[part.a.record]\nstop = "x > 4"', r"part 'a': 'stop' stands below"),
        ("fixed = 3\n[part.a]\nfixed = false", "'fixed' must be a table"),
        ('[part.a]\n[part.b]\nmodel = ""', "part 'b': 'model' must be text"),
        ("[part.a]\n[part.b]\nmodel = \"x[n+1] = __import__('os')\"", "part 'b': 'model': line 1"),
        ('[part.a]\n[part.b]\nanalysis = "branches"\nparameter = ["r"]\nbetween = [0, 1]', "not a parameter"),
        ('[part."../a"]', "cannot name a part"),
        ('[[finding]]\nkind = "max"\nvariable = "X"', "finding 1: .* Did you mean 'x'"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(execute, text, message):
    with pytest.raises(SweepError, match=message):
        execute(HEAD + text)
    assert not Path("results").exists()


def test_a_figure_that_fails_loses_neither_result_nor_findings(execute, capsys):
    with pytest.raises(SweepError, match="plot 'heatmap'"):
        execute(HEAD.replace("[]", '[{ kind = "heatmap" }]'))
    assert capsys.readouterr().out.split() == ["Wrote", str(Path("results/study.nc")), "x", "8"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_one_sweep_feeds_another(execute, capsys, encoding):
    results = execute(PROGRAM, ".py", encoding, over={"r": [1, 4]})
    assert results["second"].x.values.tolist() == [64, 128]
    assert capsys.readouterr().out.endswith("Growth, année par année\n\nBest: 4\n")


def test_a_python_study_imports_the_files_beside_it_afresh(execute, capsys, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for word in ("one", "other"):
        Path("mine/words.py").write_text(f"WORD = '{word}'")
        execute("from words import WORD\ndef main(study): study.report(WORD)", ".py")
        assert capsys.readouterr().out.strip() == word


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def main(study)\n    pass", r"(?s)line 1 is not valid Python.*\^"),
        ("x = 1", "needs a function"),
        (PROGRAM.replace("fixed=", "fixd="), "study.py, line 5: part 'second': .* Did you mean 'fixed'"),
        (PROGRAM.replace("second", "First"), "Two parts are named"),
    ],
    ids=["syntax", "no main", "key", "name"],
)
def test_a_slip_in_a_python_study_is_located(execute, text, message):
    with pytest.raises(SweepError, match=message):
        execute(text, ".py")
