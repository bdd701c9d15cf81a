"""The form of a program whose values are too many for registers: all in rows, and worked on in loops."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from sweep.kernels.ir.builder import Function, IRBuilder, Statement, flattened
from sweep.kernels.ir.expr import Expr, make_node, walk
from sweep.kernels.passes.instruction_selection import cost
from sweep.kernels.passes.loop_invariants import substituted
from sweep.kernels.passes.rerolling.loop_rerolling import rolled

_LARGE = 48  # values that a program assigns at once
_DENSE = 500  # nodes of a routine that makes half as many values large, as where all species compete
_MOST_WRITTEN_OUT = 5000  # nodes of a routine that is copied into the main loop
_MOST_STAGE_COST = 1000  # Copies of a costlier routine compile too slowly to pay.

Routines = Mapping[Function, Sequence[Statement]]


def is_large(program: IRBuilder, takes_turns: bool) -> bool:
    """Test whether a program should be rolled into loops."""
    statements = list(flattened(program.body))
    widest = max((len(statement.targets) for statement in statements), default=0)
    in_every_step = {inner.subject for outer in statements if outer.kind == "steps" for inner in outer.body}
    routines = [routine for routine in in_every_step if isinstance(routine, Function)]
    if routines and not takes_turns and widest <= 2 * _LARGE and all(map(fits_wide_step, routines)):
        return False  # Equal steps have few stages, and run faster from registers.
    is_dense = any(_size(routine.results) >= _DENSE for routine in routines)
    return widest >= _LARGE or (2 * widest >= _LARGE and is_dense)


def fits_wide_step(routine: Function) -> bool:
    """Test whether a routine is short enough to be copied into each stage of an equal step."""
    return sum(map(cost, walk(routine.results))) <= _MOST_STAGE_COST


def as_loops(body: Sequence[Statement], routines: Routines) -> tuple[list[Statement], Routines]:
    """Return a program's body and its routines, rolled."""
    main, *bodies = rolled([_through_rows(body, routines), *(_into_rows(*item) for item in routines.items())])
    return main, dict(zip(routines, bodies, strict=True))


def cells_in_order(body: Sequence[Statement], routines: Routines) -> list[Expr]:
    """Return a rolled program's variables and inputs by name and number, so that loops can stride."""
    statements = list(flattened([*body, *chain(*routines.values())]))
    parts = list(walk(part for each in statements for part in (*each.targets, *each.values)))
    cells = {*parts, *(cell for part in parts if part.op == "column" for cell in part.tag)}
    return sorted((cell for cell in cells if cell.op in ("variable", "input")), key=_name_and_numbers)


def _name_and_numbers(cell: Expr) -> tuple[str, list[str], list[int], str]:
    pieces = re.split(r"(\d+)", cell.tag)
    return cell.op, pieces[::2], [int(digits) for digits in pieces[1::2]], cell.tag


def _size(results: Sequence[Expr]) -> int:
    return sum(1 for _ in walk(results))


def _answers(routine: Function) -> list[Expr]:
    return [make_node("variable", (), f"{routine.name}_answer_{k}") for k in range(len(routine.results))]


def _into_rows(routine: Function, body: Sequence[Statement]) -> list[Statement]:
    return [Statement("assign", body[0].values, _answers(routine))]


def _through_rows(body: Sequence[Statement], routines: Routines, in_steps: bool = False) -> list[Statement]:
    """Pass the arguments and results of each call in the frame, or save those copies by writing it out."""
    done = []
    for statement in body:
        if not isinstance(routine := statement.subject, Function):
            inner = _through_rows(statement.body, routines, in_steps or statement.kind == "steps")
            done.append(replace(statement, body=inner))
            continue
        results = routines[routine][0].values
        if in_steps and _size(results) <= _MOST_WRITTEN_OUT:
            given = dict(zip(routine.arguments, statement.values, strict=True))
            done.append(Statement("assign", substituted(results, given), statement.targets))
        else:
            done += [
                Statement("assign", statement.values, routine.arguments),
                Statement("call", subject=routine),
            ]
            done.append(Statement("assign", _answers(routine), statement.targets))
    return done
