"""Reads `misfit(e)`, the sum of an expression over the rows of the data that it names."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.files.data import TIME
from sweep.kernels.integrate.recorders.misfit import OBSERVATION
from sweep.kernels.ir.expr import Expr, substitute, walk, where
from sweep.kernels.ir.functions import any_of, is_nan
from sweep.kernels.ir.storage import Table
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import System
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.simulation.data.run_data import RunData
from sweep.simulation.settings import Settings


def read_misfit(
    tree: Node,
    builder: ExprBuilder,
    read: Callable[[Node], Expr],
    data: RunData,
    system: System,
    settings: Settings,
) -> tuple[Expr, Table]:
    """Return the term of each row, and the table of the rows' times since the start."""
    # Which rows count is known only once the term has been read, so each column stands in as a series.
    meanings = {
        name: TimeSeries(name).value(builder.time, is_linear=False)
        for name in data.tables
        if name not in builder.names
    }
    builder.names = builder.names.new_child(dict(meanings))
    for part in tree.walk():
        if part.kind == "name" and part.text not in builder.names and not _has_sum(tree):
            data.column(part.text)
    term = read(tree)
    builder.names = builder.names.parents

    meanings |= {name: column.value for name, column in data.declared.items() if column.period is None}
    parts = set(walk([term]))
    columns = _of_one_table([name for name in meanings if meanings[name] in parts], tree, data, system)
    rows = Table(f"rows of {', '.join(str(column.name) for column in columns)}")
    is_used = _rows_used(columns, system, settings)
    data.inputs.shared[rows.name] = np.append(columns[0][TIME].values[is_used] - settings.start, np.inf)
    cells = {
        meanings[str(column.name)]: data.inputs.by_row(
            f"{column.name} in the {rows.name}", column.isel({TIME: is_used}), OBSERVATION
        )
        for column in columns
    }
    return where(any_of(map(is_nan, cells.values())), 0, substitute([term], cells)[0]), rows


def _has_sum(tree: Node) -> bool:
    """Test for a sum, whose counter is a name that needs no column."""
    return any(part.kind == "call" and part.text == "sum" for part in tree.walk())


def _of_one_table(names: list[str], tree: Node, data: RunData, system: System) -> list[xr.DataArray]:
    """Return the columns whose rows are summed over. Forcing that has rows of its own stays forcing."""
    if not names:
        raise tree.token.error("misfit sums over the rows of data, so it must name a column of `data`.")
    driving = {
        part.tag.name for part in walk([*system.rates, *system.event_expressions()]) if part.op == "row"
    }
    columns = sorted(map(data.column, names), key=lambda column: column.name in driving)
    own = [column for column in columns if data.tables[str(column.name)] is data.tables[str(columns[0].name)]]
    for name in set(names) - {str(column.name) for column in own} - data.declared.keys():
        raise tree.token.error(
            f"'{columns[0].name}' and '{name}' have different rows. Give each a misfit, and add the two."
        )
    return own


def _rows_used(columns: list[xr.DataArray], system: System, settings: Settings) -> np.ndarray:
    """Mark the rows, from `discard` to `until`, in which some point has every value."""
    times, names = columns[0][TIME].values, " and ".join(f"'{column.name}'" for column in columns)
    slack = 1e-14 * max(abs(settings.start), abs(settings.until))
    is_used = (times >= settings.discard - slack) & (times <= settings.until + slack)
    is_full = xr.concat(xr.broadcast(*columns), "column of misfit").notnull().all("column of misfit")
    is_full = is_full.transpose(..., TIME).values.reshape(-1, len(times)) & is_used
    if not is_full.any(axis=1).all():
        raise SweepError(
            f"misfit finds no value of {names} from {settings.discard:.12g} to {settings.until:.12g}. The "
            f"rows run from {times[0]:.12g} to {times[-1]:.12g}. Put the model and the data on one clock."
        )
    is_used = is_full.any(axis=0)
    if system.is_map and (broken := times[is_used & (times != np.floor(times))]).size:
        raise SweepError(f"A map has no value at {broken[0]:.12g}, where {names} has one. Round the times.")
    return is_used
