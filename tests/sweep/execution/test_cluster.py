import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sweep
from sweep import SweepError, SweepWarning
from sweep.execution import estimate, execute

LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 2"


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # The scheduler serves health checks even without a dashboard; any free port on loopback will do.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


def test_workers_compute_and_the_client_reviews_counts_and_reports(
    client, make_job, journal, assert_right, capsys
):
    job = make_job(failing=2, review=lambda cancel: {"reviewer": os.getpid()})
    with pytest.warns(SweepWarning, match="50 diverged"):
        result = execute(job, progress=True)
    assert_right(result)
    assert result.reviewer == os.getpid()
    assert {entry[0] for entry in journal.entries()} == set(client.run(os.getpid).values())
    assert "100% of 1,000 points" in capsys.readouterr().err


def test_a_netcdf_result_is_written_and_read_without_the_workers(client, make_job, tmp_path, assert_right):
    result = execute(make_job(), out=tmp_path / "result.nc")
    assert result.y.chunks is None
    assert_right(result)
    with dask.config.set(scheduler="threads"):
        assert execute(make_job(), out=tmp_path / "result.nc").y.chunks is not None
    # Where the disk is shared, workers can read it all the same.
    assert_right(result.chunk().compute())


def test_workers_write_their_own_regions_of_a_zarr_store(
    client, make_job, tmp_path, assert_right, monkeypatch
):
    monkeypatch.delattr("sweep.storage.zarr_store.write")  # Only from this process.
    assert_right(execute(make_job(lanes=100), out=tmp_path / "result.zarr"))


def test_a_lazy_result_computes_on_the_workers(client, make_job, journal, assert_right):
    assert_right(execute(make_job(lanes=100), lazy=True).compute())
    assert os.getpid() not in {entry[0] for entry in journal.entries()}


def test_an_estimate_counts_the_clusters_threads(client, make_job):
    assert estimate(make_job(), threads=64).threads == 2


def test_a_worker_of_another_release_is_refused(client, make_job, monkeypatch):
    monkeypatch.setattr("sweep.execution.cluster.__version__", "0.0.0")
    with pytest.raises(SweepError, match="Install the same on all"):
        execute(make_job())


def test_a_sweep_inside_a_task_uses_the_workers_own_threads(client, make_job, journal):
    job = make_job()

    def nested():
        from distributed import get_client

        get_client()
        execute(job)
        return os.getpid()

    worker = client.submit(nested).result(60)
    assert {entry[0] for entry in journal.entries()} == {worker}


def test_ctrl_c_stops_the_kernels_on_the_workers(client, make_job, journal, wait_until):
    def press_ctrl_c():
        wait_until(lambda: len(journal.entries()) == 2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        execute(make_job(stall_after=0))
    signal.signal(signal.SIGINT, former)
    for worker in client.nthreads():  # Each has one thread, which answers only once it is free.
        assert client.submit(int, "7", workers=[worker], pure=False).result(60) == 7


def test_workers_need_no_shared_cache_and_compile_once_each(client, tmp_path, monkeypatch):
    def use_own_cache(folder=str(tmp_path)):
        from sweep.kernels.backend import cache

        os.environ["POPSWEEP_CACHE"] = f"{folder}/{os.getpid()}"
        compile_once, cache.compilations = cache._compile, []
        cache._compile = lambda *a, **k: cache.compilations.append(1) or compile_once(*a, **k)

    def compilations():
        from sweep.kernels.backend import cache

        return len(cache.compilations)

    client.run(use_own_cache)
    rates = np.linspace(1.5, 2.9, 20_000)
    for until in (5000, 6000):
        result = sweep.run(sweep.Model(LOGISTIC), {"r": rates}, until=until)
    np.testing.assert_allclose(result.x, 1 - 1 / rates, rtol=1e-13)
    assert max(client.run(compilations).values()) == 1  # The scheduler may leave a worker without chunks.
    monkeypatch.setattr("sweep.execution.executor.active_client", lambda: None)
    xr.testing.assert_identical(result, sweep.run(sweep.Model(LOGISTIC), {"r": rates}, until=6000))


def test_a_killed_worker_costs_only_its_chunks(client, make_job, journal, tmp_path, wait_until, assert_right):
    job, gate = make_job(lanes=25), tmp_path / "gate"

    def evaluate(values, shape, cancel):
        arrays = job.evaluate(values, shape, cancel)
        while values["a"].flat[0] >= 10 and not gate.exists():
            time.sleep(0.01)
        return arrays

    with ThreadPoolExecutor(1) as background:
        try:
            running = background.submit(execute, replace(job, evaluate=evaluate), out=tmp_path / "result.nc")
            wait_until(lambda: len(list(tmp_path.glob("*.partial/*/*.chunk"))) >= 5)
            wait_until(lambda: any(a >= 10 for _, a, _ in journal.entries()))
            kept = {int(path.stem) for path in tmp_path.glob("*.partial/*/*.chunk")}
            victim, *lost = next(entry for entry in journal.entries() if entry[1] >= 10)
            os.kill(victim, signal.SIGKILL)
        finally:
            gate.touch()
        assert_right(running.result(120))
    chunks = sorted(set(journal.chunks()))
    assert journal.chunks().count(tuple(lost)) == 2
    assert all(journal.chunks().count(chunks[index]) == 1 for index in kept)


def test_workers_get_the_data_and_need_no_file(client):
    data, k = {"year": [0, 1, 2], "rain": [1, 2, 4]}, np.arange(5000)
    ds = sweep.run("x[n+1] = x + k*rain; x[0] = 0; k = 1; rain = data(steps)", {"k": k}, until=3, data=data)
    np.testing.assert_array_equal(ds.x, 7 * k)
