"""Gathers the elements that an analysis computes one by one into variables along their indices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.execution.job import BoxEvaluator, Job, Output
from sweep.grid.grid import Grid
from sweep.grid.roles import ROLE, Role
from sweep.language.parsed import ParsedModel


@dataclass(frozen=True)
class ArrayOutput:
    """A result variable that has indices.

    Attributes
    ----------
    members
        The name under which each element is computed, row by row. One that is not computed is NaN.
    """

    name: str
    indices: tuple[str, ...]
    shape: tuple[int, ...]
    members: Sequence[str]
    attrs: Mapping[str, Any]

    def stacked(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """Take the members out of `values`, and return them along last axes."""
        each = next(values[member].shape for member in self.members if member in values)
        stack = np.empty((*each, len(self.members)))
        for place, member in enumerate(self.members):
            stack[..., place] = values.pop(member, np.nan)
        return stack.reshape(*each, *self.shape)


def state_families(model: ParsedModel, pattern: str = "{}") -> list[ArrayOutput]:
    """Return the indexed states, for an analysis that names its variables by a pattern."""
    scope = model.equations.scope
    indexed = {
        name: scope.arrays[name].indices for name in model.equations.state_names if name in scope.arrays
    }
    return [
        ArrayOutput(
            pattern.format(name),
            indices,
            scope.shape(indices),
            [pattern.format(element) for element in scope.full_names(name, indices)],
            model.describe(name),
        )
        for name, indices in indexed.items()
    ]


def gathered(results: dict[str, np.ndarray], arrays: Sequence[ArrayOutput]) -> dict[str, np.ndarray]:
    """Return an evaluator's results with the arrays in place of their members."""
    stacks = {array.name: array.stacked(results) for array in arrays}
    return results | stacks


def with_arrays(
    model: ParsedModel,
    arrays: Sequence[ArrayOutput],
    grid: Grid,
    outputs: Mapping[str, Output],
    coords: Mapping[str, xr.Variable],
) -> tuple[dict[str, Output], dict[str, xr.Variable]]:
    """Return a job's outputs and coordinates, with the arrays in place of their members."""
    indices = _coordinates(model, arrays, taken=[*grid.dims, *grid.columns, *coords, *outputs])
    owners = {member: array for array in arrays for member in array.members}
    whole: dict[str, Output] = {}
    for name, output in outputs.items():
        if array := owners.get(name):
            name, output = array.name, replace(output, dims=output.dims + array.indices, attrs=array.attrs)
        whole.setdefault(name, output)
    return whole, {**coords, **indices}


def indexed_job(job: Job, model: ParsedModel, arrays: Sequence[ArrayOutput]) -> Job:
    """Return a job whose outputs have the arrays in place of their members."""
    if not arrays:
        return job
    outputs, coords = with_arrays(model, arrays, job.grid, job.outputs, job.coords)
    return replace(job, evaluate=partial(_gathering, job.evaluate, arrays), outputs=outputs, coords=coords)


def _gathering(evaluate: BoxEvaluator, arrays: Sequence[ArrayOutput], *box: Any) -> dict[str, np.ndarray]:
    return gathered(evaluate(*box), arrays)


def indexed_dataset(result: xr.Dataset, model: ParsedModel, arrays: Sequence[ArrayOutput]) -> xr.Dataset:
    """Return a result that has the arrays in place of their members."""
    coords = _coordinates(model, arrays, taken=map(str, result.variables))
    owners = {member: array for array in arrays for member in array.members}
    variables: dict[Any, Any] = {}
    for name, variable in result.data_vars.items():
        if (array := owners.get(str(name))) is None:
            variables[name] = variable
        elif array.name not in variables:
            values = {member: result[member].to_numpy() for member in array.members if member in result}
            variables[array.name] = (*variable.dims, *array.indices), array.stacked(values), array.attrs
    return xr.Dataset(variables, {**result.coords, **coords}, result.attrs)


def _coordinates(
    model: ParsedModel, arrays: Sequence[ArrayOutput], taken: Iterable[str]
) -> dict[str, xr.Variable]:
    ranges = model.equations.scope.ranges
    names = [*dict.fromkeys(index for array in arrays for index in array.indices)]
    others = set(taken)
    for name in [*names, *(array.name for array in arrays)]:
        if name in others:
            raise SweepError(
                f"The result needs the name '{name}' twice. Rename the index, record or axis that has it."
            )
        others.add(name)
    return {
        index: xr.Variable(index, np.array(ranges[index]), model.describe(index) | {ROLE: str(Role.INDEX)})
        for index in names
    }
