"""What a run leaves for the records to read, and the ways in which a run can be varied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

OK, STOPPED, DIVERGED, NEGATIVE, ENDLESS = range(5)


class Ended(Exception):
    """A run ends before `until`, with a status."""


class Point(NamedTuple):
    """The time, the states and the switches."""

    t: Fraction | float
    y: list
    s: list


@dataclass
class Moment:
    """One stage of an instant. Numbers are read at `point`; a condition holds if it does in any view."""

    point: Point
    views: list[Point]

    def value(self, term):
        return term.exact(*self.point)

    def holds(self, condition):
        return any(condition.exact(*view) > 0 for view in self.views)


@dataclass
class Step:
    """A smooth piece of an ODE's solution. Its `points` are its ends, and Gauss's nodes between them."""

    at: Callable[[float], Point]
    points: list[Point]
    states: Callable[[float], Sequence[float]]  # as `at` has them, without solving for any slide


@dataclass
class Path:
    """`pieces` has all the moments and steps in order; `samples` has each instant after its events."""

    pieces: list[Moment | Step] = field(default_factory=list)
    samples: dict[Fraction | float, Moment] = field(default_factory=dict)
    status: int = OK

    @property
    def last(self):
        return self.samples[max(self.samples)]


@dataclass(frozen=True)
class Variation:
    """A change to the run that a well-conditioned answer does not feel.

    Parameters
    ----------
    nudge
        The relative error put into each equation, of about a solver's size. Times, data, starts and
        counters are left exact, so what was meant to coincide still does.
    is_late
        The manual does not say whether a condition such as `t > 5` starts to hold within the instant 5,
        or just after its events and samples. This takes the second reading.
    """

    nudge: float = 0
    seed: int = 0
    is_late: bool = False

    def errors(self, count):
        """Return two errors for each state: one in proportion to its equation, and one to itself."""
        random = np.random.default_rng(self.seed)
        sizes = random.uniform(0.5, 1, (count, 2)) * random.choice([-1, 1], (count, 2))
        return (self.nudge * sizes).tolist()
