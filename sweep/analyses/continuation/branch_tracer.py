"""Every curve of equilibria along one parameter: what `branches` shows, and the others start from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.analyses.continuation.bifurcations import Bifurcation, BifurcationPoint, with_bifurcations
from sweep.analyses.continuation.curve_set import CurveSet
from sweep.analyses.continuation.equilibrium_curves import (
    CurvePoint,
    EquilibriumContinuation,
    Region,
    coordinates,
)
from sweep.analyses.steady_state.conserved import HOW_TO_CONSERVE
from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.errors import SweepError

SLICES = 128  # values of the parameter at which every equilibrium is sought
_DECADES = 6
_FARTHEST = 100  # A state without a bound is followed to this many times the largest value found.


def slices(low: float, high: float, count: int = SLICES) -> np.ndarray:
    """Return values all over an interval, its ends last. None is round, as bifurcations often are."""
    shares = (np.arange(count) + np.sqrt(0.3)) / count
    nearest_zero, small = np.clip(0, low, high), 10 ** (-_DECADES * shares[::4])
    # A wide interval may hide a whole diagram close to 0.
    close = np.concatenate([end * small for end in (low, high) if end != nearest_zero])
    values = [*(low + (high - low) * shares), *close[(low < close) & (close < high)], low, high]
    return np.array(list(dict.fromkeys(values)))


def _beside(values: Sequence[float], low: float, high: float) -> np.ndarray:
    beside = np.add.outer(values, (high - low) * np.array([-1e-3, 1e-3, -1e-6, 1e-6])).ravel()
    return np.asarray(beside[(low < beside) & (beside < high)])


class Continuum(SweepError):
    """The equilibria are not isolated."""


class EquilibriumBranch(NamedTuple):
    """A curve's coordinates with its bifurcations among them, and those inside it and at its ends."""

    path: np.ndarray
    inside: list[BifurcationPoint[CurvePoint]]
    at_ends: list[BifurcationPoint[CurvePoint]]


class BranchTracer(CurveSet[np.ndarray, EquilibriumBranch]):
    """Traces the branches through all the equilibria on `count` slices, and `near` some values.

    Attributes
    ----------
    paths
        Each branch's coordinates, in order.
    bifurcations
        Each one once, in order.
    """

    def __init__(
        self,
        problem: EquilibriumProblem,
        parameter: str,
        low: float,
        high: float,
        count: int = SLICES,
        near: Sequence[float] = (),
    ) -> None:
        super().__init__()
        self.problem, self._parameter = problem, parameter
        seeds, continua = self._equilibria_at(np.append(slices(low, high, count), _beside(near, low, high)))
        if continua > count // 8:
            raise Continuum(
                "The equilibria form a whole line or surface at each value, so they have no branches. "
                + ("That is so even with the totals held." if problem.eliminated else HOW_TO_CONSERVE)
            )
        self.region = self._region_around(seeds, low, high)
        self._continuation = EquilibriumContinuation(problem, self.region)
        self.explore(seeds)
        found = [each for curve in self.curves for each in curve.inside]
        found += [each for curve in self.curves for each in curve.at_ends if low < each.point.x[-1] < high]
        self.bifurcations = sorted(
            self._continuation.distinct(found), key=lambda each: (each.point.x[-1], *each.point.x)
        )
        paths = (curve.path for curve in self.curves)
        self.paths = sorted(paths, key=lambda path: (path[0, -1], *path[0], *path[-1]))

    def _trace_if_new(self, seed: np.ndarray) -> EquilibriumBranch | None:
        continuation = self._continuation
        if any(self.region.passes(old.path, seed) for old in self.curves):
            return None
        if not (start := continuation.start(seed)) or not (curve := continuation.trace(start)):
            return None
        inside = continuation.bifurcations(curve.points)
        path = coordinates(with_bifurcations(curve.points, inside))
        return EquilibriumBranch(path, inside, list(continuation.boundary_transcriticals(curve.points)))

    def _seeds_from(self, curve: EquilibriumBranch) -> np.ndarray:
        """Search beside each branch point, since the curve that crosses may be too short to meet a slice."""
        values = [each.point.x[-1] for each in curve.inside if each.kind == Bifurcation.BRANCH]
        return self._equilibria_at(_beside(values, *self.region.box[:, -1]))[0]

    def _equilibria_at(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the isolated equilibria's coordinates, and how many of the values have a continuum."""
        if not len(values):
            return np.empty(0), 0
        found = self.problem.solve({self._parameter: values}, values.shape, np.zeros(1, np.uint8))
        rows = np.column_stack([found.states, values[found.point]])
        return rows[~found.is_on_continuum], int(found.is_on_continuum.sum())

    def _region_around(self, seeds: np.ndarray, low: float, high: float) -> Region:
        sizes = np.abs(seeds[:, :-1])
        largest = np.where(sizes.any(0), sizes.max(0, initial=0), 1)
        bounds = np.array(list(self.problem.bounds.values())).T
        bounds = np.where(np.isfinite(bounds), bounds, np.sign(bounds) * _FARTHEST * largest)
        # A branch that runs off to infinity must not set the scale for the others.
        typical = [np.quantile(size[size > 0], 0.9) if size.any() else 1 for size in sizes.T]
        box = np.column_stack([bounds, [low, high]])
        return Region((self._parameter,), box, np.array([*typical, high - low]))
