"""Tiled Numba on data, with each function of the data tabulated beforehand at every stage's time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numba
import numpy as np

from benchmarks.harness import Effort, Peer
from benchmarks.peers import with_numba
from benchmarks.peers.mirror import Mirror
from benchmarks.work import Work
from sweep.kernels.ir.expr import make_node, substitute
from sweep.kernels.ir.functions import floor
from sweep.kernels.model.system import TIME


class Forcing(NamedTuple):
    """A function of an array of times, and whether it keeps one value through each unit of time."""

    values: Callable[[np.ndarray], np.ndarray]
    is_stepwise: bool = False


def tabulated(work: Work, forcing: Mapping[str, Forcing], effort: Effort) -> Peer:
    """Return the loops for `work.by_hand`, in which each forcing stands as a parameter."""
    assert work.dt is not None
    mirror = Mirror.of(
        replace(work, model=work.by_hand, over={**work.over, **dict.fromkeys(forcing, np.zeros(1))})
    )
    swept, stand_ins = mirror.swept[: len(work.over)], mirror.swept[len(work.over) :]
    times, reads, tables = np.arange(2 * work.steps + 1) * (work.dt / 2), {}, {}
    for (name, each), stand_in in zip(forcing.items(), stand_ins, strict=True):
        reads[stand_in] = make_node(f"table_{name}", (floor(TIME) if each.is_stepwise else TIME,))
        tables[f"table_{name}"] = _reader(each.values(times), 2 / work.dt)
    mirror = replace(mirror, work=work, swept=swept, rates=substitute(mirror.rates, reads))
    return with_numba.tiled(mirror, effort, tables)


def _reader(table: np.ndarray, entries_per_time: float) -> Any:
    return numba.njit(lambda time: table[np.uint64(time * entries_per_time + 0.5)], forceinline=True)
