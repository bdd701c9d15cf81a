"""Every branch of cycles that some guesses and Hopf points lead to, each followed once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.arclength import End
from sweep.analyses.continuation.bifurcations import BifurcationPoint, with_bifurcations
from sweep.analyses.continuation.curve_set import CurveSet
from sweep.analyses.continuation.geometry import chord_distances
from sweep.analyses.cycles.branch_switching import BranchSwitch, first_cycle, switches_at
from sweep.analyses.cycles.continuation import CycleContinuation, asymmetry
from sweep.analyses.cycles.orbit import Orbit
from sweep.analyses.cycles.orbit_signature import ranges_of
from sweep.analyses.cycles.shooting import Cycle, Shooting

_STRAY = 0.1  # of its length: more than a chord strays from its arc
_SAME, _MEETING = 1e-5, 1e-2  # between the signatures of one cycle, and of two that are about to merge
_ROUNDED_ZERO, _DYING = 1e-13, 1e-3  # of a state's usual size; the second is at the end of a branch
_COLD_TRIES = 25  # of Newton's method, from a guess that may be poor


class Guess(NamedTuple):
    """An orbit near a cycle, of which only the first node is needed, and its `ranges_of`."""

    orbit: Orbit
    ranges: np.ndarray


@dataclass(frozen=True)
class CycleBranch:
    """Cycles in order, with the bifurcations among them, and why the branch ends either way.

    Attributes
    ----------
    signatures
        For each cycle, its ranges, period and parameter as a vector, by which it is recognised.
    reached
        The ends that continuation arrived at, as 0 or -1. It may have started from the first.
    """

    cycles: list[Cycle]
    ranges: np.ndarray
    signatures: np.ndarray
    bifurcations: list[BifurcationPoint[Cycle]]
    ends: tuple[End, End]
    reached: tuple[int, ...]

    def place(self, found: BifurcationPoint[Cycle]) -> int:
        return next(k for k, cycle in enumerate(self.cycles) if cycle is found.point)


class BranchSet(CurveSet[Guess | BranchSwitch, CycleBranch]):
    """Collects branches, up to a number of laps. `bounds` has the lower and upper ones on what is shown.

    Attributes
    ----------
    failed_branch_switches
        The parameter wherever a branch should begin, but no cycle was found.
    """

    most_curves = 200
    is_depth_first = True  # A branch is best followed from its bifurcation, and not from a guess on it.

    def __init__(self, shooting: Shooting, longest: int, bounds: np.ndarray) -> None:
        super().__init__()
        self._shooting, self._flow, self._box = shooting, shooting.flow, shooting.box
        self._continuation, self._longest, self._bounds = CycleContinuation(shooting), longest, bounds
        self._units = np.abs(self._flow.values(self._flow.shown, self._box.high, self._box.units))
        self._units[~(self._units > 0)] = 1
        self.failed_branch_switches: list[float] = []

    def guesses(self, orbits: Sequence[Orbit]) -> list[Guess]:
        """Return some orbits as seeds."""
        return list(map(Guess, orbits, ranges_of(self._flow, orbits))) if orbits else []

    def _trace_if_new(self, seed: Guess | BranchSwitch) -> CycleBranch | None:
        start, origin = (
            (self._close(seed), None) if isinstance(seed, Guess) else (self._switch(seed), seed.origin)
        )
        curve = self._continuation.trace(start, origin) if start else None
        if curve is None or self._is_old([cycle.orbit for cycle in curve.points]):
            return None
        found = self._continuation.bifurcations(curve.points)
        path = with_bifurcations(curve.points, found)
        path = [path[0], *(new for old, new in pairwise(path) if new.orbit.phase == old.orbit.phase)]
        orbits = [cycle.orbit for cycle in path]
        ranges = ranges_of(self._flow, orbits)
        signatures = np.array(list(map(self._signature, orbits, ranges)))
        return CycleBranch(path, ranges, signatures, found, curve.ends, (-1, 0) if origin is None else (-1,))

    def _seeds_from(self, curve: CycleBranch) -> Iterator[Guess | BranchSwitch]:
        for found in curve.bifurcations:
            yield from switches_at(found)
        for side in curve.reached:
            orbit = curve.cycles[side].orbit
            if curve.ends[side] == End.FLIP:
                yield from self.guesses([_shortened(orbit, 2)])
            elif curve.ends[side] == End.BRANCH:
                yield from self.guesses([_shortened(_without_rare(orbit, _DYING * self._box.units), 1)])

    def _close(self, guess: Guess) -> Cycle | None:
        """Return the new cycle near a guess, with its least period."""
        if self._is_known(*guess):
            return None
        cycle = self._shooting.close(Orbit.through(self._flow, guess.orbit), tries=_COLD_TRIES)
        if cycle is None or not self._box.contains(cycle.orbit):
            return None
        simpler = _without_rare(cycle.orbit, _ROUNDED_ZERO * self._box.units)
        if (simpler.present != cycle.orbit.present).any():
            return self._close(*self.guesses([_shortened(simpler, 1)]))
        if parts := self._repeats(cycle):
            return (
                None
                if self._is_steady(cycle)
                else self._close(*self.guesses([_shortened(cycle.orbit, parts)]))
            )
        return cycle if self._is_isolated(cycle) and self._is_new(cycle.orbit) else None

    def _switch(self, switch: BranchSwitch) -> Cycle | None:
        """Return the first cycle of a branch, unless that has been followed to here from its other end."""
        if switch.orbit.laps > self._longest:
            return None
        if (cycle := first_cycle(self._shooting, switch.orbit, switch.shape)) is None:
            self.failed_branch_switches.append(switch.orbit.value)
            return None
        if not self._box.contains(cycle.orbit):
            return None
        signature = self._signature(cycle.orbit, ranges_of(self._flow, [cycle.orbit])[0])
        ends = (old.signatures[k] for old in self.curves for k in old.reached if old.ends[k] == switch.origin)
        gaps = (np.abs(signature - end) for end in ends)
        return None if any(gap.max() < _MEETING and gap[-1] < _MEETING**2 for gap in gaps) else cycle

    def _is_steady(self, cycle: Cycle) -> bool:
        motion = np.linalg.norm(asymmetry(cycle, cycle.orbit, len(cycle.orbit.nodes)))
        return self._flow.is_autonomous and not motion > _SAME

    def _repeats(self, cycle: Cycle) -> int:
        """Return how often a cycle goes round a shorter one, or 0 if it does not."""
        laps, least = 2 if self._flow.is_autonomous else cycle.orbit.laps, self._shooting.noise**0.5
        parts = (k for k in range(laps, 1, -1) if laps % k == 0)
        return next((k for k in parts if np.linalg.norm(asymmetry(cycle, cycle.orbit, k)) < 10 * least), 0)

    def _is_isolated(self, cycle: Cycle) -> bool:
        """Test that a cycle is not one of a family, as around a centre, nor a population fading for ever."""
        found = cycle.multipliers
        is_own = np.array([not cycle.is_invasion(mode) for mode in range(len(found.values))], bool)
        return found.error < 1e-2 and not (np.abs(found.values[is_own] - 1) < _SAME + found.error).any()

    def _is_new(self, orbit: Orbit) -> bool:
        """Test for an orbit within the bounds that lies on no branch yet."""
        (ranges,), slack = ranges_of(self._flow, [orbit]), 1e-9 * self._units
        is_inside = (self._bounds[0] - slack <= ranges[0]) & (ranges[1] <= self._bounds[1] + slack)
        return bool(is_inside.all()) and not self._is_known(orbit, ranges)

    def _is_old(self, orbits: Sequence[Orbit]) -> bool:
        """Test for a branch that has been followed before, maybe from its other end."""
        some = orbits[len(orbits) // 4 :: len(orbits) // 12 + 1]
        return sum(map(self._is_known, some, ranges_of(self._flow, some))) > len(some) / 2

    def _family(self, orbit: Orbit, ranges: np.ndarray) -> tuple[int, bytes]:
        """Return what is the same all along a branch: the laps, and which states are present."""
        return 0 if self._flow.is_autonomous else orbit.laps, ranges.any(0).tobytes()

    def _signature(self, orbit: Orbit, ranges: np.ndarray) -> np.ndarray:
        along = orbit.value / (self._box.high - self._box.low)
        return np.append(np.arcsinh(ranges / self._units), [np.log(orbit.period), 5 * along])

    def _is_known(self, orbit: Orbit, ranges: np.ndarray) -> bool:
        family, signature = self._family(orbit, ranges), self._signature(orbit, ranges)
        for old in self.curves:
            middle = len(old.cycles) // 2
            if self._family(old.cycles[middle].orbit, old.ranges[middle]) == family:
                lengths = np.linalg.norm(np.diff(old.signatures, axis=0), axis=1)
                if (chord_distances(old.signatures - signature) < _STRAY * lengths + _SAME).any():
                    return True
        return False


def _shortened(orbit: Orbit, parts: int) -> Orbit:
    """Return an orbit's first node, with its period divided by `parts`."""
    laps = max(orbit.laps // parts, 1)
    return replace(orbit, nodes=orbit.nodes[:1], period=orbit.period / parts, laps=laps)


def _without_rare(orbit: Orbit, least: np.ndarray) -> Orbit:
    """Return an orbit with 0 for each state that never exceeds a size."""
    return replace(orbit, nodes=orbit.nodes * (np.abs(orbit.nodes).max(0) > least))
