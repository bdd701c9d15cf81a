"""A kernel as its callers see it: named inputs in, one array per result out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from sweep.kernels.codegen import cache
from sweep.kernels.codegen.emitter import Source, emit
from sweep.kernels.codegen.program import Memory, Program


class Cancelled(Exception):
    """The cancel flag was set while a kernel ran."""


@dataclass(frozen=True)
class Kernel:
    """Source that compiles on its first call. It pickles as text, so workers need no shared disk."""

    source: Source

    @classmethod
    def from_program(cls, program: Program, registers: int) -> "Kernel":
        """Write a program's source, with each value `registers` vector registers wide."""
        from sweep.kernels.runtime.lanes import register_width

        return cls(emit(program, registers * register_width()))

    @cached_property
    def digest(self) -> str:
        return cache.digest(self.source.text)

    def __call__(
        self,
        inputs: Mapping[str, float | np.ndarray],
        shape: tuple[int, ...],
        cancel: np.ndarray,
        keep_subnormals: bool = False,
    ) -> list[np.ndarray]:
        """Run all the points of `shape`.

        Each input is a number or an array that broadcasts to `shape`. Each result has that shape
        and one more axis, for its rows.
        """
        source, points = self.source, prod(shape)
        compiled = cache.load(source.text)

        def rows(memory: Memory) -> int:
            return memory.rows if isinstance(memory.rows, int) else int(inputs[memory.rows])

        # One spare row goes before each memory, for masked writes, and the first starts a cache line.
        starts = np.cumsum([0, len(source.inputs) + 1, *(rows(memory) + 1 for memory in source.memories)])
        cells = np.full(starts[-1] * source.lanes + 8, np.nan)
        skip = -cells.ctypes.data % 64 // 8
        workspace = cells[skip : skip - 8].reshape(-1, source.lanes)
        origin, stride = workspace.ctypes.data, workspace.strides[0]
        addresses = origin + starts * stride
        addresses[-1] = not keep_subnormals

        swept = {}
        for row, name in enumerate(source.inputs):
            value = inputs[name]
            if isinstance(value, np.ndarray) and value.size > 1:
                swept[row] = np.ascontiguousarray(np.broadcast_to(value, shape), np.float64)
            else:
                workspace[row] = np.ravel(value) if isinstance(value, np.ndarray) else value
        results = [np.empty((*shape, rows(memory))) for memory in source.results]
        incoming = [(origin + row * stride, array.ctypes.data) for row, array in swept.items()]
        outgoing = [
            (addresses[1 + source.memories.index(memory)], array.ctypes.data, array.shape[-1])
            for memory, array in zip(source.results, results, strict=True)
        ]
        tables = np.array(incoming, np.int64).reshape(-1, 2), np.array(outgoing, np.int64).reshape(-1, 3)
        compiled(addresses, *tables, points, cancel.ctypes.data)
        if cancel[0]:
            raise Cancelled
        return results
