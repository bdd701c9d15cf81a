"""A reader sees one result or the other, whole, whenever a sweep replaces it."""

import pickle

import pytest

from sweep import SweepError
from sweep.storage import netcdf, open_result, replacement, summary, zarr_store
from sweep.storage.summary import summarise


def test_an_open_zarr_result_never_shows_the_values_of_its_replacement(formulas, tmp_path):
    old = formulas({"α": [1, 2]}, out=tmp_path / "result.zarr")
    sent = pickle.loads(pickle.dumps(old))
    assert sent.y.values.tolist() == [1, 2]
    formulas({"α": [3, 4]}, out=tmp_path / "result.zarr")
    for stale in (old, sent):
        with pytest.raises(SweepError, match="has replaced"):
            stale.load()


@pytest.mark.parametrize(
    ("name", "module", "step"),
    [
        ("result.nc", netcdf, "read_seal"),
        ("result.zarr", zarr_store, "read_seal"),
        ("result.zarr", summary, "open_for_slicing"),
    ],
)
def test_show_starts_again_if_the_result_is_replaced(formulas, tmp_path, monkeypatch, name, module, step):
    out, newer = tmp_path / name, tmp_path / f"newer-{name}"
    formulas({"α": [1, 2]}, out=out).close()
    formulas({"α": [3, 4, 5]}, out=newer).close()
    original = getattr(module, step)

    def then_replace(path):
        found = original(path)
        if newer.exists():
            out.rename(tmp_path / "former")
            newer.rename(out)
        return found

    monkeypatch.setattr(module, step, then_replace)
    text = summarise(out)
    assert "3 values: 3, 4, 5" in text and "ok  3 (100%)" in text


def test_a_zarr_result_is_waited_for_between_its_two_renames(formulas, tmp_path, monkeypatch):
    out, former = tmp_path / "result.zarr", tmp_path / "result.zarr.partial" / ("0" * 32) / "former"
    formulas({"α": [1, 2]}, out=out)
    former.parent.mkdir(parents=True)
    out.rename(former)
    monkeypatch.setattr(replacement.time, "sleep", lambda _: former.rename(out))
    assert open_result(out).y.values.tolist() == [1, 2]
