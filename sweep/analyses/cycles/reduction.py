"""The part of a system that can repeat: without running totals, or states that conservation fixes."""

from collections.abc import Mapping, Sequence

from sweep.analyses.steady_state.linear_invariants import EliminatedStates
from sweep.kernels.analysis.dependencies import recurrent_states
from sweep.kernels.ir.expr import Expr, substitute, walk
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.system import System, state
from sweep.kernels.transforms.subsystems import subsystem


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
    dropped = set(system.states) - set(map(state, kept))
    known = {k: value for k, value in values.items() if dropped.isdisjoint(walk([value]))}
    renumbered = substitute(list(known.values()), {state(old): state(new) for new, old in enumerate(kept)})
    return subsystem(system, kept), dict(zip(known, renumbered, strict=True))
