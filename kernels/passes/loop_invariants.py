"""Loop-invariant code motion: out of functions, to the start of a block, and to before the main loop."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from sweep.kernels.ir.expr import Expr, dependents, number, substitute, walk
from sweep.kernels.ir.program import Function, Program
from sweep.kernels.ir.statements import (
    Assign,
    Call,
    MainLoop,
    Prepare,
    Return,
    Statement,
    Store,
    flattened,
    operands_in,
    written_in,
)
from sweep.kernels.ir.storage import Memory, temporary
from sweep.kernels.passes.instruction_selection import with_prepared_powers
from sweep.kernels.passes.rewriting import has_free_index, replaced, rewritten, with_main_loop


def hoist_function_terms(program: Program) -> Program:
    """Store at each `Prepare` the terms of a function that read no argument. Drop uncalled functions."""
    shared = set(program.shared)
    split = {name: _split(function, shared) for name, function in program.functions.items()}

    def expand(statement: Statement) -> list[Statement]:
        if isinstance(statement, Prepare):
            return [replace(store, comment=statement.comment) for store in split[statement.function][0]]
        return [statement]

    called = {statement.function for statement in flattened(program.body) if isinstance(statement, Call)}
    functions = {name: function for name, (_, function) in split.items() if name in called}
    return replace(program, body=rewritten(program.body, expand), functions=functions)


def _split(function: Function, shared: Collection[Expr]) -> tuple[list[Store], Function]:
    """Return the stores of a function's invariant terms, and the function that loads them."""
    results, arguments = with_prepared_powers(function.results), set(function.arguments)
    varying = dependents(results, lambda node: node in arguments or node.op == "symbol")
    terms = [
        node
        for node in _frontier(results, varying)
        if node.op != "number" and _unsigned(node) not in shared  # These cost no more than a load.
    ]
    memory = Memory(f"{function.name}_terms", len(terms))
    loads = {term: memory.row(k) > 0 if term.is_condition else memory.row(k) for k, term in enumerate(terms)}
    stores = [Store(memory, number(k), number(term)) for k, term in enumerate(terms)]
    return stores, replace(function, body=[Return(substitute(results, loads))])


def hoist_parameter_terms(program: Program) -> Program:
    """Evaluate whatever depends on the inputs alone before anything else."""
    first, rest = _hoist(
        program.body,
        lambda node: node.op in ("variable", "counter", "load", "gather"),
        "derived",
        "Terms in the parameters and settings alone",
    )
    return replace(program, body=first + rest)


def hoist_loop_invariants(program: Program) -> Program:
    """Evaluate before the main loop what it does not change."""

    def hoist(loop: MainLoop) -> list[Statement]:
        is_written = written_by(loop)
        first, rest = _hoist(
            loop.body,
            lambda node: node.op == "counter" or is_written(node),
            "hoisted",
            "Terms that the steps do not change",
        )
        return [*first, replace(loop, body=rest)]

    return replace(program, body=with_main_loop(program.body, hoist))


def written_by(loop: MainLoop) -> Callable[[Expr], bool]:
    """Return a test for the variables and rows that a loop's body may change."""
    written = written_in(loop.body)
    return lambda node: node in written or (node.op in ("load", "gather") and node.tag in written)


def _hoist(
    body: Sequence[Statement], changes: Callable[[Expr], bool], array: str, comment: str
) -> tuple[list[Statement], list[Statement]]:
    """Return the assignment of all that reads nothing that changes, and the statements that use it."""
    operands = operands_in(body)
    varying = dependents(operands, changes) | has_free_index(operands)
    # A sign costs nothing where it is used, and a constant row is a load either way.
    invariant = dict.fromkeys(map(_unsigned, _frontier(operands, varying)))
    terms = [node for node in invariant if node.args and node.op != "load"]
    names = {term: temporary(array, k, term.is_condition) for k, term in enumerate(terms)}
    return [Assign(list(names.values()), terms, comment=comment)] if terms else [], replaced(body, names)


def _frontier(roots: Sequence[Expr], varying: set[Expr]) -> list[Expr]:
    """Return the largest subexpressions that do not vary."""
    used = [*roots, *(arg for node in walk(roots) if node in varying for arg in node.args)]
    return [node for node in dict.fromkeys(used) if node not in varying]


def _unsigned(node: Expr) -> Expr:
    return node.args[0] if node.op == "neg" else node
