"""Rolls a large model's repeated arithmetic back into loops, so that its code does not grow with it.

Steppers and recorders write out every state. Here the assignments of each basic block become one graph,
which is cut into trees. Trees of one shape then make loops, whose operands are rows of the frame.
No operation is changed or reordered, so the bits stay the same.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, groupby

from sweep.kernels.ir.expr import Expr, dependents, walk
from sweep.kernels.ir.program import Program
from sweep.kernels.ir.statements import (
    Assign,
    Block,
    Break,
    ColumnLoop,
    If,
    Statement,
    Store,
    comment_of,
    operands_in,
)
from sweep.kernels.ir.storage import is_cell, temporary
from sweep.kernels.passes.rerolling.isomorphic_trees import trees_of
from sweep.kernels.passes.rerolling.loop_fusion import FEWEST_ITERATIONS, fused
from sweep.kernels.passes.rerolling.scalar_replacement import RotatingRegisters, cell_column
from sweep.kernels.passes.rerolling.slot_allocation import allocate_slots, cell_for
from sweep.kernels.passes.rewriting import rewritten, with_args


def merge_assignments(program: Program) -> Program:
    """Make each basic block into one assignment, in which every value reads the cells as they were."""
    names = count()
    return program.with_bodies(lambda body: _merged(body, names))


def _merged(body: Sequence[Statement], names: Iterator[int]) -> list[Statement]:
    plain = [new for statement in body for new in _as_assignments(statement, names)]
    # A row that is chosen at run time may be any of the cells, so reading one ends a basic block.
    chosen = dependents(
        (operand for statement in plain for operand in statement.operands),
        lambda node: node.op in ("load", "gather") and isinstance(node.tag.rows, int) and not is_cell(node),
    )
    done: list[Statement] = []
    for merges, group in groupby(
        plain, lambda old: isinstance(old, Assign) and chosen.isdisjoint(old.values)
    ):
        if merges:
            done.append(_as_one(list(group)))
        else:
            done += [
                replace(old, body=_merged(old.body, names)) if isinstance(old, Block) else old
                for old in group
            ]
    return done


def _as_assignments(old: Statement, names: Iterator[int]) -> list[Statement]:
    if isinstance(old, Store) and is_cell(cell := old.memory.row(old.row)):
        return [Assign([cell], [old.value], comment=old.comment)]
    if isinstance(old, If | Break) and old.test.args:
        test = temporary("test", next(names), is_condition=True)
        return [Assign([test], [old.test], comment=old.comment), replace(old, test=test)]
    return [old]


def _as_one(assignments: Sequence[Statement]) -> Assign:
    now: dict[Expr, Expr] = {}
    seen: dict[Expr, Expr] = {}
    for statement in assignments:
        targets, values = statement.assigned, statement.operands
        for node in walk(values, stop=seen.__contains__):
            seen[node] = now[node] if node in now else with_args(node, [seen[arg] for arg in node.args])
        now.update(zip(targets, [seen[value] for value in values], strict=True))
        if not seen.keys().isdisjoint(targets):
            seen = {}
    return Assign(list(now), list(now.values()), comment=comment_of(assignments))


def reroll_loops(program: Program) -> Program:
    """Write each merged assignment as loops and single assignments, leaving out what is never read."""
    read, names = set(walk(operands_in(chain(*program.bodies)))), count()

    def reroll(old: Statement) -> list[Statement]:
        if not isinstance(old, Assign):
            return [old]
        pairs = zip(old.targets, old.values, strict=True)
        live = {to: value for to, value in pairs if to is not value and (to.op == "load" or to in read)}
        done = _as_loops(live, old.values, names, program.register_count)
        return [replace(statement, comment=old.comment) for statement in done]

    return program.with_bodies(lambda body: rewritten(body, reroll))


def _as_loops(
    values: dict[Expr, Expr], as_written: Sequence[Expr], names: Iterator[int], register_count: int
) -> list[Statement]:
    roots = list(values.values())
    # The program wrote its values state by state, and loops should take them in that order.
    needed = set(walk(roots, stop=is_cell))
    trees = trees_of([node for node in walk(as_written) if node in needed], roots)
    loops, results = fused(trees), set(roots)
    written = [RotatingRegisters(loop, results, register_count) for loop in loops]
    slots = allocate_slots({tree for each in written for tree in each.stored}, trees, loops, values)
    done = [statement for each in written for statement in each.statements(slots, names)]

    copies = {to: slots.get(value, value) for to, value in values.items() if slots.get(value) is not to}
    overwritten = [cell for cell in dict.fromkeys(copies.values()) if cell in copies]
    saved = {cell: cell_for(cell, "saved", k) for k, cell in enumerate(overwritten)}
    last = {to: saved.get(cell, cell) for to, cell in copies.items()}
    return done + _copies({to: cell for cell, to in saved.items()}) + _copies(last)


def _copies(sources: dict[Expr, Expr]) -> list[Statement]:
    kinds: dict[Hashable, list[Expr]] = defaultdict(list)
    for target, source in sources.items():
        is_scalar = source.op in ("number", "shared")
        kind = source.is_condition if is_cell(source) else source.op if is_scalar else source
        kinds[kind].append(target)
    done: list[Statement] = []
    for targets in kinds.values():
        cells = [sources[target] for target in targets]
        if len(targets) < FEWEST_ITERATIONS:
            done.append(Assign(targets, cells))
        else:
            done.append(ColumnLoop(len(cells), body=[Assign([cell_column(targets)], [cell_column(cells)])]))
    return done
