"""A system in the limit where some states are rare: they follow linear equations, and act on nothing."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.expr import (
    FALSE,
    ONE,
    ZERO,
    Expr,
    dependents,
    fold,
    number,
    rebuild,
    substitute,
    symbol,
    walk,
)
from sweep.kernels.model.system import System, state
from sweep.kernels.transforms.removable_singularities import with_limit

_FEW = number(1e-100)  # above zero, and below any threshold that a model may have


def when_rare(roots: Sequence[Expr], rare: Collection[Expr]) -> list[Expr]:
    """Return the limits of some expressions as the nodes in `rare` fall to zero from above.

    A condition, or a quotient by something that vanishes, is read at a tiny value instead of at zero.
    """
    moved = dependents(roots, rare.__contains__)
    # These tests choose a quotient's limit by l'Hôpital's rule, so they must see zero itself.
    exact = {
        node.args[0]
        for node in moved
        if node.op == "where" and node.args[2].op == "div" and with_limit(node.args[2]) is node
    }

    def rule(old: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if old not in moved:
            return old, old
        if old in rare:
            return ZERO, _FEW
        if old in exact:
            (test,) = substitute([old], dict.fromkeys(rare, ZERO))
            return test, test
        limits, near = [limit for limit, _ in args], rebuild(old, [tiny for _, tiny in args])
        if old.is_condition or old.op == "sign" or (old.op == "div" and limits[1] is ZERO):
            return near, near
        return _simplified(rebuild(old, limits)), near

    return [limit for limit, _ in fold(roots, rule)]


def _simplified(node: Expr) -> Expr:
    """Fold the zeros that `apply` leaves, so that they absorb an infinite slope beside them."""
    if node.op == "pow" and node.args[0] is ONE:
        return ONE
    is_zero = (
        (node.op == "number" and node.tag == 0)
        or (node.op in ("div", "sum") and node.args[0] is ZERO)
        or (node.op == "sub" and node.args[0] is node.args[1])
    )
    return ZERO if is_zero else node


def linear_parts(roots: Sequence[Expr], rare: Collection[Expr]) -> list[Expr]:
    """Return the terms of first order in the nodes of `rare`, about zero."""
    direction = {node: symbol("rare", k) for k, node in enumerate(rare)}
    slopes = when_rare(derivative(roots, direction), direction.keys())
    return substitute(slopes, {small: node for node, small in direction.items()})


def rare_nodes(roots: Sequence[Expr], rare: Collection[int]) -> list[Expr]:
    """Return the nodes that stand for the present and past values of the states at some positions."""
    return [*map(state, rare), *(node for node in walk(roots) if node.op == "past" and node.tag in rare)]


def linearised(system: System, rare: Sequence[int]) -> System:
    """Return the system with some states rare. Each of those starts at 1."""
    nodes = rare_nodes([*system.rates, *system.event_expressions()], rare)
    values = [*enumerate(system.rates), *(change for event in system.events for change in event.changes)]
    own = [value for k, value in values if k in rare]
    others = [value for k, value in values if k not in rare]
    others += [event.condition for event in system.events if event.condition is not None]
    linear = dict(zip(own, linear_parts(own, nodes), strict=True))
    limits = dict(zip(others, when_rare(others, set(nodes)), strict=True))

    def new(position: int, value: Expr) -> Expr:
        return (linear if position in rare else limits)[value]

    events = (
        replace(
            event,
            changes=tuple((k, new(k, value)) for k, value in event.changes),
            condition=None if event.condition is None else limits[event.condition],
        )
        for event in system.events
    )
    return replace(
        system,
        rates=tuple(new(k, rate) for k, rate in enumerate(system.rates)),
        starts=tuple(ONE if k in rare else start for k, start in enumerate(system.starts)),
        populations=tuple(k for k in system.populations if k not in rare),
        history=tuple(entry for entry in system.history if entry[0] not in rare),
        events=tuple(event for event in events if event.condition is not FALSE),
        flows=(),
    )
