"""The executor's promises, with compiled kernels."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.analyses.run import plan
from sweep.execution import chunking, execute

LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 2"
CHAOTIC = {"r": np.linspace(3.6, 4, 211), "x_0": np.linspace(0.1, 0.4, 13)}


def test_chaos_is_the_same_to_the_bit_however_it_is_run(tmp_path):
    job = plan(sweep.Model(LOGISTIC), CHAOTIC, until=500)
    whole = execute(replace(job, seconds_per_point=0))
    for cost, lanes, threads in [(1e-3, 1, 1), (1e-4, job.lanes, 2), (1e-5, 7, 5)]:
        cut = replace(job, seconds_per_point=cost, lanes=lanes)
        assert len(chunking.for_threads(cut)) > 1
        xr.testing.assert_identical(execute(cut, threads=threads), whole)
    xr.testing.assert_identical(execute(cut, lazy=True).compute(), whole)
    xr.testing.assert_identical(execute(cut, out=tmp_path / "chaos.nc"), whole)


def test_ctrl_c_ends_a_kernel_that_would_run_for_hours(start_python):
    endless = "x[n+1] = x[n] + 1; x[0] = 0"  # It never repeats, so no step is skipped.
    sweep.run(sweep.Model(endless), until=1)  # Compiles for the other process too.
    code = """
import sys, threading, time, sweep
model = sweep.Model(sys.argv[1])
sweep.run(model, until=1)
start = time.process_time()

def announce():
    while time.process_time() < start + 1:
        time.sleep(0.05)
    print(flush=True)

threading.Thread(target=announce, daemon=True).start()
sweep.run(model, until=10**12)
"""
    process = start_python(code, endless)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == -signal.SIGINT


@pytest.mark.parametrize(("model", "fixed"), [(LOGISTIC.replace("0.1", "0.2"), {}), (LOGISTIC, {"x_0": 0.2})])
def test_one_changed_constant_is_another_sweep(tmp_path, model, fixed):
    out = tmp_path / "result.nc"
    sweep.run(sweep.Model(LOGISTIC), {"r": [1, 2]}, until=1, out=out)
    changed = sweep.run(sweep.Model(model), {"r": [1, 2]}, until=1, fixed=fixed, out=out)
    np.testing.assert_allclose(changed.x, [0.16, 0.32])
