"""Work-precision curves of the adaptive solvers on the mussel model."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import sweep
from benchmarks import recipes, report
from benchmarks.harness import OURS, Absent, Disagreement, Effort, Peer, affordable, best_times, spread
from benchmarks.machine import on_cores
from benchmarks.peers import with_heyoka, with_jax, with_scipy
from benchmarks.workloads import MUSSELS, answers_of

ERROR = 1e-6
Curve = list[tuple[float, float]]  # the error, and the seconds per point, at each tolerance

_UNTIL = MUSSELS.span.until
_TARGETS = {"heyoka": 2, "diffrax": 5, "SciPy": 200}


def main(effort: Effort) -> dict[str, Curve]:
    """Print the curves and the ratios at equal error, and return the curves."""
    return on_cores(1, _measure, effort)


def time_at(curve: Curve, error: float) -> float:
    """Return the least time that reaches an error, interpolating between neighbouring tolerances."""
    times = [seconds for reached, seconds in curve if reached <= error]
    for (loose, quick), (tight, slow) in itertools.pairwise(curve):
        if math.inf > loose > error >= tight > 0:
            times.append(quick * (slow / quick) ** (math.log(loose / error) / math.log(loose / tight)))
    return min(times, default=math.inf)


def _peers(scales: np.ndarray, points: np.ndarray, effort: Effort) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield each peer's name, and how to get its function from a tolerance to a `Peer`."""
    model = recipes.mussels()
    yield "heyoka", lambda: partial(with_heyoka.batch_mode, model, _UNTIL)
    for method in effort.some(("Tsit5", "Dopri8")):
        yield f"diffrax {method}", partial(with_jax.diffrax, method, model, _UNTIL, scales, points, effort)
    for method in effort.some(("LSODA", "DOP853", "RK45")):
        yield f"SciPy {method}", partial(partial, with_scipy.ivp_loop, method, model, _UNTIL, scales)


def _measure(effort: Effort) -> dict[str, Curve]:
    work = MUSSELS.resized(4096 if effort.is_quick else 32_768)
    points, tolerances = work.points, [10.0**-k for k in ((4, 6, 8) if effort.is_quick else range(3, 10))]
    checked = spread(points.shape[1], 8 if effort.is_quick else 32)
    try:
        tight = with_scipy.ivp_loop("DOP853", recipes.mussels(), _UNTIL, np.full(5, 1e-6), 1e-13)
    except Absent as reason:
        print(f"{report.skipped(reason)}, and it computes the reference.\n")
        return {}
    exact = tight.solve(points[:, checked])
    scales = exact.max(axis=1)
    print(
        f"`mussel_competition` for {_UNTIL:,} days at {points.shape[1]:,} points. The error is the worst at "
        f"{len(checked)} of them, in any final state, as a share of that state's largest value; the "
        "reference is DOP853 at 1e-13. diffrax and SciPy get absolute tolerances to match; popsweep gets "
        "`rtol` alone.\n"
    )

    runs: dict[tuple[str, float], Callable[[], Any]] = {}
    counts, errors, notes, absent = {}, {}, {OURS: ""}, {}

    def enter(key: tuple[str, float], run: Callable[[], Any], count: int, answers: np.ndarray) -> None:
        runs[key], counts[key] = run, count
        errors[key] = float(np.nan_to_num(abs(answers - exact) / scales[:, None], nan=np.inf).max())

    for rtol in tolerances:
        run = partial(sweep.run, work.model, work.over, until=_UNTIL, rtol=rtol, threads=1, progress=False)
        enter((OURS, rtol), run, points.shape[1], answers_of(run())[:, checked])
    for name, prepare in _peers(scales, points, effort):
        try:
            ladder: list[Peer] = list(map(prepare(), tolerances))
        except Absent as reason:
            absent[name] = reason
            continue
        for rtol, peer in zip(tolerances, ladder, strict=True):
            picks, _ = affordable(peer, points, effort.seconds / 5)
            whole_blocks = np.resize(checked, math.ceil(len(checked) / peer.block) * peer.block)
            answers = peer.solve(points[:, whole_blocks])[:, : len(checked)]
            enter((name, rtol), partial(peer.solve, points.take(picks, axis=1)), len(picks), answers)
            notes[name] = peer.note

    times = best_times(runs, effort.repeats)
    curves = {
        name: [(errors[name, rtol], times[name, rtol] / counts[name, rtol]) for rtol in tolerances]
        for name in notes
    }
    _print(curves, tolerances, notes, absent)
    return curves


def _print(
    curves: dict[str, Curve], tolerances: list[float], notes: dict[str, str], absent: dict[str, Absent]
) -> None:
    cells = ([f"{error:.0e} in {report.duration(time)}" for error, time in c] for c in curves.values())
    report.table(["Tolerance", *curves], zip((f"{rtol:.0e}" for rtol in tolerances), *cells, strict=True))
    times, rows = {name: time_at(curve, ERROR) for name, curve in curves.items()}, []
    for name, seconds in times.items():
        if seconds == math.inf:
            raise Disagreement(f"{name} never comes within {ERROR:g} of the reference.")
        row = [f"{name} ({notes[name]})" if notes[name] else name, report.duration(seconds)]
        if name != OURS:
            ratio = seconds / times[OURS]
            row += [f"{report.figure(ratio)}×", report.at_least(ratio, _TARGETS[name.split()[0]])]
        rows.append(row)
    rows += [[name, report.skipped(reason)] for name, reason in absent.items()]
    report.table(["Solver", f"Per point at error {ERROR:g}", "popsweep's speed", "Target"], rows)
