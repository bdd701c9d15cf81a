"""Scalar replacement: writes a fused loop as statements, with recent results kept in registers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.ir.statements import Assign, ColumnLoop, Statement, assigned_in
from sweep.kernels.ir.storage import temporary
from sweep.kernels.passes.rerolling.isomorphic_trees import Tree
from sweep.kernels.passes.rerolling.loop_fusion import Loop

_WORKING_REGISTERS = 10  # for the constants of a loop, and for the values within one iteration


def cell_column(cells: Sequence[Expr]) -> Expr:
    """Return what stands, in a loop, for one cell or number in each iteration."""
    is_same = all(cell is cells[0] for cell in cells)
    return cells[0] if is_same else make_node("column", (), tuple(cells), cells[0].is_condition)


class RotatingRegisters:
    """A loop in which a result that is read d iterations later stays in d rotating registers.

    A strand is one statement of the loop's body, across all iterations.

    Attributes
    ----------
    stored
        The trees whose values need a cell, since they are results or are read from one.
    """

    def __init__(self, loop: Loop, results: set[Expr], register_count: int) -> None:
        self._iterations = len(loop)
        self._strands: list[Sequence[Tree]] = list(zip(*loop, strict=True))
        self._places = {tree.root: (s, k) for k, trees in enumerate(loop) for s, tree in enumerate(trees)}
        self._operands = [list(zip(*(tree.leaves for tree in s), strict=True)) for s in self._strands]
        # By strand: the values that stand in for its iterations before the first, the latest first.
        self._earlier: list[list[Expr]] = [[] for _ in self._strands]
        self._delays = {leaves: found for leaves in chain(*self._operands) if (found := self._delay(leaves))}
        self._keep_to(register_count - _WORKING_REGISTERS)

        inside = set(chain(*loop))
        read = {leaf for leaves in chain(*self._operands) if leaves not in self._delays for leaf in leaves}
        self._in_columns: list[int] = []
        self._left_in_registers: list[Tree] = []
        for s, strand in enumerate(self._strands):
            outliving = [tree for tree in strand if tree.root in results or not inside.issuperset(tree.users)]
            in_registers = strand[len(strand) - len(self._earlier[s]) :]
            if all(tree in in_registers for tree in outliving) and not any(
                tree.root in read for tree in strand
            ):
                self._left_in_registers += outliving
            else:
                self._in_columns.append(s)
        self.stored = [*chain(*(self._strands[s] for s in self._in_columns)), *self._left_in_registers]

    def _delay(self, leaves: Sequence[Expr]) -> tuple[int, int] | None:
        """Return the strand that an operand follows, and by how many iterations."""
        if leaves[-1] not in self._places:
            return None
        s, k = self._places[leaves[-1]]
        delay, known = self._iterations - 1 - k, self._earlier[s]
        earlier = list(reversed(leaves[:delay]))
        if (
            any(leaf is not tree.root for leaf, tree in zip(leaves[delay:], self._strands[s], strict=False))
            or any(leaf in self._places for leaf in earlier)
            or earlier[: len(known)] != known[:delay]
        ):
            return None
        known += earlier[len(known) :]
        return s, delay

    def _keep_to(self, room: int) -> None:
        """Let the values that wait longest go through memory, if there are too many."""
        for earlier in sorted(self._earlier, key=len):
            room -= len(earlier)
            if room < 0:
                earlier.clear()
        self._delays = {
            leaves: (s, delay)
            for leaves, (s, delay) in self._delays.items()
            if delay <= len(self._earlier[s])
        }

    def statements(self, slots: Mapping[Expr, Expr], names: Iterator[int]) -> list[Statement]:
        """Return the loop, given the cell of each value that is stored."""
        registers = [
            [temporary("carried", next(names), leaf.is_condition, "local") for leaf in earlier]
            for earlier in self._earlier
        ]
        now: list[Expr] = []

        def operand(leaves: tuple[Expr, ...]) -> Expr:
            if leaves not in self._delays:
                return cell_column([slots.get(leaf, leaf) for leaf in leaves])
            s, delay = self._delays[leaves]
            return registers[s][delay - 1] if delay else now[s]

        for strand, operands in zip(self._strands, self._operands, strict=True):
            now.append(strand[0].with_leaves([operand(leaves) for leaves in operands]))
        values = [now[s] for s in self._in_columns]
        targets = [cell_column([slots[tree.root] for tree in self._strands[s]]) for s in self._in_columns]
        if self._iterations == 1:
            return [Assign(targets, values)]
        for value, own in zip(now, registers, strict=True):
            values += [value, *own][:-1]
        carried = list(chain(*registers))
        first = [slots.get(leaf, leaf) for leaf in chain(*self._earlier)]
        places = [self._places[tree.root] for tree in self._left_in_registers]
        last = [registers[s][self._iterations - 1 - k] for s, k in places]
        loop = ColumnLoop(self._iterations, body=[Assign([*targets, *carried], values)])
        after = [slots[tree.root] for tree in self._left_in_registers]
        statements = [Assign(carried, first), loop, Assign(after, last)]
        return [statement for statement in statements if assigned_in([statement])]
