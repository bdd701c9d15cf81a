"""Bifurcations of codimension one, found where a mode's growth changes sign along a curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from sweep.analyses.steady_state.stability import Spectra

Point = TypeVar("Point")


class Bifurcation(IntEnum):
    """The values of a result's `bifurcation_kind` variable."""

    FOLD = 1
    BRANCH = 2
    HOPF = 3
    FLIP = 4
    NEIMARK_SACKER = 5


@dataclass(frozen=True)
class BifurcationPoint(Generic[Point]):
    """A bifurcation, the mode that is neutral there, and its `position` along its curve, counted in points.

    At a curve's end where populations die out, `mode` is -1 and `last_alive` is the point before.
    """

    kind: Bifurcation
    point: Point
    mode: int
    position: float
    last_alive: Point | None = None


@dataclass(frozen=True)
class SignChange:
    """A mode's growth has clearly opposite signs at the points `before` and `after`, and differs by `size`.

    It passes 0 in the step from the point `index`, at whose two ends it has the values `ends`.
    """

    mode: int
    before: int
    after: int
    size: float
    index: int
    ends: np.ndarray


def sign_changes(spectra: Spectra) -> Iterator[SignChange]:
    """Yield each one along a curve.

    Modes are in order of growth, so each one's growth is continuous, even where eigenvalues collide.
    """
    for mode, growth in enumerate(spectra.growth.T):
        is_clear = ~spectra.is_neutral[:, mode] & ~np.isnan(growth)
        for before, after in pairwise(np.flatnonzero(is_clear).tolist()):
            if (growth[before] > 0) != (growth[after] > 0):
                index = int(before + np.argmax((growth[before + 1 : after + 1] > 0) == (growth[after] > 0)))
                size = abs(growth[after] - growth[before])
                if np.isfinite(size):  # A mode across a threshold is infinite, and never passes 0.
                    yield SignChange(mode, before, after, size, index, growth[index : index + 2])


def kind_of(here: Spectra, mode: int, turns: bool) -> Bifurcation:
    """Name the bifurcation at which a mode is neutral, given whether the parameter turns back there."""
    if here.is_complex[0, mode]:
        return Bifurcation.NEIMARK_SACKER if here.is_map else Bifurcation.HOPF
    if here.is_map and here.eigenvalues[0, mode].real < 0:
        return Bifurcation.FLIP
    return Bifurcation.FOLD if turns else Bifurcation.BRANCH


def with_bifurcations(points: Sequence[Point], found: Sequence[BifurcationPoint[Point]]) -> list[Point]:
    """Return a curve's points with its bifurcations, which are in order, put in their places."""
    path = list(points)
    for each in reversed(found):
        path.insert(int(each.position) + 1, each.point)
    return path
