"""Threads that have no chunk of their own help with the others'. No result depends on that."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.analyses.run import plan
from sweep.execution import calibration, chunking
from sweep.execution.threads import run_on_threads
from sweep.kernels import in_order
from sweep.kernels.backend import cache
from sweep.simulation.ensemble import replicates

OUTBREAK = "S -> I: b*S*I/300; I -> R: I; S_0 = 299; I_0 = 1; R_0 = 0; b = 1.3"
SUMMARIES = {"mean": "average(series(I, 2))", "sd": "sd(R)", "median": "quantile(R, 0.5)", "R": "R"}
QUOTA = "dx/dt = x*(1 - x/100) - q; x(0) = 80; q = 30"
EXACT = {"until": 60, "method": "exact", "record": SUMMARIES}


@pytest.fixture
def meeting(monkeypatch):
    """Return a function after which a kernel waits, the first time, until so many threads are in it."""

    def require(threads):
        barrier, met, load = threading.Barrier(threads, timeout=60), threading.Event(), cache.load

        def call(source, launch):
            if not met.is_set():
                barrier.wait()
                met.set()
            load(source)(launch)

        monkeypatch.setattr(cache, "load", lambda source: lambda launch: call(source, launch))
        return met

    return require


@pytest.mark.parametrize("cells", [2**17, 2**11], ids=["one batch", "many batches"])
def test_one_points_replicates_use_every_thread(meeting, monkeypatch, cells):
    monkeypatch.setattr(replicates, "_BATCH_CELLS", cells)
    alone = sweep.run(OUTBREAK, replicates=3000, threads=1, **EXACT)
    met = meeting(5)
    xr.testing.assert_identical(sweep.run(OUTBREAK, replicates=3000, threads=5, **EXACT), alone)
    assert met.is_set()


def test_a_grid_that_looks_too_cheap_to_split_uses_every_thread(meeting):
    over, settings = {"q": np.linspace(20, 40, 64)}, {"until": 40, "stop": "x <= 1", "step_check": False}
    assert len(chunking.for_threads(plan(QUOTA, over, **settings), 4)) == 1
    alone = sweep.run(QUOTA, over, threads=1, **settings)
    met = meeting(4)
    xr.testing.assert_identical(sweep.run(QUOTA, over, threads=4, **settings), alone)
    assert met.is_set()


def test_results_are_accepted_in_order_and_threads_stay_within_their_number():
    accepted, running, counts = [], set(), []

    def square(item):
        running.add(item)
        counts.append(len(running))
        time.sleep(0.003 * (item % 3))
        running.remove(item)
        return item**2

    run_on_threads([lambda _: in_order(square, range(60), lambda *pair: accepted.append(pair))], 4)
    assert accepted == [(k, k**2) for k in range(60)]
    assert 1 < max(counts) <= 4


def test_a_helpers_error_reaches_the_caller_and_ends_the_work():
    begun, has_failed = [], threading.Event()

    def task(cancel):
        owner = threading.current_thread()

        def work(item):
            begun.append(item)
            if threading.current_thread() is not owner:
                has_failed.set()
                raise ZeroDivisionError
            has_failed.wait(60)
            time.sleep(0.01)

        in_order(work, range(1000), lambda *_: None)

    with pytest.raises(ZeroDivisionError):
        run_on_threads([task], 2)
    assert len(begun) < 100


@pytest.mark.parametrize("true_cost", [2e-6, 1e-4, 1e-2])
def test_a_sample_finds_the_cost_at_a_small_price(make_job, monkeypatch, true_cost):
    job, clock = make_job((1000, 1000), seconds_per_point=1e-4, cost_is_known=False, lanes=8), [0.0]

    def evaluate(values, shape, cancel):
        clock[0] += true_cost * np.prod(shape)

    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    found = calibration.calibrated(calibration.with_sampling(replace(job, evaluate=evaluate)))
    assert found.seconds_per_point == pytest.approx(true_cost)
    assert clock[0] < 1e-3 * true_cost * job.grid.size


def test_a_small_grid_is_not_sampled(make_job, journal):
    job = calibration.with_sampling(make_job((30, 30), cost_is_known=False, lanes=8))
    assert calibration.calibrated(job) is job
    assert not journal.entries()
