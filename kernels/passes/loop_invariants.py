"""Moves work out of loops: to the start of a block, to before the main loop, or to one pass of many."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from sweep.kernels.ir.builder import Memory, Statement, flattened, values_in, with_values
from sweep.kernels.ir.expr import Expr, dependents, fold, make_node, number, walk
from sweep.kernels.passes.instruction_selection import COSTLY, cost, on

_INDEXED = ("listed", "load", "gather")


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


def replaced(statements: Sequence[Statement], new: dict[Expr, Expr]) -> list[Statement]:
    """Return the same statements, reading other nodes in place of some."""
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
    names = {part: make_node("variable", (), f"{hint}{k}", part.is_condition) for k, part in enumerate(moved)}
    if not names:
        return [], list(statements)
    return [Statement("assign", moved, list(names.values()))], replaced(statements, names)


def with_formulas_first(body: Sequence[Statement]) -> list[Statement]:
    """Work out whatever depends on the inputs alone before anything else."""
    first, rest = _hoist(body, lambda part: part.op in ("variable", "counter", "load", "gather"), "formula")
    return first + rest


def with_lean_steps(body: Sequence[Statement], foresees: bool) -> list[Statement]:
    """Work out before the main loop what it does not change, and perhaps foresee its functions of time."""
    done = []
    for statement in body:
        if statement.kind != "steps":
            done.append(replace(statement, body=with_lean_steps(statement.body, foresees)))
            continue
        written = {part for old in flattened(statement.body) for part in (*old.targets, old.subject)}

        def is_written(part: Expr, written: set[object] = written) -> bool:  # type: ignore[assignment]
            return part in written or (part.op in ("load", "gather") and part.tag in written)

        first, inner = _hoist(statement.body, lambda part: part.op == "counter" or is_written(part), "held")
        steps = replace(statement, body=inner)
        done += [*first, *(_foreseeing(steps, is_written) if foresees else [steps])]
    return done


def _foreseeing(steps: Statement, is_written: Callable[[Expr], bool]) -> list[Statement]:
    """Work out costly functions of time for a step in each lane, while all the points agree on them.

    They agree if all that those terms read, besides the count of passes, is the same.
    """
    values, (passes,) = [value for statement in steps.body for value in statement.values], steps.targets
    own = dependents(values, is_written) | has_free_index(values)
    costly = [part for part in walk(values) if part not in own and cost(part) >= COSTLY]
    tuples = {part.args[0] for part in walk(values) if part.op == "part"}
    terms = [part for part in costly if part not in tuples and not part.is_condition]
    # A row that a later pass chooses may not exist.
    counted = dependents(terms, lambda part: part.op in _INDEXED and part.args[0].op != "number")
    terms = [term for term in terms if term not in counted]
    if not terms:
        return [steps]
    read = [number(part) for part in walk(terms) if part.op in ("variable", "input", "load", "gather")]
    is_alike, memory = make_node("variable", (), "is_alike"), Memory("forcing", 2 * len(terms))
    ahead = substituted(terms, {passes: make_node("passes_ahead", (is_alike, passes))})
    stores = [Statement("store", [number(2 * k), term], subject=memory) for k, term in enumerate(ahead)]
    now = {term: make_node("variable", (), f"forcing{k}") for k, term in enumerate(terms)}
    found = [make_node("foreseen", (number(2 * k), is_alike, passes), memory) for k in range(len(terms))]
    # Branches that open a pass are cheapest together.
    opening = list(
        takewhile(lambda s: s.kind == "if" and now.keys().isdisjoint(walk(values_in([s]))), steps.body)
    )
    body = [
        *opening,
        Statement("foresee", [is_alike, passes], body=stores),
        Statement("assign", found, list(now.values())),
        *replaced(steps.body[len(opening) :], now),
    ]
    agreement = make_node("alike", tuple(read)) if read else number(1)
    return [Statement("compare", [agreement], [is_alike]), replace(steps, body=body)]
