"""Many events that each fire once, as the rows of one table, so that the code does not grow with them."""

from collections.abc import Sequence
from dataclasses import replace

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.discontinuities.triggers import TimeTrigger
from sweep.kernels.ir.expr import (
    INFINITY,
    TRUE,
    ZERO,
    Expr,
    number,
    outermost,
    substitute,
    symbol,
    walk,
)
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.events import FIRINGS, Event


def fires_once(event: Event) -> bool:
    """Test for an event that is written with `at`."""
    return event.condition is None and event.every is event.last is INFINITY


class Timetable(TimeTrigger):
    """Fires events at their times, and those of one instant in the order of the text.

    Events that differ only in their constants, as `x += 5` and `x += 2*dose` do, are of one form. The table
    has each event's time, form and constants.
    """

    fires_again = True

    def __init__(self, setup: RunSetup, events: Sequence[Event]) -> None:
        super().__init__(setup, Event(()))
        p, untimed = self.p, [replace(event, first=INFINITY) for event in events]
        parts = {event: _taken_apart(setup, event) for event in dict.fromkeys(untimed)}
        forms = {form: k for k, form in enumerate(dict.fromkeys(form for form, _ in parts.values()))}
        self._count, self._times = len(events), p.memory("event_times", len(events))
        for row, event in enumerate(events):
            p.store(self._times, row, event.first)
        with p.repeat(self._count) as passes:
            time = self._times.row(passes - 1)
            p.store(self._times, passes - 1, INFINITY, time < -self.run.instants.resolution(abs(time)))
        self.due, self._row = p.variable("due", INFINITY), p.variable("event_row", 0)

        form_now = self._column({row: number(forms[parts[event][0]]) for row, event in enumerate(untimed)})
        self.actions = []
        for form, k in forms.items():
            rows = {row: parts[event][1] for row, event in enumerate(untimed) if parts[event][0] == form}
            slots = {
                _slot(j): self._column(dict(zip(rows, values, strict=True)))
                for j, values in enumerate(zip(*rows.values(), strict=True))
            }
            self.actions.append((form_now.equals(k), _substituted(form, slots)))
        self._find_next(TRUE)

    def _column(self, values: dict[int, Expr]) -> Expr:
        """Return what stands for the next event's value, given the value in each of some rows."""
        first, *others = values.values()
        if all(value is first for value in others):
            return first
        start = min(values)
        column = self.p.memory("event_terms", max(values) - start + 1)
        for row, value in values.items():
            self.p.store(column, row - start, value)
        return column.own_row(fast_min(fast_max(self._row - start, 0), max(values) - start))

    def _find_next(self, mask: Expr) -> None:
        p, soonest = self.p, self.p.variable("soonest", INFINITY)
        with p.repeat(self._count) as passes:
            p.set(soonest, fast_min(soonest, self._times.row(passes - 1)))
        row = p.variable("row", 0)
        with p.repeat(self._count) as passes:  # Backwards, so that the first of one instant is kept.
            time, latest = (
                self._times.row(self._count - passes),
                soonest + self.run.instants.resolution(soonest),
            )
            p.set(row, self._count - passes, time <= latest)
        p.set_all([self._row, self.due], [row, self._times.own_row(row)], mask)

    def fired(self, mask: Expr) -> None:
        self.p.scatter(self._times, self._row, INFINITY, mask)
        self._find_next(mask)


def _slot(position: int) -> Expr:
    return symbol("constant", position)


def _substituted(event: Event, new: dict[Expr, Expr]) -> Event:
    return rewritten(event, lambda roots: substitute(roots, new))


def _taken_apart(setup: RunSetup, event: Event) -> tuple[Event, list[Expr]]:
    """Return an event with a slot for each of the constants in its changes, and those constants."""
    changes = tuple((k, setup.sample(value)) for k, value in event.changes)
    event = _substituted(replace(event, changes=changes), {FIRINGS: ZERO})
    roots = [event.is_impossible, *(value for _, value in event.changes)]
    moving = varying_in(roots, Source.DYNAMIC | Source.PLACEHOLDERS | Source.VARIABLES)
    # A power that is written out is rounded otherwise, and a pair of draws is no number.
    kept = {node.args[-1 if node.op == "pow" else 0] for node in walk(roots) if node.op in ("pow", "part")}
    constants = outermost(roots, {node for node in walk(roots) if not node.is_condition} - moving - kept)
    slots = {constant: _slot(j) for j, constant in enumerate(constants)}
    impossible, *values = substitute(roots, slots)
    changes = tuple((k, value) for (k, _), value in zip(event.changes, values, strict=True))
    return replace(event, changes=changes, is_impossible=impossible), constants
