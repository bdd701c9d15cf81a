"""Which features of a run go together. Every refusal of a combination is here, and reads only traits."""

from typing import Any

import numpy as np

from sweep.errors import SweepError, suggest
from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ZERO
from sweep.kernels.ir.operations import SAMPLERS, jumps
from sweep.kernels.ir.storage import Table
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.system import System
from sweep.kernels.random.distributions import is_no_count
from sweep.kernels.random.draws import draws_in, fresh_draws_in, sampled
from sweep.limits import MOST_STATES
from sweep.simulation.plan import RunPlan
from sweep.simulation.settings import has_white_noise, traits_of


def check_method(system: System, method: Any) -> None:
    """Refuse a method that does not suit the equations. The default always does, and a map takes none."""
    if not method or system.is_map:
        return
    traits = traits_of(method)
    if traits.counts_individuals and not system.flows:
        raise SweepError(f"The method '{method}' needs flows, such as S -> I: beta*S*I. This model has none.")
    if has_white_noise(system):
        if not traits.follows_white_noise:
            raise SweepError(f"The method '{method}' cannot follow dW. Leave it out, and give a step `dt`.")
    elif traits.follows_white_noise and not traits.counts_individuals:
        raise SweepError(
            f"The method '{method}' is for equations with dW. For a fixed step, give `dt` alone."
        )


def check_run(plan: RunPlan) -> None:
    """Refuse a run whose equations, method, records and settings do not go together."""
    _check_carry(plan)
    _check_replicates(plan)
    _check_window(plan)
    if plan.records.growth:
        _check_growth(plan)
    if plan.problem.lags():
        _check_delays(plan)
    if plan.has_noise:
        _check_records_under_noise(plan)
    if plan.settings.traits.counts_individuals:
        if not plan.settings.traits.takes_dt:
            _check_still_between_jumps(plan)
        _check_counts(plan)


def check_comparison(plan: RunPlan) -> None:
    """Refuse runs that an analysis cannot compare with each other."""
    if plan.is_stochastic and not plan.settings.common:
        raise SweepError(
            "This analysis compares runs, so they must share their random numbers. Remove `common`."
        )


def check_search(carry: Any) -> None:
    """Refuse settings under which an analysis cannot choose each point's runs by itself."""
    if carry is not None:
        raise SweepError("Each point is searched by itself, so `carry` does not apply. Remove it.")


def check_fit(plan: RunPlan) -> None:
    """Refuse runs that have no likelihood of their own to maximise."""
    if plan.has_noise:
        raise SweepError(
            "`fit` takes only the observations as random, and this run has noise of its own. Its likelihood "
            "needs a particle filter, such as that of pomp in R. Or fit the model without its noise."
        )
    if plan.draws and plan.draws.names:
        raise SweepError(
            f"'{plan.draws.names[0]}' is drawn at random, and `fit` takes only the observations as random. "
            "Give it a range in `within`, or a value in `fixed`."
        )
    if plan.settings.replicates is not None:
        raise SweepError("A fit has no replicates. To keep parameter sets for later runs, give `draws`.")


def check_control(plan: RunPlan) -> None:
    """Refuse runs for which optimal control has no meaning, or no method."""
    check_search(plan.settings.carry)
    if plan.is_stochastic:
        raise SweepError(
            "`control` needs a model without noise, since the best action would then depend on what has "
            "happened. Write each draw as its mean; or write a rule, such as where(x > limit, most, 0), and "
            "search for its parameters with `optimum`."
        )
    if plan.problem.lags():
        raise SweepError(
            "`control` cannot follow a delay in an ODE. Write the delay as a chain of stages, each left at "
            "the rate stages/delay; or write the model as a map."
        )
    for name in plan.settings.uneven:
        raise SweepError(
            f"All points share the times of their controls, so `{name}` must be the same at each. Give it a "
            "number. To compare horizons, rescale time by a parameter: dx/dt = T*(...), with until=1."
        )
    if plan.records.stop is not None:
        raise SweepError(
            "A control problem ends at `until`, so `stop` does not apply. Use `subject_to` to keep the "
            "states within limits."
        )
    if plan.settings.dt is not None:
        raise SweepError(
            "`control` chooses its own steps, so `dt` does not apply. To say how often a control may "
            "change, give `every`."
        )


def check_delays_as_states(states: int) -> None:
    """Refuse delays that are too long to be held as states."""
    if states > MOST_STATES:
        raise SweepError(
            "Exponents and `carry` make a state of each delayed value, "
            f"and the limit is {MOST_STATES:,} states. Shorten the delays."
        )


def refuse_delays(system: System, analysis: str, remedy: str) -> None:
    """Refuse an ODE with delays, for an analysis that takes the present states for the whole of it."""
    if not system.is_map and lags_in([*system.rates, *system.event_expressions()]):
        raise SweepError(f"`{analysis}` cannot follow an ODE with delays. {remedy}")


def _check_delays(plan: RunPlan) -> None:
    system, recorders = plan.problem.system, {record.recorder for record in plan.problem.records}
    if not plan.settings.traits.has_dense_output:
        raise SweepError(
            "Delays in continuous time need a smooth path, which dW and counted individuals do not have. "
            "Write the model in steps, as x[n+1] = ... x[n-5], or replace the delay by a chain of stages."
        )
    if any(each.needs_finite_dimension for each in recorders):
        raise SweepError(
            "An ODE with delays has endlessly many exponents. Record the largest, with lyapunov()."
        )
    if any(each.needs_derivatives for each in recorders) and any(
        event.condition is not None for event in system.events
    ):
        raise SweepError(
            "With delays, exponents cannot be followed through an event that has a condition. "
            "Give the event set times, or write it as a threshold in the rates."
        )


