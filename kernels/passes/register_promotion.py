"""Keeps the states of a wide block in registers, through as many steps as possible."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.ir.program import Inlining, Program
from sweep.kernels.ir.statements import (
    Advance,
    Assign,
    Barrier,
    Block,
    Break,
    Call,
    ColdCall,
    If,
    InnerLoop,
    MainLoop,
    Retreat,
    Statement,
    assigned_in,
    flattened,
)
from sweep.kernels.ir.storage import Origin, Variable
from sweep.kernels.passes.outlining import variables_in
from sweep.kernels.passes.rewriting import replaced, rewritten, with_main_loop


def promote_to_registers(program: Program) -> Program:
    """Let the main loop work on copies of the frame's variables that every step assigns."""
    return replace(program, body=with_main_loop(program.body, lambda loop: _promoted(loop, program)))


def _promoted(loop: MainLoop, program: Program) -> list[Statement]:
    usual = assigned_in(statement for statement in loop.body if not isinstance(statement, Block))
    copies = {old: _copy_of(old) for old in usual if old in program.in_frame}

    def loaded(wanted: Iterable[Expr], comment: str = "") -> list[Statement]:
        chosen = list(filter(set(wanted).__contains__, copies))
        return [Assign([copies[old] for old in chosen], chosen, comment=comment)] if chosen else []

    def stored(wanted: Iterable[Expr], comment: str = "") -> list[Statement]:
        chosen = list(filter(set(wanted).__contains__, copies))
        return [Assign(chosen, [copies[old] for old in chosen], comment=comment)] if chosen else []

    def on_copies(statement: Statement) -> list[Statement]:
        if isinstance(statement, ColdCall):
            body = program.functions[statement.function].body
            return [*stored(variables_in(body)), statement, *loaded(assigned_in(body))]
        if isinstance(statement, Assign | Call):
            return [replace(statement, targets=[copies.get(old, old) for old in statement.targets])]
        return [statement]

    inside = {statement.function for statement in flattened(loop.body) if isinstance(statement, ColdCall)}
    outside = [
        statement
        for name, function in program.functions.items()
        if function.inlining is Inlining.BY_REGISTER and name not in inside
        for statement in function.body
    ]
    outside += with_main_loop(program.body, lambda _: [replace(loop, body=[])])
    lasting = variables_in(outside)
    return [
        *loaded(lasting, "Load into registers what each step changes"),
        replace(loop, body=rewritten(replaced(loop.body, copies), on_copies)),
        *stored(lasting, "Store the registers in the frame"),
    ]


def _copy_of(variable: Expr) -> Expr:
    return make_node(
        "variable", (), Variable(variable.tag.name, 0, Origin.REGISTER_COPY), variable.is_condition
    )


def split_main_loop(program: Program) -> Program:
    """Run the steps in an inner loop, which goes on until one of an iteration's opening branches is needed.

    Values would be moved out of their registers at a branch, even one that is not taken.
    """

    def split(loop: MainLoop) -> list[Statement]:
        body = _as_unlikely(loop.body, loop.counter)
        opening = list(takewhile(lambda statement: isinstance(statement, If), body))
        tests = [test for branch in opening for test in branch.operands]
        last = [Advance(loop.counter, comment="Go on to the next step"), Retreat(loop.counter, tests)]
        return [replace(loop, body=[*opening, InnerLoop(body=[*body[len(opening) :], *last])])]

    return replace(program, body=with_main_loop(program.body, split))


def _as_unlikely(body: Sequence[Statement], counter: Expr) -> list[Statement]:
    """Mark the main loop's own branches as unlikely, and have its breaks leave both loops."""
    done: list[Statement] = []
    for old in body:
        if isinstance(old, If):
            done.append(replace(old, is_unlikely=True, body=_as_unlikely(old.body, counter)))
        else:
            done.append(replace(old, counter=counter) if isinstance(old, Break) else old)
    return done


def insert_barriers(program: Program) -> Program:
    """Have each step and each call read the frame anew. Rows held in registers would push the states out."""

    def insert(statement: Statement) -> list[Statement]:
        if isinstance(statement, InnerLoop):
            return [replace(statement, body=[Barrier(), *statement.body])]
        return [Barrier(comment=statement.comment), statement] if isinstance(statement, Call) else [statement]

    return program.with_bodies(lambda body: rewritten(body, insert))
