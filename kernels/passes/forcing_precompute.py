"""Evaluates costly functions of time for as many steps at once as a block has lanes.

That is possible while the points agree on all that those terms read besides the loop's counter.
Otherwise each lane evaluates its own present step.
"""

from dataclasses import replace
from itertools import takewhile

from sweep.kernels.ir.cost import COSTLY, cost
from sweep.kernels.ir.expr import ONE, Expr, dependents, make_node, number, walk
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
    """Let the main loop read its costly functions of time from a table that it refills now and then."""
    return replace(program, body=with_main_loop(program.body, _with_table))


def _forcing_terms(loop: MainLoop) -> list[Expr]:
    operands = [operand for statement in loop.body for operand in statement.operands]
    varying = dependents(operands, written_by(loop)) | has_free_index(operands)
    costly = [node for node in walk(operands) if node not in varying and cost(node) >= COSTLY]
    tuples = {node.args[0] for node in walk(operands) if node.op == "part"}
    terms = [node for node in costly if node not in tuples and not node.is_condition]
    # A row that a later iteration chooses may not exist.
    indexed = dependents(terms, lambda node: node.op in _INDEXED and node.args[0].op != "number")
    return [term for term in terms if term not in indexed]


def _with_table(loop: MainLoop) -> list[Statement]:
    if not (terms := _forcing_terms(loop)):
        return [loop]
    read = [number(node) for node in walk(terms) if node.op in ("variable", "input", "load", "gather")]
    uniform, table = temporary("uniform", 0), Memory("forcing_table", 2 * len(terms))
    clock = (uniform, loop.counter)
    ahead = substituted(terms, {loop.counter: make_node("iterations_ahead", clock)})
    stores = [Store(table, number(2 * k), term) for k, term in enumerate(ahead)]
    now = {term: temporary("forcing", k) for k, term in enumerate(terms)}
    entries = [make_node("precomputed", (store.row, *clock), table) for store in stores]
    # Branches that open an iteration are cheapest together.
    opening = list(
        takewhile(
            lambda old: isinstance(old, If) and now.keys().isdisjoint(walk(operands_in([old]))), loop.body
        )
    )
    is_due = make_node("needs_precompute", clock, is_condition=True)
    body = [
        *opening,
        Precompute(is_due, True, body=stores, comment="Tabulate the forcing for the coming steps"),
        Assign(list(now.values()), entries, comment="Read this step's forcing"),
        *replaced(loop.body[len(opening) :], now),
    ]
    agreement = make_node("is_uniform", tuple(read)) if read else ONE
    comment = "Test whether all the points share their forcing"
    return [BlockAssign([uniform], [agreement], comment=comment), replace(loop, body=body)]
