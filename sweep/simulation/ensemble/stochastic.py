"""Checks the settings and records of a run against the chance that it has or lacks, and gives it that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from numbers import Integral
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.execution.assembly import own_shapes
from sweep.execution.job import Job
from sweep.kernels.integrate.recorders.exponents import Lyapunov, LyapunovSpectrum
from sweep.kernels.integrate.recorders.periods import MapPeriod, OdePeriod
from sweep.kernels.integrate.recorders.samples import OdeOrbit
from sweep.kernels.integrate.recorders.summaries import Integral as Integrator
from sweep.kernels.integrate.recorders.summaries import Settled
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ZERO, Expr, dependents, walk
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.problem import Problem
from sweep.kernels.model.system import state
from sweep.kernels.random.distributions import is_no_count
from sweep.kernels.random.draws import STEP_COUNT, draws_in, fresh_draws_in, sampled
from sweep.kernels.random.streams import JUMPY_SAMPLERS
from sweep.language.parsed import ParsedModel
from sweep.limits import LARGEST_SEED, MOST_REPLICATES
from sweep.simulation.diagnostics.noisy_step_check import check_noisy_step
from sweep.simulation.driver import Simulation
from sweep.simulation.ensemble.replicates import NoisyRuns, Streams, replicated
from sweep.simulation.ensemble.summaries import Summary
from sweep.simulation.records.formulas import Formula
from sweep.simulation.settings import COUNTING_METHODS


@dataclass(frozen=True)
class Chance:
    """Checked settings. Without `replicates` there is one run, and no dimension for it."""

    replicates: int | None
    seed: int
    common: bool

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> "Chance":
        replicates = given["replicates"]
        if not isinstance(given["common"], bool | np.bool_):
            raise SweepError(f"`common` must be true or false; got {given['common']!r}.")
        return cls(
            None if replicates is None else _whole(replicates, "replicates", 1, MOST_REPLICATES),
            _whole(given["seed"], "seed", 0, LARGEST_SEED),
            bool(given["common"]),
        )


def _whole(value: Any, name: str, least: int, most: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        raise SweepError(f"`{name}` must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def has_chance(problem: Problem, method: str, chance: Chance, summaries: Sequence[Summary]) -> bool:
    """Test whether a run draws random numbers, and refuse what has no meaning if it does, or does not."""
    is_random = method in COUNTING_METHODS or bool(draws_in(expressions_in(problem)))
    if not is_random and (summaries or chance.replicates is not None):
        remedy = (
            'Flows are solved as an ODE unless you give method="exact", or method="leap" with `dt`.'
            if problem.system.flows
            else "Add a draw such as normal(0, sigma) or a dW to the model, or leave them out."
        )
        raise SweepError(f"Replicates and their summaries need chance, and this run has none. {remedy}")
    if summaries and chance.replicates is None:
        raise SweepError(
            f"{summaries[0].name}(...) summarises replicates. Give their number, as replicates=1000."
        )
    if is_random:
        _check_records(problem, method)
    if method == "exact":
        _check_totals(problem)
    return is_random


def _check_records(problem: Problem, method: str) -> None:
    system, recorders = problem.system, {record.recorder for record in problem.records}
    has_white_noise = bool(draws_in(system.rates, STEP_COUNT))
    is_rough = has_white_noise or method in COUNTING_METHODS
    moving = list(expressions_in([system.rates, system.events]))
    needs_calm = any(issubclass(recorder, MapPeriod | OdePeriod | Settled) for recorder in recorders)
    if needs_calm and (is_rough or fresh_draws_in(moving)):
        raise SweepError(
            "A noisy run never repeats or comes to rest, so period, regime and settled have no meaning. "
            "Record a mean or a series, or use `equilibria`, which takes each draw at its mean."
        )
    if is_rough and OdeOrbit in recorders:
        raise SweepError(
            "A noisy path turns at every step, so orbit() has no maxima to keep. Use series or strobe."
        )
    if recorders & {Lyapunov, LyapunovSpectrum}:
        arithmetic, states = sampled(moving), set(system.states)
        of_states = dependents(arithmetic, lambda part: part.op == "past" or part in states)
        has_threshold = has_white_noise and any(event.condition is not None for event in system.events)
        if (
            method in COUNTING_METHODS
            or has_threshold
            or any(part.op in JUMPY_SAMPLERS for part in of_states)
        ):
            raise SweepError(
                "Exponents need a run that changes smoothly with its states, and this one counts "
                "individuals, or crosses a threshold under dW. For a growth rate, record log(N/N_0)/t."
            )


def _check_totals(problem: Problem) -> None:
    """Between two jumps of an exact run, nothing that acts on anything else may move."""
    system = problem.system
    others = {k: rate for k, rate in enumerate(system.rates) if k not in system.compartments}
    integrands = [
        record.arguments[0] for record in problem.records if issubclass(record.recorder, Integrator)
    ]
    read = set(walk([*(flow.rate for flow in system.flows), *others.values(), *integrands]))
    if any(rate is not ZERO and state(k) in read for k, rate in others.items()):
        raise SweepError(
            "Beside flows, an exact run can have only running totals, such as dC/dt = beta*S*I, which no "
            'rate reads. Write the other equations as flows, or use method="leap" with `dt`.'
        )


def check_counts(model: ParsedModel, leaves: Mapping[Expr, Any], method: str) -> None:
    """Refuse compartments that start with part of an individual. The kernel sees to those that are drawn."""
    system = model.equations.with_draws
    for name, start in ((model.states[k], system.starts[k]) for k in system.compartments):
        if draws_in([start]):
            continue
        value, is_wrong = np.broadcast_arrays(*evaluate([start, is_no_count(start)], leaves))
        if is_wrong.any():
            raise SweepError(
                f"The method '{method}' counts individuals, but '{name}' starts at {value[is_wrong][0]:g}. "
                "Give whole numbers, or put round(...) around the formula."
            )


def with_chance(
    job: Job,
    chance: Chance,
    problem: Problem,
    method: str,
    formulas: Mapping[str, Formula],
    summaries: Sequence[Summary],
) -> Job:
    """Give the job of a `Simulation` its random numbers and its replicates. `problem` still has its draws."""
    simulation, grid = job.evaluate, job.grid
    assert isinstance(simulation, Simulation)
    streams = Streams(
        chance.seed, () if chance.common else tuple(sorted(grid.columns)), simulation.carry_axis
    )
    is_smooth = _is_smooth(problem, method, [formula.expression for formula in simulation.formulas.values()])
    if job.review and method in ("euler", "leap"):
        samples = max(map(prod, own_shapes(job).values()))
        job = replace(
            job, review=partial(check_noisy_step, simulation, grid, chance.replicates or 1, samples)
        )
    runs = NoisyRuns(simulation, streams, is_smooth)
    return replicated(job, runs, chance.replicates, formulas, summaries)


def _is_smooth(problem: Problem, method: str, formulas: Sequence[Expr]) -> bool:
    """Test whether, with its random numbers held fixed, a run's results have no steps in its parameters."""
    roots = [*problem.expressions(), *formulas]
    uncertain = dependents(roots, lambda part: part.op in ("draw", "past", "symbol"))
    has_steps = any(part.is_condition or part.op in ("floor", "sign", "mod") for part in uncertain)
    has_counts = any(part.op in JUMPY_SAMPLERS for part in walk(sampled(roots)))
    return not (has_steps or has_counts or method in COUNTING_METHODS)
