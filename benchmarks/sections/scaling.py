"""From a hundred points to ten million, and from one core to two."""

from dataclasses import replace

from benchmarks import report
from benchmarks.harness import OURS, Absent, Effort, Lap, Standings
from benchmarks.machine import cores, on_cores
from benchmarks.peers import with_jax, with_numba
from benchmarks.recipes import Span
from benchmarks.workloads import LORENZ, WORKLOADS

_SECOND_CORE = 1.8


def main(effort: Effort) -> None:
    """Print both tables."""
    on_cores(1, _by_points, effort)
    report.heading(
        "Cores", "Times are per point and step. Each column is a process that is held to its cores."
    )
    if cores() < 2:
        print(report.skipped(Absent("there is one core")), end="\n\n")
        return
    rows = []
    for name in effort.some(("lorenz", "mussels")):
        one, two = (on_cores(count, _race, name, effort) for count in (1, 2))
        work = WORKLOADS[name].at(effort)
        for solver in one:
            alone, both, row = one[solver], two[solver], [work.title, solver]
            if isinstance(alone, Absent):
                rows.append([*row, report.skipped(alone)])
                continue
            assert isinstance(both, Lap)
            gain = alone.per_point / both.per_point
            row += [report.duration(lap.per_point / work.steps) for lap in (alone, both)]
            row += [f"{report.figure(gain)}×", report.at_least(gain, _SECOND_CORE) if solver == OURS else ""]
            rows.append([*row, f"{report.figure(report.speedups(two)[solver])}×" if solver != OURS else ""])
    report.table(
        ["Sweep", "Solver", "One core", "Two cores", "Gain", "Target", "popsweep's speed on two"], rows
    )


def _race(name: str, effort: Effort) -> Standings:
    peers = {"scalar Numba": with_numba.scalar, "JAX": with_jax.jitted}
    return WORKLOADS[name].at(effort).race(peers, replace(effort, seconds=effort.seconds / 2))


def _by_points(effort: Effort) -> None:
    lorenz = replace(LORENZ, span=Span(2, dt=0.01))
    report.heading("Points", f"Lorenz for {lorenz.steps} steps, on one core.")
    numba, rows = with_numba.scalar(lorenz, effort), []
    for size in (10**k for k in range(2, 6 if effort.is_quick else 8)):
        brief = replace(effort, seconds=effort.seconds / 5, repeats=10 if size < 1e5 else 2)
        standings = lorenz.resized(size).race({"scalar Numba": lambda *_: numba}, brief)
        ours, ratio = standings[OURS], report.speedups(standings)["scalar Numba"]
        assert isinstance(ours, Lap)
        times = map(report.duration, (ours.seconds, ours.per_point / lorenz.steps))
        rows.append([f"{size:,}", *times, f"{report.figure(ratio)}×"])
    report.table(["Points", "`sweep.run`", "Per point and step", "Speed over scalar Numba"], rows)
