"""Time popsweep beside its peers, check that their answers agree, and print Markdown tables."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import chart, machine, report
from benchmarks.harness import FULL, QUICK, Disagreement, Effort, timed
from benchmarks.sections import adaptive, equilibria, fixed, large, overhead, peak, scaling, startup, stiff
from benchmarks.workloads import WORKLOADS

_SECTIONS: dict[str, tuple[str, Callable[[Effort], Any]]] = {
    "fixed": ("Fixed steps and maps", fixed.main),
    "peak": ("The hardware's limit", peak.main),
    "adaptive": ("Work and precision", adaptive.main),
    "stiff": ("A stiff, seasonal model", stiff.main),
    "equilibria": ("Equilibria", equilibria.main),
    "startup": ("Start-up", startup.main),
    "overhead": ("Overheads", overhead.main),
    "scaling": ("Scaling", scaling.main),
    "large": ("Large sweeps", large.main),
}
_METHOD = (
    "Everything is in float64, on one core unless stated, and is the best of {repeats} interleaved runs "
    "after compiling. A slower peer runs the stated number of points, spread over the grid, and is compared "
    "per point. A speed below 1× is a loss."
)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    known = f"{', '.join(_SECTIONS)}; or one workload of `fixed`: {', '.join(WORKLOADS)}"
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{known}. By default, all.")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes and no tuning, to see that all works"
    )
    parser.add_argument("--chart", type=Path, metavar="PATH", help="draw `fixed` and `adaptive` to this file")
    arguments = parser.parse_args()
    arguments.sections = arguments.sections or list(_SECTIONS)
    for name in arguments.sections:
        if name not in _SECTIONS and name not in WORKLOADS:
            parser.error(f"there is no section '{name}'. Choose from {known}.")
    if arguments.chart and not {"fixed", "adaptive", *WORKLOADS} & set(arguments.sections):
        parser.error("--chart draws the sections `fixed` and `adaptive`. Name at least one of them.")
    if sys.platform != "linux":
        parser.error("the benchmark needs Linux, to hold every contestant to the same cores.")
    return arguments


def main() -> int:
    """Run the sections that the command line names. Return 1 if any answers disagreed."""
    arguments = _arguments()
    effort = QUICK if arguments.quick else FULL
    caveat = " **This is a quick run: its sizes are too small for the verdicts to count.**" * effort.is_quick
    report.heading("Machine", _METHOD.format(repeats=effort.repeats) + caveat, level=2)
    report.table(["Part", "In this run"], machine.describe())

    ratios, curves, status = {}, {}, 0
    for name in arguments.sections:
        title, section = _SECTIONS.get(name) or (_SECTIONS["fixed"][0], partial(fixed.main, names=(name,)))
        report.heading(title, level=2)
        try:
            seconds, found = timed(partial(section, effort))
        except Disagreement as error:
            print(f"**Refused.** {error}\n", flush=True)
            status = 1
            continue
        print(f"({name} took {seconds:.0f} s)\n", file=sys.stderr)
        if name == "adaptive":
            curves = found
        elif found:
            ratios |= found
    if arguments.chart and (ratios or curves):
        chart.draw(ratios, curves, arguments.chart)
    return status


if __name__ == "__main__":
    sys.exit(main())
