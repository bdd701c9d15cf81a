"""A series of data as a function of time: tables of its rows, and the expressions that read them."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sweep.kernels.ir.expr import ONE, Expr, apply, make_node, named_input, symbol, where
from sweep.kernels.ir.functions import floor
from sweep.kernels.ir.storage import Table

_BUCKETS_PER_ROW = 8
_ROUNDING = 2e-15  # Rows are evenly spaced if their widths differ by less than this share of the latest time.


@dataclass(frozen=True)
class TimeSeries:
    """Names the inputs of one series. Its length and spacing are inputs, so new data compile nothing.

    A row is found by bucket search. Time is cut into equal buckets, and a table gives the last row before
    each, so only the rows within one bucket are compared with the clock.
    """

    name: str
    points: np.ndarray | None = field(default=None, compare=False)  # times and values, if a model holds them

    @classmethod
    def through(cls, times: Sequence[float], values: Sequence[float]) -> "TimeSeries":
        """Return a series that holds its own points. Its name is their hash."""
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
        """The index in `values` of a point's first row, where the data have a dimension such as site."""
        return self._input("offset")

    @property
    def values(self) -> Table:
        """The values as steps, flattened with time as the last axis. Only these jump from row to row."""
        return self._table("values")

    @property
    def levels(self) -> Table:
        """The same values, as the corners of straight lines."""
        return self._table("levels")

    @property
    def even_rows(self) -> Table:
        """For each row, how many rows from there on are as long as it is."""
        return self._table("even rows")

    @property
    def ends(self) -> tuple[Expr, Expr]:
        """The times of the first row and of the last."""
        return self._input("first"), self._input("last")

    def value(self, clock: Expr, is_linear: bool, period: Expr | None = None) -> Expr:
        """Return the value at a time, by constant or linear interpolation."""
        first, last = self.ends
        clock = clock if period is None else first + apply("mod", clock - first, period)
        row = make_node("row", (clock,), self)
        entry, since = row + self.offset, self.times.at(row)
        if not is_linear:
            return self.values.at(entry)
        slope = self._table("slopes" if period is None else "cyclic slopes").at(entry)
        if period is not None:  # The last row leads back to the first, in what is left of the period.
            gap = first + period - last
            slope = where(since < last, slope, slope * where(gap > 0, 1 / gap, 0))
        return self.levels.at(entry) + slope * (clock - since)

    def tags_in(self, whole: "TimeSeries") -> dict[Hashable, Hashable]:
        """Return the tags in `value` that change, but for the offset, if this series is part of another."""
        tables = ("times", "values", "levels", "slopes", "cyclic slopes")
        tags: dict[Hashable, Hashable] = {self._table(part): whole._table(part) for part in tables}
        return (
            tags | {own.tag: new.tag for own, new in zip(self.ends, whole.ends, strict=True)} | {self: whole}
        )

    def find_row(self, clock: Expr) -> Expr:
        """Lower the operation `row`: the last row at or before `clock`, to within rounding."""
        clock, j = clock + self._input("resolution"), symbol("index", self)
        earlier = self._table("buckets").at(floor((clock - self._input("first")) * self._input("density")))
        passed = where(self.times.at(earlier + j) <= clock, 1, 0)
        return earlier + make_node("sum", (passed, j, ONE, self._input("rows per bucket")))

    def edge(self, row: Expr, is_rising: Expr) -> Expr:
        """Return the clock's value where it leaves a row: at its end, or its start if the clock falls."""
        return self.times.at(row + is_rising) - where(is_rising, 0, 2 * self._input("resolution"))

    def inputs(self, times: np.ndarray, values: np.ndarray, horizon: float) -> dict[str, np.ndarray | float]:
        """Return every input but `offset`. Time is the last axis of `values`; `horizon` bounds |clock|."""
        density = _BUCKETS_PER_ROW * len(times) / (times[-1] - times[0]) if len(times) > 1 else 0.0
        bucket_of_row = np.floor((times - times[0]) * density)
        rows_before = np.searchsorted(bucket_of_row, np.arange(bucket_of_row[-1] + 1))
        flat, widths = values.ravel(), np.diff(times)
        increments = np.nan_to_num(np.roll(values, -1, axis=-1) - values)
        parts = {
            "times": np.append(times, np.inf),
            "values": flat,
            "levels": flat,
            "slopes": (increments / np.append(widths, np.inf)).ravel(),
            "cyclic slopes": (increments / np.append(widths, 1)).ravel(),
            "even rows": _even_rows(times),
            "buckets": np.maximum(rows_before - 1.0, 0),
            "first": times[0],
            "last": times[-1],
            "density": density,
            "rows per bucket": np.bincount(bucket_of_row.astype(int)).max(),
            "resolution": 4e-14 * max(horizon, abs(times[0])),
        }
        return {f"data {self.name} {part}": value for part, value in parts.items()}


def _even_rows(times: np.ndarray) -> np.ndarray:
    widths, rows = np.diff(times, append=np.inf), np.arange(len(times))
    lasts = np.flatnonzero(abs(np.diff(widths, append=0)) > _ROUNDING * abs(times).max())
    return lasts[np.searchsorted(lasts, rows)] - rows + 1.0
