"""Hot/cold splitting: only the main loop's usual work stays at the full width of a block.

All else moves to cold functions, which take one register's points at a time. They compile once however
wide the block is, do not compete with the steps for registers, and skip the registers that need nothing.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.program import Function, Inlining, Program
from sweep.kernels.ir.statements import (
    Assign,
    Block,
    BlockAssign,
    Break,
    ColdCall,
    Compact,
    If,
    MainLoop,
    Precompute,
    Statement,
    Store,
    assigned_in,
    comment_of,
    operands_in,
)
from sweep.kernels.passes.rewriting import main_loop

_MOST_LIGHT_COST = 40  # A branch with less work than this would spend more on handing its values over.


def outline_cold_code(program: Program) -> Program:
    """Move set-up and rare branches to functions, and the variables that they share to the frame."""
    if main_loop(program.body) is None:
        return program
    cold: dict[str, Function] = {}
    hot = _around_main_loop(program.body, cold)
    return with_shared_variables_in_frame(replace(program, body=hot, functions={**program.functions, **cold}))


def with_shared_variables_in_frame(program: Program) -> Program:
    """Put in the frame each variable that several functions use."""
    counts = Counter(variable for body in program.bodies for variable in variables_in(body))
    return replace(program, in_frame=frozenset(variable for variable, count in counts.items() if count > 1))


def variables_in(body: Sequence[Statement]) -> set[Expr]:
    """Return the variables that some statements read or assign."""
    return {node for node in (*assigned_in(body), *walk(operands_in(body))) if node.op == "variable"}


def outlined(
    body: Sequence[Statement],
    functions: dict[str, Function],
    hint: str = "cold",
    inlining: Inlining = Inlining.BY_REGISTER,
) -> ColdCall:
    """Add a function of some statements, and return its call."""
    own, name = set(assigned_in(body)), f"{hint}{len(functions)}"
    counters = [node for node in walk(operands_in(body)) if node.op == "counter" and node not in own]
    functions[name] = Function(name, counters, body, inlining)
    return ColdCall(name, comment=comment_of(body))


def _around_main_loop(body: Sequence[Statement], cold: dict[str, Function]) -> list[Statement]:
    done: list[Statement] = []
    for stays, group in groupby(body, stays_wide):
        if not stays:
            done.append(outlined(list(group), cold))
            continue
        for old in group:
            split = _within_main_loop if isinstance(old, MainLoop) else _around_main_loop
            done.append(replace(old, body=split(old.body, cold)) if isinstance(old, Block) else old)
    return done


def _within_main_loop(body: Sequence[Statement], cold: dict[str, Function]) -> list[Statement]:
    done: list[Statement] = []
    for old in body:
        if not isinstance(old, If) or isinstance(old, Precompute) or _may_break(old):
            done.append(old)
        elif _is_light(old):
            done.append(replace(old, body=_within_main_loop(old.body, cold)))
        else:
            done.append(replace(old, body=[outlined([old], cold)]))
    return done


def stays_wide(statement: Statement) -> bool:
    """Test whether a statement must be run for a whole block at once."""
    is_blockwise = isinstance(statement, BlockAssign | Compact)
    return is_blockwise or main_loop([statement]) is not None or _may_break(statement)


def _may_break(statement: Statement) -> bool:
    """Test whether a statement can leave the loop around it."""
    return any(map(_may_break, statement.body)) if isinstance(statement, If) else isinstance(statement, Break)


def _is_light(branch: If) -> bool:
    """Test a branch's own work, leaving out what further branches inside it do."""
    tested = set(walk([branch.test]))
    work = walk((operand for inner in branch.body for operand in inner.operands), stop=tested.__contains__)
    is_plain = all(isinstance(inner, Assign | Store | If) for inner in branch.body)
    return is_plain and sum(map(cost, work)) <= _MOST_LIGHT_COST
