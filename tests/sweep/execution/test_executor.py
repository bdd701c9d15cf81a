import re
import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

from sweep import SweepError, SweepWarning
from sweep.execution import capacity, estimate, execute
from sweep.execution.job import Output
from sweep.grid.grid import Grid


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("cost", [1e-9, 1e-5, 1e-2])
def test_any_chunks_and_threads_give_the_same_result(make_job, assert_right, threads, cost):
    assert_right(execute(make_job(seconds_per_point=cost, lanes=4), threads=threads))


def test_many_chunks_run_once_each_in_graphs_of_bounded_size(make_job, journal, assert_right, monkeypatch):
    monkeypatch.setattr("sweep.execution.threads._TASKS_PER_GRAPH", 4)
    sizes = []
    with Callback(start=lambda graph: sizes.append(len(graph))):
        assert_right(execute(make_job(lanes=100), threads=1))
    assert sizes == [4, 4, 2]
    assert [a for _, a, _ in journal.entries()] == list(range(0, 20, 2))


def test_the_result_is_labelled(make_job):
    result = execute(make_job(review=lambda cancel: {"checked": 0.5}))
    assert result.path.dims == ("a", "b", "time")
    assert (result.y.units, result.model, result.checked) == ("t", "a model", 0.5)
    assert result.status.dtype == result.status.flag_values.dtype == np.int8
    assert result.status.flag_values.tolist() == [0, 1, 2, 3, 4]
    assert result.status.flag_meanings == "ok stopped diverged negative solver_failed"


@pytest.mark.parametrize("options", [{}, {"lazy": True}, {"out": "one.nc"}, {"out": "one.zarr"}], ids=str)
def test_a_grid_without_axes_is_one_point(make_job, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = {"y": Output(), "path": Output(dims=("time",)), "status": Output("int8")}
    values = {"y": np.array(2.5), "path": np.arange(3.0), "status": np.array(1, np.int8)}
    result = execute(make_job(grid=Grid(), outputs=outputs, evaluate=lambda *_: values), **options)
    for name, expected in values.items():
        np.testing.assert_array_equal(result[name], expected, strict=True)


def test_every_thread_takes_part(make_job):
    job, meeting = make_job((3, 2), seconds_per_point=10), threading.Barrier(3, timeout=60)

    def evaluate(*arguments):
        meeting.wait()
        return job.evaluate(*arguments)

    assert execute(replace(job, evaluate=evaluate), threads=3).y.shape == (3, 2)


@pytest.mark.parametrize(
    ("cost", "is_known", "uses_dask"), [(1e-9, True, False), (1e-9, False, True), (1, True, True)]
)
def test_only_a_sweep_that_is_sure_to_be_brief_skips_dask(make_job, cost, is_known, uses_dask):
    graphs = []
    with Callback(start=graphs.append):
        execute(make_job((2, 2), seconds_per_point=cost, cost_is_known=is_known))
    assert bool(graphs) == uses_dask


def test_an_error_in_one_chunk_stops_the_others(make_job, journal):
    job = make_job(stall_after=0)

    def evaluate(values, shape, cancel):
        if journal.entries():
            raise ZeroDivisionError
        return job.evaluate(values, shape, cancel)

    def review(cancel):
        while not journal.entries():
            pass
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        execute(replace(job, evaluate=evaluate, review=review), threads=2)
    assert len(journal.entries()) == 1


@pytest.mark.parametrize("out", [None, "result.nc", "result.zarr"])
def test_one_warning_counts_the_failed_points_at_the_callers_line(make_job, out, tmp_path):
    for _ in range(2):  # A reused file is no less doubtful.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SweepWarning)
            execute(make_job(failing=3, lanes=200), out=out and tmp_path / out)
        (warning,) = caught
        assert "50 of 1,000 points failed (50 negative)" in str(warning.message)
        assert warning.filename == __file__


def test_stopped_points_have_not_failed(make_job):
    assert int(execute(make_job(failing=1)).status.sum()) == 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"threads": value}, "threads must be a whole number") for value in (0, -1, 1.5, "2", True)),
        ({"lazy": "no"}, "lazy must be True or False"),
        ({"progress": "off"}, "progress must be True or False"),
        ({"overwrite": "no"}, "overwrite must be True or False"),
        ({"out": "a.nc", "lazy": True}, "not both"),
        ({"out": "missing/a.nc"}, "no folder 'missing'"),
        ({"out": "a.csv"}, "must end in .nc"),
        ({"out": ""}, "must end in .nc"),
        ({"out": True}, "must be a path"),
    ],
)
def test_bad_options_are_refused_before_any_work(make_job, journal, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SweepError, match=message):
        execute(make_job(), **options)
    assert not journal.entries()
    assert not list(tmp_path.iterdir())


def test_a_result_too_large_for_memory_is_refused_with_its_size(make_job, journal):
    with pytest.raises(SweepError, match=r"needs 34 TB of memory.*out=.*lazy=True"):
        execute(make_job((10**6, 10**6)))
    assert not journal.entries()


def test_the_tightest_memory_limit_counts(make_job, monkeypatch):
    monkeypatch.setattr(capacity, "_memory_limits", lambda: [10**12, 3 * 10**7])
    with pytest.raises(SweepError, match=r"needs 34(\.\d)? MB of memory, but 30 MB is available"):
        execute(make_job((1000, 1000)))


@pytest.mark.parametrize("name", ["vast.nc", "vast.zarr"])
def test_a_result_too_large_for_the_disk_is_refused_with_its_size(make_job, journal, tmp_path, name):
    with pytest.raises(SweepError, match=r"holds 136 TB.*of disk.*free"):
        execute(make_job((2 * 10**6, 2 * 10**6)), out=tmp_path / name)
    assert not journal.entries()
    assert not list(tmp_path.iterdir())


def test_an_estimate_scales_a_sample_to_the_grid(make_job, journal, monkeypatch):
    # A clock that moves one millisecond for each point computed.
    job, clock = make_job((1000, 1000), lanes=10), [0.0]

    def evaluate(values, shape, cancel):
        clock[0] += 1e-3 * np.prod(shape)
        return job.evaluate(values, shape, cancel)

    monkeypatch.setattr("sweep.execution.estimation.time.perf_counter", lambda: clock[0])
    cost = estimate(replace(job, evaluate=evaluate), threads=4)
    assert cost.seconds == pytest.approx(250)
    assert 0 < cost.sampled < 1000
    assert 0 < cost.file_size < cost.size == 34_000_000
    assert np.ptp([a for a, _ in journal.chunks()]) > 900
    assert re.match(r"1,000,000 points, about 4\.2 min on 4 threads .* 34 MB in memory", str(cost))


def test_an_estimate_gives_up_on_an_endless_sample(make_job, monkeypatch):
    monkeypatch.setattr("sweep.execution.estimation._GIVE_UP_SECONDS", 0.05)
    assert "a sample took too long" in str(estimate(make_job(stall_after=0)))


def test_results_are_the_same_in_memory_and_stored(make_job, tmp_path):
    job = make_job(review=lambda cancel: {"checked": 0.5}, lanes=100)
    for name in ("result.nc", "result.zarr"):
        xr.testing.assert_identical(execute(job, out=tmp_path / name), execute(job))
