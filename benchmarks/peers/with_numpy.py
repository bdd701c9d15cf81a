"""Vectorised NumPy, in blocks that stay in the cache."""

from typing import Any

import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers.blocks import in_blocks
from benchmarks.recipes import Function, Kit, Span
from benchmarks.workloads import Workload

_BLOCKS = (4096, 1024, 2048, 8192, 16384, 32768)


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
        return in_blocks(np.errstate(all="ignore")(solve), size, f"blocks of {size:,}")

    return make(fastest(effort.some(_BLOCKS), make, work.points), work.span)
