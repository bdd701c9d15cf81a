"""Feeding a peer its points a block at a time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.harness import Peer
from benchmarks.machine import cores


def in_blocks(solve: Callable[[np.ndarray], Any], size: int, note: str) -> Peer:
    """Return a peer that solves `size` points at a time, with a thread on each core."""

    def solve_block(block: np.ndarray) -> np.ndarray:
        return np.asarray(solve(block))

    def solve_all(points: np.ndarray) -> np.ndarray:
        blocks = np.split(points, points.shape[1] // size, axis=1)
        if threads == 1:
            return np.hstack([solve_block(block) for block in blocks])
        with ThreadPoolExecutor(threads) as pool:
            return np.hstack(list(pool.map(solve_block, blocks)))

    threads = cores()
    return Peer(solve_all, size * threads, note)
