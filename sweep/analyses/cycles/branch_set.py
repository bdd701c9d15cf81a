"""Every branch of cycles that some guesses and Hopf points lead to, each followed once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.cycles.bifurcations import Crossing, born, crossings, hopf_offshoot, offshoots
from sweep.analyses.cycles.continuation import End, follow, turned, width
from sweep.analyses.cycles.orbit import Orbit
from sweep.analyses.cycles.orbit_signature import outlines
from sweep.analyses.cycles.shooting import Cycle, Shooting

MOST_BRANCHES = 200
_STRAY = 0.1  # of its length: more than a chord strays from its arc
_SAME, _MEETING = 1e-5, 1e-2  # between the signatures of one cycle, and of two that are about to merge
_TRACE, _DYING = 1e-13, 1e-3  # of a state's usual size: what rounding leaves of 0, and what a branch does
_COLD_TRIES = 25  # of Newton's method, from a guess that may be poor


@dataclass(frozen=True)
class Branch:
    """Cycles in order, with the bifurcations among them, each one's outline, and why it ends either way."""

    cycles: list[Cycle]
    outlines: np.ndarray
    crossings: list[Crossing]
    ends: tuple[End, End]

    def place(self, crossing: Crossing) -> int:
        return next(k for k, cycle in enumerate(self.cycles) if cycle is crossing.cycle)


