"""Pseudo-arclength continuation of a cycle, until its branch ends for a reason that is kept."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from sweep.analyses.cycles.orbit import Orbit, at_value
from sweep.analyses.cycles.orbit_signature import outlines
from sweep.analyses.cycles.shooting import Cycle, Shooting

# Lengths are those of `Cycle.length`.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.01, 0.1, 1e-8
_CORNER = 1e-6  # A step this short may turn sharply, and its multipliers may jump.
_AT_BOUND = 1e-3
_SHARPEST_TURN = 0.3  # radians in one step
_FASTEST_CHANGE = 0.25  # of `Multipliers.distance` in one step, so that none crosses the circle twice unseen
_MOST_DOUBT = 0.1
_MOST_POINTS, _MOST_CORNERS = 3000, 60
_SHIFT = 0.382  # of a stretch, by which the nodes move on when an event may be in their way
_SHRUNK = 3e-3  # of the widest that the branch has been
_DYING = 1e-6  # of a population's usual size
_STILL = 1e-5  # of the parameter's unit, while the period grows by `_SLOWER`
_SLOWER = 1.25


class End(IntEnum):
    """Why a branch ends: the values of a result's `first_end` and `last_end`."""

    BOUND = 0
    CLOSED = 1
    HOPF = 2
    FLIP = 3
    BRANCH = 4
    HOMOCLINIC = 5
    LOST = 6


def follow(shooting: Shooting, seed: Cycle) -> tuple[list[Cycle], End]:
    """Follow a cycle along its tangent. Where the `phase` changes, one cycle is listed twice."""
    return _Walk(shooting, seed).finish()


def turned(cycle: Cycle) -> Cycle:
    """Return a cycle that faces the other way."""
    return replace(cycle, tangent=-cycle.tangent)


