"""Replaces what is convenient to write by what can be printed as it stands."""

from sweep.kernels.ir.expr import Expr, make_node
from sweep.kernels.ir.program import Form, Program
from sweep.kernels.ir.statements import BreakUnless, CalledScatter, Loop, Scatter, Statement, While, Write
from sweep.kernels.passes.rewriting import replaced, rewritten

# The operations that scalar integers have, and how each is spelt
INTEGER_ARITHMETIC = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "neg": "(0 - {})",
    "fma": "({} * {} + {})",
    "max": "(0 - lesser(0 - {}, 0 - {}))",
    "listed": "listed({tag}, {})",
}


def is_integer(node: Expr) -> bool:
    """Test for arithmetic on counters and whole numbers alone. As an index, it needs no vector register."""
    if node.op == "number":
        return node.tag.is_integer()
    return node.op == "counter" or (node.op in INTEGER_ARITHMETIC and all(map(is_integer, node.args)))


def read_shared_inputs(program: Program) -> Program:
    """Read the inputs that all points share from their one table."""
    entries = {node: make_node("shared", (), k) for k, node in enumerate(program.shared)}
    return program.with_bodies(lambda body: replaced(body, entries))


def lower_statements(program: Program) -> Program:
    """Move each `While`'s test into its body, and write to the caller's arrays by scattering."""
    scatter = CalledScatter if program.form is Form.LOOPED else Scatter

    def lower(old: Statement) -> list[Statement]:
        if isinstance(old, While):
            return [Loop(body=[BreakUnless(old.test), *old.body], comment=old.comment)]
        if isinstance(old, Write) and old.memory.is_external:
            return [scatter(old.memory, old.row, old.value, comment=old.comment)]
        return [old]

    return program.with_bodies(lambda body: rewritten(body, lower))
