"""Vectorised NumPy, in blocks that stay in the cache."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers.blocks import in_blocks
from benchmarks.recipes import Function, Kit, Span
from benchmarks.workloads import Workload

_BLOCKS = (4096, 2048, 8192, 16384, 32768, 65536)


def repeat(count: int, body: Function) -> Function:
    """Return a plain loop."""

    def run(y: Any, p: Any) -> Any:
        for n in range(count):
            y = body(n, y, p)
        return y

    return run


def vectorised(work: Workload, effort: Effort, **options: Any) -> Peer:
    """Return a workload's recipe on arrays, at the best block size."""

    def make(size: int, span: Span = work.short) -> Peer:
        solve = work.recipe(Kit(np, lambda function: function, repeat), span, **options)
        return replace(
            in_blocks(np.errstate(all="ignore")(solve), size, f"blocks of {size:,}"), compiles=False
        )

    points = work.points
    sizes = [size for size in _BLOCKS if size <= max(points.shape[1] / 2, _BLOCKS[0])]
    return make(fastest(effort.some(sizes), make, points), work.span)
