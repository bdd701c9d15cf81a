"""The passes from the builder's statements to those that are printed, in order."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from sweep.kernels.ir.program import Form, Program
from sweep.kernels.ir.statements import Prepare, Return, Statement, While
from sweep.kernels.ir.verifier import InvalidProgram, verify
from sweep.kernels.passes.common_subexpressions import eliminate_common_subexpressions
from sweep.kernels.passes.forcing_precompute import precompute_forcing
from sweep.kernels.passes.forms import choose_form, choose_inlining
from sweep.kernels.passes.instruction_selection import select_instructions
from sweep.kernels.passes.interleaving import interleave_frames
from sweep.kernels.passes.loop_invariants import (
    hoist_function_terms,
    hoist_loop_invariants,
    hoist_parameter_terms,
)
from sweep.kernels.passes.lowering import lower_statements, read_shared_inputs
from sweep.kernels.passes.outlining import outline_cold_code
from sweep.kernels.passes.register_promotion import insert_barriers, promote_to_registers, split_main_loop
from sweep.kernels.passes.rerolling.loop_rerolling import merge_assignments, reroll_loops
from sweep.kernels.passes.rerolling.looped_form import keep_all_in_frame, pass_arguments_in_frame
from sweep.kernels.passes.tiling import tile_main_loop

VERIFIES = False  # The tests turn this on.


class Pass(NamedTuple):
    """A rewrite, the forms that take it, and the statements and operations that none may use after it."""

    run: Callable[[Program], Program]
    forms: Collection[Form] = tuple(Form)
    removes: Collection[type[Statement] | str] = ()


PASSES = (
    Pass(hoist_function_terms, removes=[Prepare]),
    Pass(choose_form),
    Pass(choose_inlining),
    Pass(read_shared_inputs),
    Pass(select_instructions, removes=["pow", "row", "delayed"]),  # No later pass changes any rounding.
    Pass(hoist_parameter_terms),
    Pass(hoist_loop_invariants),
    Pass(precompute_forcing, [Form.UNROLL_AND_JAM, Form.TILED, Form.INTERLEAVED]),
    Pass(outline_cold_code, [Form.UNROLL_AND_JAM, Form.TILED]),
    Pass(tile_main_loop, [Form.TILED]),
    Pass(promote_to_registers, [Form.UNROLL_AND_JAM]),
    Pass(split_main_loop, [Form.UNROLL_AND_JAM]),
    Pass(insert_barriers, [Form.UNROLL_AND_JAM]),
    Pass(interleave_frames, [Form.INTERLEAVED]),
    Pass(pass_arguments_in_frame, [Form.LOOPED], removes=[Return]),
    Pass(merge_assignments, [Form.LOOPED]),
    Pass(reroll_loops, [Form.LOOPED]),
    Pass(keep_all_in_frame, [Form.LOOPED]),
    Pass(lower_statements, removes=[While]),
    Pass(eliminate_common_subexpressions, removes=["sum"]),
)


def run_passes(program: Program) -> Program:
    """Return a program that is ready to be printed."""
    removed: set[type[Statement] | str] = set()
    _check(program, removed, "the builder")
    for each in PASSES:
        if program.form in each.forms:
            program = each.run(program)
            removed.update(each.removes)
            _check(program, removed, each.run.__name__)
    return program


def _check(program: Program, removed: Collection[type[Statement] | str], author: str) -> None:
    if VERIFIES:
        try:
            verify(program, removed)
        except InvalidProgram as error:
            raise InvalidProgram(f"After {author}: {error}") from None
