"""Hands one run's history to the next. It is kept by age, newest first, with times counted from the end."""

from collections.abc import Sequence

from sweep.kernels.integrate.delays import ring
from sweep.kernels.integrate.delays.echoes import Echoes
from sweep.kernels.integrate.delays.history import History
from sweep.kernels.ir.expr import ZERO, Expr
from sweep.kernels.ir.storage import Memory
from sweep.kernels.model.delays import (
    CARRIED_COUNTS,
    CARRIED_HISTORY,
    CARRIED_OFFSET,
    CARRIED_PIECES,
    CARRIED_SPAN,
    FINAL_HISTORY,
    FINAL_HISTORY_ROWS,
)
from sweep.kernels.model.system import HISTORY_ROWS


class CarriedHistory:
    """Saves and restores the past of the model's own states, which are the first `count`."""

    def __init__(self, history: History, echoes: Echoes, count: int) -> None:
        self._p, self._history, self._echoes = history.p, history, echoes
        self._own = [k for k in history.pieces if k < count]
        self._pieces, self._breaks = history.columns(self._own), [echoes.times, echoes.orders]
        self._result = self._p.result(FINAL_HISTORY, FINAL_HISTORY_ROWS)

    def _place(self, age: Expr, column: Memory) -> Expr:
        columns = [*self._pieces, *self._breaks]
        return CARRIED_COUNTS + age * len(columns) + columns.index(column)

    def restore(self, states: Sequence[Expr]) -> None:
        """Put the carried pieces and breaking points before the start. A tangent's past is constant."""
        p, history, echoes = self._p, self._history, self._echoes
        is_carried, breaks = CARRIED_PIECES > 0, CARRIED_HISTORY.at(CARRIED_OFFSET + 1)
        constant = {
            column: ZERO if power else states[k]
            for k in history.pieces.keys() - self._own
            for power, column in enumerate(history.pieces[k])
        }
        for columns, count, others in ((self._pieces, CARRIED_PIECES, constant), (self._breaks, breaks, {})):
            age = p.variable("age", 0)
            is_open = is_carried & (age < count)
            with p.while_any(is_open):
                values = [CARRIED_HISTORY.at(CARRIED_OFFSET + self._place(age, each)) for each in columns]
                ring.write(p, [*columns, *others], -1 - age, [*values, *others.values()], is_open)
                p.set(age, age + 1)
            history.note_use(is_carried * (count + 1))
        cursors = [history.first, *(lag.cursor for lag in history.lags.values())]
        p.set_all(cursors, [-CARRIED_PIECES] * len(cursors), is_carried)
        echoes.rewind(is_carried * -breaks)

    def save(self, time: Expr, mask: Expr) -> None:
        """Write out all that the longest delay of any later run can reach."""
        p, history, echoes = self._p, self._history, self._echoes
        rings = ((self._pieces, history.first, history.head), (self._breaks, echoes.first, echoes.count))
        for row, (columns, first, head) in enumerate(rings):
            age = p.variable("age", 0)
            index = head - 1 - age
            since = ring.read(columns[0], index) - time
            is_wanted = mask & (index >= first) & (age < HISTORY_ROWS) & (since >= -CARRIED_SPAN)
            is_open = p.variable("is_open", is_wanted)
            with p.while_any(is_open):
                for column in columns:
                    value = since if column is columns[0] else ring.read(column, index)
                    p.scatter(self._result, self._place(age, column), value, is_open)
                p.set(age, age + 1, is_open)
                p.set(is_open, is_open & is_wanted)
            p.store(self._result, row, age, mask)
            history.note_use(age)
