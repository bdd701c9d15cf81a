"""Cuts a graph of expressions into trees, wherever a value is shared, and finds those of one shape."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.ir.storage import is_cell
from sweep.kernels.passes.rewriting import has_free_index

_DEEPEST_TREE = 16  # Each of many long sums is cut into pieces of this depth, which are then alike.
_SHORTEST_CHAIN = 20

# A kind of leaf, or an operation on earlier steps.
_Step = str | tuple[str, tuple[int, ...], Hashable, bool]


@dataclass(eq=False, slots=True)
class Tree:
    """The expression `root` in terms of `leaves`, which are numbers, cells and the roots of other trees.

    Trees with the same `shape` have the same `steps`. Those of one `family` can also make a loop, once all
    families of a lower level are done.
    """

    root: Expr
    leaves: list[Expr]
    steps: Sequence[_Step]
    shape: int
    sources: list["Tree"]
    level: int
    users: list["Tree"] = field(default_factory=list)

    @property
    def family(self) -> tuple[int, int]:
        return self.level, self.shape

    def with_leaves(self, leaves: Sequence[Expr]) -> Expr:
        """Return the same operations on other leaves."""
        made: list[Expr] = []
        remaining = iter(leaves)
        for step in self.steps:
            if isinstance(step, str):
                made.append(next(remaining))
            else:
                made.append(make_node(step[0], tuple(made[k] for k in step[1]), step[2], step[3]))
        return made[-1]


def trees_of(nodes: Sequence[Expr], roots: Sequence[Expr]) -> list[Tree]:
    """Return the trees that make up some roots, in the order of `nodes`: all their nodes but the cells."""
    cuts, trees = _cuts(nodes, roots), dict[Expr, Tree]()
    shapes: dict[Sequence[_Step], tuple[Sequence[_Step], int]] = {}
    for root in nodes:
        if root in cuts and root.args:
            leaves, steps = _spelt_out(root, cuts)
            steps, shape = shapes.setdefault(steps, (steps, len(shapes)))
            sources = [trees[leaf] for leaf in leaves if leaf in trees]
            level = max((source.level + (source.shape != shape) for source in sources), default=0)
            trees[root] = Tree(root, leaves, steps, shape, sources, level)
            for source in sources:
                source.users.append(trees[root])
    return list(trees.values())


def _spelt_out(root: Expr, cuts: set[Expr]) -> tuple[list[Expr], Sequence[_Step]]:
    leaves: list[Expr] = []
    steps: list[_Step] = []
    places: dict[Expr, int] = {}

    def visit(node: Expr, is_literal: bool) -> int:
        if node in places:
            return places[node]
        if node.op == "shared" or (node.op == "number" and not is_literal):
            # Not remembered, so that two numbers that happen to be equal leave the shape as it is.
            leaves.append(node)
            steps.append(node.op)
            return len(steps) - 1
        if node is not root and ((node in cuts and node.args) or is_cell(node)):
            leaves.append(node)
            steps.append("mask" if node.is_condition else "cell")
        else:
            is_literal = is_literal or node.op in ("power", "load")
            args = tuple([visit(arg, is_literal) for arg in node.args])
            steps.append((node.op, args, node.tag, node.is_condition))
        places[node] = len(steps) - 1
        return len(steps) - 1

    visit(root, is_literal=False)
    return leaves, tuple(steps)


def _cuts(nodes: Sequence[Expr], roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes that begin a tree: the roots, what several trees share, and links of long chains."""
    operations = [node for node in nodes if node.args]
    bound = {node.args[0] for node in operations if node.op == "part"}
    bound |= {node for node in operations if node.op in ("neg", "abs", "not")}  # cheaper than a load
    bound |= _counted(nodes)
    if any(node.op == "sum" for node in operations):
        bound |= has_free_index(roots)
    cuts = _with_shared(operations, set(roots), bound)
    may_link = {node for node in operations if not node.is_condition or node.op in ("and", "or")} - bound
    if links := _links(operations, cuts) & may_link:
        cuts = _with_shared(operations, cuts | links, bound)
    depths: dict[Expr, int] = {}
    for node in operations:
        depth = 1 + max([depths.get(arg, 0) for arg in node.args])
        if depth >= _DEEPEST_TREE and node in may_link:
            cuts.add(node)
        depths[node] = 0 if node in cuts else depth
    return cuts


def _with_shared(operations: Sequence[Expr], cuts: set[Expr], bound: set[Expr]) -> set[Expr]:
    owners: dict[Expr, Expr | None] = {}
    for node in reversed(operations):
        if node not in bound and owners.get(node) is None:
            cuts.add(node)
        owner = node if node in cuts else owners[node]
        for arg in node.args:
            owners[arg] = owner if owners.get(arg, owner) is owner else None
    return cuts


def _links(operations: Sequence[Expr], cuts: set[Expr]) -> set[Expr]:
    """Return the terms and running totals of the few sums, and the like, that go over all the states."""
    heights: dict[Expr, int] = {}
    lengths: dict[Expr, int] = {}
    for node in operations:
        height = 1 + max([heights.get(arg, 0) for arg in node.args])
        if node not in cuts:
            heights[node] = height
        elif height >= _SHORTEST_CHAIN:
            lengths[node] = height
    pending, links = [end for end, length in lengths.items() if length > 2 * len(lengths)], set[Expr]()
    spine = set(pending)
    while pending:
        args = pending.pop().args
        links.update(args)
        deepest = max(args, key=lambda arg: heights.get(arg, 0))
        for arg in args:
            if arg not in spine and heights.get(arg, 0) >= (1 if arg is deepest else _SHORTEST_CHAIN):
                spine.add(arg)
                pending.append(arg)
    return links


def _counted(nodes: Sequence[Expr]) -> set[Expr]:
    """Return the arithmetic on loops' counters, which is done in integers."""
    found = {node for node in nodes if node.op == "counter"}
    for node in nodes if found else ():
        is_arithmetic = node.op != "load" and not found.isdisjoint(node.args)
        if is_arithmetic and all(arg in found or arg.op == "number" for arg in node.args):
            found.add(node)
    return found
