"""Decides whether a kernel is too large for registers, and which functions are copied into their callers."""

from dataclasses import replace

from sweep.kernels.ir.cost import COSTLY, cost
from sweep.kernels.ir.expr import walk
from sweep.kernels.ir.program import Form, Function, Inlining, Program
from sweep.kernels.ir.statements import Call, flattened
from sweep.kernels.passes.rewriting import main_loop

_LARGE = 48  # values that a program assigns at once
_DENSE = 500  # nodes of a function that makes half as many values large, as where all species compete
_MOST_INLINED_COST = 600  # A longer function gains nothing from being copied, and compiles slowly.
_MOST_STAGE_COST = 1000  # the same, for a function that is copied into each stage of an equal step


def choose_form(program: Program) -> Program:
    """Give a large program the looped form, in place of the one that was asked for."""
    widest = max((len(statement.assigned) for statement in flattened(program.body)), default=0)
    loop = main_loop(program.body)
    names = {each.function for each in loop.body if isinstance(each, Call)} if loop else set()
    costs = [_costs(program.functions[name]) for name in names]
    has_short_stages = bool(costs) and max(map(sum, costs)) <= _MOST_STAGE_COST
    if program.form is Form.UNROLL_AND_JAM and has_short_stages and widest <= 2 * _LARGE:
        return program  # Equal steps have few stages, and run faster from registers.
    is_dense = any(len(nodes) >= _DENSE for nodes in costs)
    is_large = widest >= _LARGE or (2 * widest >= _LARGE and is_dense)
    return replace(program, form=Form.LOOPED) if is_large else program


def choose_inlining(program: Program) -> Program:
    """Decide how each function is compiled."""
    functions = {
        name: replace(function, inlining=_inlining(function, program.form))
        for name, function in program.functions.items()
    }
    return replace(program, functions=functions)


def _inlining(function: Function, form: Form) -> Inlining:
    if form is Form.LOOPED:
        return Inlining.CALLED
    costs = _costs(function)
    if form is Form.INTERLEAVED:
        return Inlining.INLINED if sum(costs) <= _MOST_INLINED_COST else Inlining.CALLED
    if sum(costs) > _MOST_STAGE_COST:
        return Inlining.CALLED
    # Costly operations branch, and the processor would not look far enough past them to the next register.
    return Inlining.STAGGERED if max(costs, default=0) < COSTLY else Inlining.INLINED


def _costs(function: Function) -> list[int]:
    return [cost(node) for node in walk(function.results)]
