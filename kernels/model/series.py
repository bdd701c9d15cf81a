"""A series of data as a function of time: tables of its rows, and the expressions that read them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sweep.kernels.ir.builder import Table
from sweep.kernels.ir.expr import ONE, Expr, apply, make_node, named_input, symbol, where
from sweep.kernels.ir.functions import fast_min, floor

_BUCKETS_PER_ROW = 8


@dataclass(frozen=True)
class TimeSeries:
    """Names the inputs of one series. Its length and spacing are inputs, so new data compile nothing.

    Time is cut into equal buckets, each knowing its first row, so finding a row takes no search.
    """

    name: str
    points: np.ndarray | None = field(default=None, compare=False)  # times and values, if a model holds them

    @classmethod
    def through(cls, times: Sequence[float], values: Sequence[float]) -> "TimeSeries":
        """Return a series that has its own points, and is named for them."""
        points = np.array([times, values])
        return cls(hashlib.sha256(points.tobytes()).hexdigest()[:16], points)

    def _table(self, part: str) -> Table:
        return Table(f"data {self.name} {part}")

    def _input(self, part: str) -> Expr:
        return named_input(f"data {self.name} {part}")

    @property
    def times(self) -> Table:
        """Each row's time, and then infinity."""
        return self._table("times")

    @property
    def offset(self) -> Expr:
        """Where a point's own values begin, if the data have several sets of them."""
        return self._input("offset")

    @property
    def values(self) -> Table:
        """Each row's value, for one set after another."""
        return self._table("values")

    def value(self, clock: Expr, is_linear: bool, period: Expr | None = None) -> Expr:
        """Return the value at a time: the last row's, or that on the line from it to the next."""
        first = self._input("first")
        clock = clock if period is None else first + apply("mod", clock - first, period)
        row = make_node("row", (clock,), self)
        level = self.values.at(row + self.offset)
        if not is_linear:
            return level
        since, following = self.times.at(row), self.times.at(row + 1)
        width = (following if period is None else fast_min(following, first + period)) - since
        return level + where(width > 0, self._table("rises").at(row + self.offset) / width, 0) * (
            clock - since
        )

    def find_row(self, clock: Expr) -> Expr:
        """Spell out the operation `row`: the last row that is due, roundings aside."""
        clock, j = clock + self._input("rounding"), symbol("index", self)
        earlier = self._table("buckets").at(floor((clock - self._input("first")) * self._input("density")))
        passed = where(self.times.at(earlier + j) <= clock, 1, 0)
        return earlier + make_node("sum", (passed, j, ONE, self._input("crowd")))

    def edge(self, row: Expr, is_rising: Expr) -> Expr:
        """Return what a clock shows when it leaves a row, be it running forward or backward."""
        return self.times.at(row + is_rising) - where(is_rising, 0, 2 * self._input("rounding"))

    def inputs(self, times: np.ndarray, values: np.ndarray, reach: float) -> dict[str, np.ndarray | float]:
        """Return the inputs but `offset`. `values` has a last axis for time; no clock exceeds `reach`."""
        density = _BUCKETS_PER_ROW * len(times) / (times[-1] - times[0]) if len(times) > 1 else 0.0
        bucket_of_row = np.floor((times - times[0]) * density)
        rows_before = np.searchsorted(bucket_of_row, np.arange(bucket_of_row[-1] + 1))
        parts = {
            "times": np.append(times, np.inf),
            "values": values.ravel(),
            # The last row leads back to the first, which matters only if the series repeats.
            "rises": np.nan_to_num(np.roll(values, -1, axis=-1) - values).ravel(),
            "buckets": np.maximum(rows_before - 1.0, 0),
            "first": times[0],
            "density": density,
            "crowd": np.bincount(bucket_of_row.astype(int)).max(),
            "rounding": 4e-14 * max(reach, abs(times[0])),
        }
        return {f"data {self.name} {part}": value for part, value in parts.items()}
