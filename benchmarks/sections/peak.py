"""The share of one core's measured peak of vector operations that Lorenz reaches."""

import ctypes
from functools import partial

from benchmarks import report
from benchmarks.harness import Absent, Effort, Lap, best_times
from benchmarks.machine import on_cores
from benchmarks.peers import with_c
from benchmarks.workloads import LORENZ

# Four evaluations of 5 operations, three stages of 3, and 12 to combine them. A multiply-add counts as one.
_OPERATIONS = 4 * 5 + 3 * 3 + 12
_CHAINS = 14  # as many as fit in 16 registers
_FUSED = (14, 10, 9, 8, 7)  # Some cores add in separate units, so a mixture runs faster.


def main(effort: Effort) -> None:
    """Print the peaks, and Lorenz's rate beside them."""
    on_cores(1, _measure, effort)


def _measure(effort: Effort) -> None:
    try:
        spinners = {fused: with_c.build("peak", WAYS=_CHAINS, FUSED=fused) for fused in _FUSED}
    except Absent as reason:
        print(report.skipped(reason), end="\n\n")
        return
    width, rounds = ctypes.c_int.in_dll(spinners[_CHAINS], "width").value, int(3e7 * effort.seconds)
    runs = {fused: partial(library.spin, ctypes.c_long(rounds)) for fused, library in spinners.items()}
    peaks = {fused: rounds * _CHAINS / seconds for fused, seconds in best_times(runs, repeats=5).items()}
    best = max(peaks, key=peaks.__getitem__)

    work = LORENZ.at(effort)
    rates = {
        "Peak: multiply-adds alone": peaks[_CHAINS],
        f"Peak: the best mixture, {best} multiply-adds to {_CHAINS - best} additions": peaks[best],
    }
    for name, lap in work.race({"C vectors": with_c.by_hand}, effort).items():
        assert isinstance(lap, Lap)
        rates[f"Lorenz: {name}"] = _OPERATIONS * work.steps / width / lap.per_point
    print(
        f"An operation works on {width} doubles. An RK4 step of Lorenz is counted as {_OPERATIONS} "
        "operations, with sigma folded into the step and a multiply-add as one.\n"
    )
    report.table(
        ["Work", "Vector operations per ns", "Of the multiply-add peak", "Of the mixed peak"],
        (
            [name, report.figure(rate / 1e9), f"{rate / peaks[_CHAINS]:.0%}", f"{rate / peaks[best]:.0%}"]
            for name, rate in rates.items()
        ),
    )
