"""The peaks of each point's likelihood: the search of `optimum` comes near, and scoring climbs them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.analyses.fit.scoring import climb
from sweep.analyses.fit.surface import Surface
from sweep.analyses.optimum.multivariate import scatter, survey
from sweep.analyses.optimum.objective import Objective, SearchProblem, Starts
from sweep.analyses.optimum.search import search

_GATHERED = 2.0  # Evolution hands over to scoring once its members' log-likelihoods are this close.
_MOST_STEPPED = 2000  # sets of values of the parameters with steps, for each point


class Peaks(NamedTuple):
    """Local maxima, in order of their rows and then of height. A point with no likelihood has none."""

    rows: np.ndarray
    places: np.ndarray
    loglik: np.ndarray
    has_converged: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Peaks":
        return Peaks(*(each[chosen] for each in self))

    def highest(self) -> "Peaks":
        """Return the first of each row."""
        return self.only(np.flatnonzero(np.diff(self.rows, prepend=-1)))

    def top(self) -> np.ndarray:
        """Return for each peak the height of the highest in its row."""
        return self.loglik[np.searchsorted(self.rows, self.rows)]


def find_peaks(surface: Surface, problem: SearchProblem, size: int, margin: float) -> Peaks:
    """Return those within `margin` of the highest of their point. Each stage is for those that need it."""
    objective = Objective(surface.likelihood, problem, surface.points, size, surface.cancel)

    def searched(rows: np.ndarray, method: Callable[[Objective], Starts], tolerance: float = 0.0) -> Peaks:
        found = search(replace(objective.only(rows), problem=replace(problem, tolerance=tolerance)), method)
        starts = np.hstack([found.best[:, None], found.rivals])
        owners = np.repeat(rows, starts.shape[1])
        return Peaks(owners, *climb(surface, owners, starts.reshape(-1, starts.shape[2]), margin))

    # If the best sample and those farthest from any better one all lead to one peak, that is the answer.
    first = searched(np.arange(size), scatter)
    leaders = Peaks(*(np.repeat(each[:: len(each) // size], len(each) // size, axis=0) for each in first))
    peaks, agrees = _distinct(first, margin), _are_one(first, leaders) & first.has_converged
    if len(doubtful := np.unique(first.rows[~agrees])):
        peaks = joined(peaks, searched(doubtful, survey, _GATHERED), margin)
    highest = peaks.highest()
    if len(rough := highest.rows[~highest.has_converged]):
        # Scoring stalls at a kink or a cliff, which evolution does not mind if it is left to finish.
        peaks = joined(peaks, searched(rough, survey), margin)
    return with_neighbours(surface, peaks, margin)


def climbed(surface: Surface, rows: np.ndarray, starts: np.ndarray, margin: float) -> Peaks:
    """Return the peaks above some places."""
    return _distinct(Peaks(rows, *climb(surface, rows, starts, margin)), margin)


def joined(old: Peaks, new: Peaks, margin: float) -> Peaks:
    """Return the peaks of both that are high enough."""
    return _distinct(Peaks(*map(np.concatenate, zip(old, new, strict=True))), margin)


def _distinct(peaks: Peaks, margin: float) -> Peaks:
    peaks = peaks.only(np.lexsort([-peaks.loglik, peaks.rows]))
    peaks = peaks.only(peaks.loglik > peaks.top() - margin)
    # Copies of one peak have one height, and so are neighbours.
    is_copy = _are_one(peaks.only(slice(1, None)), peaks.only(slice(-1)))
    return peaks.only(np.append(True, ~is_copy)[: len(peaks.rows)])


def _are_one(some: Peaks, others: Peaks) -> np.ndarray:
    is_close = (abs(some.places - others.places) <= 1e-4 * abs(some.places)).all(axis=1)
    return is_close & (some.rows == others.rows) & (abs(some.loglik - others.loglik) < 1e-6)


def with_neighbours(surface: Surface, peaks: Peaks, margin: float) -> Peaks:
    """Add the peak at each value of the parameters that have steps, as far out as those are high enough."""
    is_stepped = surface.steps > 0
    moves = np.vstack([np.diag(surface.steps), -np.diag(surface.steps)])[np.tile(is_stepped, 2)]

    def key(row: int, place: np.ndarray) -> tuple[int, ...]:
        return row, *np.round((place - surface.low)[is_stepped] / surface.steps[is_stepped]).astype(int)

    seen, last = set(map(key, peaks.rows, peaks.places)) if len(moves) else set(), peaks
    while len(moves) and len(last.rows):
        is_crowded = np.bincount(peaks.rows)[last.rows] > _MOST_STEPPED
        peaks.has_converged[np.isin(peaks.rows, last.rows[is_crowded])] = False
        starts = {
            key(row, start): start
            for row, place in zip(last.rows[~is_crowded], last.places[~is_crowded], strict=True)
            for start in np.clip(place + moves, surface.low, surface.high)
            if key(row, start) not in seen
        }
        if not starts:
            break
        seen |= starts.keys()
        rows = np.array([each[0] for each in starts])
        last = Peaks(rows, *climb(surface, rows, np.array(list(starts.values()))))
        peaks = joined(peaks, last, margin)
        last = last.only(last.loglik > peaks.loglik[np.searchsorted(peaks.rows, last.rows)] - margin)
    return peaks
