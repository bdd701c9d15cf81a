"""Curves of bifurcations in two parameters: the equilibrium's equations, and one more that holds it critical.

A point holds the states and then both parameters. A cusp is a corner only of the curve's shadow on the
parameters' plane, so it is passed like any other point.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.analyses.continuation.arclength import Continuation, table_kernel
from sweep.analyses.continuation.bifurcations import Bifurcation
from sweep.analyses.steady_state.stability import Linearisation
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.model.system import System
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE

Table = tuple[np.ndarray, np.ndarray, np.ndarray]  # each equation's value, noise level and slopes

_NUDGE = 1e-6  # of a coordinate's unit, for the slopes of a test
_TEST_NOISE = 1e3  # Eigenvalues are less exact than rates, by up to this factor.
_TRACE = 1e-12  # of its usual size, at which a population that dies out is held
_SINGULAR = 1e-6  # of the largest singular value
_PAIRED = (Bifurcation.HOPF, Bifurcation.NEIMARK_SACKER)


@dataclass(frozen=True)
class Plane:
    """Equations whose roots are the equilibria, their modes, and the region that is in view."""

    system: System
    linearisation: Linearisation
    inputs: Mapping[str, Any]
    parameters: tuple[str, ...]
    box: np.ndarray
    extent: np.ndarray


@lru_cache(maxsize=32)
def _jacobian_kernel(system: System, linearisation: Linearisation) -> Kernel:
    return table_kernel(system, [cell for row in linearisation.rows for cell in row])


def _factors_of(eigenvalues: np.ndarray, kind: Bifurcation, is_map: bool) -> np.ndarray:
    """Return, for rows of eigenvalues, numbers of which one is 0 at this kind of bifurcation."""
    if kind not in _PAIRED:
        return eigenvalues - (-1 if kind == Bifurcation.FLIP else is_map)
    first, second = (eigenvalues[..., k] for k in np.triu_indices(eigenvalues.shape[-1], 1))
    return first * second - 1 if is_map else first + second


class Boundary(Continuation):
    """Follows the points at which an eigenvalue, or a pair, stays on the edge of stability."""

    def __init__(self, plane: Plane, kind: Bifurcation, seed: np.ndarray) -> None:
        super().__init__(plane.system, plane.inputs, plane.parameters, plane.box, plane.extent)
        self.kind, self._is_map = kind, plane.system.is_map
        self._jacobian = _jacobian_kernel(plane.system, plane.linearisation)
        self._size, self._moving = plane.linearisation.modes, super().moving(seed)
        # The modes of the absent populations are a problem of their own, and only one of the two matters.
        is_present = self._moving[plane.linearisation.origins]
        blocks = [block for block in (~is_present, is_present) if block.sum() > (kind in _PAIRED)]
        gaps = [np.sort(np.abs(self._factors(seed[None], block)[0])) for block in blocks]
        best = int(np.argmin([gap[0] for gap in gaps]))
        self._block, self.is_of_absent = blocks[best], not (blocks[best] & is_present).any()
        is_repeated = len(gaps[best]) > 1 and gaps[best][1] <= _SINGULAR * gaps[best][-1]
        self._is_product = kind == Bifurcation.FOLD and not is_repeated

    def moving(self, point: np.ndarray) -> np.ndarray:
        return self._moving

    def settle(self, seed: np.ndarray) -> np.ndarray | None:
        """Return the curve's point at a bifurcation that was found along one of the parameters."""
        along = self.tangent(seed)
        found = None if along is None else self.correct(seed, along, self._moving)
        return found[0] if found and self._is_valid(found[0]) else None

    def shown(self, points: np.ndarray) -> np.ndarray:
        """Return some of the curve's points as a result has them."""
        return points

    def _rows(self, kernel: Kernel, points: np.ndarray) -> np.ndarray:
        """Run a kernel on rows of points, taking limits from inside where a population is absent."""
        inside = np.where(self._moving, points, ALMOST_ZERO)
        inputs = {**self._inputs, **dict(zip(self._names, inside.T, strict=True))}
        table = kernel(inputs, (len(points),), self._cancel)["table"]
        return np.where(np.abs(table) < NEGLIGIBLE, 0, table)

    def _eigenvalues(self, points: np.ndarray, block: np.ndarray) -> np.ndarray:
        slopes = self._rows(self._jacobian, points).reshape(-1, self._size, self._size)[:, block][:, :, block]
        return np.linalg.eigvals(slopes) if np.isfinite(slopes).all() else np.full(slopes.shape[:2], np.nan)

    def _factors(self, points: np.ndarray, block: np.ndarray) -> np.ndarray:
        return _factors_of(self._eigenvalues(points, block), self.kind, self._is_map)

    def _tests(self, points: np.ndarray) -> np.ndarray:
        """Return a column that is 0 on the curve. The first point is the one that the others lie around."""
        found = self._factors(points, self._block)
        if self._is_product:  # This stays smooth where a second eigenvalue comes to meet the first.
            return (found / np.sort(np.abs(found), axis=1).max(0)).prod(1).real[:, None]
        return np.take_along_axis(found, np.abs(found).argmin(1)[:, None], 1).real

    def _tested(self, point: np.ndarray) -> Table:
        """Return the tests as equations, with slopes from differences that stay within the bounds."""
        scale = self.scale(point)
        steps = np.diag(_NUDGE * scale)[self._moving]
        above = np.minimum(point + steps, np.maximum(self._upper, point))
        below = np.maximum(point - steps, np.minimum(self._lower, point))
        values = self._tests(np.vstack([point, above, below]))
        slopes = np.zeros((values.shape[1], len(point)))
        slopes[:, self._moving] = np.subtract(*np.split(values[1:], 2)).T / (above - below).sum(1)
        return values[0], _TEST_NOISE * np.abs(slopes) @ (scale + np.abs(point)), slopes

    def _evaluate(self, point: np.ndarray) -> Table:
        values, levels, slopes = map(
            np.concatenate, zip(self._balance(point), self._tested(point), strict=True)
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

    def _is_sound(
        self, guess: np.ndarray, before: np.ndarray, length: float, point: np.ndarray, after: np.ndarray
    ) -> bool:
        return super()._is_sound(guess, before, length, point, after) and self._is_valid(point)


class Intersection(Boundary):
    """Follows the points at which two branches cross, with no population absent from either.

    There the equilibrium's own equations lose a rank. The combination of them that is flat gives way
    to the condition that it is flat along the parameter too, as in Moore (1980).
    """

    def __init__(self, plane: Plane, seed: np.ndarray, along: int) -> None:
        super().__init__(plane, Bifurcation.BRANCH, seed)
        self._own = self._moving[: self._states]
        self._columns = np.append(np.flatnonzero(self._own), along)

    def _slopes(self, points: np.ndarray) -> np.ndarray:
        table = self._rows(self._kernel, points).reshape(len(points), self._states, -1)
        return np.nan_to_num(table[:, self._own, 2:][:, :, self._columns] * self._extent[self._columns])

    def _tests(self, points: np.ndarray) -> np.ndarray:
        slopes = self._slopes(points)
        left, sizes, right = np.linalg.svd(slopes[0, :, :-1])
        turned = left.T @ slopes @ np.block([[right.T, 0 * right[:, :1]], [0 * right[:1], np.ones((1, 1))]])
        # What is left of the flat row, once the others have been solved for.
        return turned[:, -1, -2:] - np.einsum(
            "ki,kij->kj", turned[:, -1, :-2] / sizes[:-1], turned[:, :-1, -2:]
        )

    def _evaluate(self, point: np.ndarray) -> Table:
        steep = np.linalg.svd(self._slopes(point[None])[0, :, :-1])[0].T[:-1]
        (values, levels, slopes), tests = self._balance(point), self._tested(point)
        kept = steep @ values[self._own], np.abs(steep) @ levels[self._own], steep @ slopes[self._own]
        table = np.zeros(len(point) - 1), np.zeros(len(point) - 1), np.zeros((len(point) - 1, len(point)))
        for whole, *parts in zip(table, kept, tests, strict=True):
            whole[self._moving[:-1]] = np.concatenate(parts)
        return table

    def _is_valid(self, point: np.ndarray) -> bool:
        """Test that the equation which gave way holds. If not, the other parameter parts the branches."""
        values, levels, slopes = self._balance(point)
        return bool((np.abs(values) <= 1e-10 * (levels + np.abs(slopes) @ self.scale(point))).all())


class Extinction(Boundary):
    """Follows the points at which some populations die out, by holding their sum at a trace.

    It needs no eigenvalue, and there may be none: a share such as `M/(M + F)` has no slope at 0.
    """

    def __init__(self, plane: Plane, seed: np.ndarray, is_dying: np.ndarray) -> None:
        super().__init__(plane, Bifurcation.BRANCH, seed)
        self._shares = is_dying * np.sign(seed) / plane.extent
        self._extent = np.where(is_dying, _TRACE * plane.extent, plane.extent)

    @staticmethod
    def seed(plane: Plane, end: np.ndarray, last_seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a branch's end with a trace of the populations that die there, and which they are."""
        is_dying = (end == 0) & (last_seen != 0)
        share = _TRACE / np.abs(last_seen / plane.extent)[is_dying].sum()
        return np.where(is_dying, share * last_seen, end), is_dying

    def shown(self, points: np.ndarray) -> np.ndarray:
        return np.where(self._shares, 0, points)

    def _tested(self, point: np.ndarray) -> Table:
        return np.array([self._shares @ point - _TRACE]), np.array([_TRACE]), self._shares[None]
