"""Runs that start where the one before ended, along an axis and perhaps back again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.errors import SweepError, suggest
from sweep.execution.job import Evaluator, Job
from sweep.execution.options import check_switches
from sweep.grid.grid import Axis, Grid
from sweep.kernels.integrate.recorders.summaries import Final
from sweep.kernels.ir.expr import named_input, where
from sweep.kernels.ir.functions import is_nan
from sweep.kernels.model.problem import Problem, Record
from sweep.simulation.driver import carried_input

DIRECTION = "direction"


def check_carry(grid: Grid, carry: Any, both_ways: Any) -> None:
    """Refuse settings that name no axis."""
    if carry is not None and carry not in grid.dims:
        raise SweepError(
            f"`carry` must name an axis of `over`, and {carry!r} does not. {suggest(str(carry), grid.dims)}"
        )
    check_switches(both_ways=both_ways)
    if both_ways and carry is None:
        raise SweepError("`both_ways` runs an axis there and back. Name that axis in `carry`.")


def with_carry(problem: Problem) -> Problem:
    """Let inputs replace the start values, and record each state's last value after all else."""
    system = problem.system
    given = (named_input(carried_input(position)) for position in range(len(system.starts)))
    starts = tuple(
        where(is_nan(value), start, value) for value, start in zip(given, system.starts, strict=True)
    )
    ends = (Record(f"last state {k}", Final, (state,)) for k, state in enumerate(system.states))
    return replace(problem, system=replace(system, starts=starts), records=(*problem.records, *ends))


def there_and_back(job: Job, carry: str) -> Job:
    """Return a job that goes on back along the carried axis, with a last axis for the two directions."""
    if DIRECTION in {*job.grid.coords(), *job.coords, *job.outputs}:
        raise SweepError(f"`both_ways` needs the name '{DIRECTION}', which an axis or record has. Rename it.")
    position = job.grid.dims.index(carry)
    labels = job.grid.axes[position].labels
    names = ["up", "down"] if labels[0] <= labels[-1] else ["down", "up"]
    axis = Axis(DIRECTION, np.array(["there", "back"] if labels.dtype == object else names, object), {})
    return replace(
        job,
        grid=replace(job.grid, axes=(*job.grid.axes, axis)),
        evaluate=_ThereAndBack(job.evaluate, position),
        whole_dims=(*job.whole_dims, DIRECTION),
    )


@dataclass(frozen=True)
class _ThereAndBack:
    """Runs an axis that is twice as long, and folds it in the middle."""

    evaluate: Evaluator
    axis: int

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        doubled = {}
        for name, x in values.items():
            x = x[..., 0] if np.ndim(x) else x
            is_along = np.ndim(x) and x.shape[self.axis] > 1
            doubled[name] = np.concatenate([x, np.flip(x, self.axis)], self.axis) if is_along else x
        sizes = tuple(2 * size if axis == self.axis else size for axis, size in enumerate(shape[:-1]))
        folded = {}
        for name, array in self.evaluate(doubled, sizes, cancel).items():
            there, back = np.split(array, 2, self.axis)
            folded[name] = np.stack([there, np.flip(back, self.axis)], len(sizes))
        return folded