class Atlas:
    """Collects branches, up to a number of laps. `bounds` has the lower and upper ones on what is shown.

    Attributes
    ----------
    stillborn
        The parameter wherever a branch should begin, but no cycle was found.
    """

    def __init__(self, shooting: Shooting, longest: int, bounds: np.ndarray) -> None:
        self._shooting, self._flow, self._frame = shooting, shooting.flow, shooting.frame
        self._longest, self._bounds = longest, bounds
        self._units = np.abs(self._flow.values(self._flow.shown, self._frame.high, self._frame.units))
        self._units[~(self._units > 0)] = 1
        self._known: list[tuple[tuple[int, bytes], np.ndarray]] = []
        self._arrivals: list[tuple[End, np.ndarray]] = []
        self.branches: list[Branch] = []
        self.stillborn: list[float] = []

    @property
    def is_full(self) -> bool:
        return len(self.branches) >= MOST_BRANCHES

    def add_hopf(self, states: np.ndarray, value: float, pace: float) -> None:
        """Follow the cycles from a Hopf point."""
        self._add_offshoot(*hopf_offshoot(self._shooting, states, value, pace), End.HOPF)

    def add_guesses(self, guesses: Sequence[Orbit]) -> None:
        """Follow the cycles near some guesses, of which only the first node is needed."""
        for guess, outline in zip(guesses, outlines(self._flow, guesses) if guesses else (), strict=True):
            if self.is_full or self._is_known(guess, outline):
                continue
            cycle = self._shooting.close(Orbit.through(self._flow, guess), tries=_COLD_TRIES)
            if cycle is None or not self._frame.holds(cycle.orbit):
                continue
            if ((lives := self._living(cycle.orbit, _TRACE)) != cycle.orbit.present).any():
                self.add_guesses([replace(cycle.orbit, nodes=cycle.orbit.nodes[:1] * lives)])
            elif parts := self._repeats(cycle):
                self.add_guesses([] if self._is_at_rest(cycle) else [_shortened(cycle.orbit, parts)])
            elif self._is_isolated(cycle) and self._is_new(cycle.orbit):
                self._add(cycle, None)

    def _living(self, orbit: Orbit, least: float) -> np.ndarray:
        return np.abs(orbit.nodes).max(0) > least * self._frame.units

    def _is_at_rest(self, cycle: Cycle) -> bool:
        return (
            self._flow.is_free
            and not np.linalg.norm(width(cycle, cycle.orbit, len(cycle.orbit.nodes))) > _SAME
        )

    def _repeats(self, cycle: Cycle) -> int:
        """Return how often a cycle goes round a shorter one, or 0 if it does not."""
        laps, least = 2 if self._flow.is_free else cycle.orbit.laps, self._shooting.noise**0.5
        parts = (k for k in range(laps, 1, -1) if laps % k == 0)
        return next((k for k in parts if np.linalg.norm(width(cycle, cycle.orbit, k)) < 10 * least), 0)

    def _is_isolated(self, cycle: Cycle) -> bool:
        """Test that a cycle is not one of a family, as around a centre, nor a population fading for ever."""
        found = cycle.multipliers
        is_own = [block is cycle.blocks[0] for block in found.blocks]
        return found.doubt < 1e-2 and not ((np.abs(found.values - 1) < _SAME + found.doubt) & is_own).any()

    def _is_new(self, orbit: Orbit) -> bool:
        """Test for an orbit within the bounds that lies on no branch yet."""
        (outline,), slack = outlines(self._flow, [orbit]), 1e-9 * self._units
        is_inside = (self._bounds[0] - slack <= outline[0]) & (outline[1] <= self._bounds[1] + slack)
        return bool(is_inside.all()) and not self._is_known(orbit, outline)

    def _is_old(self, orbits: Sequence[Orbit]) -> bool:
        """Test for a branch that has been followed before, maybe from its other end."""
        some = orbits[len(orbits) // 4 :: len(orbits) // 12 + 1]
        return sum(map(self._is_known, some, outlines(self._flow, some))) > len(some) / 2

    def _family(self, orbit: Orbit, outline: np.ndarray) -> tuple[int, bytes]:
        return 0 if self._flow.is_free else orbit.laps, outline.any(0).tobytes()

    def _signature(self, orbit: Orbit, outline: np.ndarray) -> np.ndarray:
        along = orbit.value / (self._frame.high - self._frame.low)
        return np.append(np.arcsinh(outline / self._units), [np.log(orbit.period), 5 * along])

    def _is_known(self, orbit: Orbit, outline: np.ndarray) -> bool:
        family, signature = self._family(orbit, outline), self._signature(orbit, outline)
        for offsets in (points - signature for own, points in self._known if own == family):
            starts, chords = offsets[:-1], np.diff(offsets, axis=0)
            lengths = np.linalg.norm(chords, axis=1)
            shares = np.clip(-(starts * chords).sum(1) / (lengths**2 + 1e-300), 0, 1)
            if (np.linalg.norm(starts + shares[:, None] * chords, axis=1) < _STRAY * lengths + _SAME).any():
                return True
        return False

    def _add_offshoot(self, orbit: Orbit, shape: np.ndarray, origin: End) -> None:
        if orbit.laps > self._longest or self.is_full:
            return
        if (cycle := born(self._shooting, orbit, shape)) is None:
            self.stillborn.append(orbit.value)
        elif self._frame.holds(cycle.orbit) and not self._has_been_reached(cycle.orbit, origin):
            self._add(cycle, origin)

    def _has_been_reached(self, orbit: Orbit, origin: End) -> bool:
        """Test whether a branch has come from its other end to where this one is born."""
        signature = self._signature(orbit, outlines(self._flow, [orbit])[0])
        gaps = (np.abs(signature - other) for end, other in self._arrivals if end == origin)
        return any(gap.max() < _MEETING and gap[-1] < _MEETING**2 for gap in gaps)

    def _add(self, seed: Cycle, origin: End | None) -> None:
        """Follow a cycle, both ways unless it has an origin; and then all that its branch leads to."""
        path, last = follow(self._shooting, seed)
        first = End.CLOSED if last == End.CLOSED else origin
        if first is None:
            back, first = follow(self._shooting, turned(seed))
            path = [*map(turned, back[:0:-1]), *path]
        if len(path) < 2 or self._is_old([cycle.orbit for cycle in path]):
            return
        found = sorted(crossings(self._shooting, path), key=lambda crossing: crossing.position)
        found = list(_distinct(found))
        for crossing in reversed(found):
            path.insert(int(crossing.position) + 1, crossing.cycle)
        path = [path[0], *(new for old, new in pairwise(path) if new.orbit.phase == old.orbit.phase)]
        orbits = [cycle.orbit for cycle in path]
        branch = Branch(path, outlines(self._flow, orbits), found, (first, last))
        signatures = np.array(list(map(self._signature, orbits, branch.outlines)))
        self._known.append(
            (self._family(orbits[len(path) // 2], branch.outlines[len(path) // 2]), signatures)
        )
        self.branches.append(branch)
        reached = [(last, -1), (first, 0)][: 1 + (origin is None)]
        self._arrivals += [(end, signatures[side]) for end, side in reached]
        for crossing in found:
            for orbit, shape in offshoots(crossing):
                self._add_offshoot(
                    orbit, shape, End.FLIP if crossing.kind == Bifurcation.FLIP else End.BRANCH
                )
        for end, orbit in ((end, orbits[side]) for end, side in reached):
            if end == End.FLIP:
                self.add_guesses([_shortened(orbit, 2)])
            elif end == End.BRANCH:
                self.add_guesses([replace(orbit, nodes=orbit.nodes[:1] * self._living(orbit, _DYING))])


def _shortened(orbit: Orbit, parts: int) -> Orbit:
    return replace(
        orbit, nodes=orbit.nodes[:1], period=orbit.period / parts, laps=max(orbit.laps // parts, 1)
    )


def _distinct(found: Iterable[Crossing]) -> Iterable[Crossing]:
    """Keep one of the crossings that several modes share, as a complex pair does."""
    last = None
    for crossing in found:
        if last is None or crossing.kind != last.kind or crossing.position - last.position > 1e-3:
            yield crossing
        last = crossing
