"""A run's data: which columns it reads, whether they last, and the kernel's inputs for them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.files.data import TIME as TIME_DIM
from sweep.files.data import as_json, load_data
from sweep.files.time_units import ModelTime
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs
from sweep.kernels import Problem
from sweep.kernels.ir.expr import Expr, number, where
from sweep.kernels.model.events import Event
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import TIME
from sweep.language.features.data import Column, columns_of
from sweep.language.parsed import ParsedModel
from sweep.simulation.data.column_names import column_names
from sweep.simulation.data.coverage import TimeSpan, case_at, check_coverage, end_of, one_row_a_time
from sweep.simulation.data.fixed_values import FixedValue
from sweep.simulation.data.inputs import DataInputs, rows_read
from sweep.simulation.data.lints import warn, warn_of_days, warn_of_missing_codes
from sweep.simulation.delay_bounds import values_of


class RunData:
    """The columns that a model declares or that `misfit` or `loglik` may name, as far as the data have them.

    Attributes
    ----------
    declared
        What the model says of each name that it takes from data.
    tables
        The dataset that holds each column.
    inputs
        The kernel's inputs for the series that have been supplied so far.
    """

    def __init__(self, model: ParsedModel, given: Any, record: Any) -> None:
        self.declared = columns_of(model.equations)
        self._readings = model.equations.other_times.data_values
        wanted = [*self.declared, *column_names(model, record)]
        self._model, self._time = model, _time_of(model)
        self._sources, self._headings = load_data(given, dict.fromkeys(wanted), self._time)
        self.tables = {str(name): table for table in self._sources for name in table.data_vars}
        self.inputs, self._is_given = DataInputs(), given is not None

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The labels along each dimension but time."""
        found: dict[str, np.ndarray] = {}
        for table in self._sources:
            for dim in (str(dim) for dim in table.dims if dim != TIME_DIM):
                if not np.array_equal(found.setdefault(dim, table[dim].values), table[dim].values):
                    raise SweepError(f"The parts of `data` differ along '{dim}'. Give them the same labels.")
        return found

    @property
    def time_labels(self) -> dict[str, str]:
        """The units of time, if the data had dates."""
        return next((table[TIME_DIM].attrs for table in self._sources if table[TIME_DIM].attrs), {})

    def as_argument(self) -> list[dict[str, Any]] | None:
        """Return the data as a result keeps them, and as `sweep.run` takes them again."""
        return as_json(self._sources) or None

    def column(self, name: str) -> xr.DataArray:
        """Return a column, or explain why there is none."""
        if name in self.tables:
            return self.tables[name][name]
        if not self._is_given:
            raise SweepError(
                f"'{name}' comes from data. Give them as `data`: a DataFrame, Dataset or CSV file."
            )
        raise SweepError(f"`data` has no column '{name}'. {suggest(name, self._headings)}")

    def last_time(self, names: Sequence[str]) -> float:
        """Return the time of the last value in those of some columns that the data have."""
        if not names:
            raise SweepError("Before each ~ comes a column of `data`, as in count ~ poisson(N).")
        columns = list(map(self.column, [name for name in names if name in self.tables] or names))
        times = [x[TIME_DIM].values[np.nonzero(~np.isnan(x.values))[-1]] for x in columns]
        return float(np.concatenate(times).max(initial=self._model.equations.system.start))

    def with_fixed_values(self, inputs: Inputs, grid: Grid) -> Inputs:
        """Return inputs that include the values which the model reads from data at fixed times."""
        derived = {
            key: FixedValue(self.column(name), self.declared[name], time)
            for key, (name, time) in self._readings.items()
        }
        inputs = replace(inputs, derived=derived)
        for value in derived.values():
            value.check(inputs(grid.values((slice(None),) * len(grid.axes))), grid.columns)
        return inputs

    def supply_forcing(
        self, problem: Problem, span: float, grid: Grid, leaves: Mapping[Expr, Any], warns: bool = True
    ) -> Problem:
        """Check and supply each series that a run reads, and return the problem as it is to read them."""
        if warns:
            self._lint(span)
        system, read = problem.system, rows_read(problem.expressions())
        horizon = span + abs(system.start)
        for series in read:
            if series.points is not None:
                self.inputs.add(series, xr.DataArray(series.points[1], {TIME_DIM: series.points[0]}), horizon)
        for name, declared in self.declared.items():
            if TimeSeries(name) not in read:
                continue
            column = one_row_a_time(self.column(name))
            swept = column.isel({dim: grid.columns[str(dim)].astype(int) for dim in column.dims[:-1]})
            if empty := _cases_without_data(swept):
                if warns:
                    warn(f"'{name}' has no data for {empty}. Those runs fail, and their results are NaN.")
                problem = _failing_where(self.inputs.lacks(column), problem)
            if declared.period is None:
                check_coverage(
                    swept, declared, list(_intervals_read(TimeSeries(name), problem, span, leaves))
                )
                if system.is_map:
                    # Records read the last step, which the data need not cover. A row of NaN marks their end.
                    end = max(end_of(column, declared), np.floor(column[TIME_DIM].values[-1]) + 1)
                    column = column.reindex({TIME_DIM: [*column[TIME_DIM].values, end]})
            else:
                _check_period(swept, declared, values_of(declared.period, leaves))
            self.inputs.add(TimeSeries(name), column, horizon)
        return self.inputs.presample(problem, int(span)) if system.is_map and read else problem

    def _lint(self, span: float) -> None:
        if self._is_given and not (self.declared or self.tables):
            warn("`data` has no effect. To use a column, give the model a line such as rain = data().")
        for name in self.tables:
            warn_of_missing_codes(self.column(name))
        for table in self._sources:
            units = (labels.get("units", "") for labels in self._model.equations.descriptions.values())
            warn_of_days(table, self._time, span, units)


