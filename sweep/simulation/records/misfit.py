"""Reads `misfit(e)`, the sum of an expression over the rows of the data that it names."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sweep.errors import SweepError
from sweep.files.data import TIME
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

    def cell(name: str) -> Expr:
        return _observed(name).value(builder.time, is_linear=False)

    meanings = {name: cell(name) for name in data.tables if name not in builder.names}
    builder.names = builder.names.new_child(dict(meanings))
    for part in tree.walk():
        if part.kind == "name" and part.text not in builder.names and not _has_sum(tree):
            data.column(part.text)
    term = read(tree)
    builder.names = builder.names.parents

    meanings |= {name: column.value for name, column in data.declared.items() if column.period is None}
    parts = set(walk([term]))
    columns = _of_one_table([name for name in meanings if meanings[name] in parts], tree, data, system)
    for column in columns:
        data.inputs.add(_observed(str(column.name)), column, settings.span + abs(settings.start))
    cells = {meanings[str(column.name)]: cell(str(column.name)) for column in columns}
    rows = Table(f"rows of {', '.join(str(column.name) for column in columns)}")
    data.inputs.shared[rows.name] = np.append(_times(columns, system, settings) - settings.start, np.inf)
    return where(any_of(map(is_nan, cells.values())), 0, substitute([term], cells)[0]), rows


def _observed(name: str) -> TimeSeries:
    return TimeSeries(f"{name}, as observed")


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


def _times(columns: list[xr.DataArray], system: System, settings: Settings) -> np.ndarray:
    """Return the times, from `discard` to `until`, at which some point has every value."""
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
    times = times[is_full.any(axis=0)]
    if system.is_map and (broken := times[times != np.floor(times)]).size:
        raise SweepError(f"A map has no value at {broken[0]:.12g}, where {names} has one. Round the times.")
    return times
