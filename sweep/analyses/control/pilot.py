"""Solves a sample of points first, to choose the spacing of the result's times and the number of starts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from sweep.analyses.control.evaluator import HAS_RIVALS, IS_REFINED, MESH_ERROR, Controller, Known
from sweep.analyses.control.timetable import Timetable
from sweep.execution.job import Job
from sweep.execution.threads import run_on_threads
from sweep.grid.grid import Grid
from sweep.kernels.model.status import Status

MOST_INTERVALS = 50_000
_FEWEST_INTERVALS, _FEWEST_IN_A_PERIOD = 200, 16
_MOST_FOR_FAST_STATES = 2000  # intervals. Beyond them, states that are merely stiff get steps in between.
_SMALL_GRID, _SAMPLED, _MOST_CORNER_AXES = 32, 14, 4  # A small grid is sampled whole.
_MANY_STARTS, _FEW_STARTS = 24, 3  # The few serve if the first was the best at every point of the sample.
_CAUTION = 2  # The sample's errors are this far within the tolerance, for the sake of the other points.


def _first_spacing(timetable: Timetable) -> float:
    """Return the widest spacing that is tried."""
    wanted = min(timetable.span / _FEWEST_INTERVALS, timetable.shortest_period / _FEWEST_IN_A_PERIOD)
    return max(_round_below(wanted), _finest(timetable))


def piloted(
    make: Callable[[float, int], Job],
    timetable: Timetable,
    grid: Grid,
    every: float | None,
    starts: int | None,
) -> Job:
    """Return the job that `make` gives for a spacing and a number of starts, choosing any that is None."""
    if every and starts:
        return make(every, starts)
    values, count = _sample(grid)
    spacing = widest = every or _first_spacing(timetable)
    many = starts or _MANY_STARTS
    if every and count == grid.size:
        return make(every, many)
    while True:
        job = make(spacing, many)
        controller = cast(Controller, job.evaluate)
        results = _solved(controller, values, count)
        has_rivals = (results[HAS_RIVALS] | (results["status"] == Status.NOT_CONVERGED)).any()
        if not starts and (has_rivals or spacing == widest):
            many = _MANY_STARTS if has_rivals else _FEW_STARTS
        worst = _CAUTION * np.nanmax(results[MESH_ERROR], initial=0) / controller.tolerance
        is_fast = results[IS_REFINED].any() and timetable.span / spacing < _MOST_FOR_FAST_STATES
        if every or spacing <= _finest(timetable) or (worst <= 1 and not is_fast):
            break
        # The error falls with the square of the spacing.
        wanted = spacing * np.clip(0.95 / math.sqrt(max(worst, 1)), 0.1, 0.99)
        spacing = max(_round_below(wanted), _finest(timetable))
    if many > controller.starts:
        return make(spacing, many)
    if count == grid.size:
        controller = replace(controller, known=Known.of(values, results))
        return replace(job, evaluate=controller, seconds_per_point=0, cost_is_known=True)
    return job if many == controller.starts else make(spacing, many)


def _solved(controller: Controller, values: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """Solve on another thread, so that Ctrl-C can end it."""
    results: dict[str, np.ndarray] = {}
    run_on_threads([lambda cancel: results.update(controller.solve(values, count, cancel))], 1)
    return results


def _finest(timetable: Timetable) -> float:
    return _round_below(2.5 * timetable.span / MOST_INTERVALS / 1.001)


def _round_below(value: float) -> float:
    """Return the largest number up to a value that is 1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(x for digit in (1, 2, 5) if (x := float(f"{digit}e{exponent}")) <= value * (1 + 1e-8))


def _sample(grid: Grid) -> tuple[dict[str, np.ndarray], int]:
    """Return points from all over the grid, and its corners, where the extremes tend to be."""
    spread = grid.spread(_SAMPLED if grid.size > _SMALL_GRID else _SMALL_GRID)
    if spread.size == grid.size or len(grid.axes) > _MOST_CORNER_AXES:
        return spread.columns, spread.size
    corners = np.array(list(product((0, -1), repeat=len(grid.axes)))).T
    columns = {
        name: np.append(spread.columns[name][1:-1], column[rows])
        for axis, rows in zip(grid.axes, corners, strict=True)
        for name, column in axis.columns.items()
    }
    return columns, spread.size - 2 + corners.shape[1]
