"""Times popsweep and its peers side by side, and refuses to compare answers that disagree."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

OURS = "popsweep"
T = TypeVar("T")
Clock = Callable[[], float]


class Absent(Exception):
    """A peer is not installed, or cannot do the work."""


class Disagreement(Exception):
    """Two answers differ, so their times mean nothing. `ratios` holds those of a section that still count."""

    def __init__(self, message: str, ratios: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.ratios = ratios or {}


def require(package: str) -> Any:
    """Import a peer's package."""
    if find_spec(package) is None:
        raise Absent(f"{package} is not installed")
    return import_module(package)


@dataclass(frozen=True)
class Effort:
    """What to measure, and how thoroughly.

    Attributes
    ----------
    seconds
        A peer gets as many points as it can do in about this time.
    models, held_out
        The names of some tuning models, or none for all; and whether to add those that are held out.
    baseline
        Another checkout, whose commands are timed beside this one's.
    """

    is_quick: bool
    repeats: int
    seconds: float
    models: Sequence[str] = ()
    held_out: bool = False
    baseline: Path | None = None

    def some(self, options: Sequence[T]) -> Sequence[T]:
        """Return the options worth trying; list the likeliest first."""
        return options[:1] if self.is_quick else options


FULL, QUICK = Effort(False, repeats=4, seconds=0.2), Effort(True, repeats=3, seconds=0.1)


@dataclass(frozen=True)
class Peer:
    """A rival that is ready to run.

    Attributes
    ----------
    solve
        Takes a row per swept parameter and returns a row per record, each with a column per point.
    block
        It is given a multiple of this many points, so that it never pays for padding.
    compiles
        Whether its first call must be left out of the timing.
    """

    solve: Callable[[np.ndarray], np.ndarray]
    block: int = 1
    note: str = ""
    compiles: bool = True


@dataclass(frozen=True)
class Tolerance:
    """How closely answers must agree.

    Attributes
    ----------
    limits
        For each share of the points, the gap that they must stay within. Chaos calls for shares below 1.
    floor
        Gaps are relative, except that smaller answers are measured against this.
    """

    limits: Mapping[float, float]
    floor: float = 1.0

    def gaps(self, answers: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Return each point's largest gap. NaN agrees with nothing."""
        with np.errstate(invalid="ignore"):
            gaps = abs(answers - expected) / np.maximum(abs(expected), self.floor)
        return np.where(answers == expected, 0, np.where(np.isnan(gaps), np.inf, gaps)).max(axis=0)

    def check(self, name: str, answers: np.ndarray, expected: np.ndarray) -> dict[float, float]:
        """Return the gap at each share, or raise `Disagreement`."""
        if answers.shape != expected.shape:
            raise Disagreement(f"{name} gave answers of shape {answers.shape}, not {expected.shape}.")
        gaps = self.gaps(answers, expected)
        found = {share: float(np.quantile(gaps, share, method="higher")) for share in self.limits}
        for share, limit in self.limits.items():
            if found[share] > limit:
                raise Disagreement(
                    f"{name} disagrees: {share:.0%} of the points must be within {limit:g}, "
                    f"but are only within {found[share]:.2g}."
                )
        return found


@dataclass(frozen=True)
class Lap:
    """One contestant's best time, and how far its answers were from popsweep's."""

    seconds: float
    points: int
    note: str = ""
    gaps: Mapping[float, float] | None = None

    @property
    def per_point(self) -> float:
        return self.seconds / self.points


Standings = dict[str, Lap | Absent]


def timed(run: Callable[[], T], clock: Clock = time.process_time) -> tuple[float, T]:
    """Return the seconds that a call takes, and its result. Processor time holds up on a busy machine."""
    start = clock()
    result = run()
    return clock() - start, result


def best_times(
    runs: Mapping[T, Callable[[], Any]], repeats: int, clock: Clock = time.process_time
) -> dict[T, float]:
    """Return each call's shortest time. They take turns, so that a busy spell hurts all alike."""
    rounds = [{name: timed(run, clock)[0] for name, run in runs.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in runs}


def spread(total: int, count: int) -> np.ndarray:
    """Return `count` indices from all over a grid, by a stride that no axis length resonates with."""
    stride = max(round(total * (math.sqrt(5) - 1) / 2), 1)
    while math.gcd(stride, total) > 1:
        stride += 1
    return np.sort(np.arange(count) * stride % total)


def in_runs(total: int, count: int, length: int) -> np.ndarray:
    """Return `count` indices in runs of neighbours, which a batch of adaptive steps does best on."""
    firsts = length * spread(max(total // length, 1), count // length)
    return (firsts[:, None] + np.arange(length)).ravel() % total


def affordable(peer: Peer, points: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Warm a peer up. Return the indices of the points that it can do in the time, and its answers."""
    total = points.shape[1]
    count, most = peer.block, max(total - total % peer.block, peer.block)
    if peer.compiles:
        peer.solve(points.take(in_runs(total, count, peer.block), axis=1))
    while True:
        picks = in_runs(total, count, peer.block)
        taken, answers = timed(partial(peer.solve, points.take(picks, axis=1)))
        if taken > seconds / 2 or count == most:
            return picks, answers
        count = min(peer.block * math.ceil(count * min(seconds / max(taken, 1e-6), 50) / peer.block), most)


def fastest(options: Sequence[T], make: Callable[[T], Peer], points: np.ndarray, seconds: float = 0.03) -> T:
    """Return the option, such as a block size, that makes a peer fastest in a short trial."""
    if len(options) == 1:
        return options[0]
    runs, counts = {}, {}
    for option in options:
        peer = make(option)
        picks, _ = affordable(peer, points, seconds)
        runs[option], counts[option] = partial(peer.solve, points.take(picks, axis=1)), len(picks)
    times = best_times(runs, repeats=3)
    return min(options, key=lambda option: times[option] / counts[option])


def race(
    ours: Callable[[], Any],
    expected: np.ndarray,
    points: np.ndarray,
    peers: Mapping[str, Callable[[], Peer]],
    tolerance: Tolerance,
    effort: Effort,
) -> Standings:
    """Time `ours` on all the points and each peer on a share of them.

    `expected` holds the answers of an earlier call of `ours`, which has thus been compiled.
    """
    runs, absent = {OURS: ours}, {}
    details: dict[str, tuple[Any, ...]] = {OURS: (points.shape[1],)}
    for name, prepare in peers.items():
        try:
            peer = prepare()
        except Absent as reason:
            absent[name] = reason
            continue
        picks, answers = affordable(peer, points, effort.seconds)
        details[name] = len(picks), peer.note, tolerance.check(name, answers, expected[:, picks])
        runs[name] = partial(peer.solve, points.take(picks, axis=1))
    times = best_times(runs, effort.repeats)
    return {name: Lap(times[name], *details[name]) for name in runs} | absent
