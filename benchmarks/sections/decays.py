"""What following tiny populations costs: the defaults, against an `atol` that gives them up."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import report
from benchmarks.harness import QUICK, Disagreement, Effort, best_times, spread
from benchmarks.models.tuning import patches
from benchmarks.peers import with_numpy
from benchmarks.peers.mirror import Mirror
from benchmarks.work import Work, answers_of, axes

_SIR = """
dS/dt = -beta*S*I; dI/dt = beta*S*I - gamma*I; dR/dt = gamma*I
S(0) = 0.999; I(0) = 0.001; R(0) = 0; S >= 0; I >= 0; R >= 0
beta = 0.3; gamma = 0.1
"""
_ATOL, _TARGET = 1e-12, 2
_ALLOWED = 1e-3  # of each state's own size, however small


def main(effort: Effort) -> None:
    """Print the cost and the error of both."""
    count = 10 if effort.is_quick else 30
    front = patches(count, start=lambda k: float(k == 0))
    # Each step is that of the reference, which is RK4 in NumPy.
    works = {
        "An SIR epidemic, to day 3,650": Work(
            _SIR, axes(10_000, beta=(0.2, 0.5), gamma=(0.05, 0.15)), 3650, 0.2
        ),
        f"A front into {count} empty patches": Work(
            front, axes(2500, r=(0.5, 1.5), D=(0.1, 1)), count, 0.025
        ),
    }
    print("An error is the worst in any final state at 16 points, as a share of that value, however small.\n")
    columns = ["Work", "Defaults", "Error", f"`atol={_ATOL:g}`", "Error", "Cost of the defaults", "Target"]
    report.table(columns, _rows(works, effort))


def _rows(works: dict[str, Work], effort: Effort) -> Iterator[list[str]]:
    for title, work in works.items():
        checked = spread(work.size, 16)
        exact = with_numpy.vectorised(Mirror.of(work), QUICK).solve(work.points[:, checked])
        runs = {atol: partial(replace(work, dt=None).run, atol=atol) for atol in (None, _ATOL)}
        errors = {atol: np.max(abs(answers_of(run())[:, checked] / exact - 1)) for atol, run in runs.items()}
        if not errors[None] <= _ALLOWED:
            raise Disagreement(f"{title}: the defaults are {errors[None]:.1e} from the reference.")
        times = best_times(runs, effort.repeats)
        cells = (
            cell
            for atol in runs
            for cell in (report.duration(times[atol] / work.size), f"{errors[atol]:.0e}")
        )
        ratio = times[None] / times[_ATOL]
        yield [title, *cells, report.times(ratio), report.at_most(ratio, _TARGET)]
