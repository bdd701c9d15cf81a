"""Data and formulas in time, read at another time than the present: `rain(t - 2)`, or `x(0) = survey`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sweep.errors import SweepError
from sweep.kernels.analysis.variability import Source, sources_of, varies_with
from sweep.kernels.ir.expr import Expr, apply, find, named_input, number, substitute, walk
from sweep.kernels.model.system import TIME
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.semantics.symbol_table import SymbolTable
from sweep.language.syntax.parser import Node
from sweep.language.syntax.tokens import Token


class DataReading(NamedTuple):
    """A column of data, and a time on the model's clock."""

    column: str
    time: Expr


class OtherTimes:
    """Reads a model's names at other times.

    Attributes
    ----------
    data_values
        The readings at fixed times, by the name of the kernel input that stands for each. As inputs they
        behave like parameters, so they may be start values. A run fills them in from its data.
    is_open
        Whether the model is still being read, and so may gain inputs.
    """

    def __init__(self, symbols: SymbolTable) -> None:
        self._symbols = symbols
        self._readings: dict[Expr, DataReading] = {}
        self._inputs: dict[DataReading, Expr] = {}
        self.is_open = True

    @property
    def data_values(self) -> Mapping[str, DataReading]:
        return {value.tag: reading for reading, value in self._inputs.items()}

    def refuse_data(self) -> None:
        """Refuse a model that takes values from data, for an analysis that has none."""
        for reading in self._inputs:
            raise SweepError(
                f"The model takes a value from the data '{reading.column}', and this analysis reads no data. "
                'Put a number in its place, as in model.extend("x(0) = 1").'
            )

    def note_column(self, name: str, value: Expr, time: Expr) -> None:
        """Note that an expression is a column's value at a time."""
        self._readings[value] = DataReading(name, time)

    def call_of_function(self, builder: ExprBuilder, call: Node) -> Expr | None:
        """Give K(t - 1) its meaning, if K is defined as `K(t) = ...`. That comes before any alias."""
        return self.call(builder, call) if call.text in self._symbols.time_functions else None

    def call(self, builder: ExprBuilder, call: Node) -> Expr | None:
        """Give K(t - 1) its meaning, if K changes with time alone."""
        if (
            call.text not in self._symbols.definitions
            or call.text not in builder.names
            or len(call.children) != 1
        ):
            return None
        formula, is_function = builder.names[call.text], call.text in self._symbols.time_functions
        sources = sources_of(formula) & Source.DYNAMIC
        if sources & ~Source.TIME or not (sources or is_function):
            return None
        time, has_rows = number(builder.read(call.children[0])), bool(_rows(formula))
        if is_function and not has_rows:
            return substitute([formula], {TIME: time - builder.start})[0]
        # Anything else, such as rain(1 - p), is more likely a product that has lost its `*`.
        if time.op == "number" and (is_function or has_rows) and len(list(call.children[0].walk())) <= 2:
            return self.at(formula, time - builder.start, call.token)
        since_start = _since_start(time, builder)
        return None if since_start is None else self.at(formula, since_start, call.token)

    def at(self, formula: Expr, time: Expr, place: Token) -> Expr:
        """Return a formula at a time since the start."""
        new = {TIME: time}
        for node in walk([formula]):
            if reading := self._readings.get(node):
                reading = reading._replace(time=substitute([reading.time], {TIME: time})[0])
                if varies_with(time):
                    self._readings[substitute([node], {TIME: time})[0]] = reading
                else:
                    new[node] = self._input_for(reading, place)
        for row in () if varies_with(time) else _rows(formula):
            if row.tag.points is not None:  # The model holds the points, as it does those of `interp`.
                (clock,) = substitute(row.args, {TIME: time})
                if clock.op != "number":
                    raise place.error("At a fixed time, write interp(...) itself, with that time in it.")
                new[row.tag.value(row.args[0], is_linear=True)] = number(
                    np.interp(clock.tag, *row.tag.points)
                )
        return substitute([formula], new)[0]

    def _input_for(self, reading: DataReading, place: Token) -> Expr:
        if reading not in self._inputs and not self.is_open:
            raise place.error(
                f"Name this value in the model, as in baseline = {reading.column}(0), and use that name here."
            )
        return self._inputs.setdefault(reading, named_input(f"data value {len(self._inputs)}"))


def _rows(formula: Expr) -> list[Expr]:
    return find([formula], "row")


def _since_start(time: Expr, builder: ExprBuilder) -> Expr | None:
    """Turn t - lag, or max(t - lag, first), into a time since the start. Return None for any other form."""
    if time.op in ("min", "max") and sum(map(varies_with, time.args)) == 1:
        limit, moving = sorted(time.args, key=varies_with)
        offset = builder.offset(moving)
        return None if offset is None else apply(time.op, TIME + offset, limit - builder.start)
    offset = builder.offset(time)
    return None if offset is None else TIME + offset
