import csv

import numpy as np
import pytest
import xarray as xr

from sweep import SweepError, SweepWarning
from sweep.storage import save
from sweep.storage.export import export_csv


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table.csv"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
@pytest.mark.parametrize("cells", [20, 100, 10**6])
def test_each_point_is_a_row_with_exact_values(formulas, tmp_path, table, monkeypatch, name, cells):
    monkeypatch.setattr("sweep.storage.export._CELLS_AT_ONCE", cells)
    alphas, hs = [0, -1, 0.1, 7], np.linspace(0, 1, 7)
    formulas({"α": alphas, "h": hs}, {"y": "α + h", "z": "1/sqrt(α)"}, out=tmp_path / name)
    export_csv(tmp_path / name, table)
    header, *body = rows(table)
    read = np.array([[float(cell or "nan") for cell in row] for row in body])
    assert header == ["α", "h", "y", "z", "status"]
    np.testing.assert_array_equal(read[:, :3], [(a, h, a + h) for a in alphas for h in hs])
    assert (body[0][3], body[7][3]) == ("inf", "")


def test_labels_stay_text(formulas, tmp_path, table):
    labels = ["=1+1", "+5%", "-x", "@a", " =2", 'say "a,b"\nthen', "é", "a=b"]
    formulas({"case": {label: {"h": -1} for label in labels}}, out=tmp_path / "result.nc")
    export_csv(tmp_path / "result.nc", table, variables=["y"])
    written = [*(f"'{label}" for label in labels[:5]), *labels[5:]]
    assert rows(table) == [["case", "h", "y"], *([label, "-1.0", "1.0"] for label in written)]


def test_a_single_run_is_one_row(formulas, tmp_path, table):
    formulas(None, out=tmp_path / "result.nc")
    export_csv(tmp_path / "result.nc", table)
    assert rows(table) == [["y", "status"], ["2.0", "0"]]


@pytest.fixture
def mixed(tmp_path):
    variables = {
        "last": ("r", [10, 20]),
        "path": (("r", "time"), [[1, 2], [3, 4]]),
        "orbit": (("r", "sample"), [[5], [6]]),
        "none": ("empty", []),
    }
    save(xr.Dataset(variables, {"r": [1, 2], "time": [0, 9]}, {"sweep_format": 1}), tmp_path / "mixed.nc")
    return tmp_path / "mixed.nc"


def test_a_series_makes_a_long_table_and_what_does_not_fit_is_named(mixed, table):
    with pytest.warns(SweepWarning, match="--variable orbit"):
        export_csv(mixed, table)
    assert table.read_text().split() == ["r,time,last,path", "1,0,10,1", "1,9,10,2", "2,0,20,3", "2,9,20,4"]
    export_csv(mixed, table, variables=["orbit"], overwrite=True)
    assert table.read_text().split() == ["r,sample,orbit", "1,0,5", "2,0,6"]
    export_csv(mixed, table, variables=["none"], overwrite=True)
    assert table.read_text().split() == ["empty,none"]


def test_bad_requests_lose_nothing(mixed, table, tmp_path):
    table.write_text("mine")
    before = mixed.read_bytes()
    for destination, options, message in [
        (table, {}, "--overwrite"),
        (table, {"variables": ["lats"], "overwrite": True}, "Did you mean 'last'"),
        (table, {"variables": ["path", "orbit"], "overwrite": True}, "one at a time"),
        (mixed, {"overwrite": True}, "the result itself"),
        (tmp_path, {"overwrite": True}, "not an ordinary file"),
        (tmp_path / "missing" / "t.csv", {}, "no folder"),
    ]:
        with pytest.raises(SweepError, match=message):
            export_csv(mixed, destination, **{"variables": ["last"]} | options)
    assert (table.read_text(), mixed.read_bytes()) == ("mine", before)
    assert sorted(tmp_path.iterdir()) == [mixed, table]
