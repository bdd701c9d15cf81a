"""Measures of an orbit that do not depend on where its nodes lie, by which it is recognised again."""

from collections.abc import Sequence

import numpy as np

from sweep.analyses.cycles.flow_map import FlowMap, ShootingSegments
from sweep.analyses.cycles.orbit import Orbit, joined


def ranges_of(flow: FlowMap, orbits: Sequence[Orbit]) -> np.ndarray:
    """Return each orbit's lows, highs and means, as three rows with a column for each shown quantity."""
    parts = [orbit.segments() if len(orbit.nodes) > 1 else orbit.whole() for orbit in orbits]
    counts = np.array([len(part.states) for part in parts])
    found, firsts = flow.summarise(joined(parts)), np.cumsum(counts) - counts
    lows, highs = np.minimum.reduceat(found.lows, firsts), np.maximum.reduceat(found.highs, firsts)
    return np.stack([lows, highs, np.add.reduceat(found.means, firsts) / counts[:, None]], axis=1)


def samples(flow: FlowMap, orbits: Sequence[Orbit]) -> np.ndarray:
    """Return the shown quantities along a branch: at a map's every step, or as each period of forcing ends.

    Those are the values that the records `orbit` and `strobe` keep.
    """
    values = np.array([orbit.value for orbit in orbits])
    if flow.is_map:
        states = np.concatenate([orbit.nodes for orbit in orbits])
    else:
        states = flow.summarise(joined([_to_strobe(flow, orbit) for orbit in orbits])).ends
    each = len(states) // len(orbits)
    return flow.values(flow.shown, values.repeat(each), states).reshape(len(orbits), each, -1)


def _to_strobe(flow: FlowMap, orbit: Orbit) -> ShootingSegments:
    """Return the segments to each multiple of the forcing on the model's clock, from the node before."""
    own, lap = orbit.segments(), orbit.period / orbit.laps
    times = (-flow.system.start % lap + lap * (np.arange(orbit.laps) - orbit.phase)) % orbit.period
    rows = np.minimum((times // own.span[0]).astype(int), len(own.span) - 1)
    return ShootingSegments(own.states[rows], own.offset[rows], times - rows * own.span[0], own.value[rows])
