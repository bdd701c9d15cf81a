"""Rolls a large model's repeated arithmetic back into loops, so that its code does not grow with it.

Steppers and recorders write out every state. Here each stretch of plain assignments becomes one graph,
which is cut into trees wherever a value is shared. Trees of one shape then make a loop, whose
operands are rows of the frame. No operation is changed or reordered, so the bits stay the same.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count, groupby

from sweep.kernels.algebra.expr import Expr, dependents, node, walk
from sweep.kernels.codegen.hoisting import has_free_index
from sweep.kernels.codegen.program import Memory, Statement, values_in
from sweep.kernels.codegen.spelling import on

_FEWEST_PASSES = 4
_DEEPEST_TREE = 16  # A long sum is cut into pieces of this depth, which are then alike.


def rolled(functions: Sequence[Sequence[Statement]]) -> list[list[Statement]]:
    """Return the bodies of some functions, which share their variables, with loops for repeated work."""
    roller = _Roller()
    bodies = [roller.merged(body) for body in functions]
    roller.note_reads([statement for body in bodies for statement in body])
    return [roller.looped(body) for body in bodies]


def cell_column(cells: Sequence[Expr]) -> Expr:
    """Return what stands, in a loop, for one cell or number in each pass."""
    is_same = all(cell is cells[0] for cell in cells)
    return cells[0] if is_same else node("column", (), tuple(cells), cells[0].is_condition)


def is_cell(part: Expr) -> bool:
    """Test for a variable, an input, or a row that is as good as a variable."""
    if part.op == "load":
        return part.args[0].op == "number" and isinstance(part.tag.rows, int)
    return part.op in ("variable", "input")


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
            test = node("variable", (), f"test{next(self._names)}", is_condition=True)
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
            done += self._stretch(needed)
        return [statement for statement in done if statement.body or statement.kind not in ("if", "repeat")]

    def _stretch(self, values: dict[Expr, Expr]) -> list[Statement]:
        roots = list(values.values())
        parts = list(walk(roots, stop=is_cell))
        cuts = _cuts(parts, roots)
        trees = {cut: self._tree(cut, cuts) for cut in parts if cut in cuts and cut.args}
        work: dict[tuple[int, Hashable], list[tuple[Expr, _Tree]]] = defaultdict(list)
        levels: dict[Expr, int] = {}
        for cut, tree in trees.items():
            below = (
                levels[leaf] + (trees[leaf].shape != tree.shape) for leaf in tree.leaves if leaf in trees
            )
            levels[cut] = max(below, default=0)
            work[levels[cut], tree.shape].append((cut, tree))
        loops = [members for _, members in sorted(work.items(), key=lambda item: item[0][0])]

        # A value goes straight to its target, unless something else has yet to read what is there.
        turns = {cut: turn for turn, (cut, _) in enumerate(member for loop in loops for member in loop)}
        last_read = {leaf: turn for cut, turn in turns.items() for leaf in trees[cut].leaves}
        last_read |= {root: len(turns) for root in roots if root not in trees}
        homes, results = dict[Expr, Expr](), set(roots)
        for target, value in values.items():
            if value in trees and last_read.get(target, 0) <= turns[value]:
                homes.setdefault(value, target)
        spares = _Spares()
        done: list[Statement] = []
        for members in loops:
            spares.free_before(turns[members[0][0]])
            for cut, _ in members:
                if cut not in homes:
                    homes[cut] = spares.take(cut, until=len(turns) if cut in results else last_read[cut])
            operands = [[homes.get(leaf, leaf) for leaf in tree.leaves] for _, tree in members]
            done += _loop(members[0][1], [homes[cut] for cut, _ in members], operands)

        copies = {to: homes.get(value, value) for to, value in values.items() if homes.get(value) is not to}
        saved = {
            cell: spares.take(cell, len(turns)) for cell in dict.fromkeys(copies.values()) if cell in copies
        }
        last = {to: saved.get(cell, cell) for to, cell in copies.items()}
        return done + _copies({to: cell for cell, to in saved.items()}) + _copies(last)

    def _tree(self, root: Expr, cuts: set[Expr]) -> "_Tree":
        tree = _Tree([], [])
        places: dict[Expr, int] = {}

        def visit(part: Expr, is_literal: bool = False) -> int:
            if part in places:
                return places[part]
            if part.op == "number" and not is_literal:
                # Not remembered, so that two numbers that happen to be equal leave the shape as it is.
                tree.leaves.append(part)
                tree.steps.append("number")
                return len(tree.steps) - 1
            if part is not root and (is_cell(part) or (part in cuts and part.args)):
                tree.leaves.append(part)
                tree.steps.append("mask" if part.is_condition else "cell")
            else:
                args = tuple(visit(arg, is_literal or part.op in ("pow", "load")) for arg in part.args)
                tree.steps.append((part.op, args, part.tag, part.is_condition))
            places[part] = len(tree.steps) - 1
            return places[part]

        visit(root)
        tree.shape = tuple(tree.steps)
        return tree


@dataclass
class _Tree:
    """An expression in `leaves`. Each of `steps` is a kind of leaf, or an operation on earlier steps."""

    leaves: list[Expr]
    steps: list[str | tuple[str, tuple[int, ...], Hashable, bool]]
    shape: Hashable = ()

    def on(self, leaves: Sequence[Expr]) -> Expr:
        made: list[Expr] = []
        remaining = iter(leaves)
        for step in self.steps:
            if isinstance(step, str):
                made.append(next(remaining))
            else:
                made.append(node(step[0], tuple(made[k] for k in step[1]), step[2], step[3]))
        return made[-1]


class _Spares:
    """Rows for the values that live within one stretch. Using them again keeps them in the cache."""

    def __init__(self) -> None:
        self._free: list[int] = []
        self._taken: list[tuple[int, int]] = []

    def take(self, like: Expr, until: int) -> Expr:
        number = heappop(self._free) if self._free else len(self._taken)
        heappush(self._taken, (until, number))
        return node("variable", (), f"spare{number}" + "_holds" * like.is_condition, like.is_condition)

    def free_before(self, turn: int) -> None:
        while self._taken and self._taken[0][0] < turn:
            heappush(self._free, heappop(self._taken)[1])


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


def _cuts(parts: Sequence[Expr], roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes that get a row: the roots, what several trees share, and links of long chains."""
    bound = has_free_index(roots) | {part.args[0] for part in parts if part.op == "part"}
    bound |= {part for part in parts if part.op in ("neg", "abs", "not")}  # cheaper than a load
    bound |= _counted(parts)
    cuts, owners = set(roots), dict[Expr, Expr | None]()
    for part in reversed(parts):
        if part.args and part not in bound and owners.get(part) is None:
            cuts.add(part)
        owner = part if part in cuts else owners[part]
        for arg in part.args:
            owners[arg] = owner if owners.get(arg, owner) is owner else None
    depths: dict[Expr, int] = {}
    for part in parts:
        depth = 1 + max((depths.get(arg, 0) for arg in part.args), default=-1)
        if (
            depth >= _DEEPEST_TREE
            and part not in bound
            and (not part.is_condition or part.op in ("and", "or"))
        ):
            cuts.add(part)
        depths[part] = 0 if part in cuts else depth
    return cuts


