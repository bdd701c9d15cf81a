"""Writes a program as source. This package alone knows of lanes, frames and rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from sweep.kernels.backend.expression_printer import Form, Layout
from sweep.kernels.backend.frame import Frame
from sweep.kernels.backend.statement_printer import write_function
from sweep.kernels.ir.builder import (
    ColdFunction,
    Function,
    IRBuilder,
    Memory,
    Statement,
    Table,
    flattened,
    values_in,
    with_values,
)
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.passes import instruction_selection
from sweep.kernels.passes.loop_invariants import replaced, with_formulas_first, with_lean_steps
from sweep.kernels.passes.outlining import in_parts
from sweep.kernels.passes.rerolling import looped_form

_MOST_INLINED_COST = 600  # A longer routine gains nothing from being copied, and compiles slowly.
_TILE_BYTES = 20_000  # Frames that take turns must all fit in a first-level cache, with room to spare.
_MOST_FRAMES = 16


@dataclass(frozen=True)
class KernelSource:
    """A kernel's text, and how it expects its memory.

    Attributes
    ----------
    lanes, frames
        The points in a block, and how many blocks should take turns.
    rows
        The rows of a frame, before its memories whose size the caller chooses.
    inputs, result_rows
        The row of each input, and of each result of a fixed size.
    places
        The tables and other memories, whose addresses and sizes the kernel is told in this order.
    shared
        The inputs that make up the table `SHARED`.
    """

    text: str
    lanes: int
    frames: int
    rows: int
    inputs: Mapping[str, int]
    results: dict[str, Memory]
    result_rows: tuple[tuple[Memory, int], ...]
    places: tuple[Memory | Table, ...]
    shared: tuple[str, ...]


def emit(program: IRBuilder, lanes: int, takes_turns: bool) -> KernelSource:
    """Return the source of a module whose function `kernel` runs the program on one block of points."""
    form = (
        Form.ROLLED
        if looped_form.is_large(program, takes_turns)
        else Form.TURNS
        if takes_turns
        else Form.WIDE
    )
    called = {statement.subject for statement in flattened(program.body)}
    routines: looped_form.Routines = {
        routine: _as_instructions([Statement("return", routine.results)], program, in_routine=True)
        for routine in program.routines
        if routine in called
    }
    body = with_formulas_first(_as_instructions(program.body, program, in_routine=False))
    body = with_lean_steps(body, foresees=form is not Form.ROLLED)
    parts: dict[ColdFunction, list[Statement]] = {}
    kept: set[Expr] = set()
    if form is Form.ROLLED:
        body, routines = looped_form.as_loops(body, routines)
    elif form is Form.TURNS:
        kept = _outside_steps(body)
    else:
        body, parts, kept = in_parts(body)
    main_counter = next((each.targets[0] for each in flattened(body) if each.kind == "steps"), None)
    frame, lines = Frame(lanes, looped_form.cells_in_order(body, routines) if form is Form.ROLLED else ()), []
    layout = Layout(form, frame, program.results.values(), kept, main_counter)

    def define(decorator: str, name: str, arguments: Sequence[Expr], statements: Sequence[Statement]) -> None:
        names = ", ".join(["own", "order", *(argument.tag for argument in arguments)])
        lines.extend(["", "", f"@{decorator}", f"def {name}({names}):", *write_function(statements, layout)])

    for routine, statements in routines.items():
        arguments = () if form is Form.ROLLED else routine.arguments
        define(_decorator(routine, form), routine.name, arguments, statements)
    for part, statements in parts.items():
        define("by_register", part.name, part.counters, statements)
    define("inlined", "kernel", (), body)

    fixed = tuple(
        (memory, frame.start(memory)) for memory in program.results.values() if isinstance(memory.rows, int)
    )
    for memory in program.results.values():
        if not isinstance(memory.rows, int):
            frame.place(memory)
    frames = _frames_in_cache(body, kept, lanes) if form is Form.TURNS else 1
    text = _module([f"LANES = {lanes}", *(f"{name} = {row}" for name, row in frame.labels.items()), *lines])
    return KernelSource(
        text,
        lanes,
        frames,
        frame.rows,
        frame.inputs,
        program.results,
        fixed,
        tuple(frame.places),
        tuple(part.tag for part in program.shared),
    )


def _decorator(routine: Function, form: Form) -> str:
    costs = [instruction_selection.cost(part) for part in walk(routine.results)]
    is_short = looped_form.fits_wide_step(routine) if form is Form.WIDE else sum(costs) <= _MOST_INLINED_COST
    if form is Form.ROLLED or not is_short:
        return "called"
    # Costly functions branch, and the processor would not look far enough past them to the next register.
    return (
        "staggered"
        if form is Form.WIDE and max(costs, default=0) < instruction_selection.COSTLY
        else "inlined"
    )


def _module(lines: Sequence[str]) -> str:
    words = set(re.findall(r"[A-Za-z_]\w*", "\n".join(lines)))
    used = {
        module: [name for name in names.split() if name in words]
        for module, names in instruction_selection.IMPORTS.items()
    }
    header = [
        '"""A kernel generated by popsweep. Each value holds LANES points, and `own` is their memory."""',
        "",
    ]
    header += [f"from {module} import {', '.join(names)}" for module, names in used.items() if names]
    return "\n".join([*header, "", *lines, ""])


def _as_instructions(
    statements: Sequence[Statement], program: IRBuilder, in_routine: bool
) -> list[Statement]:
    statements = replaced(statements, program.shared) if program.shared else statements
    values = values_in(statements)
    return with_values(
        statements, dict(zip(values, instruction_selection.as_instructions(values, in_routine), strict=True))
    )


def _steps(body: Sequence[Statement]) -> Iterator[Statement]:
    return (inner for outer in flattened(body) if outer.kind == "steps" for inner in flattened(outer.body))


def _outside_steps(body: Sequence[Statement]) -> set[Expr]:
    """Return the variables that outlast a pass of the main loop, and so must live in the frame."""
    inside = {id(statement) for statement in _steps(body)}
    outside = (statement for statement in flattened(body) if id(statement) not in inside)
    return {target for statement in outside for target in statement.targets}


def _frames_in_cache(body: Sequence[Statement], kept: set[Expr], lanes: int) -> int:
    steps = list(_steps(body))
    used = {*walk(value for statement in steps for value in statement.values)}
    used |= {target for statement in steps for target in statement.targets}
    routines = {statement.subject for statement in steps if isinstance(statement.subject, Function)}
    rows = 1 + sum(part in kept or part.op == "input" for part in used) + sum(len(r.held) for r in routines)
    return min(max(_TILE_BYTES // (8 * lanes * rows), 2), _MOST_FRAMES)
