"""Sweeps over a delay: the defaults against JiTCDDE, and RK4 against Numba on a ring buffer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import OURS, Absent, Disagreement, Effort, Tolerance, race, spread
from benchmarks.peers import with_jitcdde, with_ring
from benchmarks.sections import Ratios
from benchmarks.sections.adaptive import at_equal_error
from benchmarks.work import Work, answers_of

_ERROR, _CHECKED, _TIGHT = 1e-5, 8, 1e-10
_ADAPTIVE_TARGET, _FIXED_TARGET = 20, 1
_SAME_STEP = Tolerance({1: 2e-3})  # The peer steps across the echoes of the start.


@dataclass(frozen=True)
class _Equation:
    """A bundled model as its peers have it: dx/dt = rate(x, feedback(x(t - tau), exp))."""

    work: Work
    feedback: Callable
    rate: Callable

    @property
    def start(self) -> float:
        return sweep.Model.load(self.work.model).parameters["N_0"]


_EQUATIONS = {
    "hutchinson": _Equation(
        Work("hutchinson", {"tau": np.linspace(0.5, 2.5, 8192)}, 100, 0.05),
        lambda x, exp: 1 - x * 0.01,
        lambda x, crowding: x * crowding,
    ),
    "blowflies": _Equation(
        Work("blowflies", {"tau": np.linspace(2, 12, 8192)}, 400, 0.2),
        lambda x, exp: 8 * x * exp(x * -0.002),
        lambda x, recruits: recruits - 0.175 * x,
    ),
}


def main(effort: Effort) -> Ratios:
    """Print both races."""
    ratios: Ratios = {"JiTCDDE, delays": {}, "tiled Numba, delays with RK4": {}}
    print(
        f"The error is {_ERROR:g}: the worst in the final state at {_CHECKED} delays, as a share of its "
        f"largest value. The reference is JiTCDDE at a tolerance of {_TIGHT:g}. Times are per point.\n"
    )
    columns = ["Model", OURS, "JiTCDDE", "popsweep's speed", "Target"]
    report.table(columns, _adaptive(effort, ratios["JiTCDDE, delays"]))
    for name, equation in _EQUATIONS.items():
        work = equation.work
        print(f"`{name}` with RK4, {work.steps:,} steps.\n")
        peer = partial(
            with_ring.tiled,
            equation.feedback,
            equation.rate,
            equation.start,
            work.dt,
            work.steps,
            work.points,
            effort,
        )
        peers = {"tiled Numba": peer}
        standings = race(work.run, answers_of(work.run()), work.points, peers, _SAME_STEP, effort)
        report.standings_table(standings, {"tiled Numba": (_FIXED_TARGET,)}, work.steps)
        ratios["tiled Numba, delays with RK4"][name] = report.speedups(standings)["tiled Numba"]
    return ratios


def _adaptive(effort: Effort, ratios: dict[str, float]) -> Iterator[list[str]]:
    for name, equation in _EQUATIONS.items():
        work = replace(equation.work, dt=None).resized(2048)

        def rate(x: object, earlier: object, exp: Callable, own: _Equation = equation) -> object:
            return own.rate(x, own.feedback(earlier, exp))

        try:
            solver = with_jitcdde.over_delays(rate, equation.start, work.points.max(), work.until)
        except Absent as reason:
            yield [name, report.skipped(reason)]
            continue
        checked = work.points[:, spread(work.size, _CHECKED)]
        exact = solver(_TIGHT).solve(checked)
        if not np.isfinite(exact).all():
            raise Disagreement(f"JiTCDDE has no reference for {name}.")
        found = at_equal_error(work, {"JiTCDDE": solver}, _ERROR, effort, (checked, exact))
        ratio = ratios[name] = found["JiTCDDE"][0] / found[OURS][0]
        cells = (f"{report.duration(seconds)} ({note})" for seconds, note in found.values())
        yield [name, *cells, report.times(ratio), report.at_least(ratio, _ADAPTIVE_TARGET)]
