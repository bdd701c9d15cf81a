"""Study files and commands written for release 0.1.0 keep working."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep

QUOTA = "dx/dt = r*x*(1 - x/K) - h\nx(0) = K\nr = 0.5\nK = 100\nh = 0\n"

EVERY_KEY = """
title = "Every key"
model = "quota"
until = 0
fixed = { r = 0.4 }
record.spare = "r*K/4 - h"

[part.map]
over.h = { from = 0, to = 20, step = 4 }
over.K = { from = 10, to = 1000, count = 3, log = true }

[part.tables]
model = "quota.model"
over.file = "cases.csv"
over.linked = { h = [1, 2], x_0 = { from = 1, to = 2, count = 2 } }
over.scenario = { usual = {}, "poor year" = { K = 80 } }

[part.solved]
analysis = "run"
record = false
over.h = [0, 0.001]
until = 1
discard = 0.5
method = "rk4"
dt = 0.1
stop = "x <= 0"
carry = "h"
step_check = false

[part.rest]
analysis = "equilibria"
fixed = { h = 7.5 }
within = { x = [0, 120] }
most = 2
starts = 32

[part.fold]
analysis = "branches"
parameter = "h"
between = [0, 20]
within = { x = [0, 120] }

[part.limit]
analysis = "critical"
parameter = "h"
between = [0, 20]
condition = "spare < 0"
rtol = 1e-6
atol = 1e-9

[part.weight]
analysis = "elasticity"
parameters = ["r", "K"]

[[finding]]
kind = "max"
variable = "spare"
by = "K"
title = "Most"
digits = 3
limit = 2

[[finding]]
kind = "min"
variable = "spare"

[[finding]]
kind = "range"

[[finding]]
kind = "count"
variable = "status"
names = { 0 = "fine" }

[[finding]]
kind = "values"
variable = ["spare"]
at = { h = [0, 4] }
columns = "K"

[[finding]]
kind = "intervals"
variable = "status"
at = { K = 100 }
names = ["throughout"]

[[finding]]
kind = "crossings"
variable = "spare"
at = { K = 100 }
level = 1

[[plot]]
kind = "branches"
part = "fold"
name = "curve"
title = "The fold"
"""

# A copy of a bundled study, as `sweep new --from` made it, imports its helper from beside it.
PROGRAM = '''
"""A study in Python."""

from matplotlib.figure import Figure

import sweep
from _shared import RECORD


def main(study: sweep.Study) -> None:
    model = sweep.Model.load(study.folder / "quota.model")
    result = study.run("first", model, {"h": {"from": 0, "to": 2, "step": 1}}, until=0, record=RECORD)
    search = {"parameter": "h", "between": [0, 99], "condition": "h > K/2"}
    study.run("limit", model, analysis="critical", until=0, **search)
    study.report(f"At most {float(result.spare.max())}")
    study.finding("values", part="limit")
    study.plot("curves", variable="spare", name="line")
    study.save(Figure(figsize=(1, 1)), "own")
'''


def test_every_key_of_a_study(command):
    Path("quota.model").write_text(QUOTA)
    Path("cases.csv").write_text("label;r\nslow;0,2\nfast;0,8\n")
    Path("all.toml").write_text(EVERY_KEY)
    printed = command("run all --threads 1")
    for words in ("Every key", "Most", "fine", "throughout", "9  falls through 1"):
        assert words in printed
    parts = sweep.Study("all.toml", out="results").execute()
    assert_allclose(parts["map"].spare.sel(h=4), [-3, 6, 96])
    assert parts["tables"].spare.sel(file="fast", linked=1, scenario="poor year") == 14
    assert_allclose(parts["solved"].x, 100, rtol=1e-4)
    assert_allclose(parts["rest"].x, [25, 75])
    assert_allclose(parts["fold"].bifurcation_h, [10])
    assert_allclose(parts["limit"].h, 10)
    assert_allclose(parts["weight"].spare, [1, 1], rtol=1e-6)
    assert {"all.nc", "all-fold.nc", "all-curve.png"} <= {path.name for path in Path("results").iterdir()}


@pytest.mark.filterwarnings("ignore:No change in")
def test_a_python_study(command, capsys):
    Path("quota.model").write_text(QUOTA)
    Path("_shared.py").write_text('RECORD = {"spare": "r*K/4 - h"}')
    Path("mine.py").write_text(PROGRAM)
    assert "At most 12.5" in command("run mine.py")
    assert Path("results/mine-line.png").exists() and Path("results/mine-own.png").exists()
    options = {"fixed": {"K": 40}, "over": {"h": [1, 3]}, "threads": 1, "progress": False, "overwrite": True}
    assert_allclose(sweep.Study("mine.py", out="other", **options).execute()["first"].spare, [4, 2])


def test_every_command_and_flag(command):
    assert "popsweep" in command("--version")
    assert "export" in command("-h") and "--scheduler" in command("run --help")
    assert "spawning" in command("list") and "logistic_map" in command("list --models")
    command("new blank")
    command("new copy --from subordinate")
    assert Path("blank.toml").exists() and Path("copy.py").exists()
    command("run absent", code=2)

    Path("cases.csv").write_text("label,x_0\nlow,1\n")
    Path("s.toml").write_text(f'model = """{QUOTA}"""\nuntil = 5\nrecord.spare = "r*K/4 - h"\nplot = []')
    axes = "--over h=0:2:3 --over K=10:1000:3:log --over case=cases.csv"
    settings = "--set until=0 --set discard=0 --set method=adaptive --set rtol=1e-7 --set atol=1e-9"
    assert "9 points" in command(f"run s.toml {axes} {settings} --dry-run")
    Path("kept").mkdir()
    Path("kept/s.nc").write_text("notes")
    command(f"run s.toml --out kept --overwrite --set r=4 {axes} {settings}")
    assert_allclose(xr.load_dataset("kept/s.nc").spare.sel(h=2, case="low"), [8, 98, 998])
    command("run s.toml --over h=1,2,5 --set dt=0.5 --set until=0 --set stop=x<0")
    assert "3 points" in command("show results/s.nc")
    command("plot results/s.nc --out figures")
    assert list(Path("figures").glob("s-*.png"))
    command("export results/s.nc")
    command("export results/s.nc --out results/s.csv --variable spare --overwrite")
    np.testing.assert_array_equal(pd.read_csv("results/s.csv"), [[1, 11.5], [2, 10.5], [5, 7.5]])
