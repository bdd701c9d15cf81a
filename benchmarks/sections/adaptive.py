"""Adaptive solvers, each at the tolerance that gives the same error."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks import models, report
from benchmarks.harness import OURS, Disagreement, Effort, Peer, affordable, best_times, fastest, spread
from benchmarks.peers import with_diffrax, with_heyoka, with_scipy
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios
from benchmarks.work import Work, answers_of

Solver = Callable[[float], Peer]  # from a tolerance

# In a small sweep, the few milliseconds that any call of `sweep.run` takes can be most of the time.
_POINTS, _FEW_POINTS, _CHECKED = 64_000, 8000, 64
# For each error and size of sweep, the mean and the lowest speed over heyoka's.
_TARGETS = {(1e-6, _POINTS): (2, 1.5), (1e-10, _POINTS): (1, None), (1e-6, _FEW_POINTS): (2, 1.5)}
_REGISTERS = (2, 1, 4)
_LOOSEST, _TIGHTEST = 2, 14  # in digits


def main(effort: Effort) -> Ratios:
    """Print the speed over heyoka's at each error."""
    ratios: Ratios = defaultdict(dict)
    refusals = []
    races = [(error, points) for error, points in _TARGETS if points == _FEW_POINTS or not effort.is_quick]

    def rows() -> Iterator[list[str]]:
        for name, work in models.chosen(effort).items():
            for error, points in races if work.is_smooth else ():
                try:
                    found = _race(work.resized(points), error, effort)
                except Disagreement as reason:
                    refusals.append(f"{name}: {reason}")
                    continue
                ratio = ratios[_label(error, points)][name] = found["heyoka"][0] / found[OURS][0]
                cells = (f"{report.duration(seconds)} ({note})" for seconds, note in found.values())
                yield [name, f"{error:g}", f"{points:,}", *cells, report.times(ratio)]

    print(
        f"The error is the worst at {_CHECKED} points, in any final state, as a share of that state's "
        "largest value; the reference is heyoka at machine precision. Times are per point, interpolated "
        "between the two tolerances, a power of ten apart, whose errors lie on either side.\n"
    )
    report.table(["Model", "Error", "Points", OURS, "heyoka", "popsweep's speed"], rows())
    for race in races:
        label = _label(*race)
        report.summary(f"Against {label}", ratios[label], *_TARGETS[race])
        report.summary("Held out alone", models.held_out(ratios[label]), *_TARGETS[race])
    if refusals:
        raise Disagreement(" ".join(refusals), ratios)
    return ratios


def others(effort: Effort) -> Ratios:
    """Print the speed over that of the solvers that more people use, on one model."""
    name, error = "predator_prey", 1e-6
    work = models.TUNING[name].resized(_FEW_POINTS)
    mirror, scales = Mirror.of(work), abs(reference(work)[1]).max(axis=1)
    peers = {"SciPy odeint": partial(with_scipy.odeint_loop, mirror, scales)}
    for method in effort.some(("Tsit5", "Dopri8")):
        peers[f"diffrax {method}"] = with_diffrax.vmapped(method, mirror, scales)
    found = at_equal_error(work, peers, error, effort)
    ratios = {peer: found[peer][0] / found[OURS][0] for peer in peers}
    report.table(
        ["Solver", f"`{name}`, per point at an error of {error:g}", "popsweep's speed"],
        (
            [f"{solver} ({note})", report.duration(seconds), report.times(ratios.get(solver, 1))]
            for solver, (seconds, note) in found.items()
        ),
    )
    return {f"{peer}, error {error:g}": {name: ratio} for peer, ratio in ratios.items()}


def _label(error: float, points: int) -> str:
    return f"heyoka, error {error:g}" + ", small sweep" * (points == _FEW_POINTS)


def _race(work: Work, error: float, effort: Effort) -> dict[str, tuple[float, str]]:
    heyoka = cache(partial(with_heyoka.batch_mode, Mirror.of(work)))
    registers = fastest(effort.some(_REGISTERS), partial(heyoka, error), work.points)
    return at_equal_error(work, {"heyoka": lambda tolerance: heyoka(tolerance, registers)}, error, effort)


def reference(work: Work) -> tuple[np.ndarray, np.ndarray]:
    """Return some points from all over the grid, and their exact answers."""
    points = work.points[:, spread(work.size, _CHECKED)]
    return points, with_heyoka.batch_mode(Mirror.of(work), 0.0, is_compact=True).solve(points)


def at_equal_error(
    work: Work,
    peers: dict[str, Solver],
    error: float,
    effort: Effort,
    known: tuple[np.ndarray, np.ndarray] | None = None,
) -> dict[str, tuple[float, str]]:
    """Return each solver's seconds per point at an error, and a note of its settings.

    `known` holds some points and their exact answers, for a model that the usual reference cannot solve.
    """
    checked, exact = known or reference(work)
    table = {
        f"row {k}": dict(zip(work.grid.columns, point, strict=True)) for k, point in enumerate(checked.T)
    }
    sample = replace(work, over={"checked": table})

    def error_of(name: str, tolerance: float) -> float:
        if name == OURS:
            answers = answers_of(sample.run(dt=None, rtol=tolerance))
        else:
            answers = peers[name](tolerance).solve(checked)
        return np.nan_to_num(abs(answers - exact) / abs(exact).max(axis=1, keepdims=True), nan=1.0).max()

    weights = {name: bracket(name, partial(error_of, name), error) for name in (OURS, *peers)}
    runs = {(OURS, tol): partial(work.run, dt=None, rtol=tol) for tol in weights[OURS]}
    counts, notes = dict.fromkeys(runs, work.size), {OURS: ""}
    for name, solver in peers.items():
        for tolerance in weights[name]:
            peer = solver(tolerance)
            picks, _ = affordable(peer, work.points, effort.seconds / 2)
            runs[name, tolerance] = partial(peer.solve, work.points.take(picks, axis=1))
            counts[name, tolerance], notes[name] = len(picks), peer.note
    times = best_times(runs, effort.repeats)
    return {
        name: (
            math.prod((times[name, tol] / counts[name, tol]) ** share for tol, share in shares.items()),
            f"tolerance {math.prod(tol**share for tol, share in shares.items()):.0e}, {notes[name]}".strip(
                ", "
            ),
        )
        for name, shares in weights.items()
    }


def bracket(name: str, error_of: Callable[[float], float], error: float) -> dict[float, float]:
    """Return the tolerances on either side of an error, with their weights in a log-log interpolation."""
    error_at = cache(lambda digits: error_of(10.0**-digits))
    digits = round(-math.log10(error)) + 1
    while error_at(digits) > error:
        digits += 1
        if digits > _TIGHTEST:
            raise Disagreement(f"{name} never comes within {error:g} of the reference.")
    while error_at(digits - 1) <= error:
        digits -= 1
        if digits == _LOOSEST:
            return {10.0**-digits: 1.0}
    share = math.log(error_at(digits - 1) / error) / math.log(error_at(digits - 1) / error_at(digits))
    return {10.0 ** (1 - digits): 1 - share, 10.0**-digits: share}
