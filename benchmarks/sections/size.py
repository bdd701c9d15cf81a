"""How compiling and running grow with the number of states."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks import report
from benchmarks.harness import Effort, best_times, timed
from benchmarks.models.tuning import competitors, patches
from benchmarks.processes import python, script
from benchmarks.work import Work, axes

_COMPILE, _PER_STATE = 4, 2  # the targets: the most that 150 states may cost, over 10
_IN_PROPORTION = 1.5  # the most that the cost per state of a banded system may grow
_FIRST_RESULT = 30  # seconds, for 1,000 states


def main(effort: Effort) -> None:
    """Print the costs by size, and the time to the largest model's first result."""
    coupled, banded, largest = (
        ((4, 12), (4, 12), 20) if effort.is_quick else ((10, 150), (25, 100, 400), 1000)
    )
    with tempfile.TemporaryDirectory() as cache:
        os.environ["POPSWEEP_CACHE"] = cache  # This process is the section's own.
        _ring(3).resized(4).run()  # Numba's own start is no part of a model's compile.
        rings, rows = {n: _ring(n) for n in coupled}, {n: _row(n) for n in banded}
        report.table(
            ["Model", "States", "Compile", "Over the smallest", "Per point and state", "Over the smallest"],
            (
                row
                for series in (
                    _by_size("Competitors, RK4", rings, (_COMPILE, _PER_STATE), effort, dt=0.1),
                    _by_size("Competitors, defaults", rings, (_COMPILE, _PER_STATE), effort),
                    _by_size("Fast dispersal, stiff", rows, (None, _IN_PROPORTION), effort, method="stiff"),
                )
                for row in series
            ),
        )
        try:
            wait = python("-c", script(_ring(largest).resized(16)), cache=cache, timeout=2 * _FIRST_RESULT)
            found = f"{wait}; {report.under(wait.wall, _FIRST_RESULT, 's')}"
        except subprocess.TimeoutExpired as error:
            found = f"stopped after {error.timeout:.0f} s; {report.under(error.timeout, _FIRST_RESULT, 's')}"
    print(f"{largest:,} competitors on defaults, from a new process to the first result: {found}.\n")


def _ring(count: int) -> Work:
    return Work(competitors(count), axes(200_000 // count, a=(0, 0.7)), 100)


def _row(count: int) -> Work:
    """Return patches whose start values repeat, so that every size takes about the same steps."""
    model = patches(count, start=lambda k: 0.1 + k % 5 / 10)
    return Work(model, axes(1024, r=(0.5, 1.5)), 10, fixed={"D": 1000})


def _by_size(
    title: str, works: dict[int, Work], targets: tuple[float | None, float], effort: Effort, **settings: Any
) -> Iterator[list[str]]:
    smallest = None
    for count, work in works.items():
        tiny = partial(work.resized(4).run, **settings)
        compiling = timed(tiny)[0] - timed(tiny)[0]
        running = best_times({"run": partial(work.run, **settings)}, effort.repeats - 1)["run"]
        costs = compiling, running / work.size / count
        smallest, row = smallest or costs, [title, str(count)]
        for cost, least, target in zip(costs, smallest, targets, strict=True):
            verdict = f" ({report.at_most(cost / least, target)})" if target else ""
            row += [report.duration(cost), "" if costs is smallest else report.times(cost / least) + verdict]
        yield row
