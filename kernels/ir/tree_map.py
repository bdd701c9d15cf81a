"""Expressions that lie inside tuples and frozen dataclasses, such as a whole system or problem."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from sweep.kernels.ir.expr import Expr

T = TypeVar("T")


def _parts(whole: Any) -> dict[Any, Any]:
    if is_dataclass(whole) and not isinstance(whole, type):
        return {field.name: getattr(whole, field.name) for field in fields(whole)}
    return dict(enumerate(whole)) if isinstance(whole, tuple | list) else {}


def expressions_in(whole: object) -> Iterator[Expr]:
    """Yield every expression that a structure holds."""
    for part in whole if isinstance(whole, tuple | list) else _parts(whole).values():
        if isinstance(part, Expr):
            yield part
        elif not isinstance(part, str):
            yield from expressions_in(part)
    if isinstance(whole, Expr):
        yield whole


def rewritten(whole: T, rewrite: Callable[[Sequence[Expr]], Sequence[Expr]]) -> T:
    """Return a structure whose expressions have all gone through one call of `rewrite`."""
    old = list(expressions_in(whole))
    return _replaced(whole, dict(zip(old, rewrite(old), strict=True)))


def _replaced(whole: Any, new: Mapping[Expr, Expr]) -> Any:
    if isinstance(whole, Expr):
        return new[whole]
    parts = {key: _replaced(part, new) for key, part in _parts(whole).items()}
    if not parts:
        return whole
    return type(whole)(parts.values()) if isinstance(whole, tuple | list) else replace(whole, **parts)
