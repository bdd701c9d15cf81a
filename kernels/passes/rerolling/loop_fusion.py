"""Loop fusion: orders trees as loops that do all they can with a value while it is still in a register.

Each iteration of a loop begins with one tree of a family, and goes on to the trees that this makes ready.
Along a chain of patches an iteration then takes every stage of a step, each a patch behind the one before.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, groupby

from sweep.kernels.passes.rerolling.isomorphic_trees import Tree

FEWEST_ITERATIONS = 4
_MANY_ITERATIONS, _FEWEST_STEPS = 14, 200  # A loop with less of both is written out.
_FEWEST_IN_WAVE = 8  # iterations
_MOST_IN_WAVE = (
    150  # steps in an iteration; more overflow the registers, and the processor cannot overlap them
)
_MOST_STEPS = 1500  # An iteration that grows beyond this has met something that all the states wait for.
_MOST_CHAINS = 6
_LONGEST_PERIOD = 6  # such as the species of a patch, whose trees may be of one family

Iteration = list[Tree]
Loop = list[
    Iteration
]  # Its iterations are alike, tree for tree. One that has a single iteration is written out.


def fused(trees: Sequence[Tree]) -> list[Loop]:
    """Return loops that work out some trees, each of which is listed after its sources."""
    loops: list[Loop] = []
    for loop in _Schedule(trees).loops:
        if _is_worth_a_loop(loop):
            loops.append(loop)
        elif loops and len(loops[-1]) == 1:
            loops[-1][0].extend(chain(*loop))
        else:
            loops.append([list(chain(*loop))])
    return loops


def _is_worth_a_loop(loop: Loop) -> bool:
    is_long = len(loop) >= _MANY_ITERATIONS or len(loop) * _steps(loop[0]) >= _FEWEST_STEPS
    return len(loop) >= FEWEST_ITERATIONS and is_long


def _steps(trees: Iterable[Tree]) -> int:
    return sum(len(tree.steps) for tree in trees)


class _Schedule:
    def __init__(self, trees: Sequence[Tree]) -> None:
        self.loops: list[Loop] = []
        self._left = set(trees)
        families: dict[tuple[int, int], list[Tree]] = defaultdict(list)
        for tree in trees:
            families[tree.family].append(tree)
        # What stands alone, such as a stage's forcing, would hold up every iteration that reads it.
        for tree in trees:
            if len(families[tree.family]) < FEWEST_ITERATIONS and self._left.isdisjoint(tree.sources):
                self._add([[tree]])
        for family in sorted(families.values(), key=lambda family: (family[0].level, len(family))):
            while seeds := [tree for tree in family if tree in self._left]:
                if not self._add_wave(seeds):
                    self._add_apart(seeds)

    def _add(self, loop: Loop) -> None:
        self.loops.append(loop)
        self._left.difference_update(*loop)

    def _iterations(
        self, seeds: Sequence[Tree], are_apart: bool, top: float = math.inf
    ) -> Iterator[Iteration]:
        """Yield each seed with what it makes ready. If they are apart, none reads from another."""
        awaited: dict[Tree, int] = {}
        others = self._left.difference(seeds)
        for seed in seeds:
            trees, steps = [seed], 0
            if are_apart:
                awaited.clear()
            for tree in trees:
                if (steps := steps + len(tree.steps)) > _MOST_STEPS:
                    if not are_apart:
                        return
                    break
                for user in tree.users:
                    if user in others and user.level <= top:
                        if user not in awaited:
                            awaited[user] = len(self._left.intersection(user.sources))
                        awaited[user] -= 1
                        if not awaited[user]:
                            trees.append(user)
            yield trees

    def _add_apart(self, seeds: Sequence[Tree]) -> None:
        """Make a loop of each kind of iteration, in whatever way the states are linked."""
        if len(seeds) < FEWEST_ITERATIONS or not all(self._left.isdisjoint(seed.sources) for seed in seeds):
            for links in _chains(seeds):
                self._add([[seed] for seed in links])
            return
        kinds: dict[Hashable, Loop] = defaultdict(list)
        for trees in self._iterations(seeds, are_apart=True):
            kinds[_kind(trees), _arrays(trees[0])].append(trees)
        for loop in kinds.values():
            if len(loop) >= FEWEST_ITERATIONS:
                self._add(loop)
        if rest := [[seed] for seed in seeds if seed in self._left]:
            self._add(rest)

    def _add_wave(self, seeds: Sequence[Tree]) -> bool:
        """Make a loop whose iterations build on those before, through as many levels as registers allow."""
        top = math.inf
        while wave := _regular_part(list(self._iterations(seeds, are_apart=False, top=top))):
            before, loop = wave
            if _steps(loop[0]) <= _MOST_IN_WAVE:
                for each in [*_Schedule(before).loops, loop]:
                    self._add(each)
                return True
            top = (seeds[0].level + max(tree.level for tree in loop[0]) - 1) / 2
        return False


def _regular_part(iterations: Sequence[Iteration]) -> tuple[list[Tree], Loop] | None:
    """Return the trees that come first and then a run of like iterations, if that has most of the work."""
    work = sum(map(len, iterations))
    for period in range(1, min(len(iterations) // _FEWEST_IN_WAVE, _LONGEST_PERIOD) + 1):
        joined = [list(chain(*iterations[k : k + period])) for k in range(0, len(iterations), period)]
        runs = [list(run) for _, run in groupby(joined, _kind)]
        loop = _without_ragged_start(max(runs, key=lambda run: (len(run) - 1) * len(run[0])))
        if len(loop) >= _FEWEST_IN_WAVE and 2 * len(loop) * len(loop[0]) >= work:
            return (list(chain(*joined[: joined.index(loop[0])])), loop) if len(loop[0]) > period else None
    return None


def _chains(seeds: Sequence[Tree]) -> list[Sequence[Tree]]:
    """Separate the links of a few long chains, so that each chain's total can stay in a register."""
    chains: list[list[Tree]] = []
    chain_of: dict[Tree, list[Tree]] = {}
    for seed in seeds:
        earlier = [source for source in seed.sources if source in chain_of]
        if not earlier:
            chains.append([])
        chain_of[seed] = chain_of[earlier[0]] if earlier else chains[-1]
        chain_of[seed].append(seed)
        if len(earlier) > 1 or len(chains) > _MOST_CHAINS:
            return [seeds]
    return [*chains]


def _arrays(tree: Tree) -> Hashable:
    """Return the arrays of variables that a tree reads. A loop can stride over each."""
    return tuple([(leaf.tag.array, leaf.tag.origin) for leaf in tree.leaves if leaf.op == "variable"])


def _kind(trees: Iteration) -> Hashable:
    places = {tree.root: k for k, tree in enumerate(trees)}
    return tuple([(tree.shape, *map(places.get, tree.leaves)) for tree in trees])


def _without_ragged_start(loop: Loop) -> Loop:
    """Leave out the first iterations if later work reads more from them, as where a ring closes.

    Every iteration would have to store those values.
    """
    inside = set(chain(*loop))

    def read_later(trees: Iteration) -> set[int]:
        return {k for k, tree in enumerate(trees) if any(user not in inside for user in tree.users)}

    usual = read_later(loop[len(loop) // 2])
    start = loop[: min(len(loop) // 2, _FEWEST_IN_WAVE)]
    ragged = [k for k, trees in enumerate(start) if read_later(trees) - usual]
    return loop[max(ragged, default=-1) + 1 :]
