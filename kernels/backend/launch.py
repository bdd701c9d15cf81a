"""A kernel as its callers see it: named inputs in, named arrays out."""

from collections.abc import Callable, Mapping
from concurrent.futures import wait
from dataclasses import dataclass
from math import prod

import numpy as np

from sweep.kernels.backend import cache, checkpoints
from sweep.kernels.backend.abi import Header
from sweep.kernels.backend.emitter import emit
from sweep.kernels.backend.kernel_source import KernelSource
from sweep.kernels.backend.target import register_width
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.storage import SHARED, Memory, Table

_MOST_FRAME_BYTES = 2**21  # for all of a call's frames, unless one alone needs more
_POLL_SECONDS = 0.05


class Cancelled(Exception):
    """The cancel flag was set while a kernel compiled or ran."""


def _await_compilation(text: str, cancel: np.ndarray) -> None:
    pending = cache.request(text)
    while not pending.done():
        if cancel[0]:
            raise Cancelled
        wait([pending], _POLL_SECONDS)
    pending.result()  # This raises whatever the compiler did.


@dataclass(frozen=True)
class Kernel:
    """Source that compiles on its first call. It pickles as text, so workers need no shared disk.

    `unshared` makes the kernel that stands in if an input which the source shares differs between points.
    """

    source: KernelSource
    unshared: Callable[[], "Kernel"] | None = None

    @classmethod
    def from_program(cls, program: IRBuilder, registers: int, takes_turns: bool = False) -> "Kernel":
        """Write a program's source, with each value `registers` vector registers wide."""
        return cls(emit(program, registers * register_width(), takes_turns))

    @property
    def digest(self) -> str:
        return cache.digest(self.source.text)

    def __call__(
        self,
        inputs: Mapping[str, float | np.ndarray],
        shape: tuple[int, ...],
        cancel: np.ndarray,
        keep_subnormals: bool = False,
    ) -> dict[str, np.ndarray]:
        """Run all the points of `shape`.

        Each input is a number or an array that broadcasts to `shape`, but a table's is its own flat
        array. Each result has that shape and one more axis, for its rows.
        """
        source, points = self.source, prod(shape)
        if source.shared:
            entries = [inputs[name] for name in source.shared]
            if self.unshared and any(isinstance(entry, np.ndarray) for entry in entries):
                return self.unshared()(inputs, shape, cancel, keep_subnormals)
            inputs = {**inputs, SHARED.name: np.array(entries, float)}
        _await_compilation(source.text, cancel)
        compiled = cache.load(source.text)

        def rows(memory: Memory) -> int:
            return memory.rows if isinstance(memory.rows, int) else int(inputs[memory.rows])

        arrays: dict[Memory | Table, np.ndarray] = {
            memory: np.empty((*shape, rows(memory))) for memory in source.results.values()
        }
        places, frame_rows = [], source.rows
        for place in source.places:
            if isinstance(place, Table):
                table = arrays[place] = np.ascontiguousarray(inputs[place.name], np.float64)
                places += [table.ctypes.data, table.size]
            elif place in arrays:
                arrays[place].fill(np.nan)
                places += [arrays[place].ctypes.data, rows(place)]
            else:
                places += [frame_rows + 1, rows(place)]  # The spare row before it takes masked writes.
                frame_rows += rows(place) + 1

        frames = self._frames(frame_rows, points)
        swept, shared = {}, {}
        for name, row in source.inputs.items():
            value = inputs[name]
            if isinstance(value, np.ndarray) and value.size > 1:
                swept[row] = np.ascontiguousarray(np.broadcast_to(value, shape), np.float64)
            else:
                shared[row] = value.item() if isinstance(value, np.ndarray) else value
        frames[:, list(shared)] = np.array(list(shared.values()), float)[:, None]
        incoming = np.array([(row, array.ctypes.data) for row, array in swept.items()], np.int64)
        outgoing = np.array(
            [(row, arrays[memory].ctypes.data, memory.rows) for memory, row in source.result_rows], np.int64
        )
        work = [frames.ctypes.data, *frames.shape[:2], points, cancel.ctypes.data, not keep_subnormals]
        lists = [incoming.ctypes.data, len(incoming), outgoing.ctypes.data, len(outgoing)]
        ages = self._checkpoints(frames.shape[1], points)
        pools, is_pooled = _aligned((len(ages) - 1, *frames.shape[1:])), np.zeros(len(ages), np.int64)
        compaction = [ages.ctypes.data, pools.ctypes.data, len(pools), is_pooled.ctypes.data]
        launch = np.array([*work, *lists, *compaction, *places], np.int64)
        compiled(launch.ctypes.data)
        if cancel[0]:
            raise Cancelled
        return {name: arrays[memory] for name, memory in source.results.items()}

    def _frames(self, rows: int, points: int) -> np.ndarray:
        """Return the frames, by row and lane: NaN but for their headers."""
        source, lanes = self.source, self.source.lanes
        rows |= 1  # An odd spacing spreads the same row of each frame over the cache's sets.
        count = max(min(source.frames, -(-points // lanes), _MOST_FRAME_BYTES // (8 * rows * lanes)), 1)
        frames = _aligned((count, rows, lanes))
        frames[:, : len(Header)], frames[:, len(Header) :] = 0, np.nan
        return frames

    def _checkpoints(self, rows: int, points: int) -> np.ndarray:
        source = self.source
        if points <= source.lanes or not source.seconds_per_step:
            return checkpoints.NONE
        return checkpoints.checkpoint_ages(rows, source.lanes, source.seconds_per_step)


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Return an empty array that begins a cache line."""
    cells = np.empty(prod(shape) + 8)
    skip = -cells.ctypes.data % 64 // 8
    return cells[skip : skip - 8].reshape(shape)
