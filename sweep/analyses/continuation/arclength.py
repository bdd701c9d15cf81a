"""Pseudo-arclength continuation (Keller 1977): follows a curve of equilibria, through its folds.

A point of a curve holds the states and then the parameters: one more coordinate than there are equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, named_input, substitute
from sweep.kernels.model.system import System
from sweep.kernels.solve.newton import TOLERANCE
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE, imbalance, noise_levels

# Lengths are in units of `Continuation.scale`.
_LONGEST_STEP, _SHORTEST_STEP = 0.01, 1e-9
_ON_CURVE = 3e-4  # More than a chord strays from its arc.
_AT_BOUND = 1e-5
_SHARPEST_TURN = 0.1  # radians in one step
_MOST_CORRECTIONS = 8
_MOST_POINTS = 20_000


class EndlessCurve(ValueError):
    """A curve that winds on and on within the bounds."""


def state_inputs(count: int) -> list[str]:
    """Return the names under which a `table_kernel` takes the states."""
    return [f"state {position}" for position in range(count)]


def table_kernel(system: System, cells: Sequence[Expr]) -> Kernel:
    """Return the kernel whose one result has a row for each of some expressions in the states."""
    states = map(named_input, state_inputs(len(system.rates)))
    program = IRBuilder()
    result = program.result("table", len(cells))
    for row, cell in enumerate(substitute(cells, dict(zip(system.states, states, strict=True)))):
        program.store(result, row, cell)
    return Kernel.from_program(program, registers=1)


@lru_cache(maxsize=128)
def _slope_kernel(system: System, parameters: tuple[str, ...]) -> Kernel:
    """Return the kernel whose result has, for each equation, its value, noise level and slopes."""
    values, variables = imbalance(system), [*system.states, *map(named_input, parameters)]
    rows = zip(values, noise_levels(values, variables), jacobian(values, variables), strict=True)
    return table_kernel(system, [cell for value, level, slopes in rows for cell in (value, level, *slopes)])


@dataclass(frozen=True)
class Curve:
    """Points in order, the tangent at each, and which coordinates move; the rest are absent states."""

    points: np.ndarray
    tangents: np.ndarray
    moving: np.ndarray


class Continuation:
    """Follows curves within a box. `extent` is the size of the whole picture along each coordinate."""

    def __init__(
        self,
        system: System,
        inputs: Mapping[str, Any],
        parameters: tuple[str, ...],
        box: np.ndarray,
        extent: np.ndarray,
    ) -> None:
        self._kernel, self._inputs = _slope_kernel(system, parameters), inputs
        self._states = len(system.rates)
        self._names = [*state_inputs(self._states), *parameters]
        self._lower, self._upper, self._extent = box[0], box[1], extent
        self._cancel = np.zeros(1, np.uint8)

    def scale(self, point: np.ndarray) -> np.ndarray:
        """Return the unit of each coordinate. It shrinks near 0, so that no small feature is missed."""
        size = np.abs(point)
        # A state that runs far out of the picture is followed in relative steps.
        beyond = (size - self._extent) * (np.arange(len(size)) < self._states)
        return np.minimum(10 * size + 1e-3 * self._extent, np.maximum(self._extent, 10 * beyond))

    def _evaluate(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the value, noise level and slopes of each equation of the curve."""
        return self._balance(point)

    def _balance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        for trial in (point, np.where(point == 0, ALMOST_ZERO, point)):
            inputs = {**self._inputs, **dict(zip(self._names, trial.tolist(), strict=True))}
            table = self._kernel(inputs, (), self._cancel)["table"].reshape(self._states, -1)
            if np.isfinite(table).all():
                break
        table[np.abs(table) < NEGLIGIBLE] = 0
        return table[:, 0], table[:, 1], table[:, 2:]

    def moving(self, point: np.ndarray) -> np.ndarray:
        """Return which coordinates can change: all but the absent states that nothing brings back."""
        slopes, moving = self._balance(point)[2], (point != 0) | (np.arange(len(point)) >= self._states)
        for _ in slopes:
            moving[: self._states] |= (slopes[:, moving] != 0).any(1)
        return moving

    def correct(
        self, guess: np.ndarray, direction: np.ndarray, moving: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Move a guess onto the curve, at right angles to a direction. Return it, and its tangent."""
        point, scale = guess.copy(), self.scale(guess)[moving]
        normal = direction[moving] / scale
        sides = np.zeros((len(scale), 2))
        sides[-1, 1] = 1
        with np.errstate(all="ignore"):
            for _ in range(_MOST_CORRECTIONS):
                values, levels, slopes = self._evaluate(point)
                rows = slopes[moving[:-1]][:, moving] * scale
                weights = np.abs(rows).max(1)
                sides[:-1, 0] = -values[moving[:-1]] / weights
                try:
                    step, along = np.linalg.solve(np.vstack([rows / weights[:, None], normal]), sides).T
                except np.linalg.LinAlgError:
                    break
                if not np.isfinite(step + along).all():
                    break
                if (np.abs(values) <= TOLERANCE * levels).all():
                    tangent = np.zeros_like(point)
                    tangent[moving] = along / np.linalg.norm(along) * scale
                    return point, tangent
                point[moving] += step * scale
        return None

    def tangent(self, seed: np.ndarray) -> np.ndarray | None:
        """Return the direction of the curve at or near a point, if it has one."""
        moving, scale = self.moving(seed), self.scale(seed)
        rows = (self._evaluate(seed)[2] * scale)[moving[:-1]][:, moving]
        weights = np.abs(rows).max(1, keepdims=True)
        if not (np.isfinite(weights) & (weights > 0)).all():
            return None
        tangent = np.zeros_like(seed)
        tangent[moving] = np.linalg.svd(np.vstack([rows / weights, 0 * scale[moving]]))[2][-1] * scale[moving]
        return tangent

    def follow(self, seed: np.ndarray) -> Curve | None:
        """Follow an equilibrium's curve both ways, until it leaves the box, closes or has a corner."""
        if (tangent := self.tangent(seed)) is None:
            return None
        moving = self.moving(seed)
        path, is_closed = self._follow(seed, tangent, moving)
        back = [] if is_closed else self._follow(seed, -tangent, moving)[0][:0:-1]
        points, tangents = map(np.array, zip(*[(point, -way) for point, way in back], *path, strict=True))
        if tuple(points[0, ::-1]) > tuple(points[-1, ::-1]):
            points, tangents = points[::-1], -tangents[::-1]
        return Curve(points, tangents, moving) if len(points) > 1 else None

    def _follow(
        self, seed: np.ndarray, first_tangent: np.ndarray, moving: np.ndarray
    ) -> tuple[list[tuple[np.ndarray, np.ndarray]], bool]:
        path, length = [(seed, first_tangent)], _LONGEST_STEP / 4
        while length > _SHORTEST_STEP:
            point, tangent = path[-1]
            scale = self.scale(point)
            tangent = tangent / np.linalg.norm(tangent / scale)
            reach, axis, bound = self._nearest_bound(point, tangent, scale)
            is_last, length = reach <= length, min(reach, length)
            guess = point + length * tangent
            if is_last:
                guess[axis] = bound
                if reach < _AT_BOUND:
                    # The curve may meet another one here, and then Newton's method has nothing to hold on to.
                    guess[(np.abs(guess) < _AT_BOUND * scale) & (np.abs(guess) < 0.01 * np.abs(point))] = 0
                    return path + [(guess, tangent)] * bool(reach > 0), False
            found = self.correct(
                guess, tangent * (np.arange(len(seed)) == axis) if is_last else tangent, moving
            )
            if found is None or not self._is_sound(guess, tangent, length, *found):
                length /= 2
                continue
            if is_last:
                found[0][axis] = bound
                return [*path, found], False
            is_onward = (tangent / scale) @ (first_tangent / scale) > 0
            if len(path) > 3 and is_onward and self.passes(np.array([point, found[0]]), seed, slack=0):
                return [*path, path[0]], True
            path.append(found)
            length = min(1.5 * length, _LONGEST_STEP)
            if len(path) > _MOST_POINTS:
                raise EndlessCurve
        return path, False

    def _nearest_bound(
        self, point: np.ndarray, tangent: np.ndarray, scale: np.ndarray
    ) -> tuple[float, int, float]:
        """Return how far ahead the tangent meets a bound, which coordinate's, and its value."""
        bounds = np.where(tangent > 0, self._upper, self._lower)
        is_heading = np.abs(tangent) > 1e-9 * scale  # A curve may run along a bound.
        reaches = np.where(is_heading, (bounds - point) / np.where(is_heading, tangent, 1), np.inf)
        axis = int(reaches.argmin())
        return reaches[axis], axis, bounds[axis]

    def _is_sound(
        self, guess: np.ndarray, before: np.ndarray, length: float, point: np.ndarray, after: np.ndarray
    ) -> bool:
        """Test that a step stayed on its own curve and in the box, and is short enough to draw."""
        scale = self.scale(guess)
        cosine = (before / scale) @ (after / scale) / np.linalg.norm(before / scale)
        is_inside = (np.abs(np.clip(point, self._lower, self._upper) - point) <= 1e-9 * scale).all()
        miss = np.linalg.norm((point - guess) / scale)
        return bool(is_inside and cosine > np.cos(_SHARPEST_TURN) and miss < _SHARPEST_TURN * length)

    def passes(self, points: np.ndarray, target: np.ndarray, slack: float = 0.5) -> bool:
        """Test whether the line through some points meets a target, up to `slack` chords beyond an end."""
        offsets = (points - target) / self.scale(target)
        starts, chords = offsets[:-1], np.diff(offsets, axis=0)
        shares = -(starts * chords).sum(1) / np.maximum((chords * chords).sum(1), 1e-300)
        misses = np.linalg.norm(starts + shares[:, None] * chords, axis=1)
        return bool(((np.abs(shares - 0.5) <= 0.5 + slack) & (misses < _ON_CURVE)).any())

    def between(self, curve: Curve, index: int, share: float) -> np.ndarray:
        """Return the curve's point a share of the way from one of its points to the next."""
        (first, last), scale = curve.points[index : index + 2], self.scale(curve.points[index])
        chord = last - first
        # A cubic guess is close enough not to fall onto a curve that crosses this one.
        a, b = (
            way * np.linalg.norm(chord / scale) / np.linalg.norm(way / scale)
            for way in curve.tangents[index : index + 2]
        )
        guess = (
            first + share * chord + share * (1 - share) * ((1 - share) * (a - chord) - share * (b - chord))
        )
        found = self.correct(guess, chord, curve.moving)
        return guess if found is None else found[0]
