"""Every curve of equilibria along one parameter: what `branches` shows, and others start from."""

from collections.abc import Sequence

import numpy as np

from sweep.analyses.continuation.arclength import Continuation, Curve, EndlessCurve
from sweep.analyses.continuation.bifurcations import Bifurcation, Crossing, crossings, distinct, junctions
from sweep.analyses.steady_state.conserved import HOW_TO_CONSERVE
from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.analyses.steady_state.stability import Spectra
from sweep.errors import SweepError
from sweep.language.semantics.equations import input_name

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


class Continuum(SweepError):
    """The equilibria are not isolated."""


class Diagram:
    """Traces a curve through every equilibrium that is found on a slice and lies on no curve yet.

    Attributes
    ----------
    paths
        Each curve's points, with its bifurcations among them.
    bifurcations
        Each one once, in order.
    box, extent
        The bounds of each coordinate, and the size of the picture along it.
    """

    def __init__(
        self, search: EquilibriumProblem, parameter: str, low: float, high: float, count: int = SLICES
    ) -> None:
        self._search, self._parameter = search, parameter
        seeds, continua = self._equilibria_at(slices(low, high, count))
        if continua > count // 8:
            raise Continuum(
                "The equilibria form a whole line or surface at each value, so they have no branches. "
                + ("That is so even with the totals held." if search.ties else HOW_TO_CONSERVE)
            )
        self.box, self.extent = self._frame(seeds, low, high)
        self.paths: list[np.ndarray] = []
        names = (input_name(parameter),)
        try:
            self._trace(Continuation(search.system, search.inputs({}), names, self.box, self.extent), seeds)
        except EndlessCurve:
            raise SweepError("A branch winds on without end. Narrow `between` or `within`.") from None

    def _trace(self, continuation: Continuation, seeds: np.ndarray) -> None:
        (low, high), curves, passed = self.box[:, -1], list[Curve](), list[Crossing]()
        waiting = list(seeds)
        for seed in waiting:
            if any(continuation.passes(old.points, seed) for old in curves) or not (
                curve := continuation.follow(seed)
            ):
                continue
            own = distinct(
                continuation, sorted(crossings(continuation, curve, self.spectra), key=lambda c: c.position)
            )
            curves.append(curve)
            passed += own
            places = [int(crossing.position) + 1 for crossing in own]
            self.paths.append(np.insert(curve.points, places, points_of(own, len(seed)), axis=0))
            # The curve that crosses here may be too short to meet any slice.
            meetings = [crossing.point[-1] for crossing in own if crossing.kind == Bifurcation.BRANCH]
            beside = np.add.outer(meetings, (high - low) * np.array([-1e-3, 1e-3, -1e-6, 1e-6])).ravel()
            waiting.extend(self._equilibria_at(beside[(low < beside) & (beside < high)])[0])
        ends = [
            end for curve in curves for end in junctions(continuation, curve) if low < end.point[-1] < high
        ]
        self.bifurcations = sorted(
            distinct(continuation, passed + ends), key=lambda c: (c.point[-1], *c.point)
        )
        self.paths.sort(key=lambda path: (path[0, -1], *path[0], *path[-1]))

    def _equilibria_at(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the isolated equilibria as points, and how many of the values have others."""
        if not len(values):
            return np.empty(0), 0
        found = self._search({self._parameter: values}, values.shape, np.zeros(1, np.uint8))
        return np.column_stack([found.states, values[found.point]])[~found.is_sample], int(
            found.is_sample.sum()
        )

    def _frame(self, seeds: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.abs(seeds[:, :-1])
        largest = np.where(sizes.any(0), sizes.max(0, initial=0), 1)
        bounds = np.array(list(self._search.bounds.values())).T
        bounds = np.where(np.isfinite(bounds), bounds, np.sign(bounds) * _FARTHEST * largest)
        # A branch that runs off to infinity must not set the scale for the others.
        typical = [np.quantile(size[size > 0], 0.9) if size.any() else 1 for size in sizes.T]
        return np.column_stack([bounds, [low, high]]), np.array([*typical, high - low])

    def spectra(self, points: np.ndarray) -> Spectra:
        inputs = self._search.inputs({self._parameter: points[:, -1]})
        return self._search.linearisation.spectra(inputs, points[:, :-1])


def points_of(found: Sequence[Crossing], width: int) -> np.ndarray:
    """Return a row for each crossing."""
    return np.reshape([crossing.point for crossing in found], (-1, width))
