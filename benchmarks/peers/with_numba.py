"""Tiled Numba: time is the outer loop and a tile of points the inner, which LLVM vectorises."""

import re
from functools import cache, partial

import numba
import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers import numba_math
from benchmarks.peers.mirror import Mirror, Unmirrored, is_variable
from benchmarks.peers.source import Names, define, indented
from sweep.kernels.algebra.expr import dependents
from sweep.kernels.algebra.operations import MEANING
from sweep.kernels.system import TIME

_TILES = (128, 256)
_VECTOR_ARITHMETIC = re.compile(r"= f(add|sub|mul|div) [a-z ]*<\d+ x double>")


def tiled(mirror: Mirror, effort: Effort) -> Peer:
    """Return the loops, at the better size of tile."""
    make = cache(partial(_in_tiles, mirror))
    return make(fastest(effort.some(_TILES), make, mirror.work.points))


def _in_tiles(mirror: Mirror, size: int) -> Peer:
    phases, count = mirror.phases(), len(mirror.variables)
    terms, rows_of = mirror.hoist([value for _, new in phases for value in new])
    # Rows of one aligned array, at constant offsets, so that LLVM can see that they never overlap.
    cells = {part: f"tile[{k * size} + j]" for k, part in enumerate([*mirror.variables, *terms])}
    lines = [
        "def solve(rows):",
        f"    space = np.empty({len(cells) * size + 8})",
        "    tile = space[(64 - np.int64(space.ctypes.data) % 64) // 8 :]",
        f"    for first in range(0, rows.shape[1], {size}):",
        f"        for k in range({len(cells)}):",
        "            row = rows[k, first:]",
        f"            for j in range({size}): tile[k * {size} + j] = row[j]",
    ]
    for steps, new in phases:
        names = Names({part: f"x{k}" for k, part in enumerate(cells)} | {TIME: "t"})
        operations = names.to_compute(new)
        per_point = dependents(new, lambda part: is_variable(part) or part in cells)
        body = [
            *(f"{names[part]} = {cell}{' != 0' * part.is_condition}" for part, cell in cells.items()),
            *(names.assignment(part) for part in operations if part in per_point),
            *(f"{cells[y]} = {names[value]}" for y, value in zip(mirror.variables, new, strict=False)),
        ]
        lines += [
            f"        for n in range({steps.start}, {steps.stop}):",
            f"            t = n * {float(mirror.work.dt or 1)}",
            *indented(3, [names.assignment(part) for part in operations if part not in per_point]),
            f"            for j in range({size}):",
            *indented(4, body),
        ]
    lines += [
        f"        for k in range({count}):",
        "            row = rows[k, first:]",
        f"            for j in range({size}): row[j] = tile[k * {size} + j]",
    ]
    function = define(lines, MEANING | numba_math.FUNCTIONS | {"np": np})
    kernel = numba.njit("void(float64[:, ::1])", fastmath=True, error_model="numpy")(function)
    if not _VECTOR_ARITHMETIC.search(kernel.inspect_llvm(kernel.signatures[0])):
        raise Unmirrored("LLVM did not vectorise the loop")

    def solve(points: np.ndarray) -> np.ndarray:
        rows = rows_of(points)
        kernel(rows)
        return mirror.answers(points, rows[:count])

    return Peer(solve, size, f"tiles of {size}")
