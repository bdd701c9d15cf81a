"""The part of a system that some states depend on."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.ir.expr import find, substitute
from sweep.kernels.ir.tree_map import expressions_in, rewritten
from sweep.kernels.model.system import System, past, state


def acting_on(system: System, positions: Collection[int]) -> list[int]:
    """Return the positions of the other states that some states depend on, however indirectly."""
    found, new = set(positions), set(positions)
    while new:
        roots = [system.rates[k] for k in new]
        for event in system.events:
            values = [value for k, value in event.changes if k in new]
            roots += [*values, event.condition] if values and event.condition is not None else values
        new = states_read(roots) - found
        found |= new
    return sorted(found - set(positions))


def subsystem(system: System, kept: Sequence[int]) -> System:
    """Return the equations of some states that read no others, renumbered in the order given."""
    places = {old: new for new, old in enumerate(kept)}
    events = (
        replace(event, changes=tuple((places[k], value) for k, value in event.changes if k in places))
        for event in system.events
    )
    part = replace(
        system,
        rates=tuple(system.rates[k] for k in kept),
        starts=tuple(system.starts[k] for k in kept),
        populations=tuple(places[k] for k in system.populations if k in places),
        history=tuple((places[k], lag, value) for k, lag, value in system.history if k in places),
        events=tuple(event for event in events if event.changes),
        flows=(),
    )
    renamed = {state(old): state(new) for old, new in places.items()}
    delayed = (node for node in find(expressions_in(part), "past") if node.tag in places)
    renamed |= {node: past(places[node.tag], node.args[0]) for node in delayed}
    return rewritten(part, lambda roots: substitute(roots, renamed))
