"""Reads statements such as `count ~ poisson(N)`: summed for the record `loglik`, or row by row for a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import SweepError, suggest
from sweep.files.data import TIME
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.integrate.recorders.misfit import OBSERVATION
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr, find, walk, where
from sweep.kernels.ir.storage import Table
from sweep.kernels.random.distributions import DISTRIBUTIONS
from sweep.language.printing.display import plain
from sweep.language.syntax.parser import Node
from sweep.simulation.data.coverage import case_at
from sweep.simulation.distributions import STATISTICS, log_density
from sweep.simulation.records.formulas import Formula, SampleAxis
from sweep.simulation.records.rows import RowReader, Rows

# Keeps a term in each row, given the times, their axis and the totals, and returns what stands for that.
KeepRows = Callable[[Expr, Table, SampleAxis, Sequence[Expr]], Expr]


@dataclass(frozen=True)
class Observed:
    """A fit's statements. `curve` asks for so many more rows, evenly spaced and empty, to draw through."""

    texts: Sequence[str]
    curve: int = 0

    @property
    def as_records(self) -> dict[str, str]:
        return {
            f"observed/{k}": "loglik({}){}{}".format(*text.partition("  #"))
            for k, text in enumerate(self.texts)
        }


@dataclass(frozen=True, eq=False)
class Observation:
    """One statement of a fit.

    Attributes
    ----------
    name
        Its left side.
    values
        That side in each row, with time last; NaN in the rows to skip.
    arguments
        The names of the results that hold the distribution's, for each row or for all.
    subject
        The first of those as it was written.
    spread_inputs
        The inputs of the last, if it sets the spread alone.
    labels
        Its `long_name` and `units`.
    """

    name: str
    distribution: str
    values: xr.DataArray
    arguments: Sequence[str]
    subject: str
    spread_inputs: frozenset[Expr]
    labels: Mapping[str, str]

    def row(self, place: Sequence[int]) -> str:
        """Name a row, from its position along each dimension."""
        return _row(self.values, place)


def read_loglik(call: Node, reader: RowReader) -> tuple[Expr, Rows]:
    """Return the log-likelihood of each row, and the rows."""
    distribution, _, rows = _read(call, reader)
    return where(rows.is_empty, 0, log_density(distribution, rows.terms[0], rows.terms[1:])), rows


def read_observation(
    call: Node, reader: RowReader, keep: KeepRows, curve: np.ndarray, key: str, labels: Mapping[str, str]
) -> tuple[Observation, dict[str, Formula]]:
    """Read a statement for a fit, and return it with the formulas of its arguments, named after `key`.

    It has empty rows at the times of the `curve` too, if it has a meaning there.
    """
    distribution, values, rows = _read(call, reader)
    table, (_, *terms) = rows.times, rows.terms
    if len(curve) and not rows.totals and OBSERVATION not in set(walk(terms)):
        empty = values.isel({TIME: np.zeros(len(curve), int)}).assign_coords({TIME: curve}) * np.nan
        values = xr.concat([values, empty], TIME).sortby(TIME)
        table = reader.table(values[TIME].values, np.ones(values.sizes[TIME], bool), False)
    axis, (left, right) = SampleAxis("row", values.sizes[TIME]), call.children
    formulas = {
        f"{key}/{k}": Formula(keep(term, table, axis, rows.totals), axis, {})
        if varies_with(term, Source.DYNAMIC | Source.PLACEHOLDERS)
        else Formula(term, None, {})
        for k, term in enumerate(terms)
    }
    spread = frozenset(() if STATISTICS[distribution].fixed_variance else find(terms[1:], "input"))
    name, subject = plain(left), plain(right.children[0])
    labels = {"long_name": name, **labels}
    return Observation(name, distribution, values, list(formulas), subject, spread, labels), formulas


def _read(call: Node, reader: RowReader) -> tuple[str, xr.DataArray, Rows]:
    if len(call.children) != 2:
        raise call.token.error("Write loglik(column ~ distribution), as in loglik(count ~ poisson(N)).")
    left, right = call.children
    if right.kind != "call" or right.text not in DISTRIBUTIONS:
        raise right.token.error(
            "After the ~ comes a distribution, as in count ~ poisson(N). "
            f"{suggest(right.text, DISTRIBUTIONS)}"
        )
    arguments = DISTRIBUTIONS[right.text].arguments
    if len(right.children) != len(arguments.split(",")):
        raise right.token.error(f"Write {right.text}({arguments}).")
    rows = reader.rows(right.children, left)
    observed = rows.terms[0]
    for node in walk([observed], stop=rows.cells.__contains__):
        if not node.args and node.op != "number":
            raise left.token.error(
                "Before the ~ comes a column of `data`, or a formula in columns alone, and this holds a name "
                "of the model's. Check the column's name, or move the rest to the right side."
            )
    values = _values(observed, rows.cells)
    _check_support(values, plain(left), right.text)
    return right.text, values, rows


def _values(observed: Expr, cells: Mapping[Expr, xr.DataArray]) -> xr.DataArray:
    """Return the left side: NaN where any cell of the row is empty, and infinite where it is undefined."""
    columns = list(cells.values())
    if len(columns) > 1:
        columns = [column.transpose(..., TIME) for column in xr.broadcast(*columns)]
    (values,) = evaluate([observed], {cell: x.values for cell, x in zip(cells, columns, strict=True)})
    is_empty = np.isnan([column.values for column in columns]).any(axis=0)
    return columns[0].copy(data=np.where(is_empty, np.nan, np.where(np.isnan(values), np.inf, values)))


@np.errstate(invalid="ignore")
def _check_support(values: xr.DataArray, name: str, distribution: str) -> None:
    support = STATISTICS[distribution].support
    for place in np.argwhere(~np.isnan(values.values) & ~support.holds(values.values))[:1]:
        value = values.values[tuple(place)]
        other = "" if distribution == "normal" else ", or choose another distribution, such as normal"
        raise SweepError(
            f"'{name}' is {f'{value:.12g}' if np.isfinite(value) else 'undefined'} {_row(values, place)}, "
            f"but {distribution} describes {support.words}. Correct or empty that cell{other}."
        )


def _row(values: xr.DataArray, place: Sequence[int]) -> str:
    clock = values[TIME]
    time, units = clock.values[place[-1]], clock.attrs.get("units", "")
    if units.startswith("days since "):
        units = str(pd.Timestamp(units.removeprefix("days since ")) + pd.Timedelta(days=time)).removesuffix(
            " 00:00:00"
        )
    case = f" for {case_at(values, place[:-1])}" if len(place) > 1 else ""
    return f"in the row at time {time:.12g}{f' ({units})' * bool(units)}{case}"
