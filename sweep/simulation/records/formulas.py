"""A result's variables, as arithmetic on what the kernel records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.kernels.ir.expr import Expr, symbol, walk


@dataclass(frozen=True)
class SampleAxis:
    """A record's own dimension: its usual name, its length (0 for one per state) and a series' spacing.

    `labels` stand in place of the samples' numbers.
    """

    name: str
    length: int = 0
    every: float = 0.0
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Formula:
    """A result variable, as an expression in parameters, and in the kernel's records or their summaries.

    `is_drawn` says that it holds a parameter which differs between replicates.
    """

    expression: Expr
    axis: SampleAxis | None
    attrs: Mapping[str, Any]
    is_drawn: bool = False


def placeholder(name: str) -> Expr:
    """Return the symbol that stands for one of the kernel's records in a formula."""
    return symbol("record", name)


def symbols_in(expression: Expr, kind: str) -> list[Expr]:
    """Return the symbols of one kind, such as "record", that an expression holds."""
    return [part for part in walk([expression]) if part.op == "symbol" and part.tag[0] == kind]


def is_of_one_run(formula: Formula) -> bool:
    """Test whether a formula has a value for each replicate."""
    return formula.is_drawn or bool(symbols_in(formula.expression, "record"))
