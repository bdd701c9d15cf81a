"""The replicates of a stochastic run, and summaries over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import SweepError
from sweep.execution.capacity import check_memory
from sweep.execution.failures import NOTES
from sweep.grid.inputs import as_leaves
from sweep.grid.tiling import Tiling, slab
from sweep.kernels import in_order
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.kernels.random.streams import REPLICATE
from sweep.simulation.ensemble.summaries import Ranks, Summary, no_room_for_ranks, summary_symbols
from sweep.simulation.records.formulas import Formula
from sweep.simulation.runs import Runs

_BATCH_CELLS = 2**17  # Long enough to hide the cost of a call, and short enough to stay in the cache.
_FEWEST_IN_BATCH = 32  # to fill the lanes
_MOST_RANKED_CELLS = 2**21  # unless one point alone has more


class _Batch(NamedTuple):
    """Some replicates: what each reduction needs of them, the records that are kept, and their statuses."""

    condensed: list[Any]
    kept: dict[str, np.ndarray]
    worst: np.ndarray
    best: np.ndarray
    notes: np.ndarray


@dataclass(frozen=True)
class Ensemble:
    """Runs each point's replicates in batches, and reduces them as they come.

    The batches of replicates depend on the job alone, so every sum is made in one order, in any chunk and
    on any number of threads.

    Attributes
    ----------
    formulas
        The results that are worked out from the summaries.
    samples
        The most values that one record of one replicate has.
    """

    runs: Runs
    replicates: int
    summaries: Sequence[Summary]
    formulas: Mapping[str, Formula]
    samples: int

    def __post_init__(self) -> None:
        ranked = {each.key: each.subject for each in self.summaries if each.kind.reduction is Ranks}
        try:
            check_memory(8 * self.replicates * sum(self.samples if x.axis else 1 for x in ranked.values()))
        except SweepError:
            raise no_room_for_ranks(self.replicates) from None

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        results: dict[str, np.ndarray] = {}
        tiling = self._tiling(shape)

        def reduce(index: int) -> dict[str, np.ndarray]:
            region = tiling.region(index)
            own = {
                name: np.broadcast_to(x, shape)[region][..., None] if np.size(x) > 1 else np.reshape(x, ())
                for name, x in values.items()
            }
            return self._reduce(own, tiling.extent(index), cancel)

        def place(index: int, part: dict[str, np.ndarray]) -> None:
            for name, array in part.items():
                if name not in results:
                    results[name] = np.empty((*shape, *array.shape[len(shape) :]), array.dtype)
                results[name][tiling.region(index)] = array

        in_order(reduce, range(len(tiling)), place)
        return results

    @property
    def _batch(self) -> int:
        return min(max(_BATCH_CELLS // self.samples, _FEWEST_IN_BATCH), self.replicates)

    def _tiling(self, shape: tuple[int, ...]) -> Tiling:
        """Return groups of points whose batches are worth a call. A carried axis stays whole."""
        carry = self.runs.carry_axis
        room = max(_BATCH_CELLS // (self._batch * self.samples), ceil(_FEWEST_IN_BATCH / self._batch))
        if any(summary.kind.reduction is Ranks for summary in self.summaries):
            room = min(room, _MOST_RANKED_CELLS // (self.replicates * self.samples))
        box = slab([1 if axis == carry else length for axis, length in enumerate(shape)], room)
        return Tiling(shape, tuple(shape[axis] if axis == carry else side for axis, side in enumerate(box)))

    @np.errstate(all="ignore")
    def _reduce(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        keys = [(summary.key, summary.kind.reduction) for summary in self.summaries]
        reductions = {(key, kind): kind(self.replicates) for key, kind in keys}
        kept: dict[str, list[np.ndarray]] = {}
        worst, best = np.full(shape, Status.OK, np.int8), np.full(shape, Status.STOPPED, np.int8)
        notes = np.zeros(shape, np.int16)

        @np.errstate(all="ignore")
        def run_batch(first: int) -> _Batch:
            replicates = np.arange(first, min(first + self._batch, self.replicates), dtype=float)
            batch = self.runs({**values, REPLICATE.tag: replicates}, (*shape, len(replicates)), cancel)
            status, noted = batch.pop("status"), np.bitwise_or.reduce(batch.pop(NOTES), axis=-1)
            condensed = [kind.condense(batch[key].reshape(*status.shape, -1)) for key, kind in reductions]
            others = {name: batch[name] for name in batch.keys() - {key for key, _ in keys}}
            return _Batch(condensed, others, status.max(-1), status.min(-1), noted)

        @np.errstate(all="ignore")
        def add(_: int, batch: _Batch) -> None:
            np.maximum(worst, batch.worst, out=worst)
            np.minimum(best, batch.best, out=best)
            np.bitwise_or(notes, batch.notes, out=notes)
            for reduction, condensed in zip(reductions.values(), batch.condensed, strict=True):
                reduction.add(condensed)
            for name, array in batch.kept.items():
                kept.setdefault(name, []).append(array)

        in_order(run_batch, range(0, self.replicates, self._batch), add)
        leaves = as_leaves(self.runs.inputs(values))
        for position, summary in enumerate(self.summaries):
            (value, error), reduction = summary_symbols(position), reductions[keys[position]]
            leaves[value] = summary.kind.value(reduction, *summary.options)
            leaves[error] = summary.kind.error(reduction) if summary.kind.error else np.nan
        results = {name: np.concatenate(parts, len(shape)) for name, parts in kept.items()}
        failed = np.asarray(worst >= FIRST_FAILURE)
        for name, formula in self.formulas.items():
            array = np.where(failed[..., None], np.nan, evaluate([formula.expression], leaves)[0])
            results[name] = array if formula.axis else array[..., 0]
        return results | {"status": np.where(failed, worst, best), NOTES: notes}
