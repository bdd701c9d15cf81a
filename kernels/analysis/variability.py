"""What an expression varies with, and whether it does so linearly. Each node is analysed once."""

from collections.abc import Iterable
from enum import IntFlag
from weakref import WeakKeyDictionary

from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.operations import is_linear_in
from sweep.kernels.model.system import TIME


class Source(IntFlag):
    """The things that a value can be computed from."""

    STATES = 1
    PAST = 2  # earlier values of the states
    TIME = 4  # A draw that is made afresh at each time counts here too.
    DRAWS = 8  # until they are lowered to samplers
    PARAMETERS = 16  # and settings: all of a kernel's inputs
    PLACEHOLDERS = 32  # any other symbol, such as the index of a sum, even outside that sum
    VARIABLES = 64  # a kernel's own, with its counters and memories

    DYNAMIC = STATES | PAST | TIME | DRAWS  # all that moves a model's expression during a run


_BY_OPERATION = {
    "past": Source.PAST,
    "draw": Source.DRAWS,
    **dict.fromkeys(("input", "shared", "look_up"), Source.PARAMETERS),
    **dict.fromkeys(("variable", "counter", "load", "gather"), Source.VARIABLES),
}
_sources: WeakKeyDictionary[Expr, int] = WeakKeyDictionary()  # as plain numbers, which combine faster


def _own_source(node: Expr) -> int:
    if node.op != "symbol":
        return int(_BY_OPERATION.get(node.op, 0))
    return int(
        Source.TIME if node is TIME else Source.STATES if node.tag[0] == "state" else Source.PLACEHOLDERS
    )


def _sources_of(root: Expr) -> int:
    if (known := _sources.get(root)) is not None:
        return known
    for node in walk([root], stop=_sources.__contains__):
        found = _own_source(node)
        for arg in node.args:
            found |= _sources[arg]
        # A delayed value is written in time, but follows the solution as a state does.
        _sources[node] = int(Source.PAST | Source.VARIABLES) if node.op == "delayed" else found
    return _sources[root]


def sources_of(node: Expr) -> Source:
    """Return all that a node is computed from."""
    return Source(_sources_of(node))


def varies_with(node: Expr, sources: Source = Source.DYNAMIC) -> bool:
    """Test whether a node is, or is computed from, any of some sources."""
    return bool(_sources_of(node) & int(sources))


def varying_in(roots: Iterable[Expr], sources: Source = Source.DYNAMIC) -> set[Expr]:
    """Return the nodes of some expressions that vary with any of some sources."""
    mask = int(sources)
    return set(walk(roots, stop=lambda node: not _sources_of(node) & mask))


def is_affine(root: Expr, sources: Source = Source.DYNAMIC) -> bool:
    """Test whether an expression's form is a constant plus constant multiples of states, time and so on."""
    varying = varying_in([root], sources)
    return all(is_linear_in(node, (arg in varying for arg in node.args)) for node in varying)
