"""The objective as the searches see it: a score to maximise, at places in a unit box."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep.analyses.optimum.box import Bounds
from sweep.execution.job import BoxEvaluator

OBJECTIVE = "objective"


class Found(NamedTuple):
    """For each point of the grid, the best score and place, and the corners of the nearly best."""

    score: np.ndarray
    best: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Starts(NamedTuple):
    """For each point of the grid, the best score and place so far, and places that may be on other peaks."""

    score: np.ndarray
    best: np.ndarray
    rivals: np.ndarray


@dataclass(frozen=True)
class SearchProblem:
    """What is sought.

    Attributes
    ----------
    sign
        1 for a maximum, and -1 for a minimum.
    near
        The share of the best score by which a nearly best one may fall short.
    samples
        How many places are tried all over the box, before any is improved.
    noise
        The share of a score below which differences mean nothing.
    tolerance
        The spread of scores at which evolution may end, since another method takes over.
    """

    box: Mapping[str, Bounds]
    sign: int
    near: float
    samples: int
    noise: float
    tolerance: float = 0.0

    def values(self, places: np.ndarray) -> np.ndarray:
        """Return the parameters' values at some places, along the last axis."""
        return np.stack(
            [bounds.values(places[..., k]) for k, bounds in enumerate(self.box.values())], axis=-1
        )

    def threshold(self, best: np.ndarray) -> np.ndarray:
        """Return the least score that is nearly the best."""
        return np.where(np.isfinite(best), best - self.near * abs(best), best)


@dataclass(frozen=True)
class Objective:
    """Scores places for some points of the grid. `points` holds their swept values, each in a row."""

    run: BoxEvaluator
    problem: SearchProblem
    points: Mapping[str, np.ndarray]
    size: int
    cancel: np.ndarray

    def only(self, rows: np.ndarray) -> "Objective":
        points = {name: x[rows] if np.ndim(x) else x for name, x in self.points.items()}
        return replace(self, points=points, size=len(rows))

    def __call__(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return the scores of `places[k, j]` for the point `rows[k]`; minus infinity where a run fails."""
        values = {name: x[rows, None] if np.ndim(x) else x for name, x in self.points.items()}
        values |= {
            name: bounds.values(places[..., k]) for k, (name, bounds) in enumerate(self.problem.box.items())
        }
        scores = self.problem.sign * self.run(values, places.shape[:2], self.cancel)[OBJECTIVE]
        return np.where(np.isnan(scores), -np.inf, scores)


def pick(array: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `array[k, columns[k]]` for each row k. `columns` may hold several for each row."""
    return array[np.arange(len(array)).reshape(-1, *[1] * (columns.ndim - 1)), columns]


def best_first(scores: np.ndarray) -> np.ndarray:
    """Return each row's columns in descending order of score."""
    return np.argsort(-scores, axis=1, kind="stable")
