"""Time popsweep beside its peers, check that their answers agree, and print Markdown tables."""

import argparse
import sys
import time
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from benchmarks import machine, report
from benchmarks.harness import FULL, QUICK, Absent, Disagreement, Effort, timed
from benchmarks.sections import SECTIONS, Ratios, Section
from sweep import SweepError

_METHOD = (
    "Everything is in float64, on one core and in processor time unless stated, and is the best of {repeats} "
    "interleaved runs after compiling. A peer runs a share of the points, from all over the grid, and is "
    "compared per point. A speed below 1× is a loss."
)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    what = (
        f"a section ({', '.join(SECTIONS)}), or a study to compare with plain NumPy. By default, all sections"
    )
    add("names", nargs="*", metavar="SECTION_OR_STUDY", help=what)
    add(
        "--quick", action="store_true", help="small sizes, and only the strongest peer, at its usual settings"
    )
    add("--models", nargs="+", default=(), metavar="NAME", help="only these, in fixed, avx2 and adaptive")
    add("--held-out", action="store_true", help="add the models that are not tuned on, as a whole run does")
    add("--baseline", type=Path, metavar="FOLDER", help="another checkout, to time its commands in startup")
    add("--chart", type=Path, metavar="PATH", help="draw the speeds to this file")
    arguments = parser.parse_args()
    if sys.platform != "linux":
        parser.error("the benchmark needs Linux, to hold every contestant to the same cores.")
    if arguments.baseline and not (arguments.baseline / "sweep" / "__main__.py").is_file():
        parser.error(f"{arguments.baseline} is not a checkout of popsweep.")
    if arguments.models:
        from benchmarks.models.tuning import TUNING

        if unknown := set(arguments.models) - set(TUNING):
            parser.error(f"there is no model '{unknown.pop()}'. Choose from {', '.join(TUNING)}.")
    for name in set(arguments.names) - set(SECTIONS):
        try:
            import_module("sweep.study.lookup").locate(name)
        except SweepError as error:
            parser.error(f"{error} The sections are {', '.join(SECTIONS)}.")
    return arguments


def _run(section: Section, effort: Effort) -> Ratios | None:
    call = partial(machine.on_cores, section.cores, section.main, effort, **section.environment)
    seconds, ratios = timed(call, time.perf_counter)
    print(f"(This took {seconds:.0f} s.)\n", file=sys.stderr)
    return ratios


def main() -> int:
    """Run the sections that the command line names. Return 1 if any answers disagreed."""
    arguments = _arguments()
    is_whole = not (arguments.names or arguments.models or arguments.quick)
    effort = replace(
        QUICK if arguments.quick else FULL,
        models=arguments.models,
        held_out=arguments.held_out or is_whole,
        baseline=arguments.baseline,
    )
    if not effort.is_quick:
        report.heading("Machine", _METHOD.format(repeats=effort.repeats), level=2)
        report.table(["Part", "In this run"], machine.describe())

    ratios, status = {}, 0
    for name in arguments.names or SECTIONS:
        section = SECTIONS.get(name) or Section(f"The study {name}", "study.main", arguments=(name,))
        report.heading(section.title + " (a quick run)" * effort.is_quick, level=2)
        try:
            ratios |= _run(section, effort) or {}
        except Absent as reason:
            print(f"{report.skipped(reason)}\n", flush=True)
        except (Disagreement, SweepError) as error:
            print(f"**Refused.** {error}\n", flush=True)
            ratios, status = ratios | getattr(error, "ratios", {}), 1
    if arguments.chart and ratios:
        import_module("benchmarks.chart").draw(ratios, arguments.chart)
    return status


if __name__ == "__main__":
    sys.exit(main())
