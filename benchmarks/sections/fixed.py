"""Fixed steps and maps, against every peer that applies."""

from functools import partial

from benchmarks import report, workloads
from benchmarks.harness import Effort
from benchmarks.machine import on_cores
from benchmarks.peers import with_c, with_jax, with_numba, with_numpy, with_pynamicalsys

_PEERS = {
    "NumPy": with_numpy.vectorised,
    "NumPy, a log each step": partial(with_numpy.vectorised, group=1),
    "scalar Numba": with_numba.scalar,
    "JAX": with_jax.jitted,
    "C vectors": with_c.by_hand,
    "pynamicalsys": with_pynamicalsys.logistic_exponents,
}
_ALWAYS = {"NumPy": (), "scalar Numba": (), "JAX": ()}

# Each workload's peers, and how many times faster than each popsweep aims to be.
_TARGETS = {
    "lorenz": _ALWAYS | {"NumPy": (10, 13), "scalar Numba": (6,), "JAX": (2,), "C vectors": (1,)},
    "mussels": _ALWAYS | {"NumPy": (8, 10), "scalar Numba": (4,), "JAX": (4,)},
    "spawning": _ALWAYS | {"NumPy": (12,), "C vectors": (1 / 1.25,)},
    "ricker": _ALWAYS | {"NumPy": (3, 4)},
    "logistic": _ALWAYS | {"NumPy": (20, 30), "NumPy, a log each step": (20, 30), "pynamicalsys": (100,)},
    "beddington": _ALWAYS | {"NumPy": (3,)},
}


def _race(name: str, effort: Effort) -> dict[str, float]:
    work, targets = workloads.WORKLOADS[name].at(effort), _TARGETS[name]
    report.heading(work.title, work.describe())
    standings = work.race({peer: make for peer, make in _PEERS.items() if peer in targets}, effort)
    report.standings_table(standings, targets, work.steps)
    return report.speedups(standings)


def main(effort: Effort, names: tuple[str, ...] = tuple(_TARGETS)) -> dict[str, dict[str, float]]:
    """Return popsweep's speed over each peer's, by workload."""
    return on_cores(1, _race_all, names, effort)


def _race_all(names: tuple[str, ...], effort: Effort) -> dict[str, dict[str, float]]:
    return {workloads.WORKLOADS[name].title: _race(name, effort) for name in names}
