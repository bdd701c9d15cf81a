import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import SweepError
from sweep.storage import annotate, netcdf, open_result, save
from sweep.storage.summary import summarise

SCENARIOS = {"sécheresse": {"α": 0.5}, "雨": {"α": 3, "h": 1}, " =1+1 ": {"h": 2}, "": {"α": 1}}


@pytest.mark.parametrize("name", ["résultat.nc", "résultat.zarr"])
@pytest.mark.parametrize(
    "over",
    [{"scénario": SCENARIOS}, {"α": [3, 1, 2], "h": [0.1, 0.2]}, {"one row": {"a": {"h": 1}}}, None],
    ids=str,
)
def test_names_labels_units_and_settings_round_trip(formulas, tmp_path, name, over):
    record = {"α²": "α^2", "two words": "h"}
    expected = formulas(over, record)
    xr.testing.assert_identical(formulas(over, record, out=tmp_path / name), expected)
    with xr.open_dataset(tmp_path / name) as plain:
        xr.testing.assert_equal(plain, expected)
        settings = json.loads(plain.settings)
    assert (settings["dt"], settings["record"]) == (None, record)
    assert settings["step_check"] is True


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_values_that_are_not_finite_survive(formulas, tmp_path, name):
    result = formulas({"α": [0, 1, -1]}, {"low": "log(α)", "high": "1/α"}, out=tmp_path / name)
    np.testing.assert_array_equal(result.low, [-np.inf, 0, np.nan])
    np.testing.assert_array_equal(result.high, [np.inf, 1, -1])


def test_a_file_with_text_labels_can_be_opened_again_and_again(formulas, tmp_path):
    held = formulas({"case": SCENARIOS}, out=tmp_path / "result.nc")
    for _ in range(5):
        assert xr.load_dataset(tmp_path / "result.nc").case.to_numpy().tolist() == list(SCENARIOS)
    assert held.y.sel(case="雨") == 4


@pytest.fixture
def stored(formulas, tmp_path):
    formulas({"α": [1, 2]}, out=tmp_path / "result.nc").close()
    return tmp_path / "result.nc"


def test_an_opened_result_can_be_pickled_and_saved_elsewhere(formulas, tmp_path):
    result = formulas({"case": SCENARIOS}, out=tmp_path / "result.nc")
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), result)
    result.isel(case=slice(2)).to_netcdf(tmp_path / "part.nc")
    assert open_result(tmp_path / "part.nc").y.to_numpy().tolist() == [0.5, 4]


def test_blocks_of_a_large_result_are_bounded(formulas, tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.storage.conventions.BLOCK_BYTES", 8000)
    monkeypatch.setattr("sweep.execution.chunking._balanced_points", lambda *_, **__: 300)
    result = formulas({"α": range(100), "h": range(100)}, out=tmp_path / "result.nc")
    assert result.y.data.chunksize == result.status.data.chunksize == (9, 100)


def test_save_keeps_any_result_and_replaces_only_ours(tmp_path):
    result = xr.Dataset(
        {"stable": (("branch", "point"), [[True, False]]), "at": ("bifurcation", []), "worst": -np.inf},
        {"branch": ["première"]},
        {"sweep_format": 1},
    )
    path = tmp_path / "branches.nc"
    path.write_text("field notes")
    with pytest.raises(SweepError, match="overwrite=True"):
        save(result, path)
    save(result.assign(worst=0), path, overwrite=True)
    save(result, path)
    xr.testing.assert_identical(open_result(path), result)
    assert open_result(path).stable.dtype == bool
    assert "0 values" in summarise(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_name_that_netcdf_refuses_is_explained(tmp_path):
    with pytest.raises(SweepError, match="Rename it"):
        save(xr.Dataset({"-x": 1.0}), tmp_path / "result.nc")
    assert not list(tmp_path.iterdir())


def test_annotate_sets_and_removes_and_leaves_an_unchanged_file_alone(stored):
    stored.chmod(0o600)
    annotate(stored, {"plots": "é", "note": "n"})
    annotate(stored, {"note": None})
    before = stored.stat()
    annotate(stored, {"plots": "é", "note": None})
    assert (stored.stat().st_ino, stored.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert before.st_mode & 0o777 == 0o600
    assert open_result(stored).plots == "é"
    assert "note" not in open_result(stored).attrs


def test_an_annotation_that_fails_leaves_the_file_whole(stored, monkeypatch):
    def ruin(path, attrs):
        path.write_bytes(b"half")
        raise OSError

    before = stored.read_bytes()
    monkeypatch.setattr(netcdf, "edit_attributes", ruin)
    with pytest.raises(OSError):
        annotate(stored, {"plots": "p"})
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]


def test_what_is_not_a_readable_result_is_explained(stored, tmp_path):
    (tmp_path / "cut.nc").write_bytes(stored.read_bytes()[:1000])
    (tmp_path / "text.nc").write_text("a,b")
    (tmp_path / "empty.zarr").mkdir()
    xr.Dataset({"y": 1}).to_netcdf(tmp_path / "foreign.nc")
    annotate(stored, {"sweep_format": 2})
    for name, message in {
        "absent.nc": "no file",
        "cut.nc": "Cannot read",
        "text.nc": "Cannot read",
        "empty.zarr": "Cannot read",
        ".": "Cannot read",
        "foreign.nc": "not a result",
        "result.nc": "has format 2.*Upgrade",
    }.items():
        with pytest.raises(SweepError, match=message):
            open_result(tmp_path / name)


def test_a_file_of_format_1_opens_runs_again_and_counts_as_ours(tmp_path):
    """Never write this file again: it stands for those that users have."""
    path = Path(shutil.copy(Path(__file__).with_name("format-1.nc"), tmp_path))
    for result in (open_result(path), xr.load_dataset(path), sweep.rerun(path, out=path)):
        assert result.case.to_numpy().tolist() == ["sèche", "wet"]
        assert result.r.units == "1/year"
        growth = np.array([0.5, 1, 2])[:, None] ** np.arange(4)
        np.testing.assert_array_equal(result.path.sel(case="sèche"), 3 * growth)
        np.testing.assert_array_equal(result.last.sel(case="wet"), 5 * growth[:, -1])
        assert not result.status.any()
    assert "6 points" in summarise(path)


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_an_element_of_a_matrix_stays_a_coordinate(tmp_path, name):
    model = "i = 1..2; j = 1..2; N[i][n+1] = sum(A[i, j]*N[j], j); N[i][0] = 1; A = [[1, 2], [3, 4]]"
    arguments = {"over": {"case": {"a": {"A[1, 2]": 5}, "b": {}}}, "until": 0, "record": {"y": "A[1, 2]"}}
    stored = sweep.run(model, **arguments, out=tmp_path / name)
    xr.testing.assert_identical(stored, sweep.run(model, **arguments))
    assert sweep.rerun(tmp_path / name).y.values.tolist() == [5, 2]
