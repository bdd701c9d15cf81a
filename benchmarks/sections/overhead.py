"""The cost of `sweep.run` around its kernel, and of a larger model."""

from functools import partial

from benchmarks import report
from benchmarks.harness import Effort, best_times, timed
from benchmarks.machine import on_cores
from benchmarks.workloads import LORENZ, MUSSELS, RICKER, Sweep, competition
from sweep.analyses.run import plan
from sweep.analyses.run.evaluator import Simulation
from sweep.execution.work import new_flag

_TINY_MILLISECONDS, _AROUND_PERCENT = 30, 10


def main(effort: Effort) -> None:
    """Print both tables."""
    on_cores(1, _measure, effort)


def _measure(effort: Effort) -> None:
    report.heading(
        "Around the kernel",
        "`sweep.run`, with its step check, against one bare call of its kernel on the same points.",
    )
    rows = [_around(work, effort) for work in effort.some((LORENZ, MUSSELS, RICKER))]
    tiny = LORENZ.resized(100)
    seconds = best_times({"tiny": tiny.run}, repeats=20)["tiny"]
    verdict = report.under(1e3 * seconds, _TINY_MILLISECONDS, "ms")
    rows.append(["A tiny warm sweep: Lorenz", "100", "", report.duration(seconds), "", verdict])
    report.table(["Sweep", "Points", "Kernel", "`sweep.run`", "Extra", "Target"], rows)

    report.heading(
        "Size of the model", "Competitors in a ring, each affected by its two neighbours, under RK4."
    )
    rows = []
    for states in effort.some((5, 50)):
        work = competition(states)
        work.resized(100).run()
        step = best_times({"run": work.run}, effort.repeats)["run"] / work.points.shape[1] / work.steps
        rows.append([work.title, report.duration(step), report.duration(step / states)])
    report.table(["Model", "Per point and step", "And per state"], rows)


def _around(work: Sweep, effort: Effort) -> list[str]:
    sample = work.resized(20_000)
    sample.run()
    work = work.resized(sample.points.shape[1] / timed(sample.run)[0])  # about a second of work
    job = plan(work.model, work.over, **work.settings)
    simulation = job.evaluate
    assert isinstance(simulation, Simulation) and simulation.kernel
    inputs = {**simulation.settings, **simulation.inputs(job.grid.values((slice(None),) * len(work.over)))}
    runs = {"kernel": partial(simulation.kernel, inputs, job.grid.shape, new_flag()), "run": work.run}
    times = best_times(runs, effort.repeats)
    extra = 100 * (times["run"] / times["kernel"] - 1)
    verdict = report.under(extra, _AROUND_PERCENT, "%")
    return [work.title, f"{job.grid.size:,}", *map(report.duration, times.values()), f"{extra:.1f}%", verdict]
