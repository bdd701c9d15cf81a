"""Lets several narrow frames take turns in the main loop, so that the processor overlaps their steps."""

from dataclasses import replace

from sweep.kernels.ir.expr import walk
from sweep.kernels.ir.program import Program
from sweep.kernels.ir.statements import Call, assigned_in, flattened, operands_in
from sweep.kernels.passes.rewriting import main_loop, with_main_loop

_TILE_BYTES = 20_000  # Frames that take turns must all fit in a first-level cache, with room to spare.
_MOST_FRAMES = 16


def interleave_frames(program: Program) -> Program:
    """Yield at each iteration, keep in the frame all that outlasts one, and choose the number of frames."""
    if (loop := main_loop(program.body)) is None:
        return program
    outside = assigned_in(with_main_loop(program.body, lambda _: [replace(loop, body=[])]))
    in_frame = frozenset([loop.counter, *(target for target in outside if target.op == "variable")])

    used = {*walk(operands_in(loop.body)), *assigned_in(loop.body)}
    called = {statement.function for statement in flattened(loop.body) if isinstance(statement, Call)}
    terms = sum(node.op == "load" for name in called for node in walk(program.functions[name].results))
    rows = 1 + terms + sum(node in in_frame or node.op == "input" for node in used)
    frames = min(max(_TILE_BYTES // (8 * program.lanes * rows), 2), _MOST_FRAMES)
    body = with_main_loop(program.body, lambda old: [replace(old, yields=True)])
    return replace(program, body=body, in_frame=in_frame, frames=frames)
