"""The points of a curve of equilibria at which an eigenvalue crosses the edge of stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import pairwise

import numpy as np

from sweep.analyses.continuation.arclength import Continuation, Curve
from sweep.analyses.steady_state.stability import Spectra
from sweep.kernels.solve.bracketing import root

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
    """A bifurcation, and its `position` along its curve, counted in points.

    At a curve's end, `last_seen` is the point before, at which the populations that die out still live.
    """

    kind: Bifurcation
    point: np.ndarray
    position: float
    last_seen: np.ndarray | None = None


@dataclass(frozen=True)
class Passage:
    """A mode that is clearly on opposite sides at the points `before` and `after`.

    Its growth changes sign in the step from the point `index`, with the values `ends`.
    """

    mode: int
    before: int
    after: int
    index: int
    ends: np.ndarray
    change: float

    def locate(self, analyse: Callable[[float], Spectra]) -> tuple[float, Spectra] | None:
        """Return the share of the step at which the growth is 0, and the modes there.

        Where the equations switch, growth may jump across 0 instead, and then there is no such place.
        """
        share = root(lambda share: analyse(share).growth[0, self.mode], *np.nan_to_num(self.ends))
        here = analyse(share)
        return (share, here) if abs(here.growth[0, self.mode]) < 0.01 * self.change else None


def passages(spectra: Spectra) -> Iterator[Passage]:
    """Yield each change of side along a curve.

    Modes are in order of growth, so each one's growth is continuous, even where eigenvalues collide.
    """
    for mode, growth in enumerate(spectra.growth.T):
        is_clear = ~spectra.is_neutral[:, mode] & ~np.isnan(growth)
        for before, after in pairwise(np.flatnonzero(is_clear).tolist()):
            if (growth[before] > 0) != (growth[after] > 0):
                index = int(before + np.argmax((growth[before + 1 : after + 1] > 0) == (growth[after] > 0)))
                change = abs(growth[after] - growth[before])
                yield Passage(mode, before, after, index, growth[index : index + 2], change)


def crossings(
    continuation: Continuation, curve: Curve, analyse: Callable[[np.ndarray], Spectra]
) -> Iterator[Crossing]:
    """Yield a crossing for each mode that changes side; `analyse` takes rows of points."""

    def within_step(index: int, share: float) -> Spectra:
        return analyse(continuation.between(curve, index, share)[None])

    for passage in passages(analyse(curve.points)):
        if found := passage.locate(partial(within_step, passage.index)):
            share, here = found
            turns = curve.tangents[passage.before, -1] * curve.tangents[passage.after, -1] < 0
            point = continuation.between(curve, passage.index, share)
            yield Crossing(kind_of(here, passage.mode, turns), point, passage.index + share)


def kind_of(here: Spectra, mode: int, turns: bool) -> Bifurcation:
    """Name the bifurcation at which a mode is neutral, given whether the parameter turns back there."""
    if here.is_complex[0, mode]:
        return Bifurcation.NEIMARK_SACKER if here.is_map else Bifurcation.HOPF
    if here.is_map and here.eigenvalues[0, mode].real < 0:
        return Bifurcation.FLIP
    return Bifurcation.FOLD if turns else Bifurcation.BRANCH


def junctions(continuation: Continuation, curve: Curve) -> Iterator[Crossing]:
    """Yield each end at which a population dies out, so that the curve meets one without it."""
    for index, beside in ((0, 1), (len(curve.points) - 1, -2)):
        if (curve.moving & ~continuation.moving(curve.points[index])).any():
            yield Crossing(Bifurcation.BRANCH, curve.points[index], index, curve.points[beside])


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
