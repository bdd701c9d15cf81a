"""The driver of continuation: traces a curve through every seed that lies on no curve yet."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Generic, TypeVar

Seed = TypeVar("Seed")
Traced = TypeVar("Traced")


class CurveSet(ABC, Generic[Seed, Traced]):
    """Collects curves, each once. A new curve may give more seeds, such as those at its branch points."""

    most_curves = math.inf
    is_depth_first = False  # whether a curve's own seeds go before those that are waiting

    def __init__(self) -> None:
        self.curves: list[Traced] = []

    @property
    def is_full(self) -> bool:
        return len(self.curves) >= self.most_curves

    def explore(self, seeds: Iterable[Seed]) -> None:
        """Add the curves through some seeds, and all that those lead to."""
        waiting = deque(seeds)
        while waiting and not self.is_full:
            seed = waiting.popleft()
            if (curve := self._trace_if_new(seed)) is not None:
                self.curves.append(curve)
                more = self._seeds_from(curve)
                waiting = deque([*more, *waiting] if self.is_depth_first else [*waiting, *more])

    @abstractmethod
    def _trace_if_new(self, seed: Seed) -> Traced | None:
        """Return the curve through a seed, unless it is known already or there is none."""

    def _seeds_from(self, curve: Traced) -> Iterable[Seed]:
        return ()
