"""How sweeps would scale to many cores: the share that holds the GIL, and work that is only one chunk."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr

import sweep
from benchmarks import gil, report
from benchmarks.harness import Absent, Effort, best_times, timed
from benchmarks.machine import cores
from benchmarks.models.tuning import TUNING
from benchmarks.sections.chance import RICKER
from benchmarks.sections.large import LOGISTIC
from benchmarks.work import axes
from sweep.storage.netcdf import Draft

_THREADS, _CORES = 8, (8, 32, 128)  # The chunks are those of the first, however many cores there are.
_MOST_SHARE, _SECOND_THREAD = 0.01, 1.8
_PREY = TUNING["predator_prey"].model
_EXTINCTION = "N[n+1] = poisson(N*exp(r*(1 - N/K))); N[0] = 10; r = 2; K = 10"
_UNTIL_EXTINCT = {"until": 10_000, "stop": "N == 0", "record": {"life": "average(final(n))"}}

# Each takes a second or two of one core.
_SWEEPS: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "Cheap: 100 steps of a map": (LOGISTIC, axes(30_000_000, x_0=(0.1, 0.4), r=(3.6, 4)), {"until": 100}),
    "2,000 steps of RK4": (_PREY, axes(200_000, K=(5, 30), m=(0.2, 0.6)), {"until": 200, "dt": 0.1}),
    "Costly: long adaptive runs": (_PREY, axes(2000, K=(5, 30), m=(0.2, 0.6)), {"until": 50_000}),
    "Replicates that stop early": (_EXTINCTION, axes(400, K=(8, 12)), {"replicates": 500, **_UNTIL_EXTINCT}),
}
_ONE_CHUNK: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "One point, 100,000 times to extinction": (_EXTINCTION, None, {"replicates": 100_000, **_UNTIL_EXTINCT}),
    "One point, the average path of 100,000": (
        RICKER,
        None,
        {"until": 200, "replicates": 100_000, "record": {"path": "average(series(N, 1))"}},
    ),
    "64 long adaptive runs": (_PREY, axes(64, K=(25, 30), m=(0.2, 0.3)), {"until": 300_000}),
}


def _profile(run: Callable[..., xr.Dataset], is_stored: bool) -> tuple[int, int, float, float]:
    """Return the samples with the GIL and in all, the seconds in the NetCDF library's lock, and in all."""
    write, writing = Draft.write, []

    def clocked(*arguments: Any) -> None:
        writing.append(timed(partial(write, *arguments), time.thread_time)[0])

    with tempfile.TemporaryDirectory() as folder, patch.object(Draft, "write", clocked):
        call = partial(run, out=Path(folder, "result.nc") if is_stored else None)
        held, count, seconds, result = gil.samples(call)
        result.close()
    return held, count, sum(writing), seconds


def _shares(effort: Effort) -> Iterator[list[str]]:
    for name, (model, over, settings) in _SWEEPS.items():
        run = partial(sweep.run, model, threads=_THREADS, progress=False, **settings)
        for place, is_stored in {"in memory": False, "to NetCDF": True}.items():
            _profile(partial(run, {axis: values[:2] for axis, values in over.items()}), is_stored)
            profiles: list[tuple[int, int, float, float]] = []
            while sum(each[-1] for each in profiles) < (0.5 if effort.is_quick else 4):
                profiles.append(_profile(partial(run, over), is_stored))
            held, count, writing, seconds = np.sum(profiles, axis=0)
            share, serial = held / count, max(held / count, writing / seconds)
            yield [
                f"{name}, {place}",
                report.duration(seconds / len(profiles)),
                f"{share:.1%} ± {np.sqrt(max(held, 1)) / count:.1%}",
                report.under(100 * share, 100 * _MOST_SHARE, "%"),
                f"{writing / seconds:.1%}" if is_stored else "",
                ", ".join(f"{1 / (serial + (1 - serial) / n):.3g}×" for n in _CORES),
            ]


def _second_thread(effort: Effort) -> Iterator[list[str]]:
    for name, (model, over, settings) in _ONE_CHUNK.items():
        run = partial(sweep.run, model, over, progress=False, step_check=False, **settings)
        xr.testing.assert_identical(run(threads=1), run(threads=2))
        runs = {threads: partial(run, threads=threads) for threads in (1, 2)}
        one, two = best_times(runs, min(effort.repeats, 3), time.perf_counter).values()
        yield [
            name,
            report.duration(one),
            report.times(one / two),
            report.at_least(one / two, _SECOND_THREAD),
        ]


def with_gil(effort: Effort) -> None:
    """Print the share of the processor time that holds the GIL, and the speed-ups that it allows."""
    print(
        f"The share is sampled on {_THREADS} threads, from the call to its result. NetCDF also compresses "
        "on one thread at a time. The speed-ups are Amdahl's law for the larger share, not measurements.\n"
    )
    bound = f"At best, on {', '.join(map(str, _CORES))} cores"
    report.table(["Sweep", "Processor time", "With the GIL", "Target", "Compressing", bound], _shares(effort))


def on_two(effort: Effort) -> None:
    """Print what a second thread gains, by the wall clock."""
    if cores() < 2:
        raise Absent("there is one core")
    report.table(["Work", "On one thread", "Two threads, against one", "Target"], _second_thread(effort))
