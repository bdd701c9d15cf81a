"""The rare states' growth under each kind of residents: at rest, on a cycle, or irregular."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sweep.execution.failures import Note
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.expr import ONE, ZERO, Expr
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, RTOL, UNTIL, state
from sweep.simulation.growth.invasion import IS_SEEDED, Invasion, resident, seed
from sweep.simulation.growth.matrices import (
    Matrices,
    dominant_value,
    dominant_vectors,
    next_generation_radius,
)
from sweep.simulation.growth.monodromy import Amplified, amplified, columns, monodromy
from sweep.simulation.growth.points import Points
from sweep.simulation.growth.threshold import reproduction_number

_MOST_CELLS = 2**21  # of the fundamental matrices that are held at once
_JUST_AFTER = 1e-9  # of a lap, which is past any event at the instant itself
_FINEST = 1e-12


@dataclass(frozen=True)
class Linearisation(ABC):
    """The rare states' linear equations at some points."""

    invasion: Invasion
    points: Points

    @abstractmethod
    def growth(self, points: Points) -> np.ndarray:
        """Return the log of the growth in a unit of time, at some of the points."""

    @abstractmethod
    def vectors(self, is_left: bool) -> np.ndarray:
        """Return for each point the structure or, from the left, the reproductive values, at any scale."""

    def reproduction_number(self, share: Expr) -> np.ndarray:
        """Return R0, given the input by which births are multiplied."""

        def growth(rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
            rate = self.growth(self.points.only(rows).using({share: shares}))
            return np.expm1(rate) if self.invasion.system.is_map else rate  # Either is nearly linear in it.

        return reproduction_number(growth, len(self.points), max(10 * self.points.inputs[RTOL.tag], _FINEST))

    def _batches(self, points: Points) -> list[Points]:
        count = min(-(-len(points) * self.invasion.size**2 // _MOST_CELLS), len(points))
        return [points.only(rows) for rows in np.array_split(np.arange(len(points)), count)]


class Constant(Linearisation):
    """Residents at rest leave a constant matrix, whose eigenvalue needs no run."""

    def _matrices(self, points: Points, share: Expr | None = None) -> Matrices:
        """Return the matrix, or else its part that is proportional to a share."""
        invasion, jacobian = self.invasion, self.invasion.jacobian
        assert jacobian is not None
        if share is not None:
            slopes = zip(jacobian, derivative(list(jacobian.values()), {share: ONE}), strict=True)
            jacobian = {place: slope for place, slope in slopes if slope is not ZERO}
        states = {state(k): points.inputs[resident(k).tag] for k in range(invasion.residents)}
        values = zip(jacobian, points.values(list(jacobian.values()), states), strict=True)
        entries = {place: x for place, x in values if np.ndim(x) or x != 0}
        return Matrices(entries, invasion.size, len(points), are_rates=not invasion.system.is_map)

    def growth(self, points: Points) -> np.ndarray:
        value = dominant_value(self._matrices(points))
        return np.log(value) if self.invasion.system.is_map else value

    def vectors(self, is_left: bool) -> np.ndarray:
        return dominant_vectors(self._matrices(self.points), is_left)

    def reproduction_number(self, share: Expr) -> np.ndarray:
        others = self._matrices(self.points.using({share: 0.0}))
        return next_generation_radius(others, self._matrices(self.points, share))


@dataclass(frozen=True)
class Periodic(Linearisation):
    """Residents on a cycle give a Floquet exponent. The points' `until` is one lap, from a `discard` of 0.

    Attributes
    ----------
    phase
        The time into the lap at which the run itself ends, and at which the vectors are taken.
    """

    phase: np.ndarray

    def growth(self, points: Points) -> np.ndarray:
        logs = [monodromy(self.invasion, each).log_radius() for each in self._batches(points)]
        return np.concatenate(logs) / points.each(UNTIL)

    def vectors(self, is_left: bool) -> np.ndarray:
        lap = self.points.each(UNTIL)
        nudge = 0 if self.invasion.system.is_map else _JUST_AFTER * lap
        start = np.where(self.phase > nudge, self.phase + nudge, 0)
        batches = self._batches(self.points.using({DISCARD: start, UNTIL: start + lap}))
        return np.concatenate(
            [dominant_vectors(monodromy(self.invasion, x).scaled()[1], is_left) for x in batches]
        )


class Irregular(Linearisation):
    """Other residents give an average from `discard`, by which time the structure has had time to settle."""

    def _followed(self, points: Points) -> Amplified:
        seeds = {IS_SEEDED: 1.0, **dict.fromkeys(map(seed, range(self.invasion.size)), 1.0)}
        run = amplified(self.invasion, points.using(seeds), resumes=False)
        points.fail(Status.SOLVER_FAILED, run.is_doubtful > 0, Note.UNDERFLOW)
        return run

    def growth(self, points: Points) -> np.ndarray:
        return self._followed(points).growth / points.each(UNTIL - DISCARD)

    def vectors(self, is_left: bool) -> np.ndarray:
        if not is_left:
            return self._followed(self.points).shares
        # What one of each at `discard` has become by the end.
        logs = np.concatenate([columns(self.invasion, x, False).growth for x in self._batches(self.points)])
        return np.exp(logs - logs.max(axis=1, keepdims=True))