def width(cycle: Cycle, orbit: Orbit, parts: int) -> np.ndarray:
    """Return how an orbit near a cycle differs from itself, a part of its period later."""
    later = np.roll(orbit.nodes, len(orbit.nodes) // parts, 0)
    return cycle.weights[:-2] * cycle.chart.gaps(orbit.nodes, later).ravel()


class _Walk:
    def __init__(self, shooting: Shooting, seed: Cycle) -> None:
        self._shooting, self._flow, self._frame = shooting, shooting.flow, shooting.frame
        self._path, self._here = [seed], seed
        self._has_left = False
        # A branch that shrinks to a point, or to a cycle run twice, would go on back along itself.
        self._collapses = {End.HOPF: 4} if self._flow.is_free else {}
        if self._flow.is_free or seed.orbit.laps % 2 == 0:
            self._collapses[End.FLIP] = 2
        self._widest = {end: self._width(end) for end in self._collapses}

    def _width(self, end: End) -> float:
        return float(np.linalg.norm(width(self._here, self._here.orbit, self._collapses[end])))

    def finish(self) -> tuple[list[Cycle], End]:
        before, length, failures, corners = self._here, _FIRST_STEP, 0, 0
        while length > _SHORTEST_STEP and len(self._path) < _MOST_POINTS and corners < _MOST_CORNERS:
            if self._is_at_end_of_range() or (self._has_left and length < _AT_BOUND):
                return self._path, End.BOUND
            if (found := self._step(length)) is None:
                length, failures = length / 2, failures + 1
                if not self._flow.is_map and (self._flow.system.events or failures % 4 == 0):
                    self._shift()
                continue
            before, self._here, failures, corners = self._here, found, 0, corners + (length < _CORNER)
            self._path.append(found)
            if again := self._seed_again(before):
                return [*self._path[:-1], again], End.CLOSED
            if (end := self._natural_end(before, leniency=1)) is not None:
                return self._path, end
            is_easy = _turn(before, found) < _SHARPEST_TURN / 2
            length = min(length * (1.5 if is_easy else 1), _LONGEST_STEP)
        end = self._natural_end(before, leniency=30)
        return self._path, End.LOST if end is None else end

    def _is_at_end_of_range(self) -> bool:
        return self._here.orbit.value == (self._frame.high if self._here.tangent[-1] > 0 else self._frame.low)

    def _step(self, length: float) -> Cycle | None:
        here, frame = self._here, self._frame
        guess, heading, self._has_left = here.ahead(length), here.tangent, False
        for parts in self._collapses.values():
            now = width(here, here.orbit, parts)
            if width(here, guess, parts) @ now < 0.4 * now @ now:
                return None
        if (bound := float(np.clip(guess.value, frame.low, frame.high))) != guess.value:
            length *= (bound - here.orbit.value) / (guess.value - here.orbit.value)
            guess = at_value(self._flow, here.ahead(length), bound)
            if found := self._shooting.close(guess):
                found = replace(found, orbit=at_value(self._flow, found.orbit, bound))
                found = found if heading[-1] > 0 else turned(found)
        else:
            found = self._shooting.close(guess, heading)
        if found is None or not _is_sound(here, guess, found, length):
            return None
        self._has_left = not frame.holds(found.orbit) and frame.low <= found.orbit.value <= frame.high
        return found if frame.holds(found.orbit) else None

    def _shift(self) -> None:
        """Move the nodes along the orbit. One that an event passes over would jump."""
        here = self._here
        orbit, beside = (each.later(self._flow, _SHIFT) for each in (here.orbit, here.ahead(-_CORNER)))
        found = self._shooting.close(orbit, here.chart.step(beside, orbit))
        if found and self._frame.holds(found.orbit):
            self._here = found
            self._path.append(found)

    def _seed_again(self, before: Cycle) -> Cycle | None:
        """Return the seed if the last step passed it, with the nodes where they have come to be."""
        seed, here = self._path[0], self._here
        start, end, aim = before.orbit.value, here.orbit.value, seed.orbit.value
        if not (len(self._path) > 5 and (start - aim) * (end - aim) < 0 < (end - start) * seed.tangent[-1]):
            return None
        step = before.chart.step(before.orbit, here.orbit) * (aim - start) / (end - start)
        found = self._shooting.close(before.chart.moved(before.orbit, step))
        if found is None:
            return None
        first, last = outlines(self._flow, [seed.orbit, found.orbit])
        if not np.allclose(first, last, rtol=1e-5, atol=1e-9 * np.abs(first).max()):
            return None
        return found if end > start else turned(found)

    def _natural_end(self, before: Cycle, leniency: float) -> End | None:
        """Tell whether the branch has come to an end of its own. One that is stuck need not be as near."""
        here, least = self._here, 0.3 * self._shooting.noise**0.4
        for end, parts in self._collapses.items():
            now = self._width(end)
            self._widest[end] = max(self._widest[end], now)
            is_shrinking = now < np.linalg.norm(width(before, before.orbit, parts))
            if is_shrinking and now < leniency * max(_SHRUNK * self._widest[end], least):
                # At a corner of the equations a cycle can shrink away with no bifurcation.
                return end if (np.abs(here.multipliers.values - 1) < 0.1).any() else End.LOST
        tops, earlier = (np.abs(each.orbit.nodes).max(0) for each in (here, before))
        is_dying = here.chart.is_log & (tops < earlier) & (tops < leniency * _DYING * self._frame.units)
        if is_dying.any() and abs(here.tangent[-1]) < leniency * _STILL * 10:
            return End.BRANCH
        return End.HOMOCLINIC if self._flow.is_free and self._has_stalled(leniency) else None

    def _has_stalled(self, leniency: float) -> bool:
        """Test for a period that grows while the parameter stands still, as the orbit lingers."""
        last, values = self._here.orbit, []
        for cycle in reversed(self._path):
            values.append(cycle.orbit.value)
            if cycle.orbit.period * _SLOWER < last.period:
                break
        else:
            return False
        strides = np.linalg.norm((last.nodes - np.roll(last.nodes, 1, 0)) / self._here.chart.tops, axis=1)
        is_still = np.ptp(values) < leniency * _STILL * self._frame.unit(last.value)
        return bool(is_still and strides.min() < leniency * 1e-4 * strides.max())


def _turn(before: Cycle, after: Cycle) -> float:
    """Return the angle between two cycles' tangents."""
    is_alike = (before.chart.is_log == after.chart.is_log).all()
    tangent = after.tangent if is_alike else after.direction / before.chart.scale(before.orbit)
    cosine = (before.weights**2 * before.tangent) @ tangent / before.length(tangent)
    return float(np.arccos(np.clip(cosine, -1, 1)))


def _is_sound(before: Cycle, guess: Orbit, after: Cycle, length: float) -> bool:
    """Test that a step stayed on its own branch, and passed over nothing."""
    miss = before.length(before.chart.step(guess, after.orbit))
    if not after.multipliers.doubt < _MOST_DOUBT or (before.orbit.present != after.orbit.present).any():
        return False
    if length < _CORNER:
        return miss < 30 * _CORNER
    is_gentle = before.multipliers.distance(after.multipliers) < _FASTEST_CHANGE
    return is_gentle and miss < _SHARPEST_TURN * length and _turn(before, after) < _SHARPEST_TURN
