"""The ways in which passes rebuild expressions and statements. None of them simplifies anything."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from sweep.kernels.ir.expr import Expr, fold, make_node, walk
from sweep.kernels.ir.statements import Block, MainLoop, Statement, flattened, operands_in


def with_args(old: Expr, args: Sequence[Expr]) -> Expr:
    """Return the same operation on other arguments."""
    new = tuple(args)
    return old if new == old.args else make_node(old.op, new, old.tag, old.is_condition)


def substituted(roots: Sequence[Expr], new: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace some nodes."""
    return fold(roots, lambda old, args: new[old] if old in new else with_args(old, args))


def has_free_index(roots: Iterable[Expr]) -> set[Expr]:
    """Return the nodes that read the index of a sum around them, and so cannot leave it."""
    free: dict[Expr, frozenset[Expr]] = {}
    for node in walk(roots):
        if node.op == "symbol":
            free[node] = frozenset([node])
        elif free and not free.keys().isdisjoint(node.args):
            indices = frozenset().union(*(free.get(arg, ()) for arg in node.args))
            if indices := indices - set(node.args[1:2] if node.op == "sum" else ()):
                free[node] = indices
    return set(free)


def rewritten(body: Iterable[Statement], rule: Callable[[Statement], Iterable[Statement]]) -> list[Statement]:
    """Put `rule(statement)` in each statement's place, innermost first. A block left empty is dropped."""
    done: list[Statement] = []
    for statement in body:
        if not isinstance(statement, Block):
            done += rule(statement)
        elif inner := rewritten(statement.body, rule):
            done += rule(replace(statement, body=inner))
    return done


def main_loop(body: Iterable[Statement]) -> MainLoop | None:
    """Return the main loop, if some statements hold it."""
    return next((statement for statement in flattened(body) if isinstance(statement, MainLoop)), None)


def with_main_loop(body: Iterable[Statement], rule: Callable[[MainLoop], list[Statement]]) -> list[Statement]:
    """Put `rule(loop)` in the main loop's place."""
    return rewritten(body, lambda old: rule(old) if isinstance(old, MainLoop) else [old])


def with_operands(body: Sequence[Statement], change: Callable[[list[Expr]], list[Expr]]) -> list[Statement]:
    """Change all the expressions of some statements at once, so that what they share stays shared."""
    operands = operands_in(body)
    new = {old: value for old, value in zip(operands, change(operands), strict=True) if old is not value}

    def update(statement: Statement) -> list[Statement]:
        is_same = new.keys().isdisjoint(statement.operands)
        return [statement if is_same else statement.with_operands(lambda old: new.get(old, old))]

    return rewritten(body, update)


def replaced(body: Sequence[Statement], new: Mapping[Expr, Expr]) -> list[Statement]:
    """Return the same statements, reading other nodes in place of some."""
    return with_operands(body, lambda operands: substituted(operands, new)) if new else list(body)
