"""Large sweeps: memory, a second core, checkpoints and clusters. Times are by the wall clock."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import sweep
from benchmarks import report
from benchmarks.harness import Absent, Effort, best_times, timed
from benchmarks.machine import cores, on_cores
from benchmarks.models.tuning import TUNING

Row = tuple[str, str, str]

# Chaotic, so that its results hardly compress: the worst case for the writer.
LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 3.7"
WITH_CAPACITY = "x[n+1] = r*x[n]*(1 - x[n]/K)\nx[0] = 0.1\nr = 3.7\nK = 1"


def peak_megabytes() -> float:
    """Return the most memory that this process has held. getrusage would count the parent's too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def stream(points: int) -> tuple[float, float]:
    """Write a cheap sweep to NetCDF, check one row, and return the seconds and peak megabytes."""
    model, rates = sweep.Model(LOGISTIC), np.linspace(3.6, 4, 1000)
    over = {"x_0": np.linspace(0.1, 0.4, max(1, points // len(rates))), "r": rates}
    expected = sweep.run(model, {"r": rates}, until=100, fixed={"x_0": over["x_0"][-1]})
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "large.nc")
        seconds, result = timed(
            lambda: sweep.run(model, over, until=100, out=out, threads=2, progress=False), time.perf_counter
        )
        with result:
            np.testing.assert_array_equal(result.x[-1], expected.x)
    return seconds, peak_megabytes()


def set_up_lazily() -> tuple[float, float]:
    """Return the seconds and peak megabytes for a lazy billion points, first imports included."""
    axis = np.linspace(0.1, 0.9, 1000)
    over = {"r": 3 + axis, "x_0": axis, "K": 1 + axis}
    seconds, result = timed(
        lambda: sweep.run(sweep.Model(WITH_CAPACITY), over, until=100, lazy=True), time.perf_counter
    )
    assert result.x.size == 10**9
    return seconds, peak_megabytes()


def memory_rows(scale: float) -> Iterator[Row]:
    """Measure streaming at two sizes, and a lazy set-up."""
    small, large = int(1e7 * scale), int(1e8 * scale)
    (small_time, small_peak), (large_time, large_peak) = (on_cores(2, stream, n) for n in (small, large))
    yield f"{small:.0e} points to NetCDF", f"{small_time:.1f} s, {small_peak:.0f} MB", ""
    yield f"{large:.0e} points to NetCDF", f"{large_time:.1f} s, {large_peak:.0f} MB", "under 1,000 MB"
    yield "  peak memory, larger to smaller", f"{large_peak / small_peak:.2f}×", "at most 1.3×"
    yield "  time per point, larger to smaller", f"{large_time / small_time / 10:.2f}×", "about 1×"
    seconds, peak = on_cores(2, set_up_lazily)
    yield "Setting up 1e+09 lazy points", f"{seconds:.2f} s, {peak:.0f} MB", "under 2 s, 300 MB"


@contextmanager
def two_workers() -> Iterator[Any]:
    """Yield the client of two worker processes on this machine, without making it the active one."""
    from distributed import Client, LocalCluster

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def speed_rows(scale: float, repeats: int) -> Iterator[Row]:
    """Measure one compute-bound sweep in each way that it can run."""
    over = {"rho": np.linspace(0, 21, int(250_000 * scale))}
    run = partial(
        sweep.run, TUNING["lorenz"].model, over, until=100, dt=0.01, step_check=False, progress=False
    )
    threaded = partial(run, threads=2)

    def stored() -> xr.Dataset:
        with tempfile.TemporaryDirectory() as folder, threaded(out=Path(folder, "lorenz.nc")) as result:
            return result.load()

    def race(rival: Callable[[], xr.Dataset]) -> tuple[float, float]:
        xr.testing.assert_identical(rival(), threaded())
        times = best_times({"threads": threaded, "rival": rival}, repeats, time.perf_counter)
        return times["threads"], times["rival"] / times["threads"]

    yield "Two threads, against one", report.times(race(partial(run, threads=1))[1]), "1.8×"
    seconds, ratio = race(stored)
    yield f"Checkpoints and the file, on {seconds:.1f} s of Lorenz", f"{100 * (ratio - 1):.1f}%", "under 10%"
    if find_spec("distributed") is None:
        yield "Two worker processes", "skipped: needs the extra 'cluster'", ""
        return
    with two_workers() as client:
        on_cluster = client.as_current()(run)
        yield "Two worker processes, against two threads", f"{100 / race(on_cluster)[1]:.0f}%", "85%"


def main(effort: Effort) -> None:
    """Print the table."""
    if cores() < 2:
        raise Absent("there is one core")
    scale = 0.01 if effort.is_quick else 1
    report.table(["Measurement", "Result", "Target"], [*memory_rows(scale), *speed_rows(scale, repeats=2)])
