"""Values of data at fixed times, such as a start value. They reach a kernel as parameters do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.files.data import TIME
from sweep.grid.inputs import as_leaves
from sweep.kernels.ir.expr import Expr
from sweep.language.features.data import Column
from sweep.language.semantics.equations import input_name
from sweep.simulation.data.coverage import TimeSpan, check_coverage
from sweep.simulation.delay_bounds import values_of


@dataclass(frozen=True, eq=False)
class FixedValue:
    """Looks a column up at a time, which is a formula in the parameters."""

    column: xr.DataArray
    declared: Column
    time: Expr

    def __call__(self, inputs: Mapping[str, Any]) -> np.ndarray:
        leaves, times = as_leaves(inputs), self.column[TIME].values
        at, end = values_of(self.time, leaves), np.array(np.inf)
        if self.declared.period is not None:
            period = values_of(self.declared.period, leaves)
            at, end = times[0] + (at - times[0]) % period, times[0] + period
        row = np.maximum(np.searchsorted(times, at + 1e-13 * abs(at), "right") - 1, 0)
        place = [np.asarray(inputs[input_name(str(dim))], int) for dim in self.column.dims[:-1]]
        following = (row + 1) % len(times)
        level, later = (self.column.values[(*place, k)] for k in (row, following))
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (at - times[row]) / (np.where(following > 0, times[following], end) - times[row])
        return np.where((share > 1e-12) & self.declared.is_linear, level + share * (later - level), level)

    def check(self, inputs: Mapping[str, Any], picks: Mapping[str, np.ndarray]) -> None:
        """Refuse a time at which the column has no value, along the swept entries of its other dimensions."""
        swept, times = (
            self.column.isel({dim: picks[str(dim)].astype(int) for dim in self.column.dims[:-1]}),
            self.column[TIME].values,
        )
        if self.declared.period is None:
            times = values_of(self.time, as_leaves(inputs))
        check_coverage(swept, self.declared, [TimeSpan(times.min(), times.max(), False)])
