"""From the arguments of `sweep.run` to a job."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.execution.job import Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.data_axes import grid_with_data
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves, elementwise, shared_inputs
from sweep.kernels.integrate.positivity.extinction_check import with_losses
from sweep.kernels.ir.expr import walk
from sweep.kernels.model.problem import Problem
from sweep.kernels.pipeline import simulation_kernel
from sweep.kernels.random.streams import REPLICATE, STREAM
from sweep.kernels.transforms.lower_draws import with_samplers
from sweep.language.parsed import ParsedModel
from sweep.limits import MOST_STATES
from sweep.simulation.array_outputs import indexed_job
from sweep.simulation.data.run_data import Data
from sweep.simulation.delay_bounds import longest_delays, values_of
from sweep.simulation.diagnostics.probe_runs import Trials
from sweep.simulation.diagnostics.relative_change import with_witnesses
from sweep.simulation.diagnostics.selection import review_of
from sweep.simulation.driver import Simulation, carried_input, revival_kernels
from sweep.simulation.ensemble.replicates import of_each_replicate
from sweep.simulation.ensemble.stochastic import Chance, check_counts, has_chance, with_chance
from sweep.simulation.event_times import check_timetables
from sweep.simulation.records.formulas import Extent, Formula
from sweep.simulation.records.reader import Records, time_labels
from sweep.simulation.settings import (
    COUNTING_METHODS,
    Over,
    RunSettings,
    Settings,
    check_settings,
    complete,
)
from sweep.simulation.unused_axes import warn_of_idle_axes
from sweep.simulation.warm_start import check_carry, there_and_back, with_carry
from sweep.storage.provenance import describe

_SHORT_DELAY = 8  # Up to here, passing values from state to state is faster than a ring.
_TYPICAL_ADAPTIVE_STEPS = 300


def plan(model: ModelLike, over: Over = None, **run_settings: Unpack[RunSettings]) -> Job:
    """Check the arguments of `sweep.run`, and return the job. Nothing is compiled yet."""
    given = complete(run_settings)
    model = as_model(model, given["fixed"])
    stop, carry, step_check = given["stop"], given["carry"], given["step_check"]
    data = Data(model, given["data"], given["record"])
    grid = grid_with_data(model, over, data.axes)
    inputs = Inputs.bind(model, grid, given["fixed"])
    settings = check_settings(model.equations.with_draws, given)
    chance = Chance.check(given)
    check_carry(grid, carry, given["both_ways"])
    if not isinstance(step_check, bool | np.bool_):
        raise SweepError(f"`step_check` must be true or false; got {step_check!r}.")

    leaves = as_leaves(inputs(grid.values((slice(None),) * len(grid.axes))))
    check_timetables(model.equations.system, settings.span, partial(values_of, leaves=leaves))
    records = Records(model, settings, data, partial(values_of, leaves=leaves))
    formulas = records.read_all(given["record"])
    test = None if stop is None else records.read_stop(stop)
    problem = Problem(
        model.equations.with_draws, tuple(records.kept), test, shared=shared_inputs(model, grid)
    )
    problem = data.supply_forcing(problem, settings.span, grid, leaves)
    summaries, written = records.summaries.kept, problem
    is_random = has_chance(problem, settings.stepper, chance, summaries)
    if settings.method in COUNTING_METHODS:
        check_counts(model, leaves, settings.stepper)
    every_formula = [*formulas.values(), *(summary.subject for summary in summaries)]
    used = [*problem.expressions(), *(formula.expression for formula in every_formula)]
    if chance.common:  # Otherwise even an idle axis changes the random numbers.
        warn_of_idle_axes(model, grid, elementwise(model, inputs.fixed), used)
    delays = longest_delays(used, leaves, model.states)
    problem = with_witnesses(problem) if step_check and not model.is_map else problem
    problem = _with_delays(problem, delays, is_carried=carry is not None)
    carried = 0 if carry is None else len(problem.system.rates)
    problem = with_carry(problem) if carried else problem
    problem = with_samplers(problem)

    is_idle = settings.span == 0 and not problem.records and test is None
    revival = None if is_idle else revival_kernels(problem, settings)
    problem = with_losses(problem) if revival else problem
    kernel = None if is_idle else simulation_kernel(problem, settings.stepper)
    numbers = (
        settings.kernel_inputs() | records.inputs | {"history_rows": max(delays.values(), default=0) + 2}
    )
    numbers |= {carried_input(position): math.nan for position in range(carried)}
    numbers |= {STREAM.tag: chance.seed, REPLICATE.tag: 0}
    stiff_kernel = partial(simulation_kernel, problem, "stiff")
    carry_axis = None if carry is None else grid.dims.index(carry)
    of_each = of_each_replicate(formulas, summaries)
    simulation = Simulation(
        kernel, stiff_kernel, inputs, numbers, data.inputs, of_each, carry_axis, carried, revival
    )

    modes = len(problem.system.rates) - len(problem.system.accumulators)
    outputs, coords = _layout(model, grid, formulas, settings, modes, data.time_labels)
    arguments = given | settings.as_arguments() | asdict(chance)
    arguments |= {
        "record": records.texts,
        "fixed": inputs.fixed,
        "data": data.as_argument(),
        "both_ways": bool(given["both_ways"]),
        "step_check": bool(step_check),
    }
    steps = _TYPICAL_ADAPTIVE_STEPS if settings.steps is None else settings.steps
    review = review_of(Trials(simulation, model.equations), grid, problem, is_random) if step_check else None
    job = Job(
        grid,
        simulation,
        outputs,
        coords,
        describe("run", model.text, grid, arguments),
        kernel.digest if kernel else "",
        seconds_per_point=2e-8 + steps * problem.seconds_per_step(settings.stepper),
        cost_is_known=settings.steps is not None,
        lanes=kernel.source.lanes if kernel else 1,
        whole_dims=() if carry is None else (carry,),
        review=review,
    )
    if is_random:
        job = with_chance(job, chance, written, settings.stepper, formulas, summaries)
    if given["both_ways"]:
        job = there_and_back(job, carry)
    return indexed_job(job, model, records.families)


def _with_delays(problem: Problem, delays: Mapping[int, int], is_carried: bool) -> Problem:
    lags = [part.args[0] for part in walk(problem.expressions()) if part.op == "past"]
    are_short = all(lag.op == "number" and lag.tag <= _SHORT_DELAY for lag in lags)
    if not (are_short or is_carried or any(record.recorder.needs_derivatives for record in problem.records)):
        return replace(problem, remembered=tuple(delays))
    if len(problem.system.rates) + sum(delays.values()) > MOST_STATES:
        raise SweepError(
            "Exponents and `carry` make a state of each delayed value, "
            f"and the limit is {MOST_STATES:,} states. Shorten the delays."
        )
    return problem.without_delays(delays) if delays else problem


def _layout(
    model: ParsedModel,
    grid: Grid,
    formulas: Mapping[str, Formula],
    settings: Settings,
    modes: int,
    dated: Mapping[str, str],
) -> tuple[dict[str, Output], dict[str, xr.Variable]]:
    """Name each record's own dimension, and return the outputs and those dimensions' coordinates."""
    axes = {*grid.dims, *grid.columns}
    dims: dict[Extent, str] = {}
    coords: dict[str, xr.Variable] = {}
    outputs = {}
    for name, formula in formulas.items():
        if name in axes:
            raise SweepError(
                f"'{name}' names both a record and an axis. Rename the record, say to '{name}_result'."
            )
        extent = formula.extent
        if extent and extent not in dims:
            taken = {*axes, *formulas, *coords}
            dim = dims[extent] = next(
                dim for dim in _names(extent.name, name.partition(" [")[0]) if dim not in taken
            )
            coords[dim] = (
                _times(dim, extent, settings, model, dated)
                if extent.every
                else xr.Variable(dim, np.arange(extent.length or modes))
            )
        outputs[name] = Output(dims=(dims[extent],) if extent else (), attrs=formula.attrs)
    return outputs | {"status": Output("int8")}, coords


def _names(usual: str, record: str) -> Iterator[str]:
    while True:
        yield usual
        usual = f"{usual}_{record}"


def _times(
    dim: str, extent: Extent, settings: Settings, model: ParsedModel, dated: Mapping[str, str]
) -> xr.Variable:
    times = settings.discard + extent.every * np.arange(extent.length)
    # Rounded to the decimals that a person would type, so that `.sel(time=0.3)` finds its sample.
    decimals = 13 - math.ceil(math.log10(max(settings.until, -settings.start) + extent.every))
    typed = np.round(times, decimals) if 0 <= decimals <= 22 else times
    return xr.Variable(
        dim, times.astype(np.int64) if model.is_map else typed, {**dated, **time_labels(model)}
    )
