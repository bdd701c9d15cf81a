"""From a plan to the job that carries it out: its kernel, its driver and its cost."""

import math
from collections.abc import Mapping
from dataclasses import replace

from sweep.execution.failures import Note
from sweep.execution.job import Job
from sweep.kernels import Problem, Simulator, with_samplers
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import find
from sweep.kernels.ir.operations import JUMPING
from sweep.kernels.random.streams import REPLICATE, STREAM
from sweep.simulation.compatibility import check_delays_as_states
from sweep.simulation.delay_bounds import longest_delays
from sweep.simulation.diagnostics.relative_change import with_proxy_records
from sweep.simulation.diagnostics.selection import diagnostics_of
from sweep.simulation.driver import Driver
from sweep.simulation.ensemble.replicates import Ensemble
from sweep.simulation.ensemble.streams import Streams
from sweep.simulation.growth.solver import GrowthSolver
from sweep.simulation.history import inputs_for_history
from sweep.simulation.layout import lay_out, most_samples
from sweep.simulation.plan import RunPlan
from sweep.simulation.runs import Runs
from sweep.simulation.warm_start import DIRECTION, carried_names, with_carry
from sweep.storage.provenance import describe

_SHORT_DELAY = 8  # Up to here, passing values from state to state is faster than a ring.
_TYPICAL_ADAPTIVE_STEPS = 300
# Growth when rare makes many calls for a chunk, whose cost is hidden by this much work or this many points.
_SECONDS_OF_GROWTH, _MOST_FOR_GROWTH = 0.1, 4096
_DRAWS_PER_SAMPLE = 16


def as_job(plan: RunPlan) -> Job:
    """Write the kernel's source, and return the job. Nothing is compiled yet."""
    settings, driver = plan.settings, driver_of(plan)
    runs, kernel = driver.runs, driver.kernel
    grid, outputs, coords = lay_out(plan, runs)
    replicates = driver.ensemble.replicates if driver.ensemble else 1
    steps = _TYPICAL_ADAPTIVE_STEPS if settings.steps is None else settings.steps
    seconds_per_step = runs.simulator.problem.seconds_per_step(settings.stepper) if runs.simulator else 0
    seconds_of_growth = sum(solver.seconds_per_point(settings.steps) for solver in runs.growth)
    lanes = kernel.source.lanes if kernel else 1
    if seconds_of_growth:
        lanes = max(lanes, min(int(_SECONDS_OF_GROWTH / seconds_of_growth), _MOST_FOR_GROWTH))
    return Job(
        grid,
        driver,
        outputs,
        coords,
        describe("run", plan.model.text, plan.grid, plan.arguments),
        kernel.digest if kernel else "",
        seconds_per_point=replicates * (2e-8 + steps * seconds_per_step + seconds_of_growth),
        cost_is_known=settings.steps is not None and all(x.cost_is_known for x in runs.growth),
        lanes=math.ceil(lanes / replicates),
        whole_dims=() if settings.carry is None else (settings.carry, *[DIRECTION] * settings.both_ways),
        review=diagnostics_of(plan, runs, plan.grid),
        replicates=replicates,
    )


def driver_of(plan: RunPlan) -> Driver:
    """Return what computes the plan's points, or any others that it has checked the limits of."""
    settings, records, runs = plan.settings, plan.records, runs_of(plan)
    own_streams = () if settings.common else tuple(sorted(plan.grid.columns))
    streams = Streams(settings.seed, own_streams, runs.carry_axis, plan.has_replicate_axis)
    ensemble = None
    if settings.replicates and records.summaries:
        pooled = {name: each for name, each in records.formulas.items() if name not in records.of_each_run}
        # A random matrix takes room in a batch, as samples do.
        samples = max(
            most_samples(plan, runs), len(plan.draws.names) // _DRAWS_PER_SAMPLE if plan.draws else 0
        )
        ensemble = Ensemble(runs, settings.replicates, records.summaries, pooled, samples)
    hysteresis_axis = runs.carry_axis if settings.both_ways else None
    return Driver(runs, hysteresis_axis, streams if plan.is_stochastic else None, ensemble, records.arrays)


def runs_of(plan: RunPlan) -> Runs:
    """Lower the problem to one that a kernel can run, and gather that kernel's inputs."""
    settings, problem = plan.settings, plan.problem
    delays = longest_delays(plan.expressions, plan.leaves, plan.model.states, plan.model.is_map)
    numbers = {**settings.kernel_inputs(), **plan.records.inputs, STREAM.tag: settings.seed, REPLICATE.tag: 0}
    numbers["history_rows"] = max(delays.values(), default=0) + 2
    if settings.step_check and not plan.model.is_map:
        problem = with_proxy_records(problem)
    if problem.lags():
        problem = replace(problem, carries_history=settings.carry is not None)
        numbers |= inputs_for_history(plan)
    else:
        problem = _with_delays(problem, delays, is_carried=settings.carry is not None)
    if settings.carry is not None:
        problem = with_carry(problem)
        numbers |= dict.fromkeys(carried_names(problem), math.nan)

    simulator = None
    if (settings.span and not plan.invasions) or problem.records or problem.stop is not None:
        # Counts and noisy paths cannot underflow, and `atol` gives up what is tiny.
        checks_reinvasion = not settings.atol and (plan.model.is_map or settings.traits.has_dense_output)
        simulator = Simulator.of(with_samplers(problem), settings.stepper, plan.tables, checks_reinvasion)
    carry_axis = None if settings.carry is None else plan.grid.dims.index(settings.carry)
    system = plan.problem.system
    looped = sorted({*range(len(system.rates))} - {*system.discrete_states}) if settings.both_ways else []
    growth = [GrowthSolver.of(invasion, settings, plan.tables) for invasion in plan.invasions]
    return Runs(
        simulator, plan.inputs, numbers, plan.records.of_each_run, _causes(plan), carry_axis, looped, growth
    )


def _causes(plan: RunPlan) -> Note:
    """Return the reasons that this method can have for giving up on this model."""
    system, traits, causes = plan.problem.system, plan.settings.traits, Note(0)
    has_thresholds = traits.has_dense_output and any(
        varies_with(node, Source.STATES) for node in find(system.rates, *JUMPING)
    )
    if has_thresholds or any(event.condition is not None for event in system.events):
        causes |= Note.ENDLESS_EVENTS
    if plan.settings.steps is None:
        causes |= Note.TOO_MANY_JUMPS if traits.counts_individuals else Note.TOO_MANY_STEPS
    return causes


def _with_delays(problem: Problem, delays: Mapping[int, int], is_carried: bool) -> Problem:
    """Keep delayed values in a ring, or else make a state of each."""
    lags = [part.args[0] for part in find(problem.expressions(), "past")]
    are_short = all(lag.op == "number" and lag.tag <= _SHORT_DELAY for lag in lags)
    if not (are_short or is_carried or any(record.recorder.needs_derivatives for record in problem.records)):
        return replace(problem, remembered=tuple(delays))
    check_delays_as_states(len(problem.system.rates) + sum(delays.values()))
    return problem.without_delays(delays) if delays else problem
