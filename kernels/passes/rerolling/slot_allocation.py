"""Chooses the cell in which each value of a stretch of assignments waits for those that read it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.passes.rerolling.isomorphic_trees import Tree
from sweep.kernels.passes.rerolling.loop_fusion import Loop


def homes_of(
    stored: Collection[Tree], trees: Sequence[Tree], loops: Sequence[Loop], values: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """Return a cell for the root of each stored tree. `values` has each target of the stretch."""
    passes = [each for loop in loops for each in loop]
    turns = {tree.root: turn for turn, each in enumerate(passes) for tree in each}
    last_read = {leaf: turn for turn, each in enumerate(passes) for tree in each for leaf in tree.leaves}
    last_read |= {value: len(passes) for value in values.values()}

    # A value goes straight to its target, unless something else has yet to read what is there.
    homes: dict[Expr, Expr] = {}
    for target, value in values.items():
        if value in turns and last_read.get(target, 0) <= turns[value]:
            homes.setdefault(value, target)

    # A family lies side by side, so that loops can stride over it.
    families: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    for tree in trees:
        if tree in stored and tree.root not in homes:
            families[tree.family].append(tree.root)
    starts = {family: min(turns[root] for root in roots) for family, roots in families.items()}
    spares = _Spares()
    for family in sorted(families, key=starts.__getitem__):
        roots = families[family]
        first = spares.take(len(roots), starts[family], until=max(last_read[root] for root in roots))
        homes |= {root: cell_for(root, "spare", k) for k, root in enumerate(roots, first)}
    return homes


def cell_for(value: Expr, hint: str, position: int) -> Expr:
    """Return a variable of the right kind for a value. A program's own have `_` before their number."""
    return make_node("variable", (), f"{hint}{'_mask' * value.is_condition}{position}", value.is_condition)


class _Spares:
    """Rows for the values that live within one stretch. Using them again keeps them in the cache."""

    def __init__(self) -> None:
        self._taken: list[tuple[int, int, int]] = []

    def take(self, count: int, start: int, until: int) -> int:
        """Return the first of some rows that are free from one turn to another. Ask in order of `start`."""
        self._taken = sorted(taken for taken in self._taken if taken[2] >= start)
        first = 0
        for begin, end, _ in self._taken:
            if begin - first >= count:
                break
            first = end
        self._taken.append((first, first + count, until))
        return first
