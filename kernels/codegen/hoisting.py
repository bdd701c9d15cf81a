"""Moves work out of loops: to the start of a block, to before the main loop, or to one frame of several."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sweep.kernels.algebra.expr import Expr, dependents, fold, node, number, walk
from sweep.kernels.algebra.functions import any_of
from sweep.kernels.codegen.program import Memory, Statement, flattened, values_in, with_values
from sweep.kernels.codegen.spelling import COSTLY, cost, on


def has_free_index(roots: Iterable[Expr]) -> set[Expr]:
    """Return the nodes that read the index of a sum around them, and so cannot leave it."""
    free: dict[Expr, frozenset[Expr]] = {}
    for part in walk(roots):
        if part.op == "symbol":
            free[part] = frozenset([part])
        elif free and not free.keys().isdisjoint(part.args):
            indices = frozenset().union(*(free.get(arg, ()) for arg in part.args))
            if indices := indices - set(part.args[1:2] if part.op == "sum" else ()):
                free[part] = indices
    return set(free)


def substituted(roots: Sequence[Expr], new: dict[Expr, Expr]) -> list[Expr]:
    """Replace nodes, and simplify nothing: the operations have been chosen."""
    return fold(roots, lambda old, args: new[old] if old in new else on(old, args))


def _replaced(statements: Sequence[Statement], new: dict[Expr, Expr]) -> list[Statement]:
    values = values_in(statements)
    return with_values(statements, dict(zip(values, substituted(values, new), strict=True)))


def _hoist(
    statements: Sequence[Statement], changes: Callable[[Expr], bool], hint: str
) -> tuple[list[Statement], list[Statement]]:
    """Return the assignments of all that reads nothing that changes, and the statements that use them."""
    values = values_in(statements)
    staying = dependents(values, changes) | has_free_index(values)
    edges = [*values, *(arg for part in walk(values) if part in staying for arg in part.args)]
    # A sign costs nothing where it is used, and a constant row is a load either way.
    unsigned = (part.args[0] if part.op == "neg" else part for part in edges if part not in staying)
    moved = [part for part in dict.fromkeys(unsigned) if part.args and part.op != "load"]
    # A program's own variables all have an underscore before their number.
    names = {part: node("variable", (), f"{hint}{k}", part.is_condition) for k, part in enumerate(moved)}
    if not names:
        return [], list(statements)
    return [Statement("assign", moved, list(names.values()))], _replaced(statements, names)


def with_formulas_first(body: Sequence[Statement]) -> list[Statement]:
    """Work out whatever depends on the inputs alone before anything else."""
    first, rest = _hoist(body, lambda part: part.op in ("variable", "counter", "load", "gather"), "formula")
    return first + rest


def with_lean_steps(body: Sequence[Statement], common: Memory | None) -> tuple[list[Statement], int]:
    """Work out before the main loop what it does not change. Return the rows of `common` that are used.

    Given `common`, frames that take turns there also share their costly functions of time.
    """
    done, rows = [], 0
    for statement in body:
        if statement.kind != "steps":
            inner, used = with_lean_steps(statement.body, common)
            done.append(replace(statement, body=inner))
        else:
            written = {part for old in flattened(statement.body) for part in (*old.targets, old.subject)}

            def is_written(part: Expr, written: set[object] = written) -> bool:  # type: ignore[assignment]
                return part in written or (part.op in ("load", "gather") and part.tag in written)

            first, inner = _hoist(
                statement.body, lambda part: part.op == "counter" or is_written(part), "held"
            )
            more, inner, used = _shared(inner, is_written, common) if common else ([], inner, 0)
            done += [*first, *more, replace(statement, body=inner)]
        rows += used
    return done, rows


def _shared(
    body: list[Statement], is_written: Callable[[Expr], bool], common: Memory
) -> tuple[list[Statement], list[Statement], int]:
    """Let the first frame to make each pass work out its forcing, for all frames on the same schedule.

    Frames share a schedule if all that those terms read, besides the count of passes, is the same.
    """
    values = [value for statement in body for value in statement.values]
    own = dependents(values, is_written) | has_free_index(values)
    costly = [part for part in walk(values) if part not in own and cost(part) >= COSTLY]
    tuples = {part.args[0] for part in walk(values) if part.op == "part"}
    terms = [part for part in costly if part not in tuples and not part.is_condition]
    if not terms:
        return [], body, 0
    read = [number(part) for part in walk(terms) if part.op in ("variable", "input", "load", "gather")]
    rows = {part: number(k) for k, part in enumerate([*read, *terms], 1)}

    def stores(parts: Sequence[Expr]) -> list[Statement]:
        return [Statement("store", [rows[part], part], subject=common) for part in parts]

    differs = any_of(node("ne", (part, common.row(rows[part])), None, True) for part in read)
    inner = _replaced(body, {term: common.row(rows[term]) for term in terms})
    forcing = Statement("once", body=stores(terms))
    return [Statement("schedule", [differs], body=stores(read))], [forcing, *inner], len(rows) + 1
