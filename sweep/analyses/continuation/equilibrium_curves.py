"""The predictor and corrector for a curve of equilibria.

A point's coordinates are the states and then the parameters: one more than there are equations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.arclength import Continuation, Curve, End
from sweep.analyses.continuation.bifurcations import Bifurcation, BifurcationPoint
from sweep.analyses.continuation.geometry import chord_distances, hermite, local_unit
from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.analyses.steady_state.stability import Spectra
from sweep.errors import SweepError
from sweep.kernels import Kernel
from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import Expr, named_input, substitute
from sweep.kernels.model.system import System
from sweep.kernels.solve.newton import TOLERANCE
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE, noise_levels, residual
from sweep.language.semantics.equations import input_name

Residuals = tuple[np.ndarray, np.ndarray, np.ndarray]  # each equation's value, noise level and slopes

# Lengths are in units of `Region.scale`.
_ON_CURVE = 3e-4  # More than a chord strays from its arc.
_SAME_PLACE = 1e-4
_AT_BOUND = 1e-5
_SHARPEST_TURN = 0.1  # radians in one step
_MOST_CORRECTIONS = 8


class CurvePoint(NamedTuple):
    """Coordinates, the tangent, and which coordinates vary along the curve; the rest are absent states."""

    x: np.ndarray
    tangent: np.ndarray
    varying: np.ndarray


def coordinates(points: Sequence[CurvePoint]) -> np.ndarray:
    """Return a row for each point."""
    return np.array([point.x for point in points])


@dataclass(frozen=True)
class Region:
    """The parameters that vary, each coordinate's bounds as two rows, and the diagram's size along each."""

    parameters: tuple[str, ...]
    box: np.ndarray
    extent: np.ndarray

    def scale(self, x: np.ndarray) -> np.ndarray:
        """Return the unit of each coordinate. A state far beyond its extent is followed in relative steps."""
        return np.maximum(local_unit(x, self.extent), (np.abs(x) - self.extent) * self._relative_steps)

    @cached_property
    def _relative_steps(self) -> np.ndarray:
        return 10.0 * (np.arange(len(self.extent)) < len(self.extent) - len(self.parameters))

    def passes(self, rows: np.ndarray, target: np.ndarray, slack: float = 0.5) -> bool:
        """Test whether the line through some rows meets a target, up to `slack` chords beyond an end."""
        return bool((chord_distances((rows - target) / self.scale(target), slack) < _ON_CURVE).any())


def _state_inputs(system: System) -> list[str]:
    return [f"state {position}" for position in range(len(system.rates))]


def table_kernel(system: System, cells: Sequence[Expr]) -> Kernel:
    """Return the kernel whose one result has a row for each of some expressions in the states."""
    states = map(named_input, _state_inputs(system))
    program = IRBuilder()
    result = program.result("table", len(cells))
    for row, cell in enumerate(substitute(cells, dict(zip(system.states, states, strict=True)))):
        program.store(result, row, cell)
    return Kernel.from_program(program, registers=1)


@lru_cache(maxsize=128)
def _residual_kernel(system: System, parameters: tuple[str, ...]) -> Kernel:
    """Return the kernel whose result has, for each equation, its value, noise level and slopes."""
    values, variables = residual(system), [*system.states, *map(named_input, parameters)]
    rows = zip(values, noise_levels(values, variables), jacobian(values, variables), strict=True)
    return table_kernel(system, [cell for value, level, slopes in rows for cell in (value, level, *slopes)])


class EquilibriumContinuation(Continuation[CurvePoint]):
    """Follows equilibria until they leave a region, close a loop, or meet a corner of the equations."""

    first_step, longest_step, shortest_step, most_points = 0.0025, 0.01, 1e-9, 20_000

    def __init__(self, problem: EquilibriumProblem, region: Region) -> None:
        system, parameters = problem.system, tuple(map(input_name, region.parameters))
        self._problem, self.region, self._states = problem, region, len(system.rates)
        self._kernel, self._inputs = _residual_kernel(system, parameters), problem.inputs({})
        self._names = [*_state_inputs(system), *parameters]
        self._cancel = np.zeros(1, np.uint8)

    def _equations(self, x: np.ndarray) -> Residuals:
        """Evaluate the equations that define the curve."""
        return self._residuals(x)

    def _residuals(self, x: np.ndarray) -> Residuals:
        """Evaluate the equilibrium's own equations, as limits from inside if they are 0/0."""
        for is_limit in (False, True):
            trial = np.where(x == 0, ALMOST_ZERO, x) if is_limit else x
            inputs = {**self._inputs, **dict(zip(self._names, trial.tolist(), strict=True))}
            table = self._kernel(inputs, (), self._cancel)["table"].reshape(self._states, -1)
            if np.isfinite(table).all():
                break
        table[np.abs(table) < NEGLIGIBLE] = 0
        return table[:, 0], table[:, 1], table[:, 2:]

    def _varying(self, x: np.ndarray) -> np.ndarray:
        """Return which coordinates can change: all but the absent states that nothing brings back."""
        slopes, varying = self._residuals(x)[2], (x != 0) | (np.arange(len(x)) >= self._states)
        for _ in slopes:
            varying[: self._states] |= (slopes[:, varying] != 0).any(1)
        return varying

    def start(self, x: np.ndarray) -> CurvePoint | None:
        """Return a seed with its tangent, the Jacobian's null vector, if it has one."""
        varying, scale = self._varying(x), self.region.scale(x)
        rows = (self._equations(x)[2] * scale)[varying[:-1]][:, varying]
        weights = np.abs(rows).max(1, keepdims=True)
        if not (np.isfinite(weights) & (weights > 0)).all():
            return None
        tangent, scale = np.zeros_like(x), scale[varying]
        tangent[varying] = np.linalg.svd(np.vstack([rows / weights, 0 * scale]))[2][-1] * scale
        return CurvePoint(x, tangent, varying)

    def _correct(self, guess: np.ndarray, direction: np.ndarray, varying: np.ndarray) -> CurvePoint | None:
        """Move a guess onto the curve by Newton's method, at right angles to a direction."""
        x, scale = guess.copy(), self.region.scale(guess)[varying]
        matrix, all_vary = np.empty((len(scale), len(scale))), varying.all()
        matrix[-1] = direction[varying] / scale
        sides = np.zeros((len(scale), 2))  # The second column gives the tangent.
        sides[-1, 1] = 1
        with np.errstate(all="ignore"):
            for _ in range(_MOST_CORRECTIONS):
                values, levels, slopes = self._equations(x)
                rows = (slopes if all_vary else slopes[varying[:-1]][:, varying]) * scale
                weights = np.abs(rows).max(1)
                matrix[:-1], sides[:-1, 0] = rows / weights[:, None], -values[varying[:-1]] / weights
                try:
                    solution = np.linalg.solve(matrix, sides)
                except np.linalg.LinAlgError:
                    break
                if not np.isfinite(solution).all():
                    break
                step, along = solution.T
                if (np.abs(values) <= TOLERANCE * levels).all():
                    tangent = np.zeros_like(x)
                    tangent[varying] = along / np.linalg.norm(along) * scale
                    return CurvePoint(x, tangent, varying)
                x[varying] += step * scale
        return None

    def trace(self, seed: CurvePoint, origin: End | None = None) -> Curve[CurvePoint] | None:
        """Follow a curve, and start it from the end at which the last coordinate is the lower."""
        curve = super().trace(seed, origin)
        if curve and tuple(curve.points[0].x[::-1]) > tuple(curve.points[-1].x[::-1]):
            return Curve([*map(self.reversed, curve.points[::-1])], curve.ends[::-1])
        return curve

    def reversed(self, point: CurvePoint) -> CurvePoint:
        return point._replace(tangent=-point.tangent)

    def spectra(self, points: Sequence[CurvePoint]) -> Spectra:
        return self._problem.spectra(self.region.parameters, coordinates(points))

    def _heading(self, point: CurvePoint) -> tuple[np.ndarray, float, int, float]:
        """Return the unit tangent, how far ahead it meets a bound, which coordinate's, and its value."""
        scale, (lower, upper) = self.region.scale(point.x), self.region.box
        tangent = point.tangent / np.linalg.norm(point.tangent / scale)
        bounds = np.where(tangent > 0, upper, lower)
        is_heading = np.abs(tangent) > 1e-9 * scale  # A curve may run along a bound.
        distances = np.where(is_heading, (bounds - point.x) / np.where(is_heading, tangent, 1), np.inf)
        axis = int(distances.argmin())
        return tangent, float(distances[axis]), axis, float(bounds[axis])

    def _limited(self, path: list[CurvePoint], length: float) -> float:
        here = path[-1]
        tangent, distance, axis, bound = self._heading(here)
        if not (0 < distance <= length and distance < _AT_BOUND):
            return min(distance, length)
        # Another curve may cross on the bound, where the corrector is singular. So extrapolate the last bit.
        x = here.x + distance * tangent
        x[axis] = bound
        x[(np.abs(x) < _AT_BOUND * self.region.scale(here.x)) & (np.abs(x) < 0.01 * np.abs(here.x))] = 0
        path.append(CurvePoint(x, tangent, here.varying))
        return 0

    def _step(self, path: list[CurvePoint], length: float) -> bool:
        tangent, distance, axis, bound = self._heading(path[-1])
        guess, direction = path[-1].x + length * tangent, tangent
        if is_last := distance <= length:
            guess[axis], direction = bound, tangent * (np.arange(len(guess)) == axis)
        found = self._correct(guess, direction, path[-1].varying)
        if found is None or not self._is_acceptable(guess, tangent, length, found):
            return False
        if is_last:
            found.x[axis] = bound
        path.append(found)
        return True

    def _is_acceptable(
        self, guess: np.ndarray, tangent: np.ndarray, length: float, found: CurvePoint
    ) -> bool:
        """Test that a step stayed on its own curve and in the box, and is short enough to draw."""
        scale = self.region.scale(guess)
        cosine = (tangent / scale) @ (found.tangent / scale) / np.linalg.norm(tangent / scale)
        is_inside = (np.abs(np.clip(found.x, *self.region.box) - found.x) <= 1e-9 * scale).all()
        miss = np.linalg.norm((found.x - guess) / scale)
        return bool(is_inside and cosine > np.cos(_SHARPEST_TURN) and miss < _SHARPEST_TURN * length)

    def _closure(self, path: list[CurvePoint]) -> CurvePoint | None:
        seed, before, scale = path[0], path[-2], self.region.scale(path[-2].x)
        is_onward = len(path) > 4 and (before.tangent / scale) @ (seed.tangent / scale) > 0
        return seed if is_onward and self.region.passes(coordinates(path[-2:]), seed.x, slack=0) else None

    def _stalled_end(self, path: list[CurvePoint]) -> End:
        if len(path) >= self.most_points:
            ranges = "between" if len(self.region.parameters) == 1 else "parameters"
            raise SweepError(f"A curve winds on without end. Narrow `{ranges}` or `within`.")
        return End.LOST

    def _between(self, first: CurvePoint, last: CurvePoint, share: float) -> CurvePoint:
        chord, scale = last.x - first.x, self.region.scale(first.x)
        a, b = (
            tangent * np.linalg.norm(chord / scale) / np.linalg.norm(tangent / scale)
            for tangent in (first.tangent, last.tangent)
        )
        guess = hermite(first.x, chord, a, b, share)
        return self._correct(guess, chord, first.varying) or CurvePoint(guess, chord, first.varying)

    def _is_fold(self, before: CurvePoint, point: CurvePoint, after: CurvePoint, mode: int) -> bool:
        return bool(before.tangent[-1] * after.tangent[-1] < 0)

    def _coincide(self, old: BifurcationPoint[CurvePoint], new: BifurcationPoint[CurvePoint]) -> bool:
        return bool((np.abs(old.point.x - new.point.x) < _SAME_PLACE * self.region.scale(new.point.x)).all())

    def _has_lost_population(self, point: CurvePoint) -> bool:
        return bool((point.varying & ~self._varying(point.x)).any())

    def _is_certain(self, point: CurvePoint, mode: int) -> bool:
        # Where a population dies out one mode is neutral, but for the error of the curve's last step.
        return not (
            self._has_lost_population(point) and mode == np.abs(self.spectra([point]).growth).argmin()
        )

    def boundary_transcriticals(self, points: Sequence[CurvePoint]) -> Iterator[BifurcationPoint[CurvePoint]]:
        """Yield each end at which a population dies out, so that the curve meets one without it."""
        for index, beside in ((0, 1), (len(points) - 1, -2)):
            if self._has_lost_population(points[index]):
                yield BifurcationPoint(Bifurcation.BRANCH, points[index], -1, index, points[beside])
