"""Writing expressions as Python, or computing them with another library's functions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sweep.kernels.ir.expr import Expr, walk

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_INFIX |= {"and": "&", "or": "|"}


class Names(dict[Expr, str]):
    """The name of each node in the source. Constants stand for themselves."""

    def __init__(self, given: Mapping[Expr, str], prefix: str = "v") -> None:
        super().__init__(given)
        self._prefix = prefix

    def __missing__(self, part: Expr) -> str:
        self[part] = f"({part.tag!r})" if part.op in ("number", "truth") else f"{self._prefix}{len(self)}"
        return self[part]

    def to_compute(self, roots: Sequence[Expr]) -> list[Expr]:
        """Return the operations that have no name yet, arguments first."""
        return [part for part in walk(roots, self.__contains__) if part.args]

    def assignment(self, part: Expr) -> str:
        """Return the statement that computes a node. Functions bear the names of their operations."""
        args = [self[arg] for arg in part.args]
        if part.op in _INFIX:
            return f"{self[part]} = {args[0]} {_INFIX[part.op]} {args[1]}"
        call = {"neg": "-", "not": "True ^ "}.get(part.op, part.op)
        return f"{self[part]} = {call}({', '.join(args)})"


def indented(depth: int, lines: Sequence[str]) -> list[str]:
    """Return lines of source, moved right."""
    return ["    " * depth + line for line in lines]


def define(lines: Sequence[str], functions: Mapping[str, Any]) -> Callable[..., Any]:
    """Return the function `solve` that some lines define."""
    namespace = {"inf": float("inf"), "nan": float("nan"), **functions}
    exec("\n".join(lines), namespace)
    return namespace["solve"]


def interpret(roots: Sequence[Expr], leaves: Mapping[Expr, Any], functions: Mapping[str, Any]) -> list[Any]:
    """Compute expressions on any objects, given a function for each operation."""
    values = dict(leaves)
    for part in walk(roots, leaves.__contains__):
        values[part] = functions[part.op](*(values[arg] for arg in part.args)) if part.args else part.tag
    return [values[root] for root in roots]
