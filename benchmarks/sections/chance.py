"""Noise and replicates. Every replicate makes its own draws, and the peers' averages must agree with ours."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import OURS, Absent, Disagreement, Effort, best_times, timed
from benchmarks.machine import on_cores
from benchmarks.peers import with_chance
from benchmarks.sections.large import peak_megabytes
from sweep.kernels.backend import cache

_BLOCK_SIZES = (4096, 1024, 16384)
_MOST_MEGABYTES, _MOST_OVER_KERNEL = 500, 1.15

RICKER = "N[n+1] = N*exp(r*(1 - N/K) + normal(0, sigma)); N[0] = K/2; r = 1.5; K = 100; sigma = 0.2"
LOGISTIC = "dx = r*x*(1 - x/K)*dt + sigma*x*dW; x(0) = K/2; r = 1; K = 100; sigma = 0.2"
_EPIDEMIC = "beta = 0.3; gamma = 0.1; N = 10000; S_0 = N - I_0; I_0 = 20"
BINOMIAL_SIR = f"""
S[n+1] = S - new;  I[n+1] = I + new - binomial(I, 1 - exp(-gamma))
new = binomial(S, 1 - exp(-beta*I/N));  {_EPIDEMIC}
"""
EXACT_SIR = f"S -> I: beta*S*I/N; I -> R: gamma*I; R_0 = 0; {_EPIDEMIC}"


@dataclass(frozen=True)
class Race:
    """A run, and a peer's options. A replicate's work is `steps`, or else the value that it returns."""

    model: str
    settings: Mapping[str, Any]
    value: str
    replicates: int
    steps: int | None
    peer: str
    options: list[Callable[[], np.ndarray]]
    target: float

    def ours(self) -> np.ndarray:
        settings = {"record": {"value": self.value}, "replicates": self.replicates, **self.settings}
        return sweep.run(self.model, threads=1, progress=False, **settings).value.values


def races(effort: Effort) -> Iterator[tuple[str, Race]]:
    """Yield each kind of work, by name."""

    def numpy(block: Callable[..., np.ndarray], **arguments: Any) -> list[Callable[[], np.ndarray]]:
        ready = partial(block, **arguments)
        return [partial(with_chance.in_blocks, ready, 16384, size) for size in effort.some(_BLOCK_SIZES)]

    peers = numpy(with_chance.ricker, steps=500, r=1.5, K=100, sigma=0.2)
    yield "Ricker with lognormal noise", Race(RICKER, {"until": 500}, "N", 2**19, 500, "NumPy", peers, 5)
    peers = numpy(with_chance.logistic, steps=500, dt=0.01, r=1, K=100, sigma=0.2)
    yield "Logistic SDE", Race(LOGISTIC, {"until": 5, "dt": 0.01}, "x", 2**19, 500, "NumPy", peers, 5)
    for people in (1000, 10_000, 1_000_000):
        peers = numpy(with_chance.binomial_sir, steps=100, beta=0.3, gamma=0.1, N=people, I_0=20)
        settings = {"until": 100, "fixed": {"N": people}}
        yield f"Binomial SIR of {people:,}", Race(BINOMIAL_SIR, settings, "S", 2**16, 100, "NumPy", peers, 3)
    for people in (1000, 100_000):
        peers = [
            partial(with_chance.exact_sir, 4_000_000 // people, 250, beta=0.3, gamma=0.1, N=people, I_0=20)
        ]
        settings = {"until": 250, "fixed": {"N": people}, "method": "exact"}
        race = Race(EXACT_SIR, settings, "S_0 - S + R", 64_000_000 // people, None, "rebop", peers, 10)
        yield f"Exact SIR of {people:,}, per jump", race


def row(name: str, race: Race, effort: Effort) -> list[str]:
    """Run a race, and return its row of the table."""
    runs = dict(enumerate([race.ours, *race.options]))
    try:
        ours, *theirs = answers = [run() for run in runs.values()]
    except Absent as reason:
        return [name, "", report.skipped(reason)]
    for other in theirs:
        if abs(ours.mean() - other.mean()) > 5 * np.sqrt(ours.var() / len(ours) + other.var() / len(other)):
            raise Disagreement(
                f"{name}: the average is {ours.mean():g}, and {race.peer}'s is {other.mean():g}."
            )
    seconds = best_times(runs, effort.repeats).values()
    own, *others = (
        taken / (race.steps * len(values) if race.steps else values.sum())
        for taken, values in zip(seconds, answers, strict=True)
    )
    ratio = min(others) / own
    peer = f"{race.peer}, {report.duration(min(others))}"
    return [name, report.duration(own), peer, report.times(ratio), report.at_least(ratio, race.target)]


def _risk_map(side: int) -> tuple[float, float, float]:
    """Return the time of a summarised sweep, the part of it inside the kernel, and the peak memory."""
    inside, load = [], cache.load

    def clocked(source: str) -> Callable[..., None]:
        return lambda *arguments: inside.append(timed(partial(load(source), *arguments))[0])

    def run(side: int) -> None:
        over = {"r": np.linspace(0.5, 2.5, side), "sigma": np.linspace(0.05, 0.6, side)}
        record = {"risk": "probability(min(N) < 10)", "stock": "average(N)"}
        sweep.run(
            RICKER, over, until=100, replicates=1000, common=False, record=record, threads=1, progress=False
        )

    run(10)
    with mock.patch.object(cache, "load", clocked):
        whole, _ = timed(partial(run, side))
    return whole, sum(inside), peak_megabytes()


def main(effort: Effort) -> None:
    """Print the speed over NumPy's and rebop's, and what a map of summaries costs beyond its kernel."""
    print("Times are per replicate and step.\n")
    rows = (row(name, race, effort) for name, race in races(effort))
    report.table(["Work", OURS, "Peer", "popsweep's speed", "Target"], rows)

    side = 50 if effort.is_quick else 100
    whole, kernel, peak = on_cores(1, _risk_map, side)
    report.table(
        [f"{side} × {side} points × 1,000 replicates × 100 steps", "Result", "Target"],
        [
            ["Time", report.duration(whole)],
            [
                "  over the kernel's own",
                report.times(whole / kernel),
                report.at_most(whole / kernel, _MOST_OVER_KERNEL),
            ],
            ["Peak memory", f"{peak:.0f} MB", report.under(peak, _MOST_MEGABYTES, "MB")],
        ],
    )
