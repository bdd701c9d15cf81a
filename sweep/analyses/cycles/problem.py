"""Checks that a model can have cycles, and returns the part of it that would repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.analyses.cycles.flow_map import FlowMap
from sweep.analyses.cycles.reduction import reduced
from sweep.analyses.steady_state.conserved import check_conserve, written
from sweep.analyses.steady_state.linear_invariants import InvariantFinder
from sweep.errors import SweepError
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.analysis.forcing_period import forcing_period
from sweep.kernels.ir.expr import INFINITY, ONE, Expr
from sweep.kernels.ir.functions import floor
from sweep.kernels.model.system import System, mentions_time
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.equations import input_name
from sweep.limits import MOST_MODES, MOST_STEPS_IN_LAP
from sweep.simulation.data.inputs import rows_read
from sweep.simulation.delay_bounds import longest_delays

_TRIALS = 200  # times at which the forcing is compared with itself, some laps later


@dataclass(frozen=True)
class PeriodicProblem:
    """A model's flow map, and how its states relate to the model's.

    Attributes
    ----------
    origins
        For each state of the flow, the model's state that it is a present or past value of.
    shown
        The positions of the model's states that repeat, which running totals do not.
    """

    flow: FlowMap
    origins: list[int]
    shown: list[int]
    is_forced: bool

    @classmethod
    def prepare(
        cls, model: ParsedModel, inputs: Inputs, name: str, values: np.ndarray, conserve: Any
    ) -> "PeriodicProblem":
        """Check a model at some values of the parameter."""
        whole, leaves = model.equations.system, as_leaves(inputs({name: values}))
        if rows_read(used := [*whole.rates, *whole.event_expressions()]):
            raise SweepError(
                "The model reads a table of data, which `cycles` cannot. Write the forcing as a formula, or "
                "use sweep.run with the record strobe."
            )
        depths = longest_delays(used, leaves, model.states)
        origins = [*range(len(model.states)), *(k for k in depths for _ in range(depths[k]))]
        if len(origins) > MOST_MODES:
            raise SweepError(
                f"The states and their delayed values come to {len(origins):,}, and the limit for cycles is "
                f"{MOST_MODES}. Use sweep.run with the record period()."
            )
        eliminated = check_conserve(model, conserve, leaves)
        system, kept, quantities = reduced(whole.without_delays(depths)[0] if depths else whole, eliminated)
        origins, shown = [origins[k] for k in kept], [k for k in quantities if k < len(model.states)]
        for weights in InvariantFinder(system, leaves).totals(range(len(kept))):
            total = written(model, np.bincount(origins, weights, len(model.states)))
            raise SweepError(
                f"The total {total} is conserved, so the cycles are not isolated. Hold it at its start value "
                "with conserve=True."
            )
        period = _period_of_forcing(system)
        lap = ONE if period is None and system.is_map else period
        flow = FlowMap(system, [quantities[k] for k in shown], inputs({}), input_name(name), lap)
        if period is not None:
            _check_forcing(flow, values)
        return cls(flow, origins, shown, period is not None)


def _period_of_forcing(system: System) -> Expr | None:
    """Return the period of whatever depends on time, if anything does."""
    timed = [event for event in system.events if event.condition is None]
    if any(event.every is INFINITY or event.last is not INFINITY for event in timed):
        raise SweepError(
            "An event fires once or comes to an end, so the model does not repeat. Leave that event or its "
            "`to` out, to study the long run."
        )
    if not (timed or mentions_time([*system.rates, *system.event_expressions()])):
        return None
    period = forcing_period(system, range(len(system.rates)))
    return floor(period + 0.5) if system.is_map else period


def _check_forcing(flow: FlowMap, values: np.ndarray) -> None:
    """Refuse forcing that does not repeat, such as a trend or two periods with no common one."""
    system, random = flow.system, np.random.default_rng(0)
    values = random.choice(values, _TRIALS)
    periods, states = flow.forcing_period(values), random.uniform(0, 1, (_TRIALS, flow.size))
    states *= np.maximum(np.abs(flow.values(system.starts, values)), 1e-3)
    times = periods * random.uniform(0, 2, _TRIALS)
    times = np.floor(np.maximum(times, 2 * random.uniform(size=_TRIALS))) if flow.is_map else times
    later = times + periods * np.round(10 ** random.uniform(0, 4, _TRIALS))
    timetables = [event.every for event in system.events if event.condition is None]
    parts = [*system.rates, *(value for event in system.events for _, value in event.changes)]
    parts += [event.condition for event in system.events if event.condition is not None]
    now, then = (np.nan_to_num(flow.values(parts, values, states, time)) for time in (times, later))
    counts = periods[:, None] / flow.values([*timetables, ONE], values)[:, :-1]
    is_periodic = (np.abs(now - then) <= 1e-6 * np.abs(now).max(0)).all() and np.allclose(
        counts, counts.round()
    )
    if not (is_periodic and ((periods > 0) & (periods < np.inf)).all()):
        raise SweepError(
            "The equations depend on time, but have no one period at all these parameters, so they have no "
            "cycles. Replace any trend by a parameter, give the seasons and events a common period above 0, "
            "or use sweep.run."
        )
    if flow.is_map and (np.ptp(periods) or periods[0] > MOST_STEPS_IN_LAP):
        raise SweepError(
            f"A map's forcing must repeat after a fixed number of steps, up to {MOST_STEPS_IN_LAP:,}. Use "
            "sweep.run with the record period()."
        )
