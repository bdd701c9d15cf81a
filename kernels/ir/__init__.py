"""The intermediate representation: expressions, their operations, statements and the builder."""

# Expressions fold their constants by the table, and the table's rules are written in expressions.
# So the table is loaded here, before anything else can make an expression.
from sweep.kernels.ir import operations

__all__ = ["operations"]
