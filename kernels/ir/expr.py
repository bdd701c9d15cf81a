"""Expressions as a graph in which equal subexpressions are one object.

Sharing gives common subexpressions for free, and makes `is` the test for equality. Nothing is
reordered or cancelled here, so an expression is the arithmetic that was written.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from threading import RLock
from typing import Any, NamedTuple, TypeVar
from weakref import ref

import numpy as np

T = TypeVar("T")


class Expr:
    """An operation `op` on `args`; leaves and a few special operations also have a `tag`.

    `op` is a name in the table of `operations`. `ops` has a bit for each operation at or below this node.
    """

    __slots__ = ("__weakref__", "args", "is_condition", "op", "ops", "tag")
    op: str
    ops: int
    args: tuple["Expr", ...]
    tag: Any
    is_condition: bool

    def __add__(self, other: "Operand") -> "Expr":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Expr":
        return apply("add", other, self)

    def __sub__(self, other: "Operand") -> "Expr":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return apply("sub", other, self)

    def __mul__(self, other: "Operand") -> "Expr":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Expr":
        return apply("mul", other, self)

    def __truediv__(self, other: "Operand") -> "Expr":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return apply("div", other, self)

    def __pow__(self, other: "Operand") -> "Expr":
        return apply("pow", self, other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)

    def __abs__(self) -> "Expr":
        return apply("abs", self)

    def __lt__(self, other: "Operand") -> "Expr":
        return apply("lt", self, other)

    def __le__(self, other: "Operand") -> "Expr":
        return apply("le", self, other)

    def __gt__(self, other: "Operand") -> "Expr":
        return apply("lt", other, self)

    def __ge__(self, other: "Operand") -> "Expr":
        return apply("le", other, self)

    def __and__(self, other: "Expr") -> "Expr":
        return apply("and", self, other)

    def __or__(self, other: "Expr") -> "Expr":
        return apply("or", self, other)

    def __invert__(self) -> "Expr":
        return apply("not", self)

    def equals(self, other: "Operand") -> "Expr":
        return apply("eq", self, other)

    def __bool__(self) -> bool:
        raise TypeError("An expression has no truth value until a kernel runs; use `where`.")

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list, because pickle would recurse as deep as a long sum.
        order = {node: k for k, node in enumerate(walk([self]))}
        return _unflatten, ([(p.op, [order[arg] for arg in p.args], p.tag, p.is_condition) for p in order],)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args or [self.tag]))})"


Operand = Expr | float


class Evaluator(NamedTuple):
    """What `apply` needs of an operation, to convert its operands and to fold constants."""

    value: Callable[..., Any]
    takes_conditions: bool
    gives_condition: bool


EVALUATORS: dict[str, Evaluator] = {}  # filled from the table of operations


class _Entry(ref[Expr]):
    """A node in the table of all that live. A `WeakValueDictionary` would take twice as long."""

    __slots__ = ("key",)
    key: Hashable


_bits: dict[str, int] = {}  # by operation, in the order of their first use
_nodes: dict[Hashable, _Entry] = {}
_nodes_lock = RLock()  # The collector may call `_forget` at any time.


def _forget(entry: _Entry, nodes: dict[Hashable, _Entry] = _nodes, lock: RLock = _nodes_lock) -> None:
    # The defaults outlast this module's names, when Python exits.
    with lock:
        if nodes.get(entry.key) is entry:
            del nodes[entry.key]


def make_node(op: str, args: tuple[Expr, ...] = (), tag: Hashable = None, is_condition: bool = False) -> Expr:
    """Return the one node with these fields, unsimplified."""
    key = (op, repr(tag) if op == "number" else tag, is_condition, args)
    with _nodes_lock:
        entry = _nodes.get(key)
        found = entry() if entry else None
        if found is None:
            found = Expr()
            found.op, found.args, found.tag, found.is_condition = op, args, tag, is_condition
            ops = _bits.get(op) or _bits.setdefault(op, 1 << len(_bits))
            for arg in args:
                ops |= arg.ops
            found.ops = ops
            entry = _nodes[key] = _Entry(found, _forget)
            entry.key = key
    return found


def _unflatten(nodes: Sequence[tuple[str, list[int], Hashable, bool]]) -> Expr:
    made: list[Expr] = []
    for op, args, tag, is_condition in nodes:
        made.append(make_node(op, tuple(made[k] for k in args), tag, is_condition))
    return made[-1]


def number(value: Operand) -> Expr:
    """Return `value` as a numeric expression; a condition is worth 1 or 0."""
    if not isinstance(value, Expr):
        return make_node("number", tag=float(value))
    return where(value, 1, 0) if value.is_condition else value


def condition(value: Operand) -> Expr:
    """Return `value` as a condition; a number holds unless it is 0."""
    return value if isinstance(value, Expr) and value.is_condition else apply("ne", value, 0)


@lru_cache(maxsize=2**16)  # Each call of a model with a matrix asks for thousands.
def named_input(name: str) -> Expr:
    """Return a value that the caller supplies for each point."""
    return make_node("input", tag=name)


def symbol(*identity: Hashable) -> Expr:
    """Return a placeholder, such as a state, to be substituted before code is written."""
    return make_node("symbol", tag=identity)


ZERO, ONE = number(0), number(1)
NAN, INFINITY = number(np.nan), number(np.inf)
TRUE, FALSE = (make_node("truth", tag=value, is_condition=True) for value in (True, False))


def apply(op: str, *operands: Operand) -> Expr:
    """Apply an operation, folding constants and the identities of 0 and 1."""
    if op == "where":
        return where(*operands)
    function, takes_conditions, is_condition = EVALUATORS[op]
    args = tuple(map(condition if takes_conditions else number, operands))
    if args[0].op in _CONSTANTS and args[-1].op in _CONSTANTS:
        with np.errstate(all="ignore"):
            value = function(*(arg.tag for arg in args))
        return (TRUE if value else FALSE) if is_condition else number(value)
    simpler = _identity(op, args[0], args[-1])
    return make_node(op, args, None, is_condition) if simpler is None else simpler


def _identity(op: str, a: Expr, b: Expr) -> Expr | None:
    if op in _NEUTRAL:
        neutral, absorbing = _NEUTRAL[op]
        if absorbing in (a, b):
            return absorbing
        return a if b is neutral else b if a is neutral else None
    if (op, b) in (("sub", ZERO), ("div", ONE), ("pow", ONE)):
        return a
    if op == "sub" and a is ZERO:
        return -b
    if op in ("neg", "not") and a.op == op:
        return a.args[0]
    return ONE if op == "pow" and b is ZERO else None


_CONSTANTS = ("number", "truth")
_NEUTRAL = {"add": (ZERO, None), "mul": (ONE, ZERO), "and": (TRUE, FALSE), "or": (FALSE, TRUE)}


def where(test: Operand, then: Operand, otherwise: Operand) -> Expr:
    """Select by a condition; the value that is not selected may be NaN."""
    test, then, otherwise = condition(test), number(then), number(otherwise)
    if test is TRUE or then is otherwise:
        return then
    return otherwise if test is FALSE else make_node("where", (test, then, otherwise))


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Yield each node once, arguments first, leaving out nodes that `stop` accepts and all below."""
    seen: set[Expr] = set()
    above: list[tuple[Expr, Iterator[Expr]]] = []
    waiting = iter(list(roots))
    while True:
        for node in waiting:
            if node not in seen and not (stop and stop(node)):
                seen.add(node)
                if node.args:
                    above.append((node, waiting))
                    waiting = iter(node.args)
                    break
                yield node
        else:
            if not above:
                return
            node, waiting = above.pop()
            yield node


