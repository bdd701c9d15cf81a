"""Gathers the elements that an analysis computes one by one into variables along their indices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.execution.job import Evaluator, Job, Output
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
    members: Sequence[str]
    attrs: Mapping[str, Any]


def state_families(model: ParsedModel, pattern: str = "{}") -> list[ArrayOutput]:
    """Return the indexed states, for an analysis that names its variables by a pattern."""
    scope = model.equations.scope
    return [
        ArrayOutput(
            pattern.format(name),
            scope.arrays[name].indices,
            [pattern.format(element) for element in scope.full_names(name, scope.arrays[name].indices)],
            model.describe(name),
        )
        for name in model.equations.state_names
        if name in scope.arrays
    ]


def indexed_job(job: Job, model: ParsedModel, families: Sequence[ArrayOutput]) -> Job:
    """Return a job whose outputs have the families in place of their members."""
    if not families:
        return job
    coords = _coordinates(model, families, taken=[*job.grid.coords(), *job.coords, *job.outputs])
    owners = {member: family for family in families for member in family.members}
    outputs: dict[str, Output] = {}
    for name, output in job.outputs.items():
        if family := owners.get(name):
            name, output = family.name, replace(output, dims=output.dims + family.indices, attrs=family.attrs)
        outputs.setdefault(name, output)
    shapes = [(family, model.equations.scope.shape(family.indices)) for family in families]
    return replace(
        job, evaluate=_Gathered(job.evaluate, shapes), outputs=outputs, coords={**job.coords, **coords}
    )


def indexed_dataset(result: xr.Dataset, model: ParsedModel, families: Sequence[ArrayOutput]) -> xr.Dataset:
    """Return a result that has the families in place of their members."""
    coords = _coordinates(model, families, taken=map(str, result.variables))
    owners = {member: family for family in families for member in family.members}
    variables: dict[Any, Any] = {}
    for name, array in result.data_vars.items():
        if (family := owners.get(str(name))) is None:
            variables[name] = array
        elif family.name not in variables:
            values = {member: result[member].to_numpy() for member in family.members if member in result}
            stack = _stacked(values, family, model.equations.scope.shape(family.indices))
            variables[family.name] = (*array.dims, *family.indices), stack, family.attrs
    return xr.Dataset(variables, {**result.coords, **coords}, result.attrs)


def ungathered(evaluate: Evaluator) -> Evaluator:
    """Return the evaluator that computes a job's elements."""
    return evaluate.evaluate if isinstance(evaluate, _Gathered) else evaluate


def _coordinates(
    model: ParsedModel, families: Sequence[ArrayOutput], taken: Iterable[str]
) -> dict[str, xr.Variable]:
    ranges = model.equations.scope.ranges
    names = [*dict.fromkeys(index for family in families for index in family.indices)]
    others = set(taken)
    for name in [*names, *(family.name for family in families)]:
        if name in others:
            raise SweepError(
                f"The result needs the name '{name}' twice. Rename the index, record or axis that has it."
            )
        others.add(name)
    return {
        index: xr.Variable(index, np.array(ranges[index]), model.describe(index) | {ROLE: str(Role.INDEX)})
        for index in names
    }


def _stacked(values: dict[str, np.ndarray], family: ArrayOutput, shape: tuple[int, ...]) -> np.ndarray:
    """Take a family's members out of `values`, and return them along last axes."""
    each = next(values[member].shape for member in family.members if member in values)
    stack = np.empty((*each, len(family.members)))
    for place, member in enumerate(family.members):
        stack[..., place] = values.pop(member, np.nan)
    return stack.reshape(*each, *shape)


@dataclass(frozen=True)
class _Gathered:
    evaluate: Evaluator
    families: Sequence[tuple[ArrayOutput, tuple[int, ...]]]

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        results = self.evaluate(values, shape, cancel)
        stacks = {family.name: _stacked(results, family, own) for family, own in self.families}
        return results | stacks
