"""From a run's records of growth to an `Invasion` for each set of rare states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from sweep.grid.inputs import as_leaves
from sweep.kernels import Problem
from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, find, fold, rebuild
from sweep.kernels.model.system import TIME, System, state
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.kernels.transforms.rare_limit import linearised, rare_nodes
from sweep.kernels.transforms.subsystems import acting_on, subsystem
from sweep.language.parsed import ParsedModel
from sweep.language.passes import read_equations
from sweep.language.printing.unparse import write
from sweep.simulation.compatibility import check_delays_as_states
from sweep.simulation.data.run_data import RunData
from sweep.simulation.delay_bounds import longest_delays
from sweep.simulation.growth.checks import TRIALS, Checks
from sweep.simulation.growth.invasion import Invasion
from sweep.simulation.growth.reader import GrowthRecord
from sweep.simulation.plan import RunPlan

_COUNTS = ("poisson", "binomial", "negbin")


def plan_invasions(plan: RunPlan, data: RunData) -> tuple[Invasion, ...]:
    """Check and linearise each set of rare states, and supply the data that they read."""
    model, records, grid = plan.model, plan.records.growth, plan.grid
    delays = longest_delays(plan.expressions, plan.leaves, model.states, model.is_map)
    check_delays_as_states(len(model.states) + sum(delays.values()))
    groups: dict[tuple[int, ...], list[GrowthRecord]] = {}
    for record in records:
        groups.setdefault(tuple(sorted(record.states)), []).append(record)
    sample = {name: np.resize(column, TRIALS) for name, column in grid.spread(TRIALS).columns.items()}
    leaves = as_leaves(plan.inputs(sample)) | {record.share: 1.0 for record in records}
    # Each delayed value becomes a state, which is rare if its origin is.
    origins = [*((k, 0) for k in range(len(model.states))), *_lags(delays)]
    names = _names(model, origins)
    invasions = []
    for named, own in groups.items():
        rare = [position for position, (origin, _) in enumerate(origins) if origin in named]
        system = _with_shares(model, named, own)
        system = _without_demographic_noise(system.without_delays(delays)[0] if delays else system, rare)
        Checks(system, rare, leaves, names | _delayed_names(system, names), own).check()
        system = linearised(system, rare)
        residents = acting_on(system, rare)
        problem = Problem(subsystem(system, [*residents, *rare]), shared=plan.problem.shared)
        problem = data.supply_forcing(problem, plan.settings.span, grid, plan.leaves, warns=False)
        invasions.append(Invasion(problem.system, named, len(residents), tuple(own), problem.shared))
    return tuple(invasions)


def _lags(delays: Mapping[int, int]) -> list[tuple[int, int]]:
    return [(position, lag) for position, depth in delays.items() for lag in range(1, depth + 1)]


def _names(model: ParsedModel, origins: Sequence[tuple[int, int]]) -> dict[Expr, str]:
    """Return the name by which an error calls each node that has one."""
    builder, symbols = model.equations.builder(), model.equations.symbols
    written = (name for name, line in symbols.definitions.items() if line.kind != "shared")
    names = {builder.names[name]: name for name in written} | {
        TIME: builder.clock,
        builder.time: builder.clock,
    }
    for position, (origin, lag) in enumerate(origins):
        names[state(position)] = model.states[origin] + f"[{builder.clock}-{lag}]" * bool(lag)
    return names


def _delayed_names(system: System, names: Mapping[Expr, str]) -> dict[Expr, str]:
    """Return the names of an ODE's delayed values, as N(t - tau)."""
    nodes = find([*system.rates, *system.event_expressions()], "past")
    lags = write([node.args[0] for node in nodes], names)[0]
    return {
        node: f"{names[state(node.tag)]}({names[TIME]} - {lag if lag.isalnum() else f'({lag})'})"
        for node, lag in zip(nodes, lags, strict=True)
    }


def _with_shares(model: ParsedModel, rare: Sequence[int], records: Sequence[GrowthRecord]) -> System:
    """Return the model's system, with each R0's births multiplied by its share for the rare states alone."""
    system, births = model.equations.with_draws, {x.share: x.births for x in records if x.births}
    if not births:
        return system
    names = dict.fromkeys(name for each in births.values() for name in each)
    factors = ((name, prod((x for x in births if name in births[x]), start=ONE)) for name in names)
    scaled = read_equations(model.text, tuple(factors)).with_draws

    def chosen(
        old: Sequence[tuple[int, Expr]], new: Sequence[tuple[int, Expr]]
    ) -> tuple[tuple[int, Expr], ...]:
        return tuple(b if b[0] in rare else a for a, b in zip(old, new, strict=True))

    rates = chosen([*enumerate(system.rates)], [*enumerate(scaled.rates)])
    pairs = zip(system.events, scaled.events, strict=True)
    events = tuple(replace(old, changes=chosen(old.changes, new.changes)) for old, new in pairs)
    return replace(system, rates=tuple(rate for _, rate in rates), events=events)


def _without_demographic_noise(system: System, rare: Sequence[int]) -> System:
    """Put each count that is drawn for the rare states at its mean, and take them out of a normal draw.

    Whether a branching process can grow depends on its mean offspring in each environment, and on no more.
    """
    values = [system.rates[k] for k in rare]
    values += [value for event in system.events for k, value in event.changes if k in rare]
    moved = dependents(values, set(rare_nodes(values, rare)).__contains__)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op != "draw" or old not in moved:
            return rebuild(old, args)
        if old.tag[0] == "normal":
            return args[1] + args[2] * rebuild(old, [args[0], ZERO, ONE])
        return DISTRIBUTIONS[old.tag[0]].mean(*args[1:]) if old.tag[0] in _COUNTS else rebuild(old, args)

    new = dict(zip(values, fold(values, rule), strict=True))
    events = (
        replace(event, changes=tuple((k, new[x] if k in rare else x) for k, x in event.changes))
        for event in system.events
    )
    rates = tuple(new[rate] if k in rare else rate for k, rate in enumerate(system.rates))
    return replace(system, rates=rates, events=tuple(events))
