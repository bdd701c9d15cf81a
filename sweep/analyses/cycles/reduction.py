"""The part of a system that can repeat: without its running totals, and the states that others fix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sweep.analyses.steady_state.linear_invariants import EliminatedStates
from sweep.kernels.analysis.forcing_period import recurrent_states
from sweep.kernels.ir.expr import Expr, substitute, walk
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.system import System, state


def reduced(system: System, ties: EliminatedStates) -> tuple[System, list[int], dict[int, Expr]]:
    """Return that part, where its states were, and the value in terms of them of each state that repeats."""
    tied = {state(position): value for position, value in ties}
    free = [k for k, each in enumerate(system.states) if each not in tied]
    values = dict(enumerate(substitute(system.states, tied)))
    system, values = _keeping(rewritten(system, lambda roots: substitute(roots, tied)), values, free)
    lasting = recurrent_states(system)
    system, values = _keeping(system, values, lasting)
    return system, [free[k] for k in lasting], values


def _keeping(
    system: System, values: Mapping[int, Expr], kept: Sequence[int]
) -> tuple[System, dict[int, Expr]]:
    """Renumber some states, and drop the rest with the values that need them."""
    places = {old: new for new, old in enumerate(kept)}
    dropped = set(system.states) - set(map(state, kept))
    events = (
        replace(event, changes=tuple((places[k], value) for k, value in event.changes if k in places))
        for event in system.events
    )
    part = System(
        system.is_map,
        tuple(system.rates[k] for k in kept),
        tuple(system.starts[k] for k in kept),
        tuple(places[k] for k in system.populations if k in places),
        events=tuple(event for event in events if event.changes),
        start=system.start,
    )
    known = {k: value for k, value in values.items() if dropped.isdisjoint(walk([value]))}
    renamed = {state(old): state(new) for old, new in places.items()}
    part, renumbered = rewritten((part, list(known.values())), lambda roots: substitute(roots, renamed))
    return part, dict(zip(known, renumbered, strict=True))