def _check_carry(plan: RunPlan) -> None:
    carry, dims = plan.settings.carry, plan.grid.dims
    if carry is not None and carry not in dims:
        raise SweepError(
            f"`carry` must name an axis of `over`, and {carry!r} does not. {suggest(str(carry), dims)}"
        )
    if plan.settings.both_ways and carry is None:
        raise SweepError("`both_ways` runs an axis there and back. Name that axis in `carry`.")


def _check_replicates(plan: RunPlan) -> None:
    summaries, replicates = plan.records.summaries, plan.settings.replicates
    if not plan.is_stochastic and (summaries or replicates is not None):
        remedy = (
            'Flows are solved as an ODE unless you give method="exact", or method="leap" with `dt`.'
            if plan.problem.system.flows
            else "Add a draw such as normal(0, sigma) or a dW to the model, give `draws`, or leave them out."
        )
        if summaries and replicates is None:
            name, over_time = summaries[0].name, summaries[0].kind.over_time
            raise SweepError(
                f"{name}(...) summarises replicates, which need chance, and this run has none. To summarise "
                f"over time instead, write {over_time}.{f' {remedy}' * bool(plan.problem.system.flows)}"
            )
        raise SweepError(f"Replicates and their summaries need chance, and this run has none. {remedy}")
    if summaries and replicates is None:
        raise SweepError(
            f"{summaries[0].name}(...) summarises replicates. Give their number, as replicates=1000."
        )


def _check_window(plan: RunPlan) -> None:
    uneven, arguments = plan.settings.uneven, (x for record in plan.problem.records for x in record.arguments)
    if "discard" in uneven and any(x.axis and x.axis.every for x in plan.records.formulas.values()):
        raise SweepError(
            "A series begins at `discard`, which must then be the same at every point. Give it a number, or "
            "record strobe(e, every, count)."
        )
    if uneven and any(isinstance(argument, Table) for argument in arguments):
        raise SweepError(
            f"Points are compared with the same rows of data, so `{uneven[0]}` must be the same at each. "
            "Give it a number."
        )


def _check_growth(plan: RunPlan) -> None:
    name, settings = plan.records.growth[0].kind, plan.settings
    if settings.traits.counts_individuals:
        raise SweepError(
            f"{name}(...) linearises the mean rates of the flows, and the method '{settings.method}' counts "
            "individuals. Record it in a run without that method."
        )
    if settings.carry is not None:
        raise SweepError(
            f"{name}(...) has runs of its own, without the rare states, which `carry` cannot start. Record "
            "it in a run without `carry`, and choose the residents' attractor by their start values."
        )


def _check_records_under_noise(plan: RunPlan) -> None:
    system, recorders = plan.problem.system, {record.recorder for record in plan.problem.records}
    counts, is_diffusion = plan.settings.traits.counts_individuals, has_white_noise(system)
    moving = list(expressions_in([system.rates, system.events]))
    if any(each.detects_repetition for each in recorders) and (
        counts or is_diffusion or fresh_draws_in(moving)
    ):
        raise SweepError(
            "A noisy run never repeats or comes to rest, so period, regime and settled have no meaning. "
            "Record a mean or a series, or use `equilibria`, which takes each draw at its mean."
        )
    if any(each.needs_smooth_path for each in recorders) and (counts or is_diffusion):
        raise SweepError(
            "A noisy path turns at every step, so orbit() has no maxima to keep. Use series or strobe."
        )
    if any(each.needs_derivatives for each in recorders):
        of_states = varying_in(sampled(moving), Source.STATES | Source.PAST)
        has_threshold = is_diffusion and any(event.condition is not None for event in system.events)
        if counts or has_threshold or any(node.op in SAMPLERS and jumps(node) for node in of_states):
            raise SweepError(
                "Exponents need a run that changes smoothly with its states, and this one counts "
                "individuals, or crosses a threshold under dW. For a growth rate, record log(N/N_0)/t."
            )


def _check_still_between_jumps(plan: RunPlan) -> None:
    """Between two jumps of an exact run, nothing that acts on anything else may move."""
    system = plan.problem.system
    others = {k: rate for k, rate in enumerate(system.rates) if k not in system.compartments}
    integrands = [record.arguments[0] for record in plan.problem.records if record.recorder.integrates]
    read = states_read([*(flow.rate for flow in system.flows), *others.values(), *integrands])
    if any(rate is not ZERO and k in read for k, rate in others.items()):
        raise SweepError(
            "Beside flows, an exact run can have only running totals, such as dC/dt = beta*S*I, which no "
            'rate reads. Write the other equations as flows, or use method="leap" with `dt`.'
        )


def _check_counts(plan: RunPlan) -> None:
    """Refuse compartments that start with part of an individual. The kernel sees to those that are drawn."""
    system = plan.model.equations.with_draws
    for name, start in ((plan.model.states[k], system.starts[k]) for k in system.compartments):
        if draws_in([start]):
            continue
        value, is_wrong = np.broadcast_arrays(*evaluate([start, is_no_count(start)], plan.leaves))
        if is_wrong.any():
            raise SweepError(
                f"The method '{plan.settings.method}' counts individuals, but '{name}' starts at "
                f"{value[is_wrong][0]:g}. Give whole numbers, or put round(...) around the formula."
            )
