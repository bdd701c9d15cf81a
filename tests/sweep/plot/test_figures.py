import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from sweep import SweepError
from sweep.plot import figures


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "needs a 'kind'"),
        ({"kind": "heatmaps"}, "Did you mean 'heatmap'"),
        ({"kind": "figures"}, "no kind of plot"),
        ({"kind": "curves", "ax": 1}, "no option 'ax'"),
        ({"kind": "curves", "best": "maximum"}, "'max' or 'min'"),
        ({"kind": "curves", "xlim": [2, 1]}, "ascending"),
        ({"kind": "curves", "xlim": [0, 1], "log": "x"}, "above 0"),
        ({"kind": "curves", "at": {"r": []}}, "'at' must be"),
        ({"kind": "curves", "marks": [{"x": [1, 2], "y": [1]}]}, "equal length"),
        ({"kind": "curves", "marks": [{"label": "a"}]}, "'marks' must be"),
        ({"kind": "heatmap", "cmap": "viridian"}, "colour map"),
        ({"kind": "outcomes", "names": {"lost": 1}}, "'names' must be"),
        ({"kind": "cobweb", "steps": 0.5}, "whole number"),
        ({"kind": "bifurcation", "branches": True}, "name of a part"),
    ],
)
def test_tables_are_checked_without_a_result(table, message):
    with pytest.raises(SweepError, match=message):
        figures.check(table)


def test_a_table_names_its_parts(fold):
    parts = {"rest": fold, "runs": xr.Dataset({"x": (("h", "sample"), [[1.0], [0.9]])}, {"h": [0, 0.1]})}
    table = {"kind": "bifurcation", "name": "both", "part": "runs", "branches": "rest"}
    (ax,) = figures.draw(table, parts).axes
    assert len(ax.images) == 1
    assert "fold" in [line.get_label() for line in ax.lines]
    with pytest.raises(SweepError, match="Did you mean 'rest'"):
        figures.draw(table | {"branches": "rests"}, parts)


@pytest.mark.parametrize(
    ("sizes", "attrs", "kinds"),
    [
        ({}, {}, []),
        ({"a": 1}, {}, []),
        ({"a": 20}, {}, ["curves"]),
        ({"a": 3, "b": 20}, {}, ["curves"]),
        ({"a": 20, "b": 9, "c": 30}, {}, ["heatmap"]),
        ({"a": 20, "b": 9}, {"record": "lyapunov()"}, ["exponents"]),
        ({"a": 20, "b": 9}, {"record": "period()"}, ["periods"]),
        ({"case": 3, "parameter": 2}, {}, ["bars"]),
        ({"case": 12, "a": 20, "parameter": 2}, {}, ["curves"]),
        ({"a": 20, "b": 9, "time": 5}, {}, ["series"]),
        ({"a": 20, "b": 9, "sample": 5}, {}, ["bifurcation"]),
        ({"sample": 5}, {}, ["lag"]),
        ({"a": 20, "b": 9, "equilibrium": 3}, {}, ["curves"]),
        ({"a": 20, "b": 9, "mode": 3}, {}, ["curves"]),
    ],
)
def test_default_figures_suit_the_result_and_can_be_drawn(sizes, attrs, kinds):
    coords = {
        dim: np.arange(n).astype(str if dim in ("case", "parameter") else float) for dim, n in sizes.items()
    }
    ds = xr.Dataset({"v": (list(sizes), np.ones(list(sizes.values())), attrs)}, coords)
    ds.attrs["model"] = "x[n+1] = x[n]\nx[0] = 1"
    tables = figures.defaults(ds)
    assert [table["kind"] for table in tables] == kinds
    assert all(figures.draw(table, {"only": ds}).axes[0].has_data() for table in tables)


def test_default_figures_of_branches(fold):
    assert figures.defaults(fold) == [{"kind": "branches", "variable": "x", "name": "x"}]


def test_saving_leaves_one_file_or_says_why_not(tmp_path, fishery):
    figure = figures.draw({"kind": "curves", "at": {"r": 1}}, {"only": fishery})
    figures.save(figure, tmp_path / "a.png")
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
    assert imread(tmp_path / "a.png").shape[1] > 1000
    with pytest.raises(SweepError, match="Cannot write"):
        figures.save(figure, tmp_path / "a.png" / "b.png")


def test_study_figures_need_no_pyplot(tmp_path):
    program = """
import sys, xarray
from sweep.plot import figures
result = xarray.Dataset({"v": (("a", "b"), [[1, 2], [3, 4]])})
figures.save(figures.draw({"kind": "heatmap"}, {"only": result}), "a.png")
print("matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
    assert (tmp_path / "a.png").exists()
