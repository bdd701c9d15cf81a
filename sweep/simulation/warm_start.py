"""Runs that start where the one before ended, along an axis and perhaps back again (hysteresis)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sweep.grid.grid import Axis
from sweep.kernels import Outputs, Problem, Record, Simulator
from sweep.kernels.integrate.recorders.summaries import Final
from sweep.kernels.ir.expr import named_input, where
from sweep.kernels.ir.functions import is_nan
from sweep.kernels.model.delays import CARRIED_HISTORY, CARRIED_OFFSET, CARRIED_PIECES, FINAL_HISTORY
from sweep.kernels.model.status import FIRST_FAILURE

DIRECTION = "direction"

_ESTABLISHED = 1e-3  # at the end of the first run
_LOST = 1e-9  # as a share of the most that it was


def carried_names(problem: Problem) -> list[str]:
    """Name, for each state, both the record of its end and the input that replaces its start unless NaN."""
    return [f"carried {position}" for position in range(len(problem.system.rates))]


def with_carry(problem: Problem) -> Problem:
    """Let inputs replace the start values, and record each state's last value."""
    system, names = problem.system, carried_names(problem)
    starts = tuple(
        where(is_nan(given), start, given)
        for given, start in zip(map(named_input, names), system.starts, strict=True)
    )
    ends = (Record(name, Final, (state,)) for name, state in zip(names, system.states, strict=True))
    return replace(problem, system=replace(system, starts=starts), records=(*problem.records, *ends))


def run_in_turn(
    simulator: Simulator, axis: int, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
) -> tuple[Outputs, list[np.ndarray]]:
    """Run a problem from `with_carry`, a slice across the axis at a time. Also return each state's ends."""
    names, from_end, slices = carried_names(simulator.problem), axis - len(shape), []
    starts: dict[str, np.ndarray] = {}
    present = simulator
    for k in range(shape[axis]):
        own = {
            name: np.take(x, [min(k, x.shape[from_end] - 1)], from_end) if np.ndim(x) >= -from_end else x
            for name, x in inputs.items()
        }
        slices.append(outputs := present(own | starts, (*shape[:axis], 1, *shape[axis + 1 :]), cancel))
        # A point that failed has nothing to pass on, so the next one starts afresh.
        is_sound = outputs.status < FIRST_FAILURE
        starts = {name: np.where(is_sound, outputs.records[name][..., 0], np.nan) for name in names}
        if FINAL_HISTORY in outputs.records:
            kept = outputs.records.pop(FINAL_HISTORY)
            starts[CARRIED_PIECES.tag] = np.where(is_sound, kept[..., 0], 0)
            starts[CARRIED_OFFSET.tag] = np.arange(0, kept.size, kept.shape[-1]).reshape(is_sound.shape)
            present = replace(simulator, tables=partial(_with_history, simulator, kept.ravel()))
    status, records, *flags = zip(*slices, strict=True)
    joined = {name: np.concatenate([each[name] for each in records], axis) for name in records[0]}
    ends = [joined.pop(name)[..., 0] for name in names]
    return Outputs(np.concatenate(status, axis), joined, *(np.concatenate(x, axis) for x in flags)), ends


def _with_history(simulator: Simulator, history: np.ndarray, inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {**(simulator.tables(inputs) if simulator.tables else {}), CARRIED_HISTORY.name: history}


def is_lost_for_good(ends: np.ndarray, axis: int) -> np.ndarray:
    """Test each line of an unfolded loop for a state that held its own on the way there, but not back."""
    there, back = np.split(abs(ends), 2, axis)
    # One that falls from each run to the next was never established. The first run has no run before it.
    before = np.concatenate([np.full_like(there.take([0], axis), _ESTABLISHED), there], axis)
    is_established = there >= np.delete(before, -1, axis) / 2
    peak = there.max(axis, keepdims=True, where=is_established, initial=0)
    return np.asarray(back.max(axis, keepdims=True) < _LOST * peak)


def direction_axis(carried: Axis) -> Axis:
    """Return the axis of the two directions in which another is run."""
    labels = carried.labels
    names = ["up", "down"] if labels[0] <= labels[-1] else ["down", "up"]
    return Axis(DIRECTION, np.array(["there", "back"] if labels.dtype == object else names, object), {})


def unfolded(
    values: Mapping[str, np.ndarray], shape: tuple[int, ...], axis: int
) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
    """Drop the last axis, of directions, and follow the carried axis by its mirror image."""
    doubled = {}
    for name, x in values.items():
        x = x[..., 0] if np.ndim(x) else x
        is_along = np.ndim(x) and x.shape[axis] > 1
        doubled[name] = np.concatenate([x, np.flip(x, axis)], axis) if is_along else x
    return doubled, tuple(2 * size if k == axis else size for k, size in enumerate(shape[:-1]))


def folded(results: Mapping[str, np.ndarray], shape: tuple[int, ...], axis: int) -> dict[str, np.ndarray]:
    """Undo `unfolded`, for results over the shape that it gave."""
    halves = {name: np.split(array, 2, axis) for name, array in results.items()}
    return {
        name: np.stack([there, np.flip(back, axis)], len(shape)) for name, (there, back) in halves.items()
    }
