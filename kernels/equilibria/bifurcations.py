"""The points of a curve of equilibria at which an eigenvalue crosses the edge of stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import pairwise

import numpy as np

from sweep.kernels.equilibria.continuation import Continuation, Curve
from sweep.kernels.equilibria.stability import Spectra
from sweep.kernels.roots import root

_SAME_PLACE = 1e-4  # in units of `Continuation.scale`


class Bifurcation(IntEnum):
    """The values of a result's `bifurcation_kind` variable."""

    FOLD = 1
    BRANCH = 2
    HOPF = 3
    FLIP = 4
    NEIMARK_SACKER = 5


@dataclass(frozen=True)
class Crossing:
    """A bifurcation, and its `position` along its curve, counted in points."""

    kind: Bifurcation
    point: np.ndarray
    position: float


def crossings(
    continuation: Continuation, curve: Curve, analyse: Callable[[np.ndarray], Spectra]
) -> Iterator[Crossing]:
    """Yield a crossing for each mode that changes side; `analyse` takes rows of points.

    Modes are in order of growth, so each one's growth is continuous, even where eigenvalues collide.
    """
    spectra = analyse(curve.points)
    for mode, growth in enumerate(spectra.growth.T):
        is_clear = ~spectra.is_neutral[:, mode] & ~np.isnan(growth)
        for before, after in pairwise(np.flatnonzero(is_clear)):
            if (growth[before] > 0) == (growth[after] > 0):
                continue
            index = int(before + np.argmax((growth[before + 1 : after + 1] > 0) == (growth[after] > 0)))
            share, point, here = _locate(
                partial(continuation.between, curve, index), analyse, mode, growth[index : index + 2]
            )
            # Where the equations switch, growth may jump across 0 instead of passing through it.
            if abs(here.growth[0, mode]) < 0.01 * abs(growth[after] - growth[before]):
                turns = curve.tangents[before, -1] * curve.tangents[after, -1] < 0
                yield Crossing(_kind(here, mode, turns), point, index + share)


def _locate(
    along: Callable[[float], np.ndarray],
    analyse: Callable[[np.ndarray], Spectra],
    mode: int,
    ends: np.ndarray,
) -> tuple[float, np.ndarray, Spectra]:
    """Find where a mode's growth is 0 between two points."""
    share = root(lambda share: analyse(along(share)[None]).growth[0, mode], *np.nan_to_num(ends))
    point = along(share)
    return share, point, analyse(point[None])


def _kind(here: Spectra, mode: int, turns: bool) -> Bifurcation:
    if here.is_complex[0, mode]:
        return Bifurcation.NEIMARK_SACKER if here.is_map else Bifurcation.HOPF
    if here.is_map and here.eigenvalues[0, mode].real < 0:
        return Bifurcation.FLIP
    return Bifurcation.FOLD if turns else Bifurcation.BRANCH


def junctions(continuation: Continuation, curve: Curve) -> Iterator[Crossing]:
    """Yield each end at which a population dies out, so that the curve meets one without it."""
    for index in (0, len(curve.points) - 1):
        if (curve.moving & ~continuation.moving(curve.points[index])).any():
            yield Crossing(Bifurcation.BRANCH, curve.points[index], index)


def distinct(continuation: Continuation, found: list[Crossing]) -> list[Crossing]:
    """Keep the first of the crossings that two modes, or two curves, share."""
    kept: list[Crossing] = []
    for new in found:
        gaps = (
            np.abs(old.point - new.point) / continuation.scale(new.point)
            for old in kept
            if old.kind == new.kind
        )
        if not any(gap.max() < _SAME_PLACE for gap in gaps):
            kept.append(new)
    return kept
