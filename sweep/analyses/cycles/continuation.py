"""The predictor and corrector for a branch of cycles, and the ways in which one ends."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.analyses.continuation.arclength import Continuation, End
from sweep.analyses.continuation.bifurcations import BifurcationPoint
from sweep.analyses.continuation.geometry import hermite
from sweep.analyses.cycles.floquet import spectra
from sweep.analyses.cycles.orbit import Orbit, at_value
from sweep.analyses.cycles.orbit_signature import ranges_of
from sweep.analyses.cycles.shooting import Cycle, Shooting
from sweep.analyses.steady_state.stability import Spectra

# Lengths are those of `Cycle.length`.
_CORNER = 1e-6  # A step this short may turn sharply, and its multipliers may jump.
_AT_BOUND = 1e-3
_SHARPEST_TURN = 0.3  # radians in one step
_FASTEST_CHANGE = 0.25  # of `Multipliers.distance` in one step, so that none crosses the circle twice unseen
_MOST_ERROR = 0.1
_MOST_CORNERS = 60
_SHIFT = 0.382  # of a segment, by which the nodes move on when an event may be in their way
_SHRUNK = 3e-3  # of the largest amplitude that the branch has had
_DYING = 1e-6  # of a population's usual size
_STILL = 1e-5  # of the parameter's unit, while the period grows by `_SLOWER`
_SLOWER = 1.25
_LOOSER = 30  # times the tolerance, at which a multiplier must still be on the same side
_VERTICAL = 1e-6  # Where the parameter moves less than this along a branch, its direction is only noise.


def asymmetry(cycle: Cycle, orbit: Orbit, parts: int) -> np.ndarray:
    """Return how an orbit near a cycle differs from itself 1/`parts` of its period later."""
    later = np.roll(orbit.nodes, len(orbit.nodes) // parts, 0)
    return cycle.weights[:-2] * cycle.chart.gaps(orbit.nodes, later).ravel()


class CycleContinuation(Continuation[Cycle]):
    """Follows cycles. Where their nodes are shifted, so that `phase` changes, a cycle is listed twice."""

    first_step, longest_step, shortest_step, most_points = 0.01, 0.1, 1e-8, 3000

    def __init__(self, shooting: Shooting) -> None:
        self._shooting, self._flow, self._box = shooting, shooting.flow, shooting.box
        self.growth_noise = 10 * shooting.noise

    def reversed(self, point: Cycle) -> Cycle:
        return replace(point, tangent=-point.tangent)

    def spectra(self, points: Sequence[Cycle]) -> Spectra:
        return spectra([cycle.multipliers for cycle in points])

    def _begin(self, seed: Cycle) -> None:
        self._before, self._has_left_box, self._failures, self._corners = seed, False, 0, 0
        # A branch that shrinks to a point, or to a cycle run twice, would go on back along itself.
        # Its amplitude is its `asymmetry` over a quarter of the period, or over a half.
        self._collapses = {End.HOPF: 4} if self._flow.is_autonomous else {}
        if self._flow.is_autonomous or seed.orbit.laps % 2 == 0:
            self._collapses[End.FLIP] = 2
        self._largest = {end: self._amplitude(seed, end) for end in self._collapses}

    def _amplitude(self, cycle: Cycle, end: End) -> float:
        return float(np.linalg.norm(asymmetry(cycle, cycle.orbit, self._collapses[end])))

    def _limited(self, path: list[Cycle], length: float) -> float:
        is_at_end = path[-1].orbit.value == (self._box.high if path[-1].tangent[-1] > 0 else self._box.low)
        return 0 if is_at_end or (self._has_left_box and length < _AT_BOUND) else length

    def _step(self, path: list[Cycle], length: float) -> bool:
        if found := self._next(path[-1], length):
            self._before, self._failures, self._corners = path[-1], 0, self._corners + (length < _CORNER)
            path.append(found)
            return True
        self._failures += 1
        if not self._flow.is_map and (self._flow.system.events or self._failures % 4 == 0):
            path += filter(None, [self._shifted(path[-1])])
        return False

    def _next(self, here: Cycle, length: float) -> Cycle | None:
        box, guess, self._has_left_box = self._box, here.ahead(length), False
        for parts in self._collapses.values():
            now = asymmetry(here, here.orbit, parts)
            if asymmetry(here, guess, parts) @ now < 0.4 * now @ now:
                return None
        if (bound := float(np.clip(guess.value, box.low, box.high))) != guess.value:
            length *= (bound - here.orbit.value) / (guess.value - here.orbit.value)
            guess = at_value(self._flow, here.ahead(length), bound)
            if found := self._shooting.close(guess):
                found = replace(found, orbit=at_value(self._flow, found.orbit, bound))
                found = found if here.tangent[-1] > 0 else self.reversed(found)
        else:
            found = self._shooting.close(guess, here.tangent)
        if found is None or not _is_acceptable(here, guess, found, length):
            return None
        self._has_left_box = not box.contains(found.orbit) and box.low <= found.orbit.value <= box.high
        return found if box.contains(found.orbit) else None

    def _shifted(self, here: Cycle) -> Cycle | None:
        """Return a cycle with its nodes moved along it. A node that an event passes over would jump."""
        orbit, beside = (each.later(self._flow, _SHIFT) for each in (here.orbit, here.ahead(-_CORNER)))
        found = self._shooting.close(orbit, here.chart.step(beside, orbit))
        return found if found and self._box.contains(found.orbit) else None

    def _was_easy(self, path: list[Cycle]) -> bool:
        return _turn(self._before, path[-1]) < _SHARPEST_TURN / 2

    def _closure(self, path: list[Cycle]) -> Cycle | None:
        seed, before, here = path[0], self._before, path[-1]
        start, end, aim = before.orbit.value, here.orbit.value, seed.orbit.value
        if not (len(path) > 5 and (start - aim) * (end - aim) < 0 < (end - start) * seed.tangent[-1]):
            return None
        # The nodes have drifted along the orbit, so solve at the seed's parameter and compare the ranges.
        step = before.chart.step(before.orbit, here.orbit) * (aim - start) / (end - start)
        found = self._shooting.close(before.chart.moved(before.orbit, step))
        if found is None:
            return None
        first, last = ranges_of(self._flow, [seed.orbit, found.orbit])
        if not np.allclose(first, last, rtol=1e-5, atol=1e-9 * np.abs(first).max()):
            return None
        return found if end > start else self.reversed(found)

    def _natural_end(self, path: list[Cycle]) -> End | None:
        end = self._limit_reached(path, leniency=1)
        return self._stalled_end(path) if end is None and self._corners >= _MOST_CORNERS else end

    def _stalled_end(self, path: list[Cycle]) -> End:
        return self._limit_reached(path, leniency=30) or End.LOST

    def _limit_reached(self, path: list[Cycle], leniency: float) -> End | None:
        """Test for a cycle that collapses, loses a population or turns homoclinic, within some tolerances."""
        before, here, least = self._before, path[-1], 0.3 * self._shooting.noise**0.4
        for end in self._collapses:
            now = self._amplitude(here, end)
            self._largest[end] = max(self._largest[end], now)
            if now < min(self._amplitude(before, end), leniency * max(_SHRUNK * self._largest[end], least)):
                # At a corner of the equations a cycle can shrink away with no bifurcation.
                return end if (np.abs(here.multipliers.values - 1) < 0.1).any() else End.LOST
        tops, earlier = (np.abs(each.orbit.nodes).max(0) for each in (here, before))
        is_dying = here.chart.is_log & (tops < earlier) & (tops < leniency * _DYING * self._box.units)
        if is_dying.any() and abs(here.tangent[-1]) < leniency * _STILL * 10:
            return End.BRANCH
        return End.HOMOCLINIC if self._flow.is_autonomous and self._is_homoclinic(path, leniency) else None

    def _is_homoclinic(self, path: list[Cycle], leniency: float) -> bool:
        """Test for a period that grows while the parameter stands still, and an orbit that lingers."""
        last, values = path[-1].orbit, []
        for cycle in reversed(path):
            values.append(cycle.orbit.value)
            if cycle.orbit.period * _SLOWER < last.period:
                break
        else:
            return False
        strides = np.linalg.norm((last.nodes - np.roll(last.nodes, 1, 0)) / path[-1].chart.tops, axis=1)
        is_still = np.ptp(values) < leniency * _STILL * self._box.unit(last.value)
        return bool(is_still and strides.min() < leniency * 1e-4 * strides.max())

    def _is_certain(self, point: Cycle, mode: int) -> bool:
        looser = Shooting(self._flow, self._box, _LOOSER * self._shooting.noise)
        again, growth = looser.close(point.orbit, point.tangent), point.multipliers.growth[mode]
        return again is not None and abs(again.multipliers.growth[mode] - growth) < abs(growth) / 2

    def _between(self, first: Cycle, last: Cycle, share: float) -> Cycle | None:
        if first.orbit.phase != last.orbit.phase:
            return last  # They are one cycle, with the nodes shifted.
        chord = first.chart.step(first.orbit, last.orbit)
        tangents = first.tangent, last.direction / first.chart.scale(last.orbit)
        a, b = (tangent * first.length(chord) / first.length(tangent) for tangent in tangents)
        return self._shooting.close(first.chart.moved(first.orbit, hermite(0, chord, a, b, share)), chord)

    def _is_fold(self, before: Cycle, point: Cycle, after: Cycle, mode: int) -> bool:
        slopes = np.array([before.tangent[-1], after.tangent[-1]])
        return bool(slopes.prod() < 0 or np.abs(slopes).min() < _VERTICAL) and not point.is_invasion(mode)

    def _coincide(self, old: BifurcationPoint[Cycle], new: BifurcationPoint[Cycle]) -> bool:
        return abs(new.position - old.position) <= 1e-3


def _turn(before: Cycle, after: Cycle) -> float:
    """Return the angle between two cycles' tangents."""
    is_alike = (before.chart.is_log == after.chart.is_log).all()
    tangent = after.tangent if is_alike else after.direction / before.chart.scale(before.orbit)
    cosine = (before.weights**2 * before.tangent) @ tangent / before.length(tangent)
    return float(np.arccos(np.clip(cosine, -1, 1)))


def _is_acceptable(before: Cycle, guess: Orbit, after: Cycle, length: float) -> bool:
    """Test that a step stayed on its own branch, and passed over nothing."""
    miss = before.length(before.chart.step(guess, after.orbit))
    if not after.multipliers.error < _MOST_ERROR or (before.orbit.present != after.orbit.present).any():
        return False
    if length < _CORNER:
        return miss < 30 * _CORNER
    is_gentle = before.multipliers.distance(after.multipliers) < _FASTEST_CHANGE
    return is_gentle and miss < _SHARPEST_TURN * length and _turn(before, after) < _SHARPEST_TURN
