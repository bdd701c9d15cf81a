"""The tables through which a kernel reads data."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr

from sweep.files.data import TIME as TIME_DIM
from sweep.kernels import Problem
from sweep.kernels.ir.expr import ZERO, Expr, find, fold, make_node, substitute, walk
from sweep.kernels.ir.storage import Table
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import TIME
from sweep.language.semantics.equations import input_name
from sweep.limits import MOST_DATA_VALUES


def rows_read(expressions: Sequence[Expr]) -> dict[TimeSeries, list[Expr]]:
    """Return the clocks at which each series is read."""
    clocks: dict[TimeSeries, list[Expr]] = {}
    for node in find(expressions, "row"):
        clocks.setdefault(node.tag, []).append(node.args[0])
    return clocks


class DataInputs:
    """The tables of data, which all points share. A call adds each point's offset into them."""

    def __init__(self) -> None:
        self.shared: dict[str, Any] = {}
        self._columns: dict[TimeSeries, xr.DataArray] = {}
        self._strides: dict[TimeSeries, dict[str, int]] = {}
        self._firsts: dict[TimeSeries, int] = {}  # where a series begins in a table that holds others too
        self._horizon = 0.0

    def __call__(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        offsets = {
            series.offset.tag: sum(
                (stride * inputs[input_name(dim)] for dim, stride in strides.items()),
                float(self._firsts.get(series, 0)),
            )
            for series, strides in self._strides.items()
        }
        return self.shared | offsets

    def add(self, series: TimeSeries, column: xr.DataArray, horizon: float) -> None:
        """Supply a series to a run whose clock goes as far as `horizon`."""
        self._columns[series], self._horizon = column, horizon
        self.shared |= series.inputs(column[TIME_DIM].values, column.values, horizon)
        self._set_strides(series, column.dims, column.shape)

    def by_row(self, name: str, column: xr.DataArray, row: Expr) -> Expr:
        """Supply a column under a name, and return its value in a row, for a point's site or the like."""
        series = TimeSeries(name)
        self.shared[series.values.name] = column.values.ravel().astype(float)
        self._set_strides(series, column.dims, column.shape)
        return series.values.at(row + series.offset)

    def times_of(self, series: TimeSeries) -> np.ndarray:
        """Return the times of a series' rows."""
        return self.shared[series.times.name][:-1]

    def lacks(self, column: xr.DataArray) -> Expr:
        """Return the condition that a column has no value at all for a point's site, scenario or the like."""
        is_empty = column.isnull().all(TIME_DIM).expand_dims(TIME_DIM, axis=-1)
        return self.by_row(f"{column.name}, if empty", is_empty, ZERO) > 0

    def _set_strides(self, series: TimeSeries, dims: Sequence[Any], shape: Sequence[int]) -> None:
        self._strides[series] = {dim: int(np.prod(shape[k + 1 :])) for k, dim in enumerate(dims[:-1])}

    def presample(self, problem: Problem, span: int) -> Problem:
        """Return a map whose series are sampled at every step beforehand, so that it searches for no row."""
        start, old = problem.system.start, problem.expressions()
        lookups: dict[Expr, Expr] = {}
        nodes, table, sampled = set(walk(old)), Table("data by step"), list[np.ndarray]()
        for series, clocks in rows_read(old).items():
            column, steps = self._columns[series], TimeSeries(f"{series.name}, by step")
            # A map that is written as x[n] = ... reads a step ahead.
            step_of = {TIME + start: TIME, TIME + 1 + start: TIME + 1}
            if column[..., 0].size * (span + 2) > MOST_DATA_VALUES or not step_of.keys() >= set(clocks):
                continue
            is_linear = any(series.value(clock, True) in nodes for clock in clocks)
            values = _sampled(column, start + np.arange(span + 2), is_linear)
            self._firsts[steps] = sum(map(len, sampled))
            sampled.append(values.ravel())
            self._set_strides(steps, column.dims, values.shape)
            lookups |= {series.value(c, is_linear): table.at(step_of[c] + steps.offset) for c in clocks}
        self.shared[table.name] = np.concatenate(sampled or [np.zeros(1)])
        return problem.replaced(dict(zip(old, substitute(old, lookups), strict=True)))

    def joined(self, problem: Problem) -> Problem:
        """Return a problem in which columns with the same times are parts of one series.

        Their row is then found once, and a loop over patches can read them all.
        """
        groups: dict[bytes, list[TimeSeries]] = {}
        for series in rows_read(problem.expressions()) if len(self._columns) > 1 else ():
            if series.points is None:
                groups.setdefault(self.times_of(series).tobytes(), []).append(series)
        tags: dict[Hashable, Hashable] = {}
        for k, members in enumerate(group for group in groups.values() if len(group) > 1):
            whole, times = TimeSeries(f"of the columns, set {k}"), self.times_of(members[0])
            values = [self.shared[series.values.name] for series in members]
            self.shared |= whole.inputs(times, np.concatenate(values).reshape(-1, len(times)), self._horizon)
            for series, first in zip(members, accumulate(map(len, values), initial=0), strict=False):
                part = TimeSeries(f"{series.name}, in its set")
                self._strides[part], self._firsts[part] = self._strides[series], first
                tags |= series.tags_in(whole) | {series.offset.tag: part.offset.tag}

        def rule(old: Expr, args: list[Expr]) -> Expr:
            return make_node(old.op, tuple(args), tags.get(old.tag, old.tag), old.is_condition)

        return rewritten(problem, lambda roots: fold(roots, rule)) if tags else problem


def _sampled(column: xr.DataArray, at: np.ndarray, is_linear: bool) -> np.ndarray:
    times, values = column[TIME_DIM].values, column.values
    row = np.maximum(np.searchsorted(times, at + 1e-13 * abs(at), "right") - 1, 0)
    slopes = np.nan_to_num(np.diff(values, append=np.nan) / np.diff(times, append=np.inf))
    return values[..., row] + (slopes[..., row] * (at - times[row]) if is_linear else 0)
