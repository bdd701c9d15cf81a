import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from sweep import SweepError
from sweep.cli import main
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


def test_vector_files_keep_text_and_rasterise_dense_layers(draw, fishery, tmp_path):
    mark = {"x": 0.2, "y": 0.5, "label": "today"}
    figure = draw("heatmap", fishery, "catch", contours={"catch": [12.5]}, marks=[mark]).figure
    figure.axes[0].plot(*np.random.default_rng(0).random((2, 30_000)), ".")
    figures.save(figure, tmp_path / "map.svg")
    texts = {node.text for node in ElementTree.parse(tmp_path / "map.svg").iterfind(".//{*}text")}
    assert {"today", "12.5", "effort, E [1/year]"} <= texts
    assert (tmp_path / "map.svg").read_text("utf-8").count("<use") < 100
    figures.save(figure, tmp_path / "map.pdf")
    assert re.search(rb"/CIDFontType2", (tmp_path / "map.pdf").read_bytes())


def test_commands_take_a_format(tmp_path, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return ended.value.code

    study = tmp_path / "s.toml"
    model = json.dumps("x[n+1] = r*x\nx[0] = 1\nr = 1")
    study.write_text(f'model = {model}\nuntil = 0\nover.r = [1, 2, 3]\nrecord.twice = "2*r"')
    assert command("run", study, "--out", tmp_path, "--format", "gif") == 2
    assert "png, pdf, svg" in capsys.readouterr().err
    assert not (tmp_path / "s.nc").exists()
    assert command("run", study, "--out", tmp_path, "--format", "pdf") == 0
    assert command("plot", tmp_path / "s.nc", "--format", "svg") == 0
    assert sorted(path.name for path in tmp_path.glob("s-*")) == ["s-twice.pdf", "s-twice.svg"]
