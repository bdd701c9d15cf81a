"""Which states act on others, and which only keep count."""

from collections.abc import Iterable

from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.polynomial import signed_terms
from sweep.kernels.model.system import System, state


def states_read(expressions: Iterable[Expr]) -> set[int]:
    """Return the positions of the states whose present or past values some expressions read."""
    nodes = list(walk(expressions))
    present = {node.tag[1] for node in nodes if node.op == "symbol" and node.tag[0] == "state"}
    delayed = {node.tag.position for node in nodes if node.op == "delayed"}
    return present | delayed | {node.tag for node in nodes if node.op == "past"}


def accumulators(system: System) -> frozenset[int]:
    """Return the positions of the discrete states that act on no other, such as a count of sprays."""
    passive = set(system.discrete_states)
    while passive:
        acting = [rate for k, rate in enumerate(system.rates) if k not in passive]
        acting += [value for event in system.events for k, value in event.changes if k not in passive]
        read = states_read([*acting, *_conditions(system)])
        if passive.isdisjoint(read):
            break
        passive -= read
    return frozenset(passive if len(passive) < len(system.rates) else ())


def recurrent_states(system: System) -> list[int]:
    """Return the positions of the states that can repeat: all but running totals and accumulators.

    A running total is read by nothing, or only by other totals. Those are peeled off until none is left.
    """
    changes = {k: _increments(k, rate) if system.is_map else [rate] for k, rate in enumerate(system.rates)}
    for event in system.events:
        for k, value in event.changes:
            changes[k] += [] if value.op == "number" and not system.is_map else _increments(k, value)
    while True:
        read = states_read([*_conditions(system), *(term for terms in changes.values() for term in terms)])
        kept = {k: terms for k, terms in changes.items() if k in read}
        if len(kept) in (0, len(changes)):
            return sorted(changes.keys() - accumulators(system))
        changes = kept


def _conditions(system: System) -> list[Expr]:
    return [event.condition for event in system.events if event.condition is not None]


def _increments(position: int, value: Expr) -> list[Expr]:
    """Return the terms that a new value adds to a state. If it is no such sum, the state counts as read."""
    terms = list(signed_terms(value))
    if (1, state(position)) not in terms:
        return [value, state(position)]
    terms.remove((1, state(position)))
    return [term for _, term in terms]