def find(roots: Iterable[Expr], *ops: str) -> list[Expr]:
    """Return the nodes that have any of some operations, without visiting the parts that have none."""
    roots = list(roots)  # Making them may put an operation to its first use.
    mask = sum({_bits.get(op, 0) for op in ops})
    return [node for node in walk(roots, stop=lambda node: not node.ops & mask) if node.op in ops]


def fold(roots: Sequence[Expr], rule: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute `rule(node, results for its arguments)` from the leaves up."""
    results: dict[Expr, T] = {}
    for current in walk(roots):
        results[current] = rule(current, [results[arg] for arg in current.args])
    return [results[root] for root in roots]


def rebuild(old: Expr, args: Sequence[Expr]) -> Expr:
    """Return a node like `old` on other arguments."""
    if tuple(args) == old.args:
        return old
    return (
        apply(old.op, *args)
        if old.op in EVALUATORS
        else make_node(old.op, tuple(args), old.tag, old.is_condition)
    )


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace nodes, all at once."""
    return fold(roots, lambda old, args: replacements[old] if old in replacements else rebuild(old, args))


def reused(roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes that are used more than once."""
    uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])
    return {node for node, count in uses.items() if count > 1}


def dependents(roots: Iterable[Expr], is_source: Callable[[Expr], bool]) -> set[Expr]:
    """Return the nodes that are, or are computed from, a source."""
    found: set[Expr] = set()
    for current in walk(roots):
        if is_source(current) or not found.isdisjoint(current.args):
            found.add(current)
    return found


def outermost(roots: Sequence[Expr], chosen: set[Expr]) -> list[Expr]:
    """Return those of some nodes that the roots read other than through each other."""
    read = [*roots, *(arg for node in walk(roots, stop=chosen.__contains__) for arg in node.args)]
    return [node for node in dict.fromkeys(read) if node in chosen]
