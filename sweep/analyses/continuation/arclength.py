"""Pseudo-arclength continuation (Keller 1977): follows a curve through its folds, and finds its bifurcations.

Equilibria, their bifurcations in two parameters, and cycles all take this one predictor-corrector loop.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, partial
from typing import Generic, TypeVar

import numpy as np

from sweep.analyses.continuation.bifurcations import BifurcationPoint, SignChange, kind_of, sign_changes
from sweep.analyses.steady_state.stability import Spectra
from sweep.kernels.solve.bracketing import root

Point = TypeVar("Point")


class End(IntEnum):
    """Why a curve ends: the values of a result's `first_end` and `last_end`."""

    BOUND = 0
    CLOSED = 1
    HOPF = 2
    FLIP = 3
    BRANCH = 4
    HOMOCLINIC = 5
    LOST = 6


@dataclass(frozen=True)
class Curve(Generic[Point]):
    """Points in order, and why the curve ends at the first and at the last."""

    points: list[Point]
    ends: tuple[End, End]


class Continuation(ABC, Generic[Point]):
    """The loop and its step control. A kind of curve supplies the limits below and the abstract methods.

    A point includes the curve's tangent there, which says in which direction to go on.
    """

    first_step: float
    longest_step: float
    shortest_step: float
    most_points: int
    growth_noise = 0.0  # A mode that grows or decays more slowly than this is at its bifurcation.

    def trace(self, seed: Point, origin: End | None = None) -> Curve[Point] | None:
        """Follow a curve both ways, or only forwards if `origin` says how it ends behind the seed."""
        points, last = self._follow(seed)
        first = End.CLOSED if last == End.CLOSED else origin
        if first is None:
            back, first = self._follow(self.reversed(seed))
            points = [*map(self.reversed, back[:0:-1]), *points]
        return Curve(points, (first, last)) if len(points) > 1 else None

    def _follow(self, seed: Point) -> tuple[list[Point], End]:
        path, length = [seed], self.first_step
        self._begin(seed)
        while length > self.shortest_step and len(path) < self.most_points:
            length = self._limited(path, length)
            if length <= 0:
                return path, End.BOUND
            if not self._step(path, length):
                length /= 2
            elif (seed_again := self._closure(path)) is not None:
                return [*path[:-1], seed_again], End.CLOSED
            elif (end := self._natural_end(path)) is not None:
                return path, end
            elif self._was_easy(path):
                length = min(1.5 * length, self.longest_step)
        return path, self._stalled_end(path)

    def bifurcations(self, points: Sequence[Point]) -> list[BifurcationPoint[Point]]:
        """Return, in order, the points of a curve at which a mode changes from decay to growth or back."""
        found = filter(None, (self._locate(points, change) for change in sign_changes(self.spectra(points))))
        return self.distinct(sorted(found, key=lambda each: each.position))

    def _locate(self, points: Sequence[Point], change: SignChange) -> BifurcationPoint[Point] | None:
        mode, before, after = change.mode, points[change.before], points[change.after]
        if not (self._is_certain(before, mode) and self._is_certain(after, mode)):
            return None
        between = cache(partial(self._between, points[change.index], points[change.index + 1]))

        @cache
        def growth(share: float) -> float:
            point = between(share)
            value = np.nan if point is None else self.spectra([point]).growth[0, mode]
            return 0.0 if abs(value) < self.growth_noise else value

        share = root(growth, *np.nan_to_num(change.ends))
        # Where the equations switch, growth may jump across 0, and that is no bifurcation.
        if (point := between(share)) is None or not abs(growth(share)) < 0.01 * change.size:
            return None
        kind = kind_of(self.spectra([point]), mode, self._is_fold(before, point, after, mode))
        return BifurcationPoint(kind, point, mode, change.index + share)

    def distinct(self, found: Iterable[BifurcationPoint[Point]]) -> list[BifurcationPoint[Point]]:
        """Keep the first of the bifurcations that coincide, as those of a complex pair's two modes do."""
        kept: list[BifurcationPoint[Point]] = []
        for new in found:
            if not any(old.kind == new.kind and self._coincide(old, new) for old in kept):
                kept.append(new)
        return kept

    @abstractmethod
    def reversed(self, point: Point) -> Point:
        """Return a point with the opposite tangent."""

    @abstractmethod
    def spectra(self, points: Sequence[Point]) -> Spectra:
        """Return the modes at some points."""

    @abstractmethod
    def _limited(self, path: list[Point], length: float) -> float:
        """Return the next step's length, which a bound may shorten. Or end the path on one, and return 0."""

    @abstractmethod
    def _step(self, path: list[Point], length: float) -> bool:
        """Predict and correct the next point, and add it if it is acceptable. Return whether it was."""

    @abstractmethod
    def _closure(self, path: list[Point]) -> Point | None:
        """Return the seed, if the last step came back past it."""

    @abstractmethod
    def _stalled_end(self, path: list[Point]) -> End:
        """Say why a path ends when its steps have grown too short, or too many."""

    @abstractmethod
    def _between(self, first: Point, last: Point, share: float) -> Point | None:
        """Return the curve's point a share of the way from one to the next."""

    @abstractmethod
    def _is_fold(self, before: Point, point: Point, after: Point, mode: int) -> bool:
        """Test whether the parameter turns back at a point where a real mode is neutral."""

    @abstractmethod
    def _coincide(self, old: BifurcationPoint[Point], new: BifurcationPoint[Point]) -> bool:
        """Test whether two bifurcations are in one place."""

    def _begin(self, seed: Point) -> None:
        """Forget the last path."""

    def _natural_end(self, path: list[Point]) -> End | None:
        """Say why a path ends after its last step, if it does."""
        return None

    def _was_easy(self, path: list[Point]) -> bool:
        """Test whether the next step may be longer than the last."""
        return True

    def _is_certain(self, point: Point, mode: int) -> bool:
        """Test that the sign of a mode's growth does not hang on the solver's error."""
        return True
