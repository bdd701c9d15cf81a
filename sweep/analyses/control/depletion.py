"""Finds the populations that could be driven below zero, as a stock is by a quota."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.model.system import TIME, System, state
from sweep.kernels.solve.optimal_control.problem import control

_SAMPLES, _DECADES = 256, 8


def depletable(
    system: System, bounds: Sequence[tuple[float, float]], leaves: Mapping[Expr, Any], span: float
) -> list[int]:
    """Return the positions of the populations whose bound must be a constraint. The others keep it unaided.

    The equations are sampled widely. A needless constraint only costs time, and the last run would flag
    a point for which one was missed.
    """
    random = np.random.default_rng(0)

    def sizes() -> np.ndarray:
        return 10 ** random.uniform(-_DECADES, _DECADES, _SAMPLES)

    roots = [*system.rates, *(value for event in system.events for _, value in event.changes)]
    parts = list(walk(roots))
    known = {node: random.choice(np.ravel(leaves[node]), _SAMPLES) for node in parts if node in leaves}
    known |= {
        node: sizes() for node in parts if node.op in ("look_up", "row", "input") and node not in leaves
    }
    known[TIME] = random.uniform(0, span, _SAMPLES)
    for position, own in enumerate(system.states):
        known[own] = sizes() * (1 if position in system.populations else random.choice([-1, 1], _SAMPLES))
    for position, (low, high) in enumerate(bounds):
        known[control(position)] = np.clip(sizes() * random.choice([-1, 1], _SAMPLES), low, high)

    def can_fall(position: int) -> bool:
        new = [value for event in system.events for k, value in event.changes if k == position]
        at_zero = {} if system.is_map else {state(position): np.zeros(_SAMPLES)}
        values = [*evaluate(new, known), *evaluate([system.rates[position]], known | at_zero)]
        return any(np.any(value < 0) for value in values)

    return list(filter(can_fall, system.populations))
