"""The tables through which a kernel reads data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.files.data import TIME as TIME_DIM
from sweep.kernels.ir.expr import Expr, substitute, walk
from sweep.kernels.model.problem import Problem
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import TIME
from sweep.language.semantics.equations import input_name
from sweep.limits import MOST_DATA_VALUES


def rows_read(expressions: Sequence[Expr]) -> dict[TimeSeries, list[Expr]]:
    """Return the clocks at which each series is read."""
    clocks: dict[TimeSeries, list[Expr]] = {}
    for part in (part for part in walk(expressions) if part.op == "row"):
        clocks.setdefault(part.tag, []).append(part.args[0])
    return clocks


class DataInputs:
    """Collects the inputs that all points share, and gives each point its own place in them."""

    def __init__(self) -> None:
        self.shared: dict[str, Any] = {}
        self._columns: dict[TimeSeries, xr.DataArray] = {}
        self._strides: dict[TimeSeries, dict[str, int]] = {}

    def __call__(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return self.shared | {
            series.offset.tag: sum((stride * inputs[input_name(dim)] for dim, stride in strides.items()), 0.0)
            for series, strides in self._strides.items()
        }

    def add(self, series: TimeSeries, column: xr.DataArray, reach: float) -> None:
        """Supply a series to a run whose clock goes as far as `reach`."""
        self._columns[series] = column
        self.shared |= series.inputs(column[TIME_DIM].values, column.values, reach)
        self._place(series, column.dims, column.shape)

    def _place(self, series: TimeSeries, dims: Sequence[Any], shape: Sequence[int]) -> None:
        self._strides[series] = {dim: int(np.prod(shape[k + 1 :])) for k, dim in enumerate(dims[:-1])}

    def by_step(self, problem: Problem, span: int) -> Problem:
        """Return a map that reads one entry a step from each series, where it would have found a row."""
        start, old = problem.system.start, problem.expressions()
        quicker: dict[Expr, Expr] = {}
        parts = set(walk(old))
        for series, clocks in rows_read(old).items():
            column, steps = self._columns[series], TimeSeries(f"{series.name}, by step")
            # A map that is written as x[n] = ... reads a step ahead.
            plain = {TIME + start: TIME, TIME + 1 + start: TIME + 1}
            if column[..., 0].size * (span + 2) > MOST_DATA_VALUES or not plain.keys() >= set(clocks):
                continue
            is_linear = any(series.value(clock, True) in parts for clock in clocks)
            values = _sampled(column, start + np.arange(span + 2), is_linear)
            self.shared[steps.values.name] = values.ravel()
            self._place(steps, column.dims, values.shape)
            quicker |= {series.value(c, is_linear): steps.values.at(plain[c] + steps.offset) for c in clocks}
        return problem.replaced(dict(zip(old, substitute(old, quicker), strict=True)))


def _sampled(column: xr.DataArray, at: np.ndarray, is_linear: bool) -> np.ndarray:
    times, values = column[TIME_DIM].values, column.values
    row = np.maximum(np.searchsorted(times, at + 1e-13 * abs(at), "right") - 1, 0)
    slopes = np.nan_to_num(np.diff(values, append=np.nan) / np.diff(times, append=np.inf))
    return values[..., row] + (slopes[..., row] * (at - times[row]) if is_linear else 0)
