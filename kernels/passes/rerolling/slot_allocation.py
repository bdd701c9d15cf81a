"""Slot allocation by linear scan: the cell that holds each value of a basic block until it has been read."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.storage import temporary
from sweep.kernels.passes.rerolling.isomorphic_trees import Tree
from sweep.kernels.passes.rerolling.loop_fusion import Loop


def allocate_slots(
    stored: Collection[Tree], trees: Sequence[Tree], loops: Sequence[Loop], values: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """Return a cell for the root of each stored tree. `values` has each target of the basic block."""
    iterations = [each for loop in loops for each in loop]
    positions = {tree.root: position for position, each in enumerate(iterations) for tree in each}
    last_read = {
        leaf: position for position, each in enumerate(iterations) for tree in each for leaf in tree.leaves
    }
    last_read |= {value: len(iterations) for value in values.values()}

    # A value goes straight to its target, unless something else has yet to read what is there.
    slots: dict[Expr, Expr] = {}
    for target, value in values.items():
        if value in positions and last_read.get(target, 0) <= positions[value]:
            slots.setdefault(value, target)

    # A family lies side by side, so that loops can stride over it.
    families: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    for tree in trees:
        if tree in stored and tree.root not in slots:
            families[tree.family].append(tree.root)
    starts = {family: min(positions[root] for root in roots) for family, roots in families.items()}
    scratch = _ScratchSlots()
    for family in sorted(families, key=starts.__getitem__):
        roots = families[family]
        first = scratch.take(len(roots), starts[family], until=max(last_read[root] for root in roots))
        slots |= {root: cell_for(root, "scratch", k) for k, root in enumerate(roots, first)}
    return slots


def cell_for(value: Expr, array: str, position: int) -> Expr:
    """Return a variable that can hold a value. Masks have an array of their own."""
    return temporary(array + "_mask" * value.is_condition, position, value.is_condition)


class _ScratchSlots:
    """Rows for the values that live within one basic block. Using them again keeps them in the cache."""

    def __init__(self) -> None:
        self._taken: list[tuple[int, int, int]] = []

    def take(self, count: int, start: int, until: int) -> int:
        """Return the first of some rows that are free from `start` to `until`. Ask in order of `start`."""
        self._taken = sorted(taken for taken in self._taken if taken[2] >= start)
        first = 0
        for begin, end, _ in self._taken:
            if begin - first >= count:
                break
            first = end
        self._taken.append((first, first + count, until))
        return first
