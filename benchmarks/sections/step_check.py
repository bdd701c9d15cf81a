"""What the step check adds to a sweep."""

from functools import partial

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import Effort, best_times
from sweep.analyses.run import plan
from sweep.execution.work import new_flag

_CYCLES = "dN/dt = N*(1 - N/a) - N*P/(1 + N); dP/dt = N*P/(1 + N)/2 - P/4; N(0) = 1; P(0) = 0.5; a = 4"
_CHAOS = """
dx/dt = 10*(y - x); dy/dt = x*(a - z) - y; dz/dt = x*y - 8/3*z
x(0) = 1; y(0) = 1; z(0) = 1; a = 28
"""
_MODELS = {"predator and prey": (_CYCLES, (4, 6), 200), "Lorenz": (_CHAOS, (28, 40), 40)}
_LARGE = 100_000


def main(effort: Effort) -> None:
    """Print the check's own time beside that of the sweep without it."""
    rows = []
    for name, (text, ends, until) in _MODELS.items():
        for points in (1, 1000, _LARGE):
            arguments = sweep.Model(text), {"a": np.linspace(*ends, points)}
            run = partial(sweep.run, *arguments, until=until, step_check=False, threads=1, progress=False)
            check = partial(plan(*arguments, until=until).review, new_flag())
            run()
            seconds = best_times({"run": run, "check": check}, effort.repeats)
            share = 100 * seconds["check"] / seconds["run"]
            verdict = report.under(share, 5, "%") if points == _LARGE else ""
            rows.append(
                [name, f"{points:,}", *map(report.duration, seconds.values()), f"{share:.1f}%", verdict]
            )
    report.table(["Model", "Points", "Sweep", "Check", "Share", "Target"], rows)
