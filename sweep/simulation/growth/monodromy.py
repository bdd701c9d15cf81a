"""The matrix that takes the rare states from `discard` to `until`, a run for each of its columns."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep.execution.failures import Note
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, UNTIL
from sweep.simulation.growth.invasion import IS_SEEDED, Invasion, seed
from sweep.simulation.growth.log_matrices import LogMatrices, log_product
from sweep.simulation.growth.points import Points

_PIECES = (4, 16, 64, 256)
_AGREEING = 1e-10  # of the log of the multiplier
_NEGATIVE = -1e-12  # A share below this is no error of the solver.


class Amplified(NamedTuple):
    """The rows of the record `Amplification`."""

    growth: np.ndarray
    loss: np.ndarray
    is_doubtful: np.ndarray
    shares: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The logs of the entries, if each point has a run for each column."""
        return (np.log(abs(self.shares)) + self.growth[..., None]).transpose(0, 2, 1)

    @property
    def bounds(self) -> np.ndarray:
        """The same, if all that underflowed had gone on to every state, and grown as much as any."""
        most = self.loss + np.maximum(self.growth.max(axis=1, keepdims=True), 0)
        return np.logaddexp(self.sizes, most[:, None])


def amplified(invasion: Invasion, points: Points, resumes: bool) -> Amplified:
    """Run the rare states from the points' seeds."""
    rows = points.run(invasion.of_rare(resumes))["amplification"]
    return Amplified(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:])


def columns(invasion: Invasion, points: Points, resumes: bool) -> Amplified:
    """Seed each state alone at `discard`, along a second axis."""
    count, size = len(points), invasion.size
    units = {seed(k): np.tile(unit, count) for k, unit in enumerate(np.eye(size))}
    runs = points.only(np.repeat(np.arange(count), size)).using({IS_SEEDED: 0.0, **units})
    return Amplified(*(x.reshape(count, size, *x.shape[1:]) for x in amplified(invasion, runs, resumes)))


def monodromy(invasion: Invasion, points: Points) -> LogMatrices:
    """Return the matrices of a lap in the long run.

    Larvae may fall 1e-200 behind their adults, and yet outlast them. Where such an underflow could change
    the multiplier, the lap is cut into ever more pieces, whose matrices are multiplied in logarithms.
    """
    whole = columns(invasion, points, True)
    sizes, signs = whole.sizes, np.sign(whole.shares).transpose(0, 2, 1)
    is_open = whole.loss.max(axis=1) > -np.inf
    if is_open.any():
        is_open[is_open] = _differ(sizes[is_open], whole.bounds[is_open])
    for count in _PIECES:
        if not is_open.any():
            break
        sizes[is_open], bounds = _in_pieces(invasion, points.only(is_open), count)
        signs[is_open] = 1
        is_open[is_open] = _differ(sizes[is_open], bounds)
    points.fail(Status.SOLVER_FAILED, is_open, Note.UNDERFLOW)
    return LogMatrices(sizes, signs)


def _in_pieces(invasion: Invasion, points: Points, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the logs of the entries, and their bounds."""
    times = np.linspace(points.each(DISCARD), points.each(UNTIL), count + 1)
    times = np.floor(times) if invasion.system.is_map else times
    sizes = bounds = np.log(np.eye(invasion.size))[None]
    for start, end in pairwise(times):
        piece = columns(invasion, points.using({DISCARD: start, UNTIL: end}), True)
        points.fail(Status.SOLVER_FAILED, piece.shares.min(axis=(1, 2)) < _NEGATIVE, Note.UNDERFLOW)
        sizes, bounds = log_product(piece.sizes, sizes), log_product(piece.bounds, bounds)
    return sizes, bounds


def _differ(sizes: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    least, most = (LogMatrices(each).log_radius() for each in (sizes, bounds))
    # A multiplier of exactly 0 stands, since it takes an event to leave nothing at all.
    return most - least > _AGREEING * np.maximum(abs(least), 1)
