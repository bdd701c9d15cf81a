"""The dense output of the latest steps, from which a delay model reads its past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sweep.kernels.integrate.delays import ring
from sweep.kernels.integrate.instants import Instants
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import TRUE, ZERO, Expr, fold, make_node, number, rebuild, where
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.ir.storage import Memory
from sweep.kernels.model.delays import HISTORY_FAULT, HistoryFault, Window
from sweep.kernels.model.system import HISTORY_ROWS, TIME, System, state

_INSTANTS = 10  # A delay of fewer instants than this is none.


@dataclass(eq=False)
class Lag:
    """One delay, and the states that are read at it.

    Attributes
    ----------
    is_zero
        Whether it is too short for time to resolve.
    weight
        A delayed value is its window plus this much of the present state. Where that is 1, the window holds
        only their difference, so a delay may shrink to nothing and leave the ODE.
    cursor
        The number of the piece that is being read.
    """

    length: Expr
    is_zero: Expr
    weight: Expr
    cursor: Expr
    windows: dict[int, Window] = field(default_factory=dict)


class History:
    """A ring of pieces, each the polynomial of one step in the share of that step.

    Attributes
    ----------
    degree
        That of the pieces.
    clock
        That of all the windows.
    pieces
        For each delayed state by position, a column for each coefficient.
    ends, per_spans
        The columns of each piece's end, and the reciprocal of its length.
    first, head
        The number of the oldest piece that there has been, and of the next to be written.
    """

    def __init__(
        self,
        program: IRBuilder,
        system: System,
        lags: Mapping[Expr, Sequence[int]],
        degree: int,
        is_adaptive: bool,
        may_be_zero: bool,
    ) -> None:
        p = self.p = program
        self._populations, self._instants = system.populations, Instants(system.start)
        self.degree, self._window_degree = degree, degree + is_adaptive
        self.clock = p.memory("window_clock", 2)
        self.ends, self.per_spans = ring.new_column(p, "piece_end"), ring.new_column(p, "per_span")
        self.pieces: dict[int, list[Memory]] = {}
        self.first, self.head = p.variable("first_piece", -1), p.variable("pieces", 0)
        self._depth, self._fault = p.variable("depth", 0), p.result(HISTORY_FAULT)
        p.describe(self.head, "the steps that have entered the history")
        p.store(self._fault, 0, HistoryFault.NONE)
        self.lags: dict[Expr, Lag] = {}
        for length, positions in lags.items():
            is_zero = length < _INSTANTS * self._instants.resolution(ZERO)
            weight = p.variable("overlaps", 0) if is_adaptive else number(is_zero) if may_be_zero else ZERO
            self.lags[length] = Lag(length, is_zero, weight, p.variable("cursor", -1))
            for position in positions:
                self._add_window(self.lags[length], position)

    def _add_window(self, lag: Lag, position: int) -> Window:
        if position not in self.pieces:
            self.pieces[position] = [ring.new_column(self.p, "piece") for _ in range(self.degree + 1)]
        # Two more rows keep the value and the slope at the step's end, for equal steps to start from.
        rows = self.p.memory("window", self._window_degree + 3)
        self.p.describe(rows, "the polynomial of a delayed value through this step")
        lag.windows[position] = Window(position, self.clock, rows, self._window_degree)
        return lag.windows[position]

    def with_windows(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Return expressions that read each delayed value from its window."""

        def rule(old: Expr, args: list[Expr]) -> Expr:
            if old.op != "past":
                return rebuild(old, args)
            lag = self.lags[old.args[0]]
            value = lag.windows[old.tag].at(TIME) + lag.weight * state(old.tag)
            return make_node("at_least", (value, ZERO)) if old.tag in self._populations else value

        return fold(expressions, rule)

    @property
    def values(self) -> set[Expr]:
        """The nodes that stand for the windows."""
        return {window.at(TIME) for lag in self.lags.values() for window in lag.windows.values()}

    def add_tangent(self, components: Mapping[int, int]) -> dict[Expr, Expr]:
        """Keep a tangent's past too. Return, for each window of a displaced state, the displacement's."""
        return {
            lag.windows[k].at(TIME): self._add_window(lag, own).at(TIME)
            for lag in self.lags.values()
            for k, own in components.items()
            if k in lag.windows
        }

    # Reading and writing pieces

    def columns(self, positions: Sequence[int] | None = None) -> list[Memory]:
        """Return the columns of a piece's times, and then those of some states, by default all."""
        chosen = self.pieces if positions is None else positions
        return [self.ends, self.per_spans, *(column for k in chosen for column in self.pieces[k])]

    def write(self, end: Expr, span: Expr, polynomials: Sequence[Sequence[Expr]], mask: Expr) -> None:
        """Write the piece at the head. Without a mask, all the points must share the head."""
        values = [end, where(span > 0, 1 / span, 0), *(term for each in polynomials for term in each)]
        if mask is not TRUE:
            ring.write(self.p, self.columns(), self.head, values, mask)
            return
        for column, value in zip(self.columns(), values, strict=True):
            self.p.store(column, ring.row_of(self.head), value)

    def end_of(self, piece: Expr) -> Expr:
        return ring.read(self.ends, piece)

    def seek(self, piece: Expr, time: Expr, last: Expr, mask: Expr) -> None:
        """Move a variable on to the first piece that does not end before a time, but not beyond `last`."""
        p = self.p
        is_behind = mask & (piece < last) & (self.end_of(piece) < time)
        is_open = p.variable("is_behind", is_behind)
        with p.while_any(is_open):
            p.set(piece, piece + 1, is_open)
            p.set(is_open, is_behind)

    def read(self, piece: Expr, time: Expr, positions: Sequence[int]) -> list[tuple[Expr, Expr]]:
        """Return the value and the slope that a piece gives to each of some states at a time."""
        return self.read_row(ring.row_of(piece), time - self.end_of(piece), positions)

    def read_row(self, row: Expr, since_end: Expr, positions: Sequence[int]) -> list[tuple[Expr, Expr]]:
        """Do as `read` does, given where the piece lies and the time counted from its end."""
        per_span = self.per_spans.own_row(row)
        share, found = fast_max(1 + since_end * per_span, 0), []
        for position in positions:
            value = slope = ZERO
            for column in reversed(self.pieces[position]):
                value, slope = value * share + column.own_row(row), slope * share + value
            found.append((value, slope * per_span))
        return found

    def note_use(self, depth: Expr) -> None:
        """Note how many entries a ring has needed at once."""
        self.p.set(self._depth, fast_max(self._depth, depth))

    @property
    def is_full(self) -> Expr:
        """Whether an entry may have been overwritten before it was read."""
        return self._depth >= HISTORY_ROWS

    def report(self, fault: HistoryFault, mask: Expr) -> None:
        """Tell the caller why some points fail. Their status may yet be overwritten by what follows."""
        self.p.store(self._fault, 0, fault, mask)

    # What records ask of a tangent vector's past

    def scale(self, positions: Sequence[int], factor: Expr) -> None:
        """Multiply the past of some states."""
        p, kept = self.p, [k for k in positions if k in self.pieces]
        factor = p.let("factor", factor)
        with p.repeat(HISTORY_ROWS) as passes:
            for column in (column for k in kept for column in self.pieces[k]):
                p.store(column, passes - 1, factor * column.row(passes - 1))
        windows = [lag.windows[k] for lag in self.lags.values() for k in kept if k in lag.windows]
        with p.repeat(self._window_degree + 3) as passes:
            for rows in (window.coefficients for window in windows):
                p.store(rows, passes - 1, factor * rows.row(passes - 1))

    def largest(self, positions: Sequence[int], mask: Expr) -> Expr:
        """Return the greatest size that any of some states has had at a step within the longest delay."""
        p, starts = self.p, [self.pieces[k][0] for k in positions if k in self.pieces]
        piece = p.variable("piece", fast_min(*(lag.cursor for lag in self.lags.values())) + 1)
        size, is_open = p.variable("size", 0), mask & (piece < self.head)
        with p.while_any(is_open):
            p.set(size, fast_max(size, *(abs(ring.read(column, piece)) for column in starts)), is_open)
            p.set(piece, piece + 1)
        return size
