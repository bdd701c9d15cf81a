"""Evaluates costly functions of time for as many steps at once as a block has lanes.

That is possible while the points agree on all that those terms read besides the loop's counter.
Otherwise each lane evaluates its own present step. Data have a table of their own, since points can share
a temperature and yet differ in their response to it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from sweep.kernels.ir.cost import COSTLY, cost
from sweep.kernels.ir.expr import ONE, Expr, dependents, make_node, number, outermost, walk, where
from sweep.kernels.ir.program import Program
from sweep.kernels.ir.statements import (
    Assign,
    BlockAssign,
    If,
    MainLoop,
    Precompute,
    Statement,
    Store,
    operands_in,
)
from sweep.kernels.ir.storage import Memory, temporary
from sweep.kernels.passes.loop_invariants import written_by
from sweep.kernels.passes.rewriting import has_free_index, replaced, substituted, with_main_loop

_INDEXED = ("listed", "load", "gather")


def precompute_forcing(program: Program) -> Program:
    """Let the main loop read its costly functions of time from tables that it refills now and then."""
    return replace(program, body=with_main_loop(program.body, _with_tables))


class _Table:
    """Two rows for each term: its value in each coming iteration, and scratch."""

    def __init__(self, name: str, terms: Sequence[Expr], counter: Expr, earlier: "_Table | None") -> None:
        self._name, self._counter = name, counter
        self._earlier = earlier if earlier and not earlier.rows.keys().isdisjoint(walk(terms)) else None
        self._uniform, self._memory = temporary(f"uniform_{name}", 0), Memory(f"{name}_table", 2 * len(terms))
        self._clock = (self._uniform, counter)
        self.rows: dict[Expr, Expr] = {term: number(2 * k) for k, term in enumerate(terms)}

    def entry(self, term: Expr) -> Expr:
        """Return a term's value in the present iteration."""
        return make_node("precomputed", (self.rows[term], *self._clock), self._memory)

    def agreement(self) -> Statement:
        """Return the test of whether the points share the terms."""
        terms = [*self.rows, *(self._earlier.rows if self._earlier else ())]
        read = [number(node) for node in walk(terms) if node.op in ("variable", "input", "load", "gather")]
        agree = make_node("is_uniform", tuple(read)) if read else ONE
        return BlockAssign(
            [self._uniform], [agree], comment=f"Test whether the points share their {self._name}"
        )

    def refill(self) -> Statement:
        """Return the branch that fills the table. If that is uniform, so is an earlier one that it reads."""
        known = {}
        if earlier := self._earlier:
            for term, row in earlier.rows.items():
                known[term] = where(self._uniform > 0, earlier._memory.row(row), earlier.entry(term))
        ahead = substituted([*self.rows], known | {self._counter: make_node("iterations_ahead", self._clock)})
        stores = [Store(self._memory, row, term) for row, term in zip(self.rows.values(), ahead, strict=True)]
        is_due = make_node("needs_precompute", self._clock, is_condition=True)
        return Precompute(
            is_due, True, body=stores, comment=f"Tabulate the {self._name} for the coming steps"
        )


def _terms(loop: MainLoop) -> set[Expr]:
    """Return what could be tabulated."""
    operands = [operand for statement in loop.body for operand in statement.operands]
    varying = dependents(operands, written_by(loop)) | has_free_index(operands)
    # A row that a later iteration chooses may not exist.
    varying |= dependents(operands, lambda node: node.op in _INDEXED and node.args[0].op != "number")
    tuples = {node.args[0] for node in walk(operands) if node.op == "part"}
    numbers = (
        node for node in walk(operands) if not (node in varying or node in tuples or node.is_condition)
    )
    return {node for node in numbers if node.op == "tabulated" or cost(node) >= COSTLY}


def _with_tables(loop: MainLoop) -> list[Statement]:
    if not (terms := _terms(loop)):
        return [loop]
    operands = operands_in(loop.body)
    used, marked = outermost(operands, terms), {term for term in terms if term.op == "tabulated"}
    tables: list[_Table] = []
    for name, group in (
        ("data", outermost(operands, marked)),
        ("forcing", [x for x in used if x not in marked]),
    ):
        tables += [_Table(name, group, loop.counter, tables[0] if tables else None)] if group else []
    entries = {term: table.entry(term) for table in tables for term in used if term in table.rows}
    now = {term: temporary("forcing", k) for k, term in enumerate(entries)}
    # Branches that open an iteration are cheapest together.
    opening = list(
        takewhile(
            lambda old: isinstance(old, If) and now.keys().isdisjoint(walk(operands_in([old]))), loop.body
        )
    )
    body = [
        *opening,
        *(table.refill() for table in tables),
        Assign(list(now.values()), list(entries.values()), comment="Read this step's forcing"),
        *replaced(loop.body[len(opening) :], now),
    ]
    return [*(table.agreement() for table in tables), replace(loop, body=body)]
