"""The variables and dimensions of a run's result."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.execution.job import Output
from sweep.grid.grid import Axis, Grid
from sweep.grid.roles import ROLE, Role
from sweep.kernels.analysis.dependencies import accumulators
from sweep.kernels.model.status import WITH_CHANCE
from sweep.simulation.array_outputs import with_arrays
from sweep.simulation.ensemble.streams import DIMENSION
from sweep.simulation.plan import RunPlan
from sweep.simulation.records.formulas import SampleAxis
from sweep.simulation.runs import Runs
from sweep.simulation.warm_start import DIRECTION, direction_axis
from sweep.storage.flags import flags

Layout = tuple[Grid, dict[str, Output], dict[str, xr.Variable]]

_REPLICATE_LABELS = {"long_name": "replicate", ROLE: str(Role.REPLICATE)}


def lay_out(plan: RunPlan, runs: Runs) -> Layout:
    """Return the job's grid, its outputs, and the coordinates of their own dimensions."""
    grid, (outputs, coords) = plan.grid, _of_one_run(plan, runs)
    if plan.settings.replicates is not None:
        grid, outputs, coords = _with_replicates(plan, plan.settings.replicates, (grid, outputs, coords))
    if runs.carry_axis is not None and plan.settings.both_ways:
        _check_free(DIRECTION, "`both_ways` needs", (grid, outputs, coords))
        grid = replace(grid, axes=(*grid.axes, direction_axis(grid.axes[runs.carry_axis])))
    return grid, *with_arrays(plan.model, plan.records.arrays, grid, outputs, coords)


def most_samples(plan: RunPlan, runs: Runs) -> int:
    """Return the most values that one record of one run has."""
    return max((_length(each.axis, runs) for each in plan.records.formulas.values() if each.axis), default=1)


def _length(axis: SampleAxis, runs: Runs) -> int:
    if axis.length or runs.simulator is None:
        return axis.length
    system = runs.simulator.problem.system  # Here a map's delays are states.
    return len(system.rates) - len(accumulators(system))


def _of_one_run(plan: RunPlan, runs: Runs) -> tuple[dict[str, Output], dict[str, xr.Variable]]:
    axes, formulas = {*plan.grid.dims, *plan.grid.columns}, plan.records.formulas
    dims: dict[SampleAxis, str] = {}
    coords: dict[str, xr.Variable] = {}
    outputs = {}
    for name, formula in formulas.items():
        if name in axes:
            raise SweepError(
                f"'{name}' names both a record and an axis. Rename the record, say to '{name}_result'."
            )
        axis = formula.axis
        if axis and axis not in dims:
            taken = {*axes, *formulas, *coords}
            dim = dims[axis] = next(x for x in _names(axis.name, name.partition(" [")[0]) if x not in taken)
            rows = np.array(axis.labels, object) if axis.labels else np.arange(_length(axis, runs))
            coords[dim] = _times(dim, axis.every, rows, plan) if axis.every else xr.Variable(dim, rows)
        outputs[name] = Output(dims=(dims[axis],) if axis else (), attrs=formula.attrs)
    return outputs | {
        "status": Output("int8", attrs=flags(WITH_CHANCE) if plan.is_stochastic else {})
    }, coords


def _names(usual: str, record: str) -> Iterator[str]:
    while True:
        yield usual
        usual = f"{usual}_{record}"


def _times(dim: str, every: float, rows: np.ndarray, plan: RunPlan) -> xr.Variable:
    settings = plan.settings
    times = settings.discard + every * rows
    # Rounded to the decimals that a person would type, so that `.sel(time=0.3)` finds its sample.
    decimals = 13 - math.ceil(math.log10(max(settings.until, -settings.start) + every))
    if 0 <= decimals <= 22 and not plan.model.is_map:
        np.round(times, decimals, out=times)
    return xr.Variable(dim, times.astype(np.int64) if plan.model.is_map else times, dict(plan.time_labels))


def _with_replicates(plan: RunPlan, replicates: int, layout: Layout) -> Layout:
    """Make the replicates an axis of the grid or, beside summaries, a dimension of the other records."""
    grid, outputs, coords = layout
    kept = [name for name in plan.records.formulas if name in plan.records.of_each_run]
    if not (kept or plan.has_replicate_axis):
        return layout
    _check_free(DIMENSION, "The replicates need", layout)
    labels = np.arange(replicates)
    if plan.has_replicate_axis:
        axes = (*grid.axes, Axis(DIMENSION, labels, {DIMENSION: labels.astype(float)}))
        return Grid(axes, {**grid.descriptions, DIMENSION: _REPLICATE_LABELS}), outputs, coords
    longer = {name: replace(outputs[name], dims=(DIMENSION, *outputs[name].dims)) for name in kept}
    return grid, outputs | longer, coords | {DIMENSION: xr.Variable(DIMENSION, labels, _REPLICATE_LABELS)}


def _check_free(name: str, subject: str, layout: Layout) -> None:
    grid, outputs, coords = layout
    if name in {*grid.coords(), *coords, *outputs}:
        raise SweepError(f"{subject} the name '{name}', which an axis or record has. Rename it.")
