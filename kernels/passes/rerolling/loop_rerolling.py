"""Rolls a large model's repeated arithmetic back into loops, so that its code does not grow with it.

Steppers and recorders write out every state. Here each stretch of plain assignments becomes one graph,
which is cut into trees. Trees of one shape then make loops, whose operands are rows of the frame.
No operation is changed or reordered, so the bits stay the same.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby

from sweep.kernels.ir.builder import Memory, Statement, values_in
from sweep.kernels.ir.expr import Expr, dependents, make_node, number, walk
from sweep.kernels.passes.instruction_selection import on
from sweep.kernels.passes.rerolling.isomorphic_trees import is_cell, trees_of
from sweep.kernels.passes.rerolling.loop_fusion import FEWEST_PASSES, fused
from sweep.kernels.passes.rerolling.scalar_replacement import Strands, cell_column
from sweep.kernels.passes.rerolling.slot_allocation import cell_for, homes_of


def rolled(functions: Sequence[Sequence[Statement]]) -> list[list[Statement]]:
    """Return the bodies of some functions, which share their variables, with loops for repeated work."""
    roller = _Roller()
    bodies = [roller.merged(body) for body in functions]
    roller.note_reads([statement for body in bodies for statement in body])
    return [roller.looped(body) for body in bodies]


class _Roller:
    def __init__(self) -> None:
        self._read: set[Expr] = set()
        self._names = count()

    def merged(self, body: Sequence[Statement]) -> list[Statement]:
        """Make each stretch of assignments into one, in which every value reads the cells as they were."""
        plain = [new for statement in body for new in self._as_assignments(statement)]
        # A row that is chosen at run time may be any of the cells, so reading one ends a stretch.
        chosen = dependents(
            (value for statement in plain for value in statement.values),
            lambda part: (
                part.op in ("load", "gather") and isinstance(part.tag.rows, int) and not is_cell(part)
            ),
        )
        done: list[Statement] = []
        for is_stretch, group in groupby(plain, lambda s: s.kind == "assign" and chosen.isdisjoint(s.values)):
            if is_stretch:
                done.append(_as_one(list(group)))
            else:
                done += [replace(statement, body=self.merged(statement.body)) for statement in group]
        return done

    def _as_assignments(self, statement: Statement) -> Iterator[Statement]:
        subject, values = statement.subject, statement.values
        if statement.kind == "store" and isinstance(subject, Memory) and is_cell(subject.row(values[0])):
            yield Statement("assign", values[1:], [subject.row(values[0])])
        elif statement.kind in ("if", "break") and values[0].args:
            test = make_node("variable", (), f"test{next(self._names)}", is_condition=True)
            yield Statement("assign", values, [test])
            yield replace(statement, values=[test])
        else:
            yield statement

    def note_reads(self, statements: Sequence[Statement]) -> None:
        """Learn which variables outlive the stretch that assigns them."""
        self._read = set(walk(values_in(statements)))

    def looped(self, body: Sequence[Statement]) -> list[Statement]:
        """Write each merged assignment as loops and single assignments."""
        done: list[Statement] = []
        for statement in body:
            if statement.kind != "assign":
                done.append(replace(statement, body=self.looped(statement.body)))
                continue
            pairs = zip(statement.targets, statement.values, strict=True)
            needed = {to: value for to, value in pairs if to is not value and (to.args or to in self._read)}
            done += self._stretch(needed, statement.values)
        return [statement for statement in done if statement.body or statement.kind not in ("if", "repeat")]

    def _stretch(self, values: dict[Expr, Expr], as_written: Sequence[Expr]) -> list[Statement]:
        roots = list(values.values())
        # The program wrote its values state by state, and loops should take them in that order.
        needed = set(walk(roots, stop=is_cell))
        trees = trees_of([part for part in walk(as_written) if part in needed], roots)
        loops, results = fused(trees), set(roots)
        written = [Strands(loop, results) for loop in loops]
        homes = homes_of({tree for each in written for tree in each.stored}, trees, loops, values)
        done = [statement for each in written for statement in each.statements(homes, self._names)]

        copies = {to: homes.get(value, value) for to, value in values.items() if homes.get(value) is not to}
        overwritten = [cell for cell in dict.fromkeys(copies.values()) if cell in copies]
        saved = {cell: cell_for(cell, "saved", k) for k, cell in enumerate(overwritten)}
        last = {to: saved.get(cell, cell) for to, cell in copies.items()}
        return done + _copies({to: cell for cell, to in saved.items()}) + _copies(last)


def _as_one(assignments: Sequence[Statement]) -> Statement:
    now: dict[Expr, Expr] = {}
    seen: dict[Expr, Expr] = {}
    for statement in assignments:
        for part in walk(statement.values, stop=seen.__contains__):
            seen[part] = now[part] if part in now else on(part, [seen[arg] for arg in part.args])
        now.update(zip(statement.targets, [seen[value] for value in statement.values], strict=True))
        if not seen.keys().isdisjoint(statement.targets):
            seen = {}
    return Statement("assign", list(now.values()), list(now))


def _copies(sources: dict[Expr, Expr]) -> list[Statement]:
    kinds: dict[Hashable, list[Expr]] = defaultdict(list)
    for target, source in sources.items():
        is_scalar = source.op in ("number", "shared")
        kind = source.is_condition if is_cell(source) else source.op if is_scalar else source
        kinds[kind].append(target)
    done = []
    for targets in kinds.values():
        cells = [sources[target] for target in targets]
        if len(targets) < FEWEST_PASSES:
            done.append(Statement("assign", cells, targets))
        else:
            done.append(Statement("rolled", [number(len(cells)), cell_column(cells)], [cell_column(targets)]))
    return done
