"""Tiled Numba: time is the outer loop and a tile of points the inner, which LLVM vectorises."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers import numba_math
from benchmarks.peers.mirror import Mirror, Unmirrored
from benchmarks.peers.source import Names, define, indented
from sweep.kernels.backend.llvm.lowering import align_stack
from sweep.kernels.ir.expr import Expr, dependents, walk
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.model.system import TIME

_FUNCTIONS = {op: f for op, f in MEANING.items() if isinstance(f, np.ufunc)} | numba_math.FUNCTIONS
_VECTOR_ARITHMETIC = re.compile(r"= f(add|sub|mul|div) [a-z ]*<\d+ x double>")


@intrinsic
def align_spills(_context: Any) -> tuple[Any, Any]:
    """Give a peer the aligned stack that popsweep has. Otherwise it is slow in some processes."""
    return numba.void(), lambda _context, builder, *_: align_stack(builder)


def tiled(mirror: Mirror, effort: Effort, tables: Mapping[str, Any] | None = None) -> Peer:
    """Return the loops, in the better of two layouts. `tables` has functions for further operations."""
    # A series is a long chain of waits, in which several points at once keep the processor busy.
    has_series = any(part.op in ("exp", "log", "pow") for part in walk(mirror.rates))
    layouts = ((256, 4), (128, 1)) if has_series else ((128, 1), (256, 2))
    make = cache(lambda layout: in_tiles(mirror, *layout, tables))
    return make(fastest(effort.some(layouts), make, mirror.work.points))


def in_tiles(mirror: Mirror, size: int, ways: int = 1, tables: Mapping[str, Any] | None = None) -> Peer:
    """Return loops over `size` points, `ways` of them at a time. A size of 1 is the usual scalar loop."""
    phases, count = mirror.phases(), len(mirror.variables)
    terms, rows_of = mirror.hoist([value for _, new in phases for value in new])
    stored, functions = [*mirror.variables, *terms], {**_FUNCTIONS, **(tables or {})}
    for part in walk(phases[-1][1], set(stored).__contains__):
        if part.args and part.op not in functions:
            raise Unmirrored(f"no loop is generated for '{part.op}'")
    # Rows of one aligned array, at constant offsets, so that LLVM can see that they never overlap.
    lines = [
        "def solve(rows):",
        "    align_spills()",
        f"    space = np.empty({len(stored) * size + 8})",
        "    tile = space[(64 - np.int64(space.ctypes.data) % 64) // 8 :]",
        f"    for first in range(0, rows.shape[1] - {size - 1}, {size}):",
        f"        for k in range({len(stored)}):",
        "            row = rows[k, first:]",
        f"            for j in range({size}): tile[k * {size} + j] = row[j]",
    ]
    for steps, new in phases:
        lines += [f"        for n in {steps}:", f"            t = n * {float(mirror.work.dt or 1)}"]
        lines += indented(3, _step(stored, new, size, ways))
    lines += [
        f"        for k in range({count}):",
        "            row = rows[k, first:]",
        f"            for j in range({size}): row[j] = tile[k * {size} + j]",
    ]
    function = define(lines, functions | {"np": np, "align_spills": align_spills})
    kernel = numba.njit("void(float64[:, ::1])", fastmath=True, error_model="numpy")(function)
    if size > 1 and not _VECTOR_ARITHMETIC.search(kernel.inspect_llvm(kernel.signatures[0])):
        raise Unmirrored("LLVM did not vectorise the loop")

    def solve(points: np.ndarray) -> np.ndarray:
        rows = rows_of(points)
        kernel(rows)
        return mirror.answers(points, rows[:count])

    return Peer(solve, size, f"tiles of {size}" if size > 1 else "")


def _step(stored: Sequence[Expr], new: Sequence[Expr], size: int, ways: int) -> list[str]:
    """Return the statements in time alone, and then the loop over the tile."""
    shared, per_point = (
        Names(dict.fromkeys(stored, "") | {TIME: "t"}),
        dependents(new, set(stored).__contains__),
    )
    in_time = [shared.assignment(part) for part in shared.to_compute(new) if part not in per_point]

    def body(way: int) -> list[str]:
        cells = [f"tile[{k * size + way * size // ways} + j]" for k in range(len(stored))]
        names = Names(shared | {part: f"x{way}_{k}" for k, part in enumerate(stored)}, prefix=f"v{way}_")
        return [
            *(
                f"{names[x]} = {cell}{' != 0' * x.is_condition}"
                for x, cell in zip(stored, cells, strict=True)
            ),
            *map(names.assignment, names.to_compute(new)),
            *(f"{cell} = {names[value]}" for cell, value in zip(cells, new, strict=False)),
        ]

    interleaved = chain.from_iterable(zip(*map(body, range(ways)), strict=True))
    return [*in_time, f"for j in range({size // ways}):", *indented(1, list(interleaved))]
