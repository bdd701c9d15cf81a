"""From the arguments of `sweep.run` to a plan."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

from sweep.execution.job import Job
from sweep.files.models import ModelLike, as_model
from sweep.grid.data_axes import grid_with_data
from sweep.grid.inputs import Inputs, as_leaves, shared_inputs
from sweep.kernels import Problem
from sweep.simulation.compatibility import check_method, check_run
from sweep.simulation.data.run_data import RunData
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.event_times import check_timetables
from sweep.simulation.jobs import as_job
from sweep.simulation.plan import RunPlan
from sweep.simulation.records.reader import read_records, time_labels
from sweep.simulation.resets import warn_of_resets
from sweep.simulation.settings import DEFAULT_RTOL, Over, RunSettings, check_settings, complete
from sweep.simulation.unused_axes import warn_of_idle_axes


def plan(model: ModelLike, over: Over = None, **run_settings: Unpack[RunSettings]) -> Job:
    """Check the arguments of `sweep.run`, and return the job. Nothing is compiled yet."""
    return as_job(plan_run(model, over, run_settings))


def plan_run(
    model: ModelLike, over: Over, run_settings: Mapping[str, Any], usual_rtol: float = DEFAULT_RTOL
) -> RunPlan:
    """Check and read the arguments of `sweep.run`. An analysis may have a `usual_rtol` of its own."""
    given = complete(run_settings)
    model = as_model(model, given["fixed"])
    system = model.equations.with_draws

    data = RunData(model, given["data"], given["record"])
    grid = grid_with_data(model, over, data.axes)
    inputs = data.with_fixed_values(Inputs.bind(model, grid, given["fixed"]), grid)
    leaves = as_leaves(inputs(grid.values((slice(None),) * len(grid.axes))))
    values = partial(values_of, leaves=leaves)

    check_method(system, given["method"])
    settings = check_settings(system, given, usual_rtol)
    check_timetables(model.equations.system, settings.span, values)

    records = read_records(model, settings, data, values, given["record"], given["stop"])
    problem = Problem(system, records.kept, records.stop, shared=shared_inputs(model, grid))
    problem = data.supply_forcing(problem, settings.span, grid, leaves)

    labels = {**data.time_labels, **time_labels(model)}
    read = {"record": records.texts, "fixed": inputs.fixed, "data": data.as_argument()}
    arguments = given | settings.as_arguments() | read
    run = RunPlan(model, grid, inputs, leaves, settings, records, problem, data.inputs, labels, arguments)
    check_run(run)
    warn_of_resets(run)
    if settings.common:  # Otherwise even an unused axis changes the random numbers.
        warn_of_idle_axes(model, grid, inputs.fixed, run.expressions)
    return run
