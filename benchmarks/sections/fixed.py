"""RK4 and maps, against peers that take the same steps."""

import platform
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from benchmarks import models, report
from benchmarks.harness import OURS, Absent, Disagreement, Effort, Peer, race
from benchmarks.peers import with_numba, with_numpy
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios
from benchmarks.work import answers_of, every_step

Peers = Mapping[str, Callable[[Mirror, Effort], Peer]]

_MEAN, _LEAST = 1.2, 1.0  # the targets, against the first peer


def main(effort: Effort) -> Ratios:
    """Print the speed over each peer's, with the processor's widest vectors."""
    slower = {} if effort.is_quick else {"NumPy": _numpy}
    with every_step():
        return _compare({"tiled Numba": with_numba.tiled} | slower, effort)


def with_avx2(effort: Effort) -> Ratios:
    """Print the same for the two that Numba compiles, in a process that holds it to AVX2."""
    if platform.machine() != "x86_64":
        raise Absent("this is not an x86 processor")
    with every_step():
        return _compare({"tiled Numba, AVX2": with_numba.tiled}, effort)


def with_skipping(effort: Effort) -> Ratios:
    """Print the speed that users get, where popsweep skips the laps of exact cycles and its peer does not."""
    return _compare({"tiled Numba, which skips nothing": with_numba.tiled}, effort)


def _numpy(mirror: Mirror, effort: Effort) -> Peer:
    if mirror.work.has_matrix:
        raise Absent("an expert would multiply matrices")
    return with_numpy.vectorised(mirror, effort)


def _compare(peers: Peers, effort: Effort) -> Ratios:
    ratios: Ratios = defaultdict(dict)
    strongest, refusals = next(iter(peers)), []

    def rows() -> Iterator[list[str]]:
        for name, work in models.chosen(effort).items():
            mirror = Mirror.of(work)
            ready = {peer: partial(make, mirror, effort) for peer, make in peers.items()}
            try:
                laps = race(work.run, answers_of(work.run()), work.points, ready, work.tolerance, effort)
            except Disagreement as error:
                refusals.append(f"{name}: {error}")
                continue
            row = [
                name,
                f"{work.size:,} × {work.steps:,}",
                report.duration(laps[OURS].per_point / work.steps),
            ]
            for peer in peers:
                if isinstance(lap := laps[peer], Absent):
                    row.append(report.skipped(lap))
                    continue
                ratio = ratios[peer][name] = lap.per_point / laps[OURS].per_point
                row.append(f"{report.times(ratio)} ({report.duration(lap.per_point / work.steps)})")
            yield row

    print("popsweep's speed over each peer's. Times are per point and step.\n")
    report.table(["Model", "Points × steps", OURS, *peers], rows())
    report.summary(f"Against {strongest}", ratios[strongest], _MEAN, _LEAST)
    report.summary("Held out alone", models.held_out(ratios[strongest]), _MEAN, _LEAST)
    if refusals:
        raise Disagreement(" ".join(refusals), ratios)
    return ratios
