"""The cycles of a branch at which a multiplier crosses the unit circle, and the branches born there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from sweep.analyses.continuation.bifurcations import Bifurcation, Passage, kind_of, passages
from sweep.analyses.cycles.floquet import spectra
from sweep.analyses.cycles.flow_map import ShootingSegments
from sweep.analyses.cycles.orbit import Chart, Orbit
from sweep.analyses.cycles.shooting import Cycle, Shooting
from sweep.analyses.steady_state.stability import Spectra

_LOOSER = 30  # times the tolerance, at which a crossing must still be there
_UPRIGHT = 1e-6  # Where the parameter moves less than this along a branch, its direction is only noise.
_BIRTH_SIZES = (1e-3, 1e-4, 1e-5, 1e-6)  # The largest that serves is the least troubled by noise.
_NEWBORN = 0.02  # the furthest that a cycle's critical multiplier may be from 1, at its first point


@dataclass(frozen=True)
class Crossing:
    """A bifurcation, the mode that is neutral there, and its `position` along the branch in points."""

    kind: Bifurcation
    cycle: Cycle
    mode: int
    position: float


def crossings(shooting: Shooting, path: Sequence[Cycle]) -> Iterator[Crossing]:
    """Yield each crossing that is located, and that does not hang on the solver's error."""
    for passage in passages(spectra([cycle.multipliers for cycle in path])):
        before, after = path[passage.before], path[passage.after]
        if not all(_is_sure(shooting, cycle, passage.mode) for cycle in (before, after)):
            continue
        between = cache(partial(_between, shooting, path[passage.index], path[passage.index + 1]))
        if found := passage.locate(partial(_modes, shooting, between, before)):
            share, here = found
            cycle = between(share)
            assert cycle is not None
            kind = kind_of(here, passage.mode, _turns(passage, path) and not _invades(cycle, passage.mode))
            yield Crossing(kind, cycle, passage.mode, passage.index + share)


def _is_sure(shooting: Shooting, cycle: Cycle, mode: int) -> bool:
    again = Shooting(shooting.flow, shooting.frame, _LOOSER * shooting.noise).close(
        cycle.orbit, cycle.tangent
    )
    growth = cycle.multipliers.growth[mode]
    return again is not None and abs(again.multipliers.growth[mode] - growth) < abs(growth) / 2


def _modes(
    shooting: Shooting, between: Callable[[float], Cycle | None], like: Cycle, share: float
) -> Spectra:
    """Return the modes within a step, with growth that is only noise as 0; or NaN if there is no cycle."""
    cycle = between(share)
    found = spectra([(cycle or like).multipliers])
    growth = np.where(np.abs(found.growth) < 10 * shooting.noise, 0, found.growth)
    return replace(found, growth=growth if cycle else np.nan * growth)


def _turns(passage: Passage, path: Sequence[Cycle]) -> bool:
    slopes = np.array([path[passage.before].tangent[-1], path[passage.after].tangent[-1]])
    return bool(slopes.prod() < 0 or np.abs(slopes).min() < _UPRIGHT)


def _invades(cycle: Cycle, mode: int) -> bool:
    return cycle.multipliers.blocks[mode] is cycle.blocks[-1]


def _between(shooting: Shooting, first: Cycle, last: Cycle, share: float) -> Cycle | None:
    """Return the cycle a share of the way from one to the next."""
    if first.orbit.phase != last.orbit.phase:
        return last  # They are one cycle, with the nodes moved along.
    # A cubic guess is close enough not to fall onto a branch that crosses this one.
    chord = first.chart.step(first.orbit, last.orbit)
    ways = first.tangent, last.direction / first.chart.scale(last.orbit)
    a, b = (way * first.length(chord) / first.length(way) - chord for way in ways)
    step = share * chord + share * (1 - share) * ((1 - share) * a - share * b)
    return shooting.close(first.chart.moved(first.orbit, step), chord)


def offshoots(crossing: Crossing) -> list[tuple[Orbit, np.ndarray]]:
    """Return each orbit that a new branch starts from, and the way in which its nodes then move."""
    cycle, block = crossing.cycle, crossing.cycle.multipliers.blocks[crossing.mode]
    orbit = cycle.orbit
    if crossing.kind == Bifurcation.FLIP:
        shape = block.shape(-1)
        twice = replace(
            orbit, nodes=np.tile(orbit.nodes, (2, 1)), period=2 * orbit.period, laps=2 * orbit.laps
        )
        return [(twice, np.vstack([shape, -shape]))]
    if crossing.kind != Bifurcation.BRANCH:
        return []
    shape = block.shape(1)
    if _invades(cycle, crossing.mode):
        return [(orbit, shape * np.sign(shape.sum() or 1))]
    return [(orbit, shape), (orbit, -shape)]


def hopf_offshoot(
    shooting: Shooting, states: np.ndarray, value: float, pace: float
) -> tuple[Orbit, np.ndarray]:
    """Return the same for a Hopf point, whose eigenvalues are plus and minus i times `pace`."""
    flow, size = shooting.flow, len(states)
    resting = Orbit(states[None], 2 * np.pi / pace, value)
    count = len(Orbit.through(flow, resting).nodes)
    resting = replace(resting, nodes=np.tile(states, (count, 1)))
    stretches = ShootingSegments(np.tile(states, (size, 1)), 0.0, resting.period / count, value)
    values, vectors = np.linalg.eig(np.nan_to_num(flow.linearised(stretches, np.eye(size))[:, 2].T))
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    return resting, np.outer(turns, vectors[:, np.abs(values - turns[1]).argmin()]).real


def born(shooting: Shooting, orbit: Orbit, shape: np.ndarray) -> Cycle | None:
    """Return the first cycle of a new branch, facing away from the orbit that it starts from."""
    flow, frame = shooting.flow, shooting.frame
    chart = Chart(flow, frame, orbit)
    sizes = np.where(orbit.nodes == 0, chart.tops, chart.sizes(orbit.nodes))
    shape = shape / np.abs(shape / sizes).max()
    shape[:, np.abs(shape / sizes).max(0) < 1e-12] = 0  # Rounding must not bring an absent population in.
    for size in _BIRTH_SIZES:
        guess = replace(orbit, nodes=orbit.nodes + size * shape)
        heading = np.append(shape / Chart(flow, frame, guess).sizes(guess.nodes), [0, 0])
        if found := shooting.close(guess, heading, tries=12):
            is_near = abs(found.orbit.value - orbit.value) < 1e-3 * frame.unit(orbit.value)
            if is_near and np.abs(found.multipliers.values - 1).min() < _NEWBORN:
                return found
    return None
