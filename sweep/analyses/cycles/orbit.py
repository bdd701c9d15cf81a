"""A periodic orbit as states at equal intervals, and the coordinates in which it is moved."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.analyses.continuation.geometry import local_unit
from sweep.analyses.cycles.flow_map import FlowMap, ShootingSegments

PHASE = 0.0382  # of the forcing, at which an ODE's first node lies: where no event or switch is likely
_FLOOR = 1e-250  # Added to a population, so that 0 has a logarithm.
_FORCED_NODES, _AUTONOMOUS_NODES = 16, 32  # in a lap
_NODES_WITH_EVENTS = 8  # Fewer, since the corrector fails whenever an event moves past a node.
_PARAMETER_UNIT = 0.2  # of its range


@dataclass(frozen=True)
class Orbit:
    """A cycle, or a guess at one.

    Attributes
    ----------
    nodes
        A row of states for each of some equally spaced times; for a map, every step.
    value
        The parameter.
    laps
        The periods of the forcing that it takes. Without forcing, 1 and then doubled at each flip.
    phase
        The time of the first node, in laps.
    """

    nodes: np.ndarray
    period: float
    value: float
    laps: int = 1
    phase: float = 0.0

    @classmethod
    def through(cls, flow: FlowMap, start: "Orbit") -> "Orbit":
        """Return an orbit with all its nodes, by running on from its first."""
        per_lap = (
            _NODES_WITH_EVENTS
            if flow.system.events
            else _AUTONOMOUS_NODES
            if flow.is_autonomous
            else _FORCED_NODES
        )
        count = round(start.period) if flow.is_map else per_lap * start.laps
        copies = joined([start.whole()] * count)
        return replace(
            start, nodes=flow.summarise(copies._replace(span=copies.span * np.arange(count) / count)).ends
        )

    @property
    def present(self) -> np.ndarray:
        """Which states are not 0 throughout."""
        return np.asarray(self.nodes.any(0))

    def segments(self) -> ShootingSegments:
        """Return the segment from each node to the next."""
        count, lap = len(self.nodes), self.period / self.laps
        span = self.period / count
        offsets = (self.phase * lap + np.arange(count) % (count // self.laps) * span) % lap
        return ShootingSegments(self.nodes, offsets, np.full(count, span), np.full(count, self.value))

    def whole(self) -> ShootingSegments:
        """Return the one segment from the first node all the way round."""
        offset = self.phase * self.period / self.laps
        return ShootingSegments(self.nodes[:1], *np.array([[offset], [self.period], [self.value]]))

    def later(self, flow: FlowMap, share: float) -> "Orbit":
        """Return the same orbit of an ODE, with each node a share of the way to the next."""
        own = self.segments()
        nodes = flow.summarise(own._replace(span=share * own.span)).ends
        return replace(self, nodes=nodes, phase=self.phase + share * self.laps / len(nodes))


def joined(parts: list[ShootingSegments]) -> ShootingSegments:
    """Return several sets of segments as one."""
    return ShootingSegments(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class SearchBox:
    """The parameter's range, and each state's bounds and usual size."""

    low: float
    high: float
    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray

    def unit(self, value: float) -> float:
        """Return the parameter's unit of length."""
        return _PARAMETER_UNIT * float(local_unit(value, self.high - self.low))

    def contains(self, orbit: Orbit) -> bool:
        slack = 1e-9 * self.units
        is_inside = (self.lower - slack <= orbit.nodes) & (orbit.nodes <= self.upper + slack)
        return self.low <= orbit.value <= self.high and bool(is_inside.all())


class Chart:
    """Coordinates near an orbit: its nodes row by row, the logarithm of its period, and the parameter.

    Populations are measured by their logarithms, so that a trough of 1e-100 is resolved like a peak. A
    *direction* is a change of the nodes themselves, so that it means the same in every chart.
    """

    def __init__(self, flow: FlowMap, box: SearchBox, orbit: Orbit) -> None:
        self._flow, self._unit = flow, box.unit(orbit.value)
        self.is_log = flow.keeps_sign(orbit.nodes, orbit.segments().offset, orbit.value)
        self.tops = np.maximum(np.abs(orbit.nodes).max(0), box.units)

    def sizes(self, states: np.ndarray) -> np.ndarray:
        """Return how far each state moves with its coordinate."""
        return np.where(self.is_log, states + _FLOOR, self.tops)

    def scale(self, orbit: Orbit) -> np.ndarray:
        """Return what turns a step of the coordinates into a direction."""
        return np.append(self.sizes(orbit.nodes), [1, self._unit])

    def depths(self, states: np.ndarray) -> np.ndarray:
        """Return how many e-folds each population lies below its top."""
        return np.maximum(np.log(self.tops / self.sizes(states)), 0)

    def gaps(self, states: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the coordinates of some rows of states, less those of others."""
        sizes = self.sizes(others)
        return np.where(self.is_log, np.log(self.sizes(states) / sizes), (states - others) / sizes)

    def step(self, start: Orbit, end: Orbit) -> np.ndarray:
        """Return the step from one orbit to another."""
        slower = np.log(end.period / start.period) * self._flow.is_autonomous
        return np.append(self.gaps(end.nodes, start.nodes), [slower, (end.value - start.value) / self._unit])

    def moved(self, orbit: Orbit, step: np.ndarray, misses: np.ndarray | float = 0.0) -> Orbit:
        """Return the orbit a step away.

        A logarithm moves little further than its shooting residual, `misses`. Newton's step has no bound
        for a population that all but vanishes between seasons.
        """
        nodes, change = orbit.nodes, step[:-2].reshape(orbit.nodes.shape)
        limit = 3 + 0.1 * self.depths(nodes)
        limited = np.clip(change, np.minimum(misses, 0) - limit, np.maximum(misses, 0) + limit)
        grown = np.where(
            limited < -1, self.sizes(nodes) * np.exp(limited), nodes + self.sizes(nodes) * np.expm1(limited)
        )
        nodes = np.where(self.is_log, np.maximum(grown, 0), nodes + self.tops * change)
        moved = replace(orbit, nodes=nodes, period=orbit.period * np.exp(step[-2]))
        return at_value(self._flow, moved, orbit.value + self._unit * step[-1])


def at_value(flow: FlowMap, orbit: Orbit, value: float) -> Orbit:
    """Return an orbit with another parameter, which may set the period of the forcing."""
    period = (
        orbit.period if flow.is_autonomous or flow.is_map else orbit.laps * float(flow.forcing_period(value))
    )
    return replace(orbit, value=value, period=period)
