"""Shorthands for writing mathematics on expressions."""

from collections.abc import Iterable, Sequence
from functools import reduce

from sweep.kernels.ir.expr import FALSE, INFINITY, TRUE, ZERO, Expr, Operand, apply, number, where


def floor(x: Operand) -> Expr:
    """Round down."""
    return apply("floor", x)


def ceil(x: Expr) -> Expr:
    """Round up."""
    return -floor(-x)


def sqrt(x: Operand) -> Expr:
    """Take the square root."""
    return apply("sqrt", x)


def log(x: Operand) -> Expr:
    """Take the natural logarithm."""
    return apply("log", x)


def fast_max(first: Operand, *others: Operand) -> Expr:
    """Return the largest value, in one instruction each: a NaN counts only in first place."""
    return reduce(lambda best, other: where(best < other, other, best), others, number(first))


def fast_min(first: Operand, *others: Operand) -> Expr:
    """Return the smallest value, in one instruction each: a NaN counts only in first place."""
    return reduce(lambda best, other: where(best > other, other, best), others, number(first))


def is_finite(x: Expr) -> Expr:
    """Test for a value that is neither infinite nor NaN."""
    return abs(x) < INFINITY


def is_nan(x: Expr) -> Expr:
    """Test for NaN."""
    return apply("ne", x, x)


def total(terms: Iterable[Expr]) -> Expr:
    """Add, from left to right."""
    return sum(terms, ZERO)


def dot(weights: Sequence[Operand], values: Sequence[Expr]) -> Expr:
    """Return the weighted sum."""
    return total(weight * value for weight, value in zip(weights, values, strict=True))


def combine(weights: Sequence[Operand], vectors: Sequence[Sequence[Expr]]) -> list[Expr]:
    """Return the weighted sum of vectors."""
    return [dot(weights, components) for components in zip(*vectors, strict=True)]


def axpy(start: Sequence[Expr], scale: Operand, direction: Sequence[Expr]) -> list[Expr]:
    """Return the vector start + scale * direction."""
    return [origin + scale * component for origin, component in zip(start, direction, strict=True)]


def all_of(conditions: Iterable[Expr]) -> Expr:
    """Join conditions with `and`."""
    return reduce(Expr.__and__, conditions, TRUE)


def any_of(conditions: Iterable[Expr]) -> Expr:
    """Join conditions with `or`."""
    return reduce(Expr.__or__, conditions, FALSE)


def differ(a: Expr, b: Expr) -> Expr:
    """Test whether exactly one of two conditions holds."""
    return (a & ~b) | (b & ~a)
