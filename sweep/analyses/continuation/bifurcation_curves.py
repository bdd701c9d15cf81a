"""Curves of bifurcations in two parameters: the equilibrium's equations, and a test function that stays 0.

A point holds the states and then both parameters. A cusp is a corner only of the curve's projection on the
parameters' plane, so it is passed like any other point.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.continuation.equilibrium_curves import (
    CurvePoint,
    EquilibriumContinuation,
    Region,
    Residuals,
    table_kernel,
)
from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.analyses.steady_state.stability import Linearisation
from sweep.kernels import Kernel
from sweep.kernels.model.system import System
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE

_NUDGE = 1e-6  # of a coordinate's unit, for the slopes of a test
_TEST_NOISE = 1e3  # Eigenvalues are less exact than rates, by up to this factor.
_TRACE = 1e-12  # of its usual size, at which a population that dies out is held
_SINGULAR = 1e-6  # of the largest singular value
_PAIRED = (Bifurcation.HOPF, Bifurcation.NEIMARK_SACKER)


@lru_cache(maxsize=32)
def _jacobian_kernel(system: System, linearisation: Linearisation) -> Kernel:
    return table_kernel(system, [cell for row in linearisation.rows for cell in row])


def _factors_of(eigenvalues: np.ndarray, kind: Bifurcation, is_map: bool) -> np.ndarray:
    """Return, for rows of eigenvalues, numbers of which one is 0 at this kind of bifurcation."""
    if kind not in _PAIRED:
        return eigenvalues - (-1 if kind == Bifurcation.FLIP else is_map)
    first, second = (eigenvalues[..., k] for k in np.triu_indices(eigenvalues.shape[-1], 1))
    return first * second - 1 if is_map else first + second


class BifurcationCurve(EquilibriumContinuation):
    """Follows the points at which an eigenvalue, or a pair, stays on the edge of stability."""

    def __init__(
        self, problem: EquilibriumProblem, region: Region, kind: Bifurcation, seed: np.ndarray
    ) -> None:
        super().__init__(problem, region)
        self.kind, self._is_map = kind, problem.system.is_map
        self._jacobian = _jacobian_kernel(problem.system, problem.linearisation)
        self._size, self._is_varying = problem.linearisation.modes, super()._varying(seed)
        # The Jacobian is block triangular in the absent and present populations. One block is critical.
        is_present = self._is_varying[problem.linearisation.origins]
        blocks = [block for block in (~is_present, is_present) if block.sum() > (kind in _PAIRED)]
        gaps = [np.sort(np.abs(self._factors(seed[None], block)[0])) for block in blocks]
        best = int(np.argmin([gap[0] for gap in gaps]))
        self._block, self.is_of_absent = blocks[best], not (blocks[best] & is_present).any()
        is_repeated = len(gaps[best]) > 1 and gaps[best][1] <= _SINGULAR * gaps[best][-1]
        self._is_product = kind == Bifurcation.FOLD and not is_repeated

    def _varying(self, point: np.ndarray) -> np.ndarray:
        return self._is_varying

    def correct_seed(self, seed: np.ndarray) -> np.ndarray | None:
        """Correct a bifurcation that was found along one of the parameters onto the curve."""
        start = self.start(seed)
        found = self._correct(*start) if start else None
        return found.x if found and self._is_valid(found.x) else None

    def listed(self, points: np.ndarray) -> np.ndarray:
        """Return some of the curve's coordinates as a result lists them."""
        return points

    def _rows(self, kernel: Kernel, points: np.ndarray) -> np.ndarray:
        """Run a kernel on rows of points, taking limits from inside where a population is absent."""
        inside = np.where(self._is_varying, points, ALMOST_ZERO)
        inputs = {**self._inputs, **dict(zip(self._names, inside.T, strict=True))}
        table = kernel(inputs, (len(points),), self._cancel)["table"]
        return np.where(np.abs(table) < NEGLIGIBLE, 0, table)

    def _eigenvalues(self, points: np.ndarray, block: np.ndarray) -> np.ndarray:
        slopes = self._rows(self._jacobian, points).reshape(-1, self._size, self._size)[:, block][:, :, block]
        return np.linalg.eigvals(slopes) if np.isfinite(slopes).all() else np.full(slopes.shape[:2], np.nan)

    def _factors(self, points: np.ndarray, block: np.ndarray) -> np.ndarray:
        return _factors_of(self._eigenvalues(points, block), self.kind, self._is_map)

    def _tests(self, points: np.ndarray) -> np.ndarray:
        """Return a column that is 0 on the curve. The points after the first are for its differences."""
        found = self._factors(points, self._block)
        if self._is_product:  # The determinant stays smooth where two eigenvalues collide.
            return (found / np.sort(np.abs(found), axis=1).max(0)).prod(1).real[:, None]
        return np.take_along_axis(found, np.abs(found).argmin(1)[:, None], 1).real

    def _test_equations(self, point: np.ndarray) -> Residuals:
        """Return the tests as equations, with slopes from differences that stay within the bounds."""
        scale, (lower, upper) = self.region.scale(point), self.region.box
        steps = np.diag(_NUDGE * scale)[self._is_varying]
        above = np.minimum(point + steps, np.maximum(upper, point))
        below = np.maximum(point - steps, np.minimum(lower, point))
        values = self._tests(np.vstack([point, above, below]))
        slopes = np.zeros((values.shape[1], len(point)))
        slopes[:, self._is_varying] = np.subtract(*np.split(values[1:], 2)).T / (above - below).sum(1)
        return values[0], _TEST_NOISE * np.abs(slopes) @ (scale + np.abs(point)), slopes

    def _equations(self, point: np.ndarray) -> Residuals:
        values, levels, slopes = map(
            np.concatenate, zip(self._residuals(point), self._test_equations(point), strict=True)
        )
        return values, levels, slopes

    def _is_valid(self, point: np.ndarray) -> bool:
        """Test that a pair is still complex. Two real eigenvalues can meet the test too, and mean nothing."""
        if self.kind not in _PAIRED:
            return True
        (modes,) = self._eigenvalues(point[None], self._block)
        nearest = np.abs(_factors_of(modes, self.kind, self._is_map)).argmin()
        first, second = (modes[k[nearest]] for k in np.triu_indices(len(modes), 1))
        return bool(first.imag != 0 and first == np.conj(second))

    def _is_acceptable(
        self, guess: np.ndarray, tangent: np.ndarray, length: float, found: CurvePoint
    ) -> bool:
        return super()._is_acceptable(guess, tangent, length, found) and self._is_valid(found.x)


