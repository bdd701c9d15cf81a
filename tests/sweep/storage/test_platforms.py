"""The rules of Windows, of batch queues and of R, simulated."""

import copy
import os
import sys
import tracemalloc
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import SweepError
from sweep.cli import commands
from sweep.execution import capacity
from sweep.storage import annotate, open_result, save, windows
from sweep.storage.summary import summarise

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the simulation needs Linux")


@pytest.fixture
def ansi_names(tmp_path, monkeypatch):
    """Make the library take names for Windows-1252, and return the names that it was given."""
    monkeypatch.setattr(windows, "CODE_PAGE", "cp1252")
    given, name_for = [], windows.library_name

    def library_name(path):
        name, encoding = name_for(path)
        given.append(name)
        assert Path(name.encode(encoding or "utf-8").decode("cp1252")).resolve() == path
        return name, encoding

    monkeypatch.setattr(windows, "library_name", library_name)
    return given


@on_linux
def test_a_folder_with_an_accent_works_in_the_code_page(formulas, tmp_path, ansi_names):
    (tmp_path / "José").mkdir()
    (tmp_path / os.fsdecode("José".encode("cp1252"))).symlink_to("José")
    out = tmp_path / "José" / "result.nc"
    assert formulas({"α": [1, 2]}, out=out).y.values.tolist() == [1, 2]
    annotate(out, {"note": "n"})
    save(open_result(out), out)
    assert "2 points" in summarise(out)
    assert str(out) in ansi_names


@on_linux
@pytest.mark.parametrize("way", ["short name", "relative"])
def test_a_folder_beyond_the_code_page_goes_by_another_name(formulas, tmp_path, ansi_names, monkeypatch, way):
    (tmp_path / "雨").mkdir()
    if way == "relative":
        monkeypatch.chdir(tmp_path / "雨")
    else:
        (tmp_path / "6A1B~1").symlink_to("雨")
        monkeypatch.setattr(windows, "_short_name", lambda path: str(path).replace("雨", "6A1B~1"))
    assert formulas({"α": [1, 2]}, out=tmp_path / "雨" / "result.nc").y.values.tolist() == [1, 2]


def test_a_name_that_cannot_be_spelt_is_explained(formulas, tmp_path, ansi_names):
    with pytest.raises(SweepError, match="plain Latin letters"):
        formulas({"α": [1, 2]}, out=tmp_path / "雨.nc")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def open_files_stay(monkeypatch):
    """Refuse, as Windows does, to rename, replace or delete a file that this process has open."""

    def guarded(function):
        def call(*paths, **options):
            held = set()
            for link in Path("/proc/self/fd").iterdir():
                with suppress(OSError):  # It has been closed meanwhile.
                    held.add(link.readlink())
            if held.intersection(Path(path).resolve() for path in paths):
                raise PermissionError(13, "Access is denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr("sweep.storage.destination.PAUSES", (0, 0))


@on_linux
def test_an_edited_cell_replaces_the_result_that_is_open(formulas, tmp_path, open_files_stay):
    earlier = formulas({"α": [1, 2]}, out=tmp_path / "result.nc")
    duplicate = copy.deepcopy(earlier)
    assert duplicate.y.values.tolist() == [1, 2]
    assert formulas({"α": [3, 4]}, out=tmp_path / "result.nc").y.values.tolist() == [3, 4]
    for stale in (earlier, duplicate):
        with pytest.raises(SweepError, match="has replaced"):
            stale.load()


@on_linux
def test_annotating_an_open_result_leaves_it_readable(formulas, tmp_path, open_files_stay):
    result = formulas({"α": [1, 2]}, out=tmp_path / "result.nc")
    annotate(tmp_path / "result.nc", {"note": "n"})
    assert result.y.values.tolist() == [1, 2]


@on_linux
def test_a_file_held_by_another_is_named_and_the_work_is_kept(formulas, tmp_path, open_files_stay):
    out = tmp_path / "result.nc"
    formulas({"α": [1, 2]}, out=out).close()
    with out.open("rb"), pytest.raises(PermissionError, match=r"another program.*resume"):
        formulas({"α": [3, 4]}, out=out)
    assert "unfinished, with 2 of 2 points done" in summarise(out)
    assert formulas({"α": [3, 4]}, out=out).y.values.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("platform", "name", "typed"),
    [
        ("win32", "estación.toml", "estación.toml"),
        ("linux", "estación.toml", "estación.toml"),
        ("win32", "dry year.toml", '"dry year.toml"'),
        ("linux", "dry $year.toml", "'dry $year.toml'"),
    ],
)
def test_a_hint_is_quoted_for_the_shell(monkeypatch, tmp_path, capsys, platform, name, typed):
    import_module("sweep.cli.scaffold")  # before the platform changes

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "platform", platform)
    commands.new(Path(name))
    assert capsys.readouterr().out.endswith(f"sweep run {typed}\n")


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("5:cpu:/\n4:memory:/slurm/job_7/step_0\n0::/", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("4:memory:/docker/hidden", "memory/memory.limit_in_bytes"),
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
    ],
)
def test_the_memory_limit_of_a_batch_job_is_seen(tmp_path, monkeypatch, groups, file):
    for name, text in {"proc/self/cgroup": groups, f"sys/fs/cgroup/{file}": "50000000\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(capacity, "_ROOT", tmp_path)
    capacity.check_memory(49_000_000)
    with pytest.raises(SweepError, match="50 MB is available"):
        capacity.check_memory(51_000_000)


@pytest.mark.parametrize("way", ["streamed", "saved"])
def test_a_file_is_clean_cf(formulas, tmp_path, way):
    out, over = tmp_path / "result.nc", {"case": {"a": {"h": 1}, "b": {}}, "α": [1, 2]}
    formulas(over, out=out).close() if way == "streamed" else save(formulas(over), out)
    with netCDF4.Dataset(out) as file:
        assert file.Conventions.startswith("CF-") and "coordinates" not in file.ncattrs()
        assert file["y"].coordinates == file["status"].coordinates == "h"
        assert not any("_FillValue" in file[name].ncattrs() for name in ("case", "α", "h"))
        for holder in (file, *file.variables.values(), *file.groups.values()):
            assert not any(np.asarray(value).dtype == np.int64 for value in holder.__dict__.values())
    xr.testing.assert_equal(xr.load_dataset(out), formulas(over))


def test_a_long_series_takes_little_more_memory_than_its_result(monkeypatch):
    def run(until):
        return sweep.run("x[n+1] = r*x; x[0] = 1; r = 1", until=until, record={"path": "series(x, 1)"})

    run(3)  # This compiles.
    counted = []
    monkeypatch.setattr(capacity, "check_memory", counted.append)
    tracemalloc.start()
    try:
        result = run(10**6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.path == 1).all()
    assert max(counted) == result.nbytes
    assert peak < 2 * result.nbytes
