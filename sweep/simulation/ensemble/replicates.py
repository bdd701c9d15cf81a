"""Runs with chance in them: their streams of random numbers, their replicates, and summaries over those."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.execution.assembly import own_shapes
from sweep.execution.capacity import check_memory
from sweep.execution.job import Job, Output
from sweep.grid.grid import Axis, Grid
from sweep.grid.inputs import as_leaves
from sweep.grid.roles import ROLE, Role
from sweep.grid.tiling import Tiling, slab
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.kernels.random.streams import REPLICATE, STREAM
from sweep.simulation.driver import Simulation
from sweep.simulation.ensemble.summaries import Ranks, Summary, summary_symbols
from sweep.simulation.records.formulas import Formula, is_of_one_run
from sweep.storage.flags import flags

DIMENSION = "replicate"
_LABELS = {"long_name": "replicate", ROLE: str(Role.REPLICATE)}
_BATCH_CELLS = 2**17  # Long enough to hide the cost of a call, and short enough to stay in the cache.
_FEWEST_IN_BATCH = 32  # to fill the lanes
_MOST_RANKED_CELLS = 2**21  # unless one point alone has more


@dataclass(frozen=True)
class Streams:
    """Chooses each point's stream, from the seed and from the point's values of the parameters `own`.

    Values, unlike places in a grid, are the same in any chunk, and in a selection that is run again.
    Each place along a carried axis has its own too, or a state would meet again the numbers that made it.
    """

    seed: int
    own: tuple[str, ...]
    carry_axis: int | None

    def __call__(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        marks = [values[name] for name in self.own]
        if self.carry_axis is not None:
            marks.append(np.indices(shape, float, sparse=True)[self.carry_axis])
        key = np.array(self.seed, np.uint64)
        for mark in marks:
            key = _scrambled(_scrambled(key) ^ (np.asarray(mark) + 0.0).view(np.uint64))
        return (key >> np.uint64(11) if marks else key).astype(float)


def _scrambled(x: np.ndarray) -> np.ndarray:
    """Return the output of SplitMix64 (Steele, Lea and Flood 2014) for each state."""
    with np.errstate(over="ignore"):
        x = x + np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@dataclass(frozen=True)
class NoisyRuns:
    """An `Evaluator` of one run at each point. With `has_axis`, the replicates are an axis of the grid.

    `is_smooth` says that, with the random numbers held fixed, the results have no steps in the parameters.
    """

    simulation: Simulation
    streams: Streams
    is_smooth: bool
    has_axis: bool = False

    @property
    def kernel(self) -> Kernel | None:
        return self.simulation.kernel

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        given = {**values, STREAM.tag: self.streams(values, shape)}
        if self.has_axis:
            given[REPLICATE.tag] = given.pop(DIMENSION)
        return self.simulation(given, shape, cancel)


@dataclass(frozen=True, kw_only=True)
class Summarised(NoisyRuns):
    """An `Evaluator` that runs each point's replicates in batches, and reduces them as they come.

    The batches of replicates depend on the job alone, so every sum is made in one order, in any chunk.

    Attributes
    ----------
    formulas
        The results that are not the simulation's own.
    samples
        The most values that one record of one replicate has.
    """

    replicates: int
    summaries: Sequence[Summary]
    formulas: Mapping[str, Formula]
    samples: int

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        given = {**values, STREAM.tag: self.streams(values, shape)}
        results: dict[str, np.ndarray] = {}
        tiling = self._tiling(shape)
        # Once it has freed a block this large, glibc reuses the batches' memory instead of mapping it afresh.
        np.empty(16 * _BATCH_CELLS)
        for index, region in enumerate(tiling):
            own = {
                name: np.broadcast_to(x, shape)[region][..., None] if np.size(x) > 1 else np.reshape(x, ())
                for name, x in given.items()
            }
            with np.errstate(all="ignore"):
                part = self._reduce(own, tiling.extent(index), cancel)
            for name, array in part.items():
                if name not in results:
                    results[name] = np.empty((*shape, *array.shape[len(shape) :]), array.dtype)
                results[name][region] = array
        return results

    def _batches(self) -> Iterator[np.ndarray]:
        for first in range(0, self.replicates, self._batch):
            yield np.arange(first, min(first + self._batch, self.replicates), dtype=float)

    @property
    def _batch(self) -> int:
        return min(max(_BATCH_CELLS // self.samples, _FEWEST_IN_BATCH), self.replicates)

    def _tiling(self, shape: tuple[int, ...]) -> Tiling:
        """Return groups of points whose batches are worth a call. A carried axis stays whole."""
        carry = self.simulation.carry_axis
        room = max(_BATCH_CELLS // (self._batch * self.samples), ceil(_FEWEST_IN_BATCH / self._batch))
        if any(summary.kind.reduction is Ranks for summary in self.summaries):
            room = min(room, _MOST_RANKED_CELLS // (self.replicates * self.samples))
        box = slab([1 if axis == carry else length for axis, length in enumerate(shape)], room)
        return Tiling(shape, tuple(shape[axis] if axis == carry else side for axis, side in enumerate(box)))

    def _reduce(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        keys = [(summary.key, summary.kind.reduction) for summary in self.summaries]
        reductions = {(key, kind): kind(self.replicates) for key, kind in keys}
        kept: dict[str, list[np.ndarray]] = {}
        worst, best = np.full(shape, Status.OK, np.int8), np.full(shape, Status.STOPPED, np.int8)
        for replicates in self._batches():
            batch = self.simulation({**values, REPLICATE.tag: replicates}, (*shape, len(replicates)), cancel)
            status = batch.pop("status")
            worst, best = np.maximum(worst, status.max(-1)), np.minimum(best, status.min(-1))
            for (key, _), reduction in reductions.items():
                reduction.add(batch[key].reshape(*status.shape, -1))
            for name in batch.keys() - {key for key, _ in keys}:
                kept.setdefault(name, []).append(batch[name])

        leaves = as_leaves(self.simulation.inputs(values))
        for position, summary in enumerate(self.summaries):
            (value, error), reduction = summary_symbols(position), reductions[keys[position]]
            leaves[value] = summary.kind.value(reduction, *summary.options)
            leaves[error] = summary.kind.error(reduction) if summary.kind.error else np.nan
        results = {name: np.concatenate(parts, len(shape)) for name, parts in kept.items()}
        failed = np.asarray(worst >= FIRST_FAILURE)
        for name, formula in self.formulas.items():
            array = np.where(failed[..., None], np.nan, evaluate([formula.expression], leaves)[0])
            results[name] = array if formula.extent else array[..., 0]
        return results | {"status": np.where(failed, worst, best)}


def of_each_replicate(formulas: Mapping[str, Formula], summaries: Sequence[Summary]) -> dict[str, Formula]:
    """Return the formulas that a simulation is to work out: those that are kept, and those summarised."""
    kept = {name: formula for name, formula in formulas.items() if not summaries or is_of_one_run(formula)}
    return kept | {summary.key: summary.subject for summary in summaries}


def replicated(
    job: Job,
    runs: NoisyRuns,
    replicates: int | None,
    formulas: Mapping[str, Formula],
    summaries: Sequence[Summary],
) -> Job:
    """Turn the job of one run at each point into that of all its replicates."""
    outputs = {**job.outputs, "status": Output("int8", attrs=flags(Status))}
    job = replace(job, evaluate=runs, outputs=outputs)
    if replicates is None:
        return job
    kept = [name for name, formula in formulas.items() if not summaries or is_of_one_run(formula)]
    if kept and DIMENSION in {*job.grid.coords(), *job.coords, *outputs}:
        raise SweepError(
            f"The replicates need the name '{DIMENSION}', which an axis or record has. Rename it."
        )
    labels = np.arange(replicates if kept else 0)
    if not summaries:
        axes = (*job.grid.axes, Axis(DIMENSION, labels, {DIMENSION: labels.astype(float)}))
        grid = Grid(axes, {**job.grid.descriptions, DIMENSION: _LABELS})
        return replace(job, grid=grid, evaluate=replace(runs, has_axis=True))

    samples = max(map(prod, own_shapes(job).values()))
    _check_room_for_ranks(summaries, replicates, samples)
    outputs |= {name: replace(outputs[name], dims=(DIMENSION, *outputs[name].dims)) for name in kept}
    own: dict[str, Any] = {name: formula for name, formula in formulas.items() if name not in kept}
    return replace(
        job,
        evaluate=Summarised(
            **vars(runs), replicates=replicates, summaries=summaries, formulas=own, samples=samples
        ),
        outputs=outputs,
        coords={**job.coords, DIMENSION: xr.Variable(DIMENSION, labels, _LABELS)} if kept else job.coords,
        seconds_per_point=replicates * job.seconds_per_point,
        lanes=ceil(job.lanes / replicates),
        replicates=replicates,
    )


def _check_room_for_ranks(summaries: Sequence[Summary], replicates: int, samples: int) -> None:
    ranked = {summary.key: summary.subject for summary in summaries if summary.kind.reduction is Ranks}
    try:
        check_memory(8 * replicates * sum(samples if subject.extent else 1 for subject in ranked.values()))
    except SweepError:
        raise SweepError(
            f"A quantile holds all {replicates:,} replicates of a point, and they do not fit in memory. "
            "Use fewer replicates or samples, or average, sd and probability, which hold none."
        ) from None
