"""The times that a mesh must respect: those of events, of switches, and the periods of waves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.analyses.control.formulation import Formulation
from sweep.analyses.control.meshes import MOST_STAGES, Schedule, merged
from sweep.errors import SweepError
from sweep.execution.work import new_flag
from sweep.kernels import breakpoint_kernel
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, is_affine, sources_of
from sweep.kernels.ir.expr import ONE, walk
from sweep.kernels.ir.operations import is_wave
from sweep.kernels.ir.tree_map import expressions_in
from sweep.kernels.model.events import Event
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.optimal_control.problem import reads_controls
from sweep.simulation.delay_bounds import values_of
from sweep.simulation.plan import RunPlan

_NUDGE = 1e-11  # of the latest time: far above its rounding, and far below any interval that matters
_MOST_BREAKPOINTS = MOST_STAGES // 4
_FIRST_ROOM, _MOST_TIMES_AT_ONCE = 256, 2**25


@dataclass(frozen=True)
class Timetable:
    """What a problem's schedules share, whatever their spacing. Times count from the start."""

    span: float
    nudge: float
    switches: np.ndarray
    jumps: np.ndarray
    shortest_period: float
    is_map: bool
    decides_at_end: bool
    acts_between_events: bool

    @classmethod
    def of(cls, plan: RunPlan, formulation: Formulation) -> "Timetable":
        """Gather the times from all over the grid."""
        span, problem = plan.settings.span, formulation.problem
        nudge = _NUDGE * (span + abs(plan.settings.start))
        firings = [_firings(event, plan, nudge) for event in formulation.events]
        acts_at_end = any(
            (times >= span - nudge).any() and reads_controls(*event.expressions())
            for event, times in zip(formulation.events, firings, strict=True)
        )
        is_limited = problem.is_map and reads_controls(*(each.value for each in problem.constraints))
        flowing = tuple(expressions_in([problem.rates, problem.running_cost, problem.constraints]))
        switches = np.empty(0) if problem.is_map else _switches(flowing, plan)
        jumps = _checked(np.unique(np.concatenate([[span] * is_limited, *firings])))
        period = _shortest_period(flowing, plan)
        traits = problem.is_map, acts_at_end or is_limited, reads_controls(*flowing)
        return cls(span, nudge, switches, jumps, period, *traits)

    def schedule(self, every: float, is_given: bool) -> Schedule:
        """Return the schedule that has a spacing."""
        # Rounded to the decimals that a person would type, as the times of a series are.
        decimals = 13 - math.ceil(math.log10(self.span))
        multiples = np.round(np.arange(0, self.span - self.nudge, min(every, self.span)), decimals)
        regular = np.append(multiples, self.span)
        decides_at_end = self.decides_at_end and (
            not is_given or multiples[-1] + every <= self.span + self.nudge
        )
        jumps = merged(self.jumps, regular, self.nudge)
        switches = merged(self.switches, np.union1d(regular, jumps), self.nudge)
        traits = is_given, self.is_map, decides_at_end, self.acts_between_events
        return Schedule(regular, np.union1d(switches, jumps), jumps, *traits)


def _checked(times: np.ndarray, count: float = 0) -> np.ndarray:
    if max(len(times), count) > _MOST_BREAKPOINTS:
        raise SweepError(
            f"Events, seasons and rows of data fall at over {_MOST_BREAKPOINTS:,} different times on this "
            "grid, and the controls may change at each. Shorten the run, thin the data, or sweep fewer dates."
        )
    return times


def _firings(event: Event, plan: RunPlan, nudge: float) -> np.ndarray:
    columns = np.broadcast_arrays(
        *(values_of(x, plan.leaves) for x in (event.first, event.every, event.last))
    )
    found = np.empty(0)
    for first, every, last in np.unique(np.stack(columns, -1).reshape(-1, 3), axis=0):
        last = min(last, plan.settings.span) + nudge
        if first <= last:
            counts = max(math.ceil((-first - nudge) / every), 0), math.floor((last - first) / every) + 1
            _checked(found, counts[1] - counts[0])
            times = first + np.arange(*counts) * (every if every < math.inf else 0)
            found = np.union1d(found, times[times >= -nudge])
    return found


def _switches(expressions: tuple, plan: RunPlan) -> np.ndarray:
    kernel = breakpoint_kernel(expressions, plan.settings.start)
    if kernel is None:
        return np.empty(0)
    given: Mapping[str, Any] = {node.tag: value for node, value in plan.leaves.items()}
    inputs = {**plan.settings.kernel_inputs(), **given, **plan.tables(given)}
    # Only the axes that move a switch count.
    shape = np.broadcast_shapes(*(np.shape(inputs.get(name, 0)) for name in kernel.source.inputs))
    room = _FIRST_ROOM
    while True:
        times = kernel(inputs | {"room": room}, shape, new_flag())["times"]
        found = _checked(np.unique(times[np.isfinite(times)]))
        if np.isnan(times[..., -1]).all():
            return found
        room *= 4
        _checked(found, math.inf if room * math.prod(shape) > _MOST_TIMES_AT_ONCE else 0)


def _shortest_period(expressions: tuple, plan: RunPlan) -> float:
    """Return that of any wave in time. A mesh of about that spacing could miss it altogether."""
    phases = [node.args[0] for node in walk(expressions) if is_wave(node) and is_affine(node.args[0])]
    phases = [phase for phase in phases if sources_of(phase) & ~Source.PARAMETERS == Source.TIME]
    speeds = [x for x in derivative(phases, {TIME: ONE}) if all(n.op != "look_up" for n in walk([x]))]
    fastest = max((np.nanmax(abs(values_of(speed, plan.leaves))) for speed in speeds), default=0)
    return 2 * math.pi / fastest if fastest > 0 else math.inf
