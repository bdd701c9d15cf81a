"""Expressions that are read in the rows of data, as those of `misfit` are, and `change` between rows."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.files.data import TIME
from sweep.kernels.integrate.recorders.misfit import OBSERVATION, change
from sweep.kernels.ir.expr import Expr, find, substitute, symbol, walk
from sweep.kernels.ir.functions import any_of, is_nan
from sweep.kernels.ir.storage import Table
from sweep.kernels.model.series import TimeSeries
from sweep.kernels.model.system import System
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.tokens import element_name
from sweep.simulation.data.coverage import case_at
from sweep.simulation.data.run_data import RunData
from sweep.simulation.records.formulas import symbols_in
from sweep.simulation.settings import Settings

_WITH_ROWS = ("misfit", "loglik", "series")


@dataclass(frozen=True)
class Rows:
    """Some expressions as a kernel reads them, row by row.

    Attributes
    ----------
    is_empty
        Whether a row is to be skipped.
    times
        Those of the rows, since the start.
    totals
        The arguments of `change`, for which the terms have symbols. With any, a first row is added.
    cells
        Each column, in the rows that are read, by what stands for it in the terms.
    """

    terms: list[Expr]
    is_empty: Expr
    times: Table
    totals: list[Expr]
    cells: Mapping[Expr, xr.DataArray]


def check_changes(tree: Node, builder: ExprBuilder, has_rows: bool = False) -> None:
    """Refuse a `change` that has no row before it."""
    if tree.kind == "call" and tree.text == "change" and "change" not in builder.names:
        if not has_rows or len(tree.children) != 1:
            raise tree.token.error(
                "change(C) is the rise in C since the row before. Write it directly inside misfit, loglik or "
                "series, as in series(change(C), 7)."
            )
        has_rows = False
    elif tree.kind == "call" and tree.text in _WITH_ROWS:
        for position, child in enumerate(tree.children):
            check_changes(child, builder, position == (tree.text == "loglik"))
        return
    for child in tree.children:
        check_changes(child, builder, has_rows)


def has_changes(term: Expr) -> bool:
    """Test for an expression that holds a `change`."""
    return bool(symbols_in(term, "total"))


class RowReader:
    """Reads expressions in which the columns of the data are names. `read` gives a tree its meaning."""

    def __init__(
        self,
        builder: ExprBuilder,
        read: Callable[[Node], Expr],
        data: RunData,
        system: System,
        settings: Settings,
    ) -> None:
        self._builder, self._read, self._data = builder, read, data
        self._system, self._settings, self._tables = system, settings, dict[tuple[object, ...], Table]()
        # Which rows count is known only once a term has been read, so each column stands in as a symbol.
        self._symbols = {name: symbol("column", name) for name in data.tables}

    def change(self, call: Node) -> Expr:
        """Return what stands for `change(C)` until the record that holds it is complete."""
        total = self._read(call.children[0])
        if symbols_in(total, "column"):
            raise call.token.error(
                "change takes states, parameters and time. Take differences of data first."
            )
        return symbol("total", total)

    def rows(self, trees: Sequence[Node], observed: Node | None = None) -> Rows:
        """Read some trees, after an `observed` one, in which a column beats a name of the model's."""
        names = self._builder.names
        terms = [] if observed is None else [self._with_columns(observed, self._symbols)]
        own = {name: value for name, value in self._symbols.items() if name not in names}
        terms += [self._with_columns(tree, own, observed is not None) for tree in trees]

        declared = {x.value: name for name, x in self._data.declared.items() if x.period is None}
        meanings = {value: name for name, value in self._symbols.items()} | declared
        used = {node: meanings[node] for node in walk(terms) if node in meanings}
        place = observed or trees[0]
        columns = self._of_one_table([*dict.fromkeys(meanings[x] for x in meanings if x in used)], place)
        terms, totals = _numbered(terms)
        is_read = self._rows_read(list(columns.values()), keeps_empty=bool(totals))
        table = self.table(next(iter(columns.values()))[TIME].values, is_read, bool(totals))
        cells, lookups = {}, {}
        for name, column in columns.items():
            column = column if is_read.all() else column.isel({TIME: is_read})
            supplied = column.pad({TIME: (1, 0)}) if totals else column
            lookups[name] = self._data.inputs.by_row(f"{name} in {table.name}", supplied, OBSERVATION)
            cells[lookups[name]] = column
        terms = substitute(terms, {node: lookups[name] for node, name in used.items() if name in lookups})
        return Rows(terms, any_of(map(is_nan, cells)), table, totals, cells)

    def series(self, term: Expr, every: float, count: int) -> tuple[Expr, Table, list[Expr]]:
        """Return the term, the times and the totals of a series that holds a `change`."""
        settings, ((term,), totals) = self._settings, _numbered([term])
        times = np.minimum(settings.discard + every * np.arange(-1.0, count), settings.until)
        return term, self.table(times, np.arange(count + 1) > 0, True), totals

    def table(self, times: np.ndarray, is_read: np.ndarray, has_totals: bool) -> Table:
        """Supply the times that are read. Totals rise from the row before those, or else from the start."""
        key, start = (times.tobytes(), is_read.tobytes(), has_totals), self._settings.start
        table = self._tables.setdefault(key, Table(f"rows {len(self._tables)}"))
        before = [times[: is_read.argmax()].max(initial=start)] if has_totals else []
        self._data.inputs.shared[table.name] = np.array([*before, *times[is_read], np.inf]) - start
        return table

    def _with_columns(self, tree: Node, columns: Mapping[str, Expr], may_be_fitted: bool = False) -> Expr:
        tree = self._with_elements(tree)
        with _naming(self._builder, columns):
            # A sum's counter is a name that needs no column.
            if not any(part.kind == "call" and part.text == "sum" for part in tree.walk()):
                for part in tree.walk():
                    if part.kind == "name" and part.text not in self._builder.names:
                        self._refuse_unknown(part, may_be_fitted)
            return self._read(tree)

    def _refuse_unknown(self, name: Node, may_be_fitted: bool) -> None:
        try:
            self._data.column(name.text)
        except SweepError as error:
            if not may_be_fitted:
                raise
            raise name.token.error(
                f"The model has no '{name.text}', and {error} If it is a parameter, define it in the model, "
                "or in a fit give it a range in `within`."
            ) from None

    def _with_elements(self, tree: Node) -> Node:
        """Make a name of each column such as `count[2]`, which the model knows nothing of."""
        is_indexed = (
            tree.kind == "call" and tree.signs[0].text == "[" and tree.text not in self._builder.names
        )
        if is_indexed and tree.children and all(child.text.isdigit() for child in tree.children):
            labels = (int(child.text) for child in tree.children)
            return Node("name", replace(tree.token, text=element_name(tree.text, labels)))
        return replace(tree, children=[self._with_elements(child) for child in tree.children])

    def _of_one_table(self, names: list[str], place: Node) -> dict[str, xr.DataArray]:
        """Return the columns whose rows are read. Forcing that has rows of its own stays forcing."""
        data, system = self._data, self._system
        if not names:
            raise place.token.error("This is read in the rows of data, so it must name a column of `data`.")
        driving = {node.tag for node in find([*system.rates, *system.event_expressions()], "row")}
        # Observations come first, since a column that the model declares can be read between its rows.
        names = sorted(names, key=lambda name: (TimeSeries(name) in driving, name in data.declared))
        columns = {name: data.column(name) for name in names}
        own = {name: x for name, x in columns.items() if data.tables[name] is data.tables[names[0]]}
        for name in columns.keys() - own.keys() - data.declared.keys():
            raise place.token.error(
                f"'{names[0]}' and '{name}' have different rows. Give each a misfit, and add the two."
            )
        return own

    def _rows_read(self, columns: list[xr.DataArray], keeps_empty: bool) -> np.ndarray:
        """Mark the rows, from `discard` to `until`, in which some point has every value.

        The empty rows between them are kept for `change`, so that it spans one row even after a gap.
        """
        settings, times = self._settings, columns[0][TIME].values
        names = " and ".join(f"'{column.name}'" for column in columns)
        slack = 1e-14 * max(abs(settings.start), abs(settings.until))
        is_inside = (times >= settings.discard - slack) & (times <= settings.until + slack)
        total = sum((column.variable for column in columns[1:]), columns[0].variable).transpose(..., TIME)
        is_full = ~np.isnan(total.values) & is_inside
        for place in np.argwhere(~is_full.any(axis=-1, keepdims=True))[:1, :-1]:
            missing = f"There is no value of {names} from {settings.discard:.12g} to {settings.until:.12g}"
            if is_full.any():
                case = case_at(xr.broadcast(*columns)[0].transpose(*total.dims), place)
                raise SweepError(f"{missing} for {case}. Leave that out of `data`.")
            raise SweepError(
                f"{missing}. The rows run from {times[0]:.12g} to {times[-1]:.12g}. "
                "Put the model and the data on one clock."
            )
        is_full = is_full.reshape(-1, len(times))
        is_read = is_full.any(axis=0)
        if keeps_empty:
            is_read = is_inside & (times <= times[is_read][-1])
            _warn_of_sparse_changes(is_full, times, names)
        if self._system.is_map and (broken := times[is_read & (times != np.floor(times))]).size:
            raise SweepError(
                f"A map has no value at {broken[0]:.12g}, where {names} has one. Round the times."
            )
        return is_read


@contextmanager
def _naming(builder: ExprBuilder, names: Mapping[str, Expr]) -> Iterator[None]:
    builder.names = builder.names.new_child(dict(names))
    yield
    builder.names = builder.names.parents


def _numbered(terms: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """Return terms with the recorder's own symbols for their changes, and the totals that change."""
    symbols = list(dict.fromkeys(each for term in terms for each in symbols_in(term, "total")))
    return substitute(terms, {x: change(k) for k, x in enumerate(symbols)}), [x.tag[1] for x in symbols]


def _warn_of_sparse_changes(is_full: np.ndarray, times: np.ndarray, names: str) -> None:
    """Warn where most counts follow an empty row, as weekly ones do in a daily table."""
    is_full = np.logical_or.reduceat(is_full, np.flatnonzero(np.diff(times, prepend=-np.inf)), axis=1)
    counts, after_gaps = is_full.sum(axis=1), (is_full[:, 1:] & ~is_full[:, :-1]).sum(axis=1)
    if ((after_gaps >= 3) & (2 * after_gaps > counts)).any():
        warnings.warn(
            f"Most values of {names} follow an empty row, and `change` spans only the time since that row. "
            "If each covers all the time since the value before, give that column alone, without its empty "
            "rows.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )
