"""A model with an index, against Numba that was written by hand with a loop over it."""

import tempfile
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import report
from benchmarks.harness import Effort, race
from benchmarks.peers import with_river
from benchmarks.processes import python, script
from benchmarks.sections import Ratios
from benchmarks.work import Work, answers_of, axes

_PATCHES, _SITE = 200, 20
_RIVER = f"""
i = 1..patches
dN[i]/dt = r*N[i]*(1 - N[i]/K[i]) + D*(N[i-1] - 2*N[i] + N[i+1])
dN[1]/dt = r*N[1]*(1 - N[1]/K[1]) + D*(N[2] - N[1])
dN[patches]/dt = r*N[patches]*(1 - N[patches]/K[patches]) + D*(N[patches-1] - N[patches])
N[i](0) = where(i == site, 5, 0.01)
K[i] = 100 + i
patches = {_PATCHES}; site = {_SITE}; r = 0.1; D = 1
"""
_TILED, _TARGET = "Tiled Numba, by hand", 1.0
_FIRST_RESULT = 15  # seconds


def main(effort: Effort) -> Ratios:
    """Print the race by RK4, and the time to a first result."""
    work = Work(_RIVER, axes(1024 if effort.is_quick else 4096, r=(0.05, 0.2), D=(0.1, 2)), 100, 0.1)
    places = np.arange(1, _PATCHES + 1)
    starts, capacities = np.where(places == _SITE, 5, 0.01), 100.0 + places
    peers = {_TILED: partial(with_river.tiled, work, starts, capacities, effort)}
    standings = race(work.run, answers_of(work.run()), work.points, peers, work.tolerance, effort)
    report.standings_table(standings, {_TILED: (_TARGET,)}, work.steps)
    for method, dt in (("by RK4", work.dt), ("on defaults", None)):
        with tempfile.TemporaryDirectory() as cache:
            wait = python("-c", script(replace(work.resized(16), dt=dt)), cache=cache)
        print(
            f"{_PATCHES} patches {method}, from a new process to the first result: "
            f"{wait}; {report.under(wait.wall, _FIRST_RESULT, 's')}.\n"
        )
    return {_TILED: {"river": report.speedups(standings)[_TILED]}}
