"""Loop tiling: in each iteration, a block's registers go through the whole step one after another.

The states stay in the frame, so a step needs few registers, and the processor overlaps successive steps.
"""

from dataclasses import replace
from itertools import groupby, takewhile

from sweep.kernels.ir.expr import walk
from sweep.kernels.ir.program import Inlining, Program
from sweep.kernels.ir.statements import Barrier, If, MainLoop, Precompute, Statement, operands_in
from sweep.kernels.passes.outlining import outlined, stays_wide, with_shared_variables_in_frame
from sweep.kernels.passes.rewriting import with_main_loop


def tile_main_loop(program: Program) -> Program:
    """Move the step to functions of one register. Its opening tests are cheaper for all at once."""
    functions = dict(program.functions)

    def tile(loop: MainLoop) -> list[Statement]:
        body = list(takewhile(lambda statement: isinstance(statement, If), loop.body))
        for is_wide, group in groupby(loop.body[len(body) :], _needs_whole_block):
            if is_wide:
                body += group
            else:
                body.append(outlined([Barrier(), *group], functions, "step", Inlining.STAGGERED))
        return [replace(loop, body=body)]

    body = with_main_loop(program.body, tile)
    return with_shared_variables_in_frame(replace(program, body=body, functions=functions))


def _needs_whole_block(statement: Statement) -> bool:
    reads_table = any(node.op == "precomputed" for node in walk(operands_in([statement])))
    return reads_table or isinstance(statement, Precompute) or stays_wide(statement)
