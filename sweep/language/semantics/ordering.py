"""Puts definitions in an order in which each comes after those that it needs."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter

from sweep.language.syntax.statements import ModelStatement


def in_order(
    needs: Mapping[str, set[str]], lines: Mapping[str, ModelStatement], spell: Callable[[str], str] = str
) -> list[str]:
    """Return the names in order, or show the circle that they make."""
    try:
        graph = {name: sorted(other for other in used if other in needs) for name, used in needs.items()}
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = " needs ".join(map(spell, cycle if len(cycle) < 8 else [*cycle[:6], "...", cycle[-1]]))
        raise lines[cycle[0]].place.error(
            f"This definition is circular: {chain}. Give one of them a value that needs none of the others."
        ) from None
