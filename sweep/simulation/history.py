"""How far an ODE's delays reach over a grid, and how much of each run must be kept for them."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.grid import Grid
from sweep.kernels.analysis.variability import varies_with
from sweep.kernels.ir.expr import Expr
from sweep.kernels.model.delays import (
    CARRIED_HISTORY,
    CARRIED_OFFSET,
    CARRIED_PIECES,
    CARRIED_SPAN,
    MOST_HISTORY_VALUES,
    history_inputs,
)
from sweep.kernels.model.system import SAME_INSTANT
from sweep.kernels.random.draws import at_means
from sweep.language.parsed import ParsedModel
from sweep.limits import MOST_DELAYS
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.plan import RunPlan

_ADAPTIVE_ROWS = 128  # A point that needs more runs again.
_SPARE_ROWS = 8  # for the steps that end on echoes and events
_TIME_COLUMNS = 4  # two for a piece, and two for a breaking point


def delay_values(
    lags: Mapping[Expr, Iterable[int]], model: ParsedModel, grid: Grid, leaves: Mapping[Expr, Any]
) -> list[np.ndarray]:
    """Return each delay over a grid. Refuse one that is negative, and say where."""
    if len(lags) > MOST_DELAYS:
        raise SweepError(
            f"The model has {len(lags):,} different delays, and the limit is {MOST_DELAYS}. "
            "Let states share their delays, or put a chain of stages in their place."
        )
    values = [values_of(lag, leaves) for lag in at_means(list(lags))]
    for own, (position, *_) in zip(values, lags.values(), strict=True):
        if (is_bad := ~((own >= 0) & (own < np.inf))).any():
            raise SweepError(
                f"A delay of '{model.states[position]}' comes to {own[is_bad][0]:g}"
                f"{_first_point(is_bad, grid)}. A delay looks back by a finite time, from 0 up."
            )
    return values


def _first_point(is_bad: np.ndarray, grid: Grid) -> str:
    """Name the first point of a mask, by the axes that it varies along."""
    shape = (*[1] * len(grid.axes), *is_bad.shape)[-len(grid.axes) :]  # Replicates may have a first axis.
    place = np.unravel_index(is_bad.argmax() % math.prod(shape), shape)
    parts = [
        f"{name}={column[k]:g}"
        for axis, k, size in zip(grid.axes, place, shape, strict=False)
        for name, column in axis.columns.items()
        if (size > 1 or len(column) == 1) and not np.isnan(column[k])
    ]
    return f" at {', '.join(parts)}" if parts else ""


def inputs_for_history(plan: RunPlan) -> dict[str, float]:
    """Return the kernel's inputs for its history, and refuse one that would be too large."""
    settings, lags = plan.settings, plan.problem.lags()
    values = delay_values(lags, plan.model, plan.grid, plan.leaves)
    longest = reduce(np.maximum, values)
    vectors = 1 + sum(record.recorder.needs_derivatives for record in plan.problem.records)
    # An adaptive method may check a run of equal steps, and its pieces have one term more.
    terms = settings.traits.dense_degree + 1 + (not settings.traits.is_adaptive)
    columns = _TIME_COLUMNS + vectors * terms * len({k for positions in lags.values() for k in positions})
    rows = min(_ADAPTIVE_ROWS, MOST_HISTORY_VALUES // columns)
    if settings.dt:
        # No step is longer than a delay. The kernel flags the points at which that would never end.
        usable = (np.where(x > 1e6 * SAME_INSTANT * settings.span, x, np.inf) for x in values)
        steps = np.minimum(longest, settings.span) / reduce(np.minimum, usable, np.asarray(settings.dt))
        rows = int(1.05 * steps.max()) + _SPARE_ROWS
        if (is_long := steps * columns > MOST_HISTORY_VALUES).any():
            raise SweepError(
                f"The longest delay spans {steps[is_long][0]:,.0f} steps{_first_point(is_long, plan.grid)}, "
                f"and the history can hold {MOST_HISTORY_VALUES // columns:,}. "
                "Give a longer `dt`, or leave it out."
            )
    inputs: dict[str, float] = {**history_inputs(rows, columns)}
    if settings.carry is None:
        return inputs
    if longest.max() > settings.span and any(
        varies_with(x) for _, _, x in plan.model.equations.system.history
    ):
        raise SweepError(
            f"With `carry`, a run must outlast its longest delay, {longest.max():g}, if its history changes "
            "with time. Raise `until`."
        )
    nothing = dict.fromkeys([CARRIED_HISTORY.name, CARRIED_OFFSET.tag, CARRIED_PIECES.tag], 0.0)
    return inputs | nothing | {CARRIED_SPAN.tag: float(longest.max())}
