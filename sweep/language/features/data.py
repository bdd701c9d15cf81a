"""Names that stand for data, as in `landings = data(steps)` or `temperature = data(linear, 365)`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.series import TimeSeries
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import ModelStatement

_FORMS = "Write data(steps) or data(linear), with a period if the data repeat: data(linear, 365)."


@dataclass(frozen=True)
class Column:
    """A name that stands for data, with its meaning at any time."""

    name: str
    is_linear: bool
    period: Expr | None
    value: Expr


def name_columns(statements: list[ModelStatement]) -> list[ModelStatement]:
    """Tell each call of `data` which name it defines, unless the model has a `data` of its own."""
    if any(line.name == "data" for line in statements):
        return statements
    return [replace(line, right=_named(line)) if _defines_column(line) else line for line in statements]


def _defines_column(line: ModelStatement) -> bool:
    is_call = line.right is not None and (line.right.kind, line.right.text) == ("call", "data")
    return is_call and line.kind in ("definition", "indexed") and not line.name.endswith("_0")


def _named(line: ModelStatement) -> Node:
    call = line.right
    assert call is not None
    rule, *period = call.children or [Node("name", replace(call.token, text="linear"))]
    if rule.kind != "name" or rule.text not in ("steps", "linear") or len(period) > 1:
        raise rule.token.error(_FORMS)
    return replace(call, children=[Node("column", line.place), Node("rule", rule.token), *period])


def call(builder: ExprBuilder, tree: Node) -> Expr | None:
    """Give `data(...)` its meaning."""
    if tree.text != "data" or "data" in builder.names:
        return None
    if not _is_named(tree):
        raise tree.token.error("Data need a name, on a line of their own, such as landings = data(steps).")
    return _column(builder, tree).value


def _is_named(tree: Node) -> bool:
    return bool(tree.children) and tree.children[0].kind == "column"


def _column(builder: ExprBuilder, tree: Node) -> Column:
    name, rule, *given = tree.children
    period = builder.read_invariant(given[0], "The period of data") if given else None
    is_linear = rule.text == "linear"
    return Column(name.text, is_linear, period, TimeSeries(name.text).value(builder.time, is_linear, period))


@lru_cache(maxsize=8)  # Every run asks, and a matrix has thousands of lines.
def columns_of(equations: Equations) -> Mapping[str, Column]:
    """Return the names that a model takes from data."""
    trees, builder = (line.right for line in equations.symbols.definitions.values()), equations.builder()
    found = (_column(builder, tree) for tree in trees if tree and _is_named(tree))
    return {column.name: column for column in found}