class BranchPointCurve(BifurcationCurve):
    """Follows the points at which two branches cross, with no population absent from either.

    There the Jacobian has a left null vector w. The equation w.f = 0 is replaced by two tests: that its
    slopes vanish in the states and in the parameter, as in Moore (1980).
    """

    def __init__(self, problem: EquilibriumProblem, region: Region, seed: np.ndarray, along: int) -> None:
        super().__init__(problem, region, Bifurcation.BRANCH, seed)
        self._own = self._is_varying[: self._states]
        self._columns = np.append(np.flatnonzero(self._own), along)

    def _slopes(self, points: np.ndarray) -> np.ndarray:
        table = self._rows(self._kernel, points).reshape(len(points), self._states, -1)
        return np.nan_to_num(table[:, self._own, 2:][:, :, self._columns] * self.region.extent[self._columns])

    def _tests(self, points: np.ndarray) -> np.ndarray:
        slopes = self._slopes(points)
        left, sizes, right = np.linalg.svd(slopes[0, :, :-1])
        rotated = left.T @ slopes @ np.block([[right.T, 0 * right[:, :1]], [0 * right[:1], np.ones((1, 1))]])
        # The Schur complement of the singular row.
        return rotated[:, -1, -2:] - np.einsum(
            "ki,kij->kj", rotated[:, -1, :-2] / sizes[:-1], rotated[:, :-1, -2:]
        )

    def _equations(self, point: np.ndarray) -> Residuals:
        regular = np.linalg.svd(self._slopes(point[None])[0, :, :-1])[0].T[:-1]
        (values, levels, slopes), tests = self._residuals(point), self._test_equations(point)
        kept = regular @ values[self._own], np.abs(regular) @ levels[self._own], regular @ slopes[self._own]
        table = np.zeros(len(point) - 1), np.zeros(len(point) - 1), np.zeros((len(point) - 1, len(point)))
        for whole, *parts in zip(table, kept, tests, strict=True):
            whole[self._is_varying[:-1]] = np.concatenate(parts)
        return table

    def _is_valid(self, point: np.ndarray) -> bool:
        """Test that the replaced equation holds. If not, the other parameter unfolds the branch point."""
        values, levels, slopes = self._residuals(point)
        return bool((np.abs(values) <= 1e-10 * (levels + np.abs(slopes) @ self.region.scale(point))).all())


class ExtinctionCurve(BifurcationCurve):
    """Follows the points at which some populations die out, by holding their sum just above 0.

    It needs no eigenvalue, and there may be none: a share such as `M/(M + F)` has no slope at 0.
    """

    def __init__(
        self, problem: EquilibriumProblem, region: Region, seed: np.ndarray, is_dying: np.ndarray
    ) -> None:
        super().__init__(problem, region, Bifurcation.BRANCH, seed)
        self._shares = is_dying * np.sign(seed) / region.extent
        self.region = replace(region, extent=np.where(is_dying, _TRACE * region.extent, region.extent))

    @staticmethod
    def seed(region: Region, end: np.ndarray, last_alive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a branch's end with a trace of the populations that die there, and which they are."""
        is_dying = (end == 0) & (last_alive != 0)
        share = _TRACE / np.abs(last_alive / region.extent)[is_dying].sum()
        return np.where(is_dying, share * last_alive, end), is_dying

    def listed(self, points: np.ndarray) -> np.ndarray:
        return np.where(self._shares, 0, points)

    def _test_equations(self, point: np.ndarray) -> Residuals:
        return np.array([self._shares @ point - _TRACE]), np.array([_TRACE]), self._shares[None]
