"""Branch switching: the first cycle of the branch that begins at a Hopf point, a flip or a branch point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.arclength import End
from sweep.analyses.continuation.bifurcations import Bifurcation, BifurcationPoint
from sweep.analyses.cycles.flow_map import FlowMap, ShootingSegments
from sweep.analyses.cycles.orbit import Chart, Orbit
from sweep.analyses.cycles.shooting import Cycle, Shooting

_AMPLITUDES = (1e-3, 1e-4, 1e-5, 1e-6)  # The largest that serves is the least troubled by noise.
_NEAR_CRITICAL = 0.02  # the furthest that the first cycle's critical multiplier may be from 1


class BranchSwitch(NamedTuple):
    """The orbit that a new branch starts from, the direction in which its nodes move, and what it is."""

    orbit: Orbit
    shape: np.ndarray
    origin: End


def switches_at(found: BifurcationPoint[Cycle]) -> list[BranchSwitch]:
    """Return the start of each new branch at a bifurcation of cycles."""
    cycle, block = found.point, found.point.multipliers.blocks[found.mode]
    orbit = cycle.orbit
    if found.kind == Bifurcation.FLIP:
        shape = block.eigenfunction(-1)
        twice = replace(
            orbit, nodes=np.tile(orbit.nodes, (2, 1)), period=2 * orbit.period, laps=2 * orbit.laps
        )
        return [BranchSwitch(twice, np.vstack([shape, -shape]), End.FLIP)]
    if found.kind != Bifurcation.BRANCH:
        return []
    shape = block.eigenfunction(1)
    if cycle.is_invasion(found.mode):
        return [BranchSwitch(orbit, shape * np.sign(shape.sum() or 1), End.BRANCH)]
    return [BranchSwitch(orbit, side * shape, End.BRANCH) for side in (1, -1)]


def switch_at_hopf(flow: FlowMap, states: np.ndarray, value: float, frequency: float) -> BranchSwitch:
    """Return the same for a Hopf point, whose eigenvalues are plus and minus i times `frequency`."""
    size = len(states)
    resting = Orbit(states[None], 2 * np.pi / frequency, value)
    count = len(Orbit.through(flow, resting).nodes)
    resting = replace(resting, nodes=np.tile(states, (count, 1)))
    segments = ShootingSegments(np.tile(states, (size, 1)), 0.0, resting.period / count, value)
    values, vectors = np.linalg.eig(np.nan_to_num(flow.linearised(segments, np.eye(size))[:, 2].T))
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    shape = np.outer(turns, vectors[:, np.abs(values - turns[1]).argmin()]).real
    return BranchSwitch(resting, shape, End.HOPF)


def first_cycle(shooting: Shooting, orbit: Orbit, shape: np.ndarray) -> Cycle | None:
    """Return the first cycle of a new branch, facing away from the orbit that it starts from."""
    flow, box = shooting.flow, shooting.box
    chart = Chart(flow, box, orbit)
    sizes = np.where(orbit.nodes == 0, chart.tops, chart.sizes(orbit.nodes))
    shape = shape / np.abs(shape / sizes).max()
    shape[:, np.abs(shape / sizes).max(0) < 1e-12] = 0  # Rounding must not bring an absent population in.
    for size in _AMPLITUDES:
        guess = replace(orbit, nodes=orbit.nodes + size * shape)
        heading = np.append(shape / Chart(flow, box, guess).sizes(guess.nodes), [0, 0])
        if found := shooting.close(guess, heading, tries=12):
            is_near = abs(found.orbit.value - orbit.value) < 1e-3 * box.unit(orbit.value)
            if is_near and np.abs(found.multipliers.values - 1).min() < _NEAR_CRITICAL:
                return found
    return None
