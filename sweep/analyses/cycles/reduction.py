"""The part of a system that can repeat: without running totals, or states that conservation fixes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sweep.analyses.steady_state.linear_invariants import EliminatedStates
from sweep.kernels.analysis.dependencies import recurrent_states
from sweep.kernels.ir.expr import Expr, substitute, walk
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.system import System, state


def reduced(system: System, eliminated: EliminatedStates) -> tuple[System, list[int], dict[int, Expr]]:
    """Return that part, where its states were, and the value in terms of them of each state that repeats."""
    solved = {state(position): value for position, value in eliminated}
    free = [k for k, each in enumerate(system.states) if each not in solved]
    values = dict(enumerate(substitute(system.states, solved)))
    system, values = _keeping(rewritten(system, lambda roots: substitute(roots, solved)), values, free)
    recurrent = recurrent_states(system)
    system, values = _keeping(system, values, recurrent)
    return system, [free[k] for k in recurrent], values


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
