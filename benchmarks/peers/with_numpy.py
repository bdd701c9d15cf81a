"""Vectorised NumPy, in blocks that stay in the cache, and in place wherever it can be."""

from functools import partial

import numpy as np

from benchmarks.harness import Effort, Peer, fastest
from benchmarks.peers.mirror import Mirror, is_variable
from benchmarks.peers.source import Names, define, indented
from sweep.kernels.ir.expr import Expr, dependents
from sweep.kernels.ir.operations import MEANING
from sweep.kernels.model.system import TIME

_BLOCKS = (4096, 2048, 8192)


def vectorised(mirror: Mirror, effort: Effort) -> Peer:
    """Return the steps on arrays, at the best block size."""
    phases, variables = mirror.phases(), mirror.variables
    terms, rows_of = mirror.hoist([value for _, new in phases for value in new])
    given = {part: f"x{k}" for k, part in enumerate([*variables, *terms])}
    lines = ["def solve(rows):", f"    {', '.join(given.values())}, = rows"]
    lines += [f"    {given[part]} = {given[part]} != 0" for part in terms if part.is_condition]
    for steps, new in phases:
        lines += [f"    for n in {steps}:", f"        t = n * {float(mirror.work.dt or 1)}"]
        lines += indented(2, _step(given, new))
    lines.append(f"    return {', '.join(given[y] for y in variables)},")
    advance = np.errstate(all="ignore")(define(lines, MEANING | {"full": np.full}))

    def solve(size: int, points: np.ndarray) -> np.ndarray:
        blocks = np.split(points, range(size, points.shape[1], size), axis=1)
        return np.hstack([mirror.answers(block, advance(rows_of(block))) for block in blocks])

    def make(size: int) -> Peer:
        size = min(size, mirror.work.size)
        return Peer(partial(solve, size), size, f"blocks of {size:,}", compiles=False)

    return make(fastest(effort.some(_BLOCKS), make, mirror.work.points))


def _step(given: dict[Expr, str], new: list[Expr]) -> list[str]:
    """Return one step's statements. An array that is read for the last time is overwritten or freed."""
    names, lines = Names(given | {TIME: "t"}), []
    operations = names.to_compute(new)
    arrays = dependents(new, lambda part: is_variable(part) or part in given)
    last_reader = {arg: part for part in operations for arg in part.args}
    temporary = arrays.intersection(operations).difference(new)
    for part in operations:
        spent = [arg for arg in dict.fromkeys(part.args) if arg in temporary and last_reader[arg] is part]
        if spent and not part.is_condition and isinstance(MEANING[part.op], np.ufunc):
            arguments = ", ".join(names[arg] for arg in part.args)
            lines.append(f"{names[part]} = {part.op}({arguments}, out={names[spent[0]]})")
        else:
            lines.append(names.assignment(part))
        lines += [f"del {names[arg]}" for arg in spent]
    values = (names[value] if value in arrays else f"full(len(x0), {names[value]})" for value in new)
    return [*lines, f"{', '.join(list(given.values())[: len(new)])}, = {', '.join(values)},"]