def _counted(parts: Sequence[Expr]) -> set[Expr]:
    """Return the arithmetic on counts of passes, which is done in integers."""
    found: set[Expr] = set()
    for part in parts:
        others = [arg for arg in part.args if arg.op != "number"]
        if part.op == "counter" or (others and part.op != "load" and found.issuperset(others)):
            found.add(part)
    return found


def _loop(tree: _Tree, targets: Sequence[Expr], operands: Sequence[Sequence[Expr]]) -> list[Statement]:
    if len(targets) < _FEWEST_PASSES:
        return [Statement("assign", [tree.on(own)], [to]) for to, own in zip(targets, operands, strict=True)]
    columns = [cell_column(cells) for cells in zip(*operands, strict=True)]
    return [Statement("rolled", [tree.on(columns)], [cell_column(targets)])]


def _copies(sources: dict[Expr, Expr]) -> list[Statement]:
    kinds: dict[Hashable, list[Expr]] = defaultdict(list)
    for target, source in sources.items():
        is_cell = source.op in ("variable", "input", "load")
        kinds[source.is_condition if is_cell else "number" if source.op == "number" else source].append(
            target
        )
    copy = _Tree([], ["cell"])
    return [
        new for targets in kinds.values() for new in _loop(copy, targets, [[sources[t]] for t in targets])
    ]
