"""Large sweeps: memory, checkpoints, threads and clusters.

Run `python -m benchmarks.large`, with `--scale 0.1` for a quick look.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rich.console import Console
from rich.table import Table

import sweep
from sweep.execution import chunking, execute
from sweep.simulation import plan

Row = tuple[str, str, str]

# Chaotic, so that its results hardly compress: the worst case for the writer.
LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])\nx[0] = 0.1\nr = 3.7\nunused = 0"
LORENZ = """
dx/dt = 10*(y - x)
dy/dt = x*(rho - z) - y
dz/dt = x*y - 8/3*z
x(0) = 10
y(0) = 10
z(0) = 10
rho = 21
"""


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's memory too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where nothing else has used memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the shortest time of some calls, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - start)
    return min(times), result


def stream(points: int) -> tuple[float, float]:
    """Write a cheap sweep to NetCDF, check one row, and return the seconds and peak megabytes."""
    model, rates = sweep.Model(LOGISTIC), np.linspace(3.6, 4, 1000)
    over = {"x_0": np.linspace(0.1, 0.4, max(1, points // len(rates))), "r": rates}
    expected = sweep.run(model, {"r": rates}, until=100, fixed={"x_0": over["x_0"][-1]})
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "large.nc")
        seconds, result = timed(lambda: sweep.run(model, over, until=100, out=out, threads=2, progress=False))
        with result:
            np.testing.assert_array_equal(result.x[-1], expected.x)
    return seconds, peak_megabytes()


def set_up_lazily() -> tuple[float, float]:
    """Return the seconds and peak megabytes for a lazy billion points, first imports included."""
    axis = np.linspace(0.1, 0.9, 1000)
    over = {"r": 3 + axis, "x_0": axis, "unused": axis}
    seconds, result = timed(lambda: sweep.run(sweep.Model(LOGISTIC), over, until=100, lazy=True))
    assert result.x.size == 10**9
    return seconds, peak_megabytes()


def memory_rows(scale: float) -> Iterator[Row]:
    """Measure streaming at two sizes, and a lazy set-up."""
    small, large = int(1e7 * scale), int(1e8 * scale)
    (small_time, small_peak), (large_time, large_peak) = (in_new_process(stream, n) for n in (small, large))
    yield f"{small:.0e} points to NetCDF", f"{small_time:.1f} s, {small_peak:.0f} MB", ""
    yield f"{large:.0e} points to NetCDF", f"{large_time:.1f} s, {large_peak:.0f} MB", "under 1,000 MB"
    yield "  peak memory, larger to smaller", f"{large_peak / small_peak:.2f}×", "at most 1.3×"
    yield "  time per point, larger to smaller", f"{large_time / small_time / 10:.2f}×", "about 1×"
    seconds, peak = in_new_process(set_up_lazily)
    yield "Setting up 1e+09 lazy points", f"{seconds:.2f} s, {peak:.0f} MB", "under 2 s, 300 MB"


@contextmanager
def two_workers() -> Iterator[None]:
    """Make two worker processes on this machine the active cluster."""
    from distributed import Client, LocalCluster

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        yield


def speed_rows(scale: float) -> Iterator[Row]:
    """Measure one compute-bound sweep in each way that it can run."""
    model, over = sweep.Model(LORENZ), {"rho": np.linspace(0, 21, int(300_000 * scale))}
    settings: dict[str, Any] = {"until": 100, "dt": 0.01, "step_check": False}

    def run(**options: Any) -> xr.Dataset:
        return sweep.run(model, over, **settings, progress=False, **options)

    def store() -> xr.Dataset:
        with tempfile.TemporaryDirectory() as folder, run(out=Path(folder, "lorenz.nc"), threads=2) as result:
            return result.load()

    sweep.run(model, **settings)
    one, expected = timed(lambda: run(threads=1), 2)
    two, threaded = timed(lambda: run(threads=2), 3)
    kept, stored = timed(store, 3)
    xr.testing.assert_identical(threaded, expected)
    xr.testing.assert_identical(stored, expected)
    yield f"Lorenz on two threads ({two:.1f} s), against one", f"{one / two:.2f}×", "1.8×"
    yield "  cost of checkpoints and the file", f"{100 * (kept / two - 1):.1f}%", "under 10%"
    if find_spec("distributed") is None:
        yield "  two worker processes", "skipped: needs the extra 'cluster'", ""
        return
    with two_workers():
        spread, gathered = timed(run, 3)
        xr.testing.assert_identical(gathered, expected)
        yield "  two worker processes, against two threads", f"{100 * two / spread:.0f}%", "85%"
        yield from scheduler_rows(scale)


def scheduler_rows(scale: float) -> Iterator[Row]:
    """Run chunks that hold no work, and charge them all the processor time of client and scheduler."""
    job = plan(sweep.Model(LOGISTIC), {"r": np.linspace(1, 2, max(200, int(3000 * scale)))}, until=0)
    job = replace(job, seconds_per_point=1e3, lanes=1)
    chunks = len(chunking.for_keeping(job))
    execute(job, progress=False)
    start = time.process_time()
    execute(job, progress=False)
    cost = (time.process_time() - start) / chunks
    yield "Scheduler and client, per chunk", f"{1000 * cost:.1f} ms", ""
    for name, core_seconds in (("hour", 3600), ("day", 86400), ("year", 365 * 86400)):
        cores = chunking.balanced_seconds(core_seconds) / cost
        yield f"  cores fed, for a sweep of one core-{name}", f"{float(f'{cores:.2g}'):,.0f}", ""


def main(scale: float = 1.0) -> None:
    """Print the table. `scale` multiplies the number of points."""
    table = Table("Large sweeps", "Measured", "Target", box=None)
    for row in (*memory_rows(scale), *speed_rows(scale)):
        table.add_row(*row)
    Console(width=110).print(table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of points")
    main(parser.parse_args().scale)
