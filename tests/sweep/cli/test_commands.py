"""The commands, as a user types them."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from distributed import LocalCluster

from sweep.cli import main
from sweep.execution.cluster import active_client
from sweep.files import bundled
from sweep.study.runner import DryRun

pytestmark = pytest.mark.xdist_group("study")

STUDY = """
title = "Growth"
model = "x[n+1] = r*x + μ; x[0] = 1; r = 2; μ = 0"
until = 3
plot = []
over.r = [1, 2]
"""


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    """Run a command beside growth.toml. Return its output, or its message if it is meant to fail."""
    monkeypatch.chdir(tmp_path)
    Path("growth.toml").write_text(STUDY, "utf-8")

    def sweep(command, code=0):
        with pytest.raises(SystemExit) as end:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert end.value.code == code, printed.err
        return printed.err if code else printed.out

    return sweep


def stored(path="results/growth.nc"):
    return xr.load_dataset(path).x


def test_help_waits_for_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "xarray", "matplotlib", "dask"}


def test_list_gives_names_and_titles(sweep):
    assert "logistic The logistic map's route to chaos" in " ".join(sweep("list").split())
    assert "logistic_map The logistic map" in " ".join(sweep("list --models").split())


@pytest.mark.parametrize(
    ("original", "companions"),
    [
        ("mussel_scenarios", {"advantages.csv", "mussel_competition.model"}),
        ("anchovy", {"_anchovy.py", "anchovy.csv"}),
    ],
)
def test_a_copy_brings_its_files_and_stands_alone(sweep, original, companions):
    copy = Path("copies/mine").with_suffix(bundled.studies()[original].suffix)
    sweep(f"new copies/mine --from {original}")
    assert {file.name for file in copy.parent.iterdir()} == {copy.name, *companions}
    assert "from studies" not in copy.read_text("utf-8")
    assert next(DryRun(copy).parts()).model == next(DryRun(original).parts()).model


def test_new_never_replaces_a_file(sweep):
    sweep("new first --from logistic")
    sweep("new second --from logistic")
    Path("logistic_map.model").write_text("edited")
    assert "'logistic_map.model' already exists" in sweep("new third --from logistic", 2)
    assert "'growth.toml' already exists" in sweep("new growth", 2)
    assert Path("growth.toml").read_text("utf-8") == STUDY
    assert not Path("third.toml").exists()


def test_options_reach_the_sweep(sweep):
    sweep("run growth --set x_0=0,5 --set until=2 --over r=0:1:11 --over µ=0,1 --threads 1 --out there")
    assert stored("there/growth.nc").sel(r=0.3).values == pytest.approx([0.045, 1.345])


def test_a_dry_run_writes_nothing(sweep):
    assert "1,000 points, about" in sweep("run growth --dry-run --over r=0:1:1000")
    assert not Path("results").exists()


def test_a_sweep_is_reused_until_it_changes(sweep):
    assert sweep("run growth").startswith("Wrote")
    Path("growth.toml").write_text(STUDY + '[[finding]]\nkind = "max"', "utf-8")
    printed = sweep("run growth")
    assert printed.startswith("Reused")
    assert printed.split()[-5:] == ["r", "max", "x", "2", "8"]
    Path("growth.toml").write_text(STUDY.replace("x[0] = 1", "x[0] = 2"), "utf-8")
    assert sweep("run growth").startswith("Wrote")
    assert stored().values.tolist() == [2, 16]


def test_a_file_of_someone_else_is_replaced_only_on_request(sweep):
    Path("growth.nc").write_text("notes")
    assert "overwrite" in sweep("run growth --out .", 2)
    assert Path("growth.nc").read_text() == "notes"
    sweep("run growth --out . --overwrite")
    assert stored("growth.nc").values.tolist() == [1, 8]


def test_show_plot_and_export_need_only_the_result(sweep):
    Path("cases.csv").write_text("label,x_0\n=1+1,1\n$x_$,2\n")
    Path("growth.toml").write_text(STUDY.replace("[]", '[{ kind = "curves", name = "own" }]'), "utf-8")
    sweep("run growth --over case=cases.csv")
    Path("growth.toml").unlink()
    assert "4 points" in sweep("show results/growth.nc")
    sweep("plot results/growth.nc --out again")
    assert Path("again/growth-own.png").read_bytes() == Path("results/growth-own.png").read_bytes()
    sweep("export results/growth.nc")
    table = Path("results/growth.csv").read_text("utf-8-sig")
    assert "'=1+1" in table
    assert "$x_$,2.0,16.0" in table


def test_a_scheduler_runs_the_sweep(sweep):
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        sweep(f"run growth --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count
    assert stored().values.tolist() == [1, 8]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_ends_the_run(sweep):
    ours, theirs = os.openpty()
    command = shlex.split("-m sweep run growth --set until=1e8 --set μ=1 --over r=0:0.5:100000 --threads 1")
    with subprocess.Popen(
        [sys.executable, *command], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        try:
            seen = b""
            while b"of 100,000 points" not in seen:
                seen += os.read(ours, 4096)
            run.send_signal(signal.SIGINT)
            while b"Interrupted" not in seen:
                seen += os.read(ours, 4096)
            assert run.wait(60) == 130
        finally:
            run.kill()
            os.close(ours)
    assert "unfinished" in sweep("show results/growth.nc")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run spawnin", "Did you mean 'spawning'"),
        ("run results.nc", "is not a study"),
        ("run growth --set R=1", "Did you mean 'r'"),
        ("run growth --set r=1 --over r=1,2", "both a value and an axis"),
        ("run growth --over r=0:1:0.1", "the number of values"),
        ("run growth --over until=1,2", "cannot become an axis"),
        ("run growth --over case=absent.csv", "no file 'absent.csv'"),
        ("run growth --out growth.toml", "Cannot make the folder"),
        ("run growth --scheduler nonsense://", "Cannot reach a scheduler"),
        ("new mine --from logistik", "Did you mean 'logistic'"),
        ("new growth.toml/mine", "Cannot make the folder"),
        ("show absent.nc", "no file"),
        ("plot growth.toml", "Cannot read"),
        ("export growth.toml", "Cannot read"),
    ],
)
def test_bad_input_gets_one_message_and_the_code_2(sweep, command, message):
    (line,) = sweep(command, 2).splitlines()
    assert message in line


def test_a_malformed_scheduler_address_leaves_no_client_behind(sweep):
    sweep("run growth --scheduler nonsense://", 2)
    assert active_client() is None
