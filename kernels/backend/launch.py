"""A kernel as its callers see it: named inputs in, named arrays out."""

import functools
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from sweep.kernels.backend import cache, checkpoints
from sweep.kernels.backend.abi import Header
from sweep.kernels.backend.emitter import emit
from sweep.kernels.backend.kernel_source import KernelSource
from sweep.kernels.backend.target import register_width
from sweep.kernels.backend.work_sharing import WORTH_A_THREAD, current_team
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.program import Form
from sweep.kernels.ir.storage import SHARED, Memory, Table

_MOST_FRAME_BYTES = 2**21  # for all of a thread's frames, unless one alone needs more
_CLAIMS = 1024  # in a launch; with more, threads that run cheap blocks would queue at their counter
_POLL_SECONDS = 0.05


class Cancelled(Exception):
    """The cancel flag was set while a kernel compiled or ran."""


@functools.cache
def _reuse_freed_memory() -> None:
    """Free one large block. From then on glibc keeps smaller ones for reuse, and does not map them afresh.

    Faulting in the pages of each call's arrays takes as long as a cheap kernel, and unmapping holds the GIL.
    """
    np.empty(31 * 2**20, np.uint8)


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
    def from_program(cls, program: IRBuilder, registers: int, form: Form = Form.UNROLL_AND_JAM) -> "Kernel":
        """Write a program's source, with each value `registers` vector registers wide."""
        return cls(emit(program, registers * register_width(), form))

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
        _reuse_freed_memory()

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

        frame_rows |= 1  # An odd spacing spreads the same row of each frame over the cache's sets.
        swept, first_column = {}, np.full(frame_rows, np.nan)
        first_column[: len(Header)] = 0
        for name, row in source.inputs.items():
            value = inputs[name]
            if isinstance(value, np.ndarray) and value.size > 1:
                swept[row] = _spread(value, shape)
            else:
                first_column[row] = value.item() if isinstance(value, np.ndarray) else value
        incoming = np.array([(row, array.ctypes.data) for row, array in swept.items()], np.int64)
        outgoing = np.array(
            [(row, arrays[memory].ctypes.data, memory.rows) for memory, row in source.result_rows], np.int64
        )
        claimed, claim = np.zeros(1, np.int64), source.lanes * max(points // source.lanes // _CLAIMS, 1)
        ages = self._checkpoints(frame_rows, points)
        work = [frame_rows, points, claimed.ctypes.data, claim, cancel.ctypes.data, not keep_subnormals]
        lists = [incoming.ctypes.data, len(incoming), outgoing.ctypes.data, len(outgoing)]
        common = [*work, *lists, ages.ctypes.data, len(ages) - 1, *places]

        def take_part(most_frames: int) -> None:
            room = max(_MOST_FRAME_BYTES // (8 * frame_rows * source.lanes), 1)
            count, is_pooled = max(min(source.frames, most_frames, room), 1), np.zeros_like(ages)
            frames = _aligned((count + len(ages) - 1, frame_rows, source.lanes))  # and then the pools
            frames[:count] = first_column[:, None]
            first = frames.ctypes.data
            own = [first, count, first + count * frames.strides[0], is_pooled.ctypes.data]
            launch = np.array([*own, *common], np.int64)
            compiled(launch.ctypes.data)

        self._on_threads(take_part, points)
        if cancel[0]:
            raise Cancelled
        return {name: arrays[memory] for name, memory in source.results.items()}

    def _on_threads(self, take_part: Callable[[int], None], points: int) -> None:
        """Run a launch here, and on the team's idle threads unless this kernel has proved too quick."""
        team, blocks = current_team.get(), -(-points // self.source.lanes)
        if team is None or blocks < 2:
            take_part(blocks)
            return
        seconds = points * team.seconds_per_point.get(self.source.text, inf)
        threads, spent = int(max(min(blocks, seconds / WORTH_A_THREAD), 1)), []
        # The first thread's frames would otherwise take all the blocks of a small grid.
        most_frames = -(-blocks // min(threads, team.idle + 1))

        def timed_part() -> None:
            start = time.perf_counter()
            take_part(most_frames)
            spent.append(time.perf_counter() - start)

        team.share(timed_part, threads - 1)
        team.seconds_per_point[self.source.text] = sum(spent) / points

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


def _spread(value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a float for each point, side by side."""
    return np.ascontiguousarray(value if value.shape == shape else np.broadcast_to(value, shape), np.float64)
