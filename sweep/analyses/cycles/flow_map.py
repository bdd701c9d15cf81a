"""The flow map: where a state is after a time, and how that depends on where it began.

Each segment is one point of a simulation kernel, so seasons, events, thresholds and stiffness are
dealt with exactly as in a run, and all the segments of an orbit advance together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep.kernels import Problem, Record, Simulator, request
from sweep.kernels.integrate.recorders.linearisation import FinalTangent, FinalValues
from sweep.kernels.integrate.recorders.periods import OdePeriod
from sweep.kernels.integrate.recorders.summaries import Maximum, Mean, Minimum
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ZERO, Expr, apply, named_input, substitute, where
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import TIME, System, state

_RTOL, _STIFF_RTOL = 1e-10, 1e-8
# Runs that are made only once repay the compiling of the stiff kernel only if they are very stiff.
_HAND_OVER_IF_RUN_ONCE = 0.02
_OFFSET = named_input("segment offset")


class ShootingSegments(NamedTuple):
    """Rows of states, and for each its start time, length and parameter. Numbers are shared by all."""

    states: np.ndarray
    offset: Any
    span: Any
    value: Any


class SegmentSummary(NamedTuple):
    """A row for each segment: its last states, and how each shown quantity ranges. NaN if it fails."""

    ends: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    means: np.ndarray
    period: Any  # None unless the system is autonomous


class FlowMap:
    """Runs a system from any states and time, as one parameter varies.

    Attributes
    ----------
    shown
        The quantities whose ranges are summarised.
    is_autonomous
        Whether this is an ODE that no clock drives, so that a cycle's period is unknown.
    """

    def __init__(
        self,
        system: System,
        shown: Sequence[Expr],
        inputs: Mapping[str, Any],
        parameter: str,
        forcing_period: Expr | None,
    ) -> None:
        self.system, self.shown, self.is_autonomous = system, tuple(shown), forcing_period is None
        self.is_map, self.size = system.is_map, len(system.rates)
        self._inputs, self._parameter, self._forcing_period = inputs, parameter, forcing_period
        self._leaves = {named_input(name): value for name, value in inputs.items()}
        self._linearised, self._summarised = _problems(system, self.shown, self.is_autonomous)
        self._at_zero = [substitute([rate], {state(k): ZERO})[0] for k, rate in enumerate(system.rates)]
        self._cancel, self.rtol, self._has_been_stiff = np.zeros(1, np.uint8), _RTOL, False

    def values(self, roots: Sequence[Expr], value: Any, states: Any = (), time: Any = 0.0) -> np.ndarray:
        """Evaluate expressions at values of the parameter, and maybe rows of states; a column for each."""
        leaves = dict(zip(self.system.states, np.transpose(states), strict=False))
        leaves |= {named_input(self._parameter): value, TIME: time}
        found = evaluate(roots, self._leaves | leaves)
        return np.stack(np.broadcast_arrays(*found, *leaves.values())[: len(roots)], axis=-1).astype(float)

    def forcing_period(self, value: Any) -> Any:
        """Return the period of the forcing, which is one step for a map without any."""
        assert self._forcing_period is not None
        return self.values([self._forcing_period], value)[..., 0]

    def compile_ahead(self) -> None:
        """Begin to compile both kernels, so that other work can go on meanwhile."""
        for problem in (self._summarised, self._linearised):
            request(self._simulator(problem).kernel.source.text)

    def _simulator(self, problem: Problem) -> Simulator:
        return Simulator.of(problem, "map" if self.is_map else "dopri5")

    def choose_tolerance(self, value: float) -> None:
        """Settle for fewer digits if a forced run soon turns stiff, and so takes many more steps."""
        if not (self.is_autonomous or self.is_map):
            start, span = self.values(self.system.starts, value)[None], 3 * float(self.forcing_period(value))
            self.summarise(ShootingSegments(start, 0.0, span, value), rtol=_STIFF_RTOL)
            self.rtol = _STIFF_RTOL if self._has_been_stiff else _RTOL

    def keeps_sign(self, states: np.ndarray, time: np.ndarray, value: float) -> np.ndarray:
        """Return which states are populations around here: not negative, and unable to become so."""
        at_zero = self.values(self._at_zero, value, states, time)
        is_held = ~np.any(np.abs(at_zero) > 0 if self.is_map else at_zero < 0, axis=0)
        is_held |= np.isin(np.arange(self.size), self.system.populations)
        return np.asarray(is_held & (states >= 0).all(0))

    def linearised(
        self, segments: ShootingSegments, directions: np.ndarray, rtol: float | None = None
    ) -> np.ndarray:
        """Return the last states, the rates there, and what has become of a small step in each direction."""
        given = {_direction(k).tag: column for k, column in enumerate(directions.T)}
        found = self._run(self._linearised, segments, given | {"rtol": rtol or self.rtol})
        return np.hstack([found["ends"], found["tangent"]]).reshape(len(directions), 3, -1)

    def summarise(
        self,
        segments: ShootingSegments,
        discard: Any = 0.0,
        rtol: float | None = None,
        is_repeated: bool = True,
    ) -> SegmentSummary:
        """Run some segments, and sum up each from `discard` on."""
        settings = {"discard": discard, "rtol": rtol or self.rtol}
        settings["may_hand_over"] = 1.0 if is_repeated else _HAND_OVER_IF_RUN_ONCE
        found = self._run(self._summarised, segments, settings)
        lows, highs, means = (
            np.hstack([found[f"{kind.__name__} {k}"] for k in range(len(self.shown))])
            for kind in (Minimum, Maximum, Mean)
        )
        period = found["period"][:, 0] if self.is_autonomous else None
        return SegmentSummary(found["ends"], lows, highs, means, period)

    def _run(
        self, problem: Problem, segments: ShootingSegments, settings: Mapping[str, Any]
    ) -> dict[str, np.ndarray]:
        states, offset, span, value = segments
        inputs = {**self._inputs, "discard": 0.0, "atol": 0.0, "dt": 0.0, "may_hand_over": 1.0, **settings}
        inputs |= {_start(k).tag: column for k, column in enumerate(states.T)}
        inputs |= {_OFFSET.tag: offset, "until": span, self._parameter: value}
        found = self._simulator(problem)(inputs, (len(states),), self._cancel)
        self._has_been_stiff |= bool(found.is_stiff.any())
        is_ok = found.status[:, None] == Status.OK
        return {name: np.where(is_ok, rows, np.nan) for name, rows in found.records.items()}


def _start(position: int) -> Expr:
    return named_input(f"segment start {position}")


def _direction(position: int) -> Expr:
    return named_input(f"segment direction {position}")


@lru_cache(maxsize=32)
def _problems(system: System, shown: tuple[Expr, ...], is_autonomous: bool) -> tuple[Problem, Problem]:
    """Return the problems of `FlowMap.linearised` and `FlowMap.summarise`."""
    system = _from_anywhere(system)
    rates = system.rates if is_autonomous else (ZERO,) * len(system.rates)
    ranges = [
        Record(f"{kind.__name__} {k}", kind, (quantity,))
        for kind in (Minimum, Maximum, Mean)
        for k, quantity in enumerate(shown)
    ]
    tangent = Record("tangent", FinalTangent, (tuple(map(_direction, range(len(rates)))),))
    return (
        Problem(system, (Record("ends", FinalValues, ((*system.states, *rates),)), tangent)),
        Problem(
            system,
            (
                Record("ends", FinalValues, (tuple(system.states),)),
                *ranges,
                *[Record("period", OdePeriod)] * is_autonomous,
            ),
        ),
    )


def _from_anywhere(system: System) -> System:
    """Return the system with inputs for its start and its clock. Events at the start are already past."""
    system = rewritten(system, lambda roots: substitute(roots, {TIME: TIME + _OFFSET}))
    events = [
        replace(
            event,
            changes=tuple((k, where(TIME.equals(0), state(k), value)) for k, value in event.changes),
            first=apply("mod", event.first - _OFFSET, event.every)
            if event.condition is None
            else event.first,
        )
        for event in system.events
    ]
    return replace(
        system, starts=tuple(map(_start, range(len(system.rates)))), events=tuple(events), start=0.0
    )