def _time_of(model: ParsedModel) -> ModelTime:
    clocks = model.equations.symbols.clocks
    labels = {key: text for name in clocks for key, text in model.describe(name).items()}
    return ModelTime.from_labels(labels, model.equations.system.start, model.is_map)


def _cases_without_data(column: xr.DataArray) -> str:
    """Name the sites or the like that have no value at all, if others have some."""
    is_empty = column.isnull().all(TIME_DIM)
    places = [] if is_empty.all() else list(np.argwhere(is_empty.values))
    return ", ".join(case_at(column, place) for place in places[:3]) + " and others" * (len(places) > 3)


def _failing_where(condition: Expr, problem: Problem) -> Problem:
    """Return a problem that starts from NaN where a condition holds. Comparisons would hide NaN in data."""
    starts = tuple(where(condition, number(np.nan), start) for start in problem.system.starts)
    return replace(problem, system=replace(problem.system, starts=starts))


def _intervals_read(
    series: TimeSeries, problem: Problem, span: float, leaves: Mapping[Expr, Any]
) -> Iterator[TimeSpan]:
    """Yield the times at which the rates, the records and each event read a series."""
    system = problem.system
    timed = [event for event in system.events if event.condition is None]
    untimed = [node for event in system.events if event.condition is not None for node in event.expressions()]
    readers = [
        ([*system.rates, *problem.watched()], 0.0, max(span - system.is_map, 0), not system.is_map),
        (untimed, 0.0, span, not system.is_map),
        *((event.expressions(), *_firings(event, span, leaves), False) for event in timed),
    ]
    for expressions, first, last, is_open in readers:
        for clock in rows_read(expressions).get(series, []) if first <= last else ():
            low = float(values_of(clock, {**leaves, TIME: first}).min())  # A lag may be swept.
            high = float(values_of(clock, {**leaves, TIME: last}).max())
            yield TimeSpan(low, high, is_open and low < high)


def _firings(event: Event, span: float, leaves: Mapping[Expr, Any]) -> tuple[float, float]:
    """Return the times of a timed event's earliest and latest firings, anywhere on the grid."""
    first, every, last = np.broadcast_arrays(
        *(values_of(x, leaves) for x in (event.first, event.every, event.last))
    )
    with np.errstate(invalid="ignore"):
        counts = (
            np.maximum(np.ceil(-first / every - 1e-9), 0),
            np.floor((np.minimum(last, span) - first) / every + 1e-9),
        )
        early, late = (first + np.where(count > 0, count * every, 0) for count in counts)
    fires = (early > -1e-9 * span) & (early <= np.minimum(last, span) + 1e-9 * span)
    return early.min(where=fires, initial=np.inf), late.max(where=fires, initial=-np.inf)


def _check_period(column: xr.DataArray, declared: Column, periods: np.ndarray) -> None:
    times = column[TIME_DIM].values
    fits = (periods > 0) & (periods >= (times[-1] - times[0]) * (1 - 1e-12)) & (periods < np.inf)
    if not fits.all():
        raise SweepError(
            f"'{declared.name}' repeats every {periods[~fits][0]:g}, but its rows run from {times[0]:g} to "
            f"{times[-1]:g}. Give it the rows of one period, or a longer period."
        )
    check_coverage(column, declared, [TimeSpan(times[0], times[-1], False)])
