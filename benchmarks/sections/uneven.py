"""Points that cost very different amounts: against the same work in full lanes, and against peers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sweep
from benchmarks import report
from benchmarks.harness import OURS, Absent, Disagreement, Effort, Tolerance, best_times, fastest
from benchmarks.models.tuning import TUNING
from benchmarks.peers import with_early_exit, with_heyoka
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios
from benchmarks.sections.adaptive import at_equal_error
from benchmarks.work import Work

_SPEED, _ERROR = 3, 1e-6
_TILES = (32, 1, 128)
_COPIES = 8  # of each point of a sample, which fill an adaptive block when they lie together

_QUOTA = "dx/dt = r*x*(1 - x/K) - q; x(0) = 80; r = 0.5; K = 100; q = 10"
_OUTBREAK = "S -> I: beta*S*I/N; I -> R: I; S_0 = N - I_0; I_0 = 1; R_0 = 0; beta = 1.3; N = 10000"
_RICKER = "N[n+1] = poisson({}*exp(r*(1 - N/K))); N[0] = 10; r = 2; K = 10"
_RANGES = {"r": (0.2, 4), "K": (5, 30), "a": (0.05, 0.4), "m": (0.3, 0.9)}


class Row(NamedTuple):
    """Seconds for a unit of work: popsweep's, the same in full lanes, and the peer's if it is present."""

    unit: str
    ours: float
    even: float
    most: float
    peer: str
    theirs: float | None


def _values(model: str, over: Any, value: str, **settings: Any) -> np.ndarray:
    return sweep.run(model, over, record={"value": value}, threads=1, progress=False, **settings).value.values


def _best_tile(times: Mapping[Any, float]) -> tuple[str, float]:
    size = min(times.keys() & set(_TILES), key=times.__getitem__)
    return f"Numba, {f'tiles of {size}' if size > 1 else 'scalar'}", times[size]


def _quotas(effort: Effort) -> Row:
    quotas = np.random.default_rng(0).uniform(10, 30, 2**15)
    ours = partial(_values, _QUOTA, value="final(t)", until=100, dt=0.01, stop="x <= 1")
    runs = {OURS: partial(ours, {"q": quotas}), "even": partial(ours, {"q": np.sort(quotas)})}
    expected, counts = runs[OURS]()[:2048], dict.fromkeys(runs, len(quotas))
    for size in effort.some(_TILES):
        runs[size] = partial(with_early_exit.collapse_times(size, 0.5, 100, 80, 0.01, 10_000), quotas[:2048])
        Tolerance({1: 1e-5}).check("Numba", runs[size]()[None], expected[None])
    times = {name: x / counts.get(name, 2048) for name, x in best_times(runs, effort.repeats).items()}
    return Row("point", times[OURS], times["even"], 1.25, *_best_tile(times))


def _sample(effort: Effort) -> Row:
    random = np.random.default_rng(0)
    points = pd.DataFrame({name: random.uniform(*ends, 3000) for name, ends in _RANGES.items()})
    grouped = points.loc[points.index.repeat(_COPIES)].reset_index(drop=True)
    shuffled = grouped.sample(frac=1, random_state=0, ignore_index=True)
    work = Work(TUNING["predator_prey"].model, {"sample": shuffled}, 200)
    runs = {OURS: work.run, "even": replace(work, over={"sample": grouped}).run}
    work.run()
    times = [seconds / work.size for seconds in best_times(runs, effort.repeats).values()]
    try:
        heyoka = cache(partial(with_heyoka.batch_mode, Mirror.of(work)))
        registers = fastest(effort.some((1, 2)), partial(heyoka, _ERROR), work.points)
        found = at_equal_error(
            work, {"heyoka": lambda tolerance: heyoka(tolerance, registers)}, _ERROR, effort
        )
    except Absent as reason:
        return Row("point", *times, 1.25, report.skipped(reason), None)
    # The race is at equal error, and the rest of the row at the default tolerance.
    seconds, note = found["heyoka"]
    return Row("point", *times, 1.25, f"heyoka, {note}", seconds * times[0] / found[OURS][0])


def _by_chance(unit: str, most: float, runs: dict[Any, Callable[[], np.ndarray]], effort: Effort) -> Row:
    """Time runs that each return the work of every replicate. A peer's average must agree with ours."""
    work = {name: run() for name, run in runs.items()}
    ours = work[OURS]
    for other in (work[size] for size in _TILES if size in work):
        if abs(ours.mean() - other.mean()) > 5 * np.sqrt(ours.var() / len(ours) + other.var() / len(other)):
            raise Disagreement(f"A run has {ours.mean():g} {unit}s on average, and Numba's {other.mean():g}.")
    times = {name: seconds / work[name].sum() for name, seconds in best_times(runs, effort.repeats).items()}
    return Row(unit, times[OURS], times["even"], most, *_best_tile(times))


def _outbreaks(effort: Effort) -> Row:
    ours = partial(_values, _OUTBREAK, None, "S_0 - S + R", until=1000, method="exact")
    runs = {
        OURS: partial(ours, replicates=12_000),
        "even": partial(ours, replicates=2400, fixed={"I_0": 200}),
    }
    for size in effort.some(_TILES):
        runs[size] = partial(with_early_exit.outbreak_jumps(size, 1.3, 1.0, 10_000, 1000.0), 2048)
    return _by_chance("jump", 1.4, runs, effort)


def _extinctions(effort: Effort) -> Row:
    ours = partial(_values, over=None, value="final(n)", replicates=40_000)
    runs = {
        OURS: partial(ours, _RICKER.format("N"), until=10_000, stop="N == 0"),
        "even": partial(ours, _RICKER.format("max(N, 1)"), until=256, stop="N < 0"),
    }
    for size in effort.some(_TILES):
        runs[size] = partial(with_early_exit.extinction_times(size, 2.0, 10.0, 10.0, 10_000), 4096)
    return _by_chance("step", 1.8, runs, effort)


_WORK = {
    "Quotas in random order, RK4 with `stop`": _quotas,
    "Predators and prey, a random sample, adaptive": _sample,
    "Exact SIR of 10,000 from one infective": _outbreaks,
    "Times to extinction of a Poisson Ricker map": _extinctions,
}


def main(effort: Effort) -> Ratios:
    """Print what uneven work costs over even work, and the speed over the peer's."""
    ratios = {}

    def cells(name: str) -> list[str]:
        row = _WORK[name](effort)
        cost = row.ours / row.even
        own = [
            f"{report.duration(row.ours)} a {row.unit}",
            report.times(cost),
            report.at_most(cost, row.most),
        ]
        if row.theirs is None:
            return [name, *own, row.peer]
        speed = ratios[name] = row.theirs / row.ours
        return [name, *own, row.peer, report.times(speed), report.at_least(speed, _SPEED)]

    print(
        "In full lanes the same points are grouped by cost, outbreaks begin with 200 infectives, and no "
        "population dies out. Numba has the best of scalar loops and tiles, which end with their last point. "
        f"heyoka is compared at an error of {_ERROR:g}.\n"
    )
    columns = ["Work", OURS, "Over full lanes", "Target", "Peer", "popsweep's speed", "Target"]
    report.table(columns, map(cells, _WORK))
    return {"Numba or heyoka, uneven work": ratios}
