"""The stiff `benthic_two` within 0.5%, against the publication's method."""

from functools import partial

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import Disagreement, Effort, Tolerance, affordable, best_times
from benchmarks.machine import on_cores
from benchmarks.peers.with_numba import clamped_rk4
from benchmarks.recipes import Span
from benchmarks.workloads import answers_of, points_of

_SPAN = Span(9 * 365, 4 * 365, 0.0045)
_ALLOWED, _TARGETS = 0.005, (30, 60)
# The score at (start2, duration2), on which a Rosenbrock method at 1e-9 and RK4 at 30,000 steps a day agree.
_REFERENCE = {(54, 60): 129211, (100, 60): 87871.9, (122, 90): 3253.28, (8, 116): 141955, (29, 117): 141380}
_FLOOR = 1000.0  # Scores below this, under 1% of the best, are measured against it.
_THEIRS = Tolerance({0.9: 0.02}, _FLOOR)  # Their step is unstable, and costs them about 1%.


def main(effort: Effort) -> None:
    """Print the time and the error of the defaults, of looser tolerances, and of the publication."""
    on_cores(1, _measure, effort)


def _measure(effort: Effort) -> None:
    cases, scores = np.array(list(_REFERENCE), float).T, np.array(list(_REFERENCE.values()))
    over = {
        "start2": np.union1d(np.arange(1, 129, 11 if effort.is_quick else 1), cases[0]),
        "duration2": np.union1d([30, 45, 75, 105], cases[1]),
    }
    points = points_of(over)
    known = [(case == points.T).all(axis=1).argmax() for case in cases.T]
    run = partial(
        sweep.run,
        "benthic_two",
        over,
        until=_SPAN.until,
        discard=_SPAN.discard,
        record={"adults": "integral(N2)"},
        threads=1,
        progress=False,
    )
    runs = {"popsweep, defaults": run} | {
        f"popsweep, rtol={rtol:g}": partial(run, rtol=rtol) for rtol in effort.some((1e-4, 3e-4, 1e-3))
    }
    answers = {name: answers_of(run()) for name, run in runs.items()}
    default = answers["popsweep, defaults"]
    errors = {name: abs(found[0, known] / scores - 1).max() for name, found in answers.items()}
    if not errors["popsweep, defaults"] <= _ALLOWED:
        raise Disagreement(f"popsweep is {errors['popsweep, defaults']:.2%} from the reference.")
    gaps = {name: _THEIRS.gaps(found, default).max() for name, found in answers.items()}

    peer = clamped_rk4(_SPAN)
    picks, theirs = affordable(peer, points, 2 * effort.seconds)
    publication = f"scalar Numba ({peer.note})"
    _THEIRS.check(publication, theirs, default[:, picks])
    errors[publication] = abs(peer.solve(cases.copy())[0] / scores - 1).max()
    gaps[publication] = _THEIRS.gaps(theirs, default[:, picks]).max()
    counts = dict.fromkeys(runs, points.shape[1]) | {publication: len(picks)}
    times = best_times(runs | {publication: partial(peer.solve, points.take(picks, axis=1))}, effort.repeats)

    print(
        f"`integral(N2)` over start2 × duration2. A target counts only within {_ALLOWED:.1%}, both of "
        f"{len(scores)} reference values and of the default run at every point.\n"
    )
    rows = []
    for name, seconds in times.items():
        ratio = times[publication] / counts[publication] / (seconds / counts[name])
        row = [name, f"{counts[name]:,}", report.duration(seconds / counts[name])]
        row += [f"{100 * gap:.2g}%" for gap in (errors[name], gaps[name])]
        if name in runs:
            is_close = errors[name] <= _ALLOWED and gaps[name] <= _ALLOWED
            row += [
                f"{report.figure(ratio)}×",
                report.at_least(ratio, *_TARGETS) if is_close else "too coarse",
            ]
        rows.append(row)
    report.table(
        [
            "Solver",
            "Points",
            "Per point",
            "From the reference",
            "From the default",
            "popsweep's speed",
            "Target",
        ],
        rows,
    )
