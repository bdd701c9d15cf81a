"""Notices a running total that is sampled only just after it has been reset, as weekly incidence may be."""

import warnings
from collections.abc import Iterator

import numpy as np

from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.ir.expr import ZERO, Expr
from sweep.kernels.model.events import Event
from sweep.kernels.model.system import System
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.plan import RunPlan


def warn_of_resets(plan: RunPlan) -> None:
    """Warn if, at some point of the grid, every sample of a record finds a running total at 0."""
    for position, resets in _reset_totals(plan.problem.system):
        for subject, times in plan.records.sample_times:
            if position not in states_read([subject]):
                continue
            are_reset = np.array(True)
            for time in times:
                are_reset = are_reset & (sum(_fires(event, time, plan) for event in resets) > 0)
            if times and np.any(are_reset):
                name = plan.model.states[position]
                array, bracket, labels = name.partition("[")
                copy = f"last_{array}{bracket}{labels}"
                warnings.warn(
                    f"'{name}' is sampled at the very times at which an event resets it, and samples come "
                    f"after events, so each finds 0. To keep what it had reached, make the event "
                    f"'{copy} = {name}, {name} = 0', give {copy} a start value, and record that.",
                    SweepWarning,
                    stacklevel=user_stack_level(),
                )
                return


def _reset_totals(system: System) -> Iterator[tuple[int, list[Event]]]:
    """Yield each state that acts on no other, with the timed events that set it to 0."""
    changes = [change for event in system.events for change in event.changes]
    resets = [(k, x) for x in system.events if x.condition is None for k, new in x.changes if new is ZERO]
    for position in dict(resets):
        others = [value for k, value in [*enumerate(system.rates), *changes] if k != position]
        if position not in states_read(others):
            yield position, [event for k, event in resets if k == position]


def _fires(event: Event, time: Expr, plan: RunPlan) -> np.ndarray:
    """Return where on the grid an event fires at a time."""
    now, first, every, last = (
        values_of(x, plan.leaves) for x in (time, event.first, event.every, event.last)
    )
    with np.errstate(invalid="ignore"):
        count = np.maximum(np.round((now - first) / every), 0)
        nearest = first + np.where(count > 0, count * every, 0)
        return np.asarray((abs(nearest - now) <= 1e-12 * now) & (nearest <= last * (1 + 1e-12)))
