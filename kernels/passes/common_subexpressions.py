"""Common-subexpression elimination within each function, which also fixes the order of evaluation.

A value is evaluated where it is first needed, so that the work of a rare branch stays in that branch. It is
then available until something that it reads changes. Afterwards each operand is a small tree, and each sum
is a loop.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from sweep.kernels.ir.expr import ONE, ZERO, Expr, make_node, reused, walk
from sweep.kernels.ir.program import Form, Program
from sweep.kernels.ir.statements import (
    Advance,
    Assign,
    Block,
    BreakUnless,
    ColdCall,
    ColumnLoop,
    Compact,
    If,
    MainLoop,
    Repeat,
    Retreat,
    Statement,
    Store,
    SumLoop,
    flattened,
    operands_in,
    written_in,
)
from sweep.kernels.ir.storage import is_cell, temporary
from sweep.kernels.passes.lowering import is_integer
from sweep.kernels.passes.rewriting import with_args

_LARGEST_TREE = 7  # nodes; a larger one gets a name, and so a line of its own
_LEAVES = ("number", "truth", "shared", "variable", "input", "local")
# The arguments that stay in scalar integers, if they can
_INDICES = {"load": (0,), "listed": (0,), "precomputed": (0, 2), "needs_precompute": (1,)}


def eliminate_common_subexpressions(program: Program) -> Program:
    """Give a local name to each value that is used more than once."""
    return program.with_bodies(lambda body: _Eliminator(body, program.form).block(body))


class _Eliminator:
    def __init__(self, body: Sequence[Statement], form: Form) -> None:
        self._form = form
        self._done: list[Statement] = []
        self._comment = ""
        self._positions = count()
        self._available: dict[Expr, Expr] = {}
        self._sizes: dict[Expr, int] = {}
        # A `Retreat` repeats the tests of some branches, but for another iteration.
        operands = [x for each in flattened(body) if not isinstance(each, Retreat) for x in each.operands]
        self._reused = reused(operands)
        # What a node reads is a set of variables and memories, with one bit for each.
        self._bits: dict[object, int] = {}
        self._reads: dict[Expr, int] = {}
        for node in walk(operands):
            reads = self._bit(node) if node.op in ("variable", "counter", "symbol") else 0
            reads |= self._bit(node.tag) if node.op in ("load", "gather", "precomputed") else 0
            for arg in node.args:
                reads |= self._reads[arg]
            self._reads[node] = reads & ~self._bit(node.args[1]) if node.op == "sum" else reads

    def _bit(self, changeable: object) -> int:
        return self._bits.setdefault(changeable, 1 << len(self._bits))

    def block(self, body: Sequence[Statement]) -> list[Statement]:
        """Rewrite some statements. What they evaluate is not available after them."""
        outer = self._done, self._available
        done: list[Statement] = []
        self._done, self._available = done, dict(self._available)
        for statement in body:
            self._comment = statement.comment
            done.append(self._statement(statement))
            if not isinstance(statement, BreakUnless):
                self._invalidate(statement)
        self._done, self._available = outer
        return done

    def _statement(self, old: Statement) -> Statement:
        new: Statement
        if isinstance(old, Store):
            new = replace(old, row=self._index(old.row), value=self._value(old.value))
        else:
            new = old.with_operands(self._index if isinstance(old, Repeat) else self._value)
        if not isinstance(new, Block):
            return new
        if isinstance(new, ColumnLoop):
            for cell in filter(is_cell, walk(operands_in(new.body))):  # the same in every iteration
                self._available[cell] = self._named(cell)
        elif not isinstance(new, If):
            self._invalidate(old)
        return replace(new, body=self.block(new.body))

    def _invalidate(self, statement: Statement) -> None:
        """Drop the values that a statement makes stale. None is worth a register through the main loop."""
        if self._form is Form.LOOPED or any(
            isinstance(inner, MainLoop | ColdCall | Compact | Advance) for inner in flattened([statement])
        ):
            self._available = {}
        else:
            self._drop_readers(written_in([statement]))

    def _drop_readers(self, changed: Iterable[object]) -> None:
        if stale := sum(self._bits.get(each, 0) for each in changed):
            reads = self._reads
            self._available = {old: new for old, new in self._available.items() if not reads[old] & stale}

    def _index(self, index: Expr) -> Expr:
        return index if is_integer(index) else self._value(index)

    def _value(self, root: Expr) -> Expr:
        """Return what stands for a value, first naming what it needs. No recursion: graphs can be deep."""
        available, pending = self._available, [root]
        while pending:
            node = pending[-1]
            if node in available or node.op in _LEAVES:
                pending.pop()
                continue
            needed = _vector_args(node)
            if missing := [arg for arg in needed if arg not in available and arg.op not in _LEAVES]:
                pending += reversed(missing)
            else:
                available[node] = self._sum(node) if node.op == "sum" else self._operation(node, needed)
        return available.get(root, root)

    def _operation(self, node: Expr, needed: Sequence[Expr]) -> Expr:
        args = [self._available.get(arg, arg) if arg in needed else arg for arg in node.args]
        new, size = with_args(node, args), 1 + sum([self._sizes.get(arg, 1) for arg in args])
        if node in self._reused or size > _LARGEST_TREE:
            return self._named(new)
        self._sizes[new] = size
        return new

    def _local(self, is_condition: bool = False) -> Expr:
        return temporary("v", next(self._positions), is_condition, "local")

    def _named(self, value: Expr) -> Expr:
        local = self._local(value.is_condition)
        self._done.append(Assign([local], [value], comment=self._comment))
        return local

    def _sum(self, node: Expr) -> Expr:
        term, index, *ends = node.args
        first, last = (self._available.get(end, end) for end in ends)
        total, j = self._local(), self._local()
        ceiling = make_node("neg", (make_node("floor", (make_node("neg", (first,)),)),))
        self._done.append(Assign([total, j], [ZERO, ceiling], comment=self._comment))
        outer, body = (self._done, self._available), list[Statement]()
        self._done, self._available = body, dict(self._available)
        self._drop_readers([index])
        self._available[index] = j
        is_within, raised = j <= last, make_node("add", (total, self._value(term)))
        body += [Assign([total], [make_node("where", (is_within, raised, total))]), Assign([j], [j + ONE])]
        self._done, self._available = outer
        self._done.append(SumLoop(is_within, body=body, comment=self._comment))
        return total


def _vector_args(node: Expr) -> Sequence[Expr]:
    """Return the arguments that must be in vector registers before a node is evaluated."""
    if node.op == "sum":
        return node.args[2:]
    if node.op not in _INDICES or (node.op == "load" and node.tag.is_external):
        return node.args
    return [arg for k, arg in enumerate(node.args) if not (k in _INDICES[node.op] and is_integer(arg))]
