"""From the arguments of `sweep.run` to a plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from sweep.execution.calibration import with_sampling
from sweep.execution.job import Job
from sweep.files.data import as_json
from sweep.files.models import ModelLike, as_model
from sweep.grid.inputs import Inputs, as_leaves, shared_inputs
from sweep.kernels import Problem
from sweep.kernels.transforms.history_formulas import with_history_formulas
from sweep.simulation.compatibility import check_method, check_run
from sweep.simulation.data.column_names import observed_names
from sweep.simulation.data.density import has_dense_rows
from sweep.simulation.data.run_data import RunData
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.ensemble.draw_table import DRAW, read_draws
from sweep.simulation.ensemble.parameter_draws import ParameterDraws, grid_with_draws, leaves_of_replicates
from sweep.simulation.event_times import check_timetables
from sweep.simulation.growth.planning import plan_invasions
from sweep.simulation.jobs import as_job
from sweep.simulation.plan import RunPlan
from sweep.simulation.records.likelihood import Observed
from sweep.simulation.records.reader import read_records, time_labels
from sweep.simulation.resets import warn_of_resets
from sweep.simulation.settings import DEFAULT_RTOL, Over, RunSettings, check_settings, complete
from sweep.simulation.unused_axes import warn_of_idle_axes
from sweep.simulation.window import Window


def plan(model: ModelLike, over: Over = None, **run_settings: Unpack[RunSettings]) -> Job:
    """Check the arguments of `sweep.run`, and return the job. Nothing is compiled yet."""
    runs = plan_run(model, over, run_settings)
    job = as_job(runs)
    return job if job.cost_is_known and runs.problem.stop is None else with_sampling(job)


def plan_run(
    model: ModelLike,
    over: Over,
    run_settings: Mapping[str, Any],
    usual_rtol: float = DEFAULT_RTOL,
    observed: Observed | None = None,
) -> RunPlan:
    """Check and read the arguments of `sweep.run`. An analysis may have a `usual_rtol` of its own.

    For a fit, the runs also keep what is `observed` in each row, and by default end at the last.
    """
    given = complete(run_settings)
    model = as_model(model, given["fixed"])
    system = model.equations.with_draws

    statements = observed.as_records if observed else {}
    data = RunData(model, given["data"], {**statements, **given["record"]} if observed else given["record"])
    if observed and given["until"] is None:
        given["until"] = data.last_time(observed_names(model, statements))
    table = read_draws(given["draws"], model, (given["fixed"], over))
    grid = grid_with_draws(model, over, data.axes, table)
    inputs = Inputs.bind(model, grid, given["fixed"])

    check_method(system, given["method"])
    rows = {"replicates": table.sizes[DRAW]} if table and given["replicates"] is None else {}
    window = Window.read(model, given, grid, inputs)
    settings = replace(check_settings(system, given | rows | window.bounds, usual_rtol), uneven=window.uneven)
    draws = ParameterDraws.of(model, table, grid, inputs.fixed, settings)
    inputs = data.with_fixed_values(replace(inputs, draws=draws), grid)
    leaves = as_leaves(inputs(grid.values((slice(None),) * len(grid.axes))))

    values, drawn = partial(values_of, leaves=leaves), draws.inputs if draws else frozenset()
    inputs = window.bound_to(inputs, settings.start, drawn)
    records = read_records(model, settings, data, values, given["record"], given["stop"], drawn, observed)
    shared = shared_inputs(model, grid, draws.names if draws else ())
    problem = Problem(system, records.kept, records.stop, shared=shared)
    leaves = leaves_of_replicates(leaves, drawn, problem, inputs, grid, settings)
    check_timetables(model.equations.system, settings.span, partial(values_of, leaves=leaves))
    problem = with_history_formulas(problem, system, is_carried=settings.carry is not None)
    problem = data.supply_forcing(problem, settings.span, grid, leaves)
    problem = replace(problem, has_dense_rows=has_dense_rows(problem, settings, data.inputs))
    problem = data.inputs.joined(problem)

    labels = {**data.time_labels, **time_labels(model)}
    read = {"record": records.texts, "fixed": inputs.fixed, "data": data.as_argument()}
    read |= dict.fromkeys(rows) | {"draws": as_json([table])[0] if table else None}
    arguments = given | settings.as_arguments() | read | window.texts
    run = RunPlan(
        model, grid, inputs, leaves, settings, records, problem, data.inputs, labels, arguments, draws
    )
    check_run(run)
    if records.growth:
        run = replace(run, invasions=plan_invasions(run, data))
    warn_of_resets(run)
    if settings.common:  # Otherwise even an unused axis changes the random numbers.
        used = [*run.expressions, *window.formulas.values(), *(draws.formulas if draws else ())]
        warn_of_idle_axes(
            model, grid, {**inputs.fixed, **dict.fromkeys(draws.names if draws else (), 0)}, used
        )
    return run
