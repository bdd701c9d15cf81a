"""Evenly spaced rows of data, which a segment can run through without ending at each.

Steps still land on every row. But the row is then a function of the main loop's counter, so whatever
depends on the data alone can be tabulated, and nothing that happens between segments is repeated.
"""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.discontinuities.time_root_isolation import at, linear_change
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import (
    INFINITY,
    ONE,
    ZERO,
    Expr,
    apply,
    dependents,
    make_node,
    number,
    outermost,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.functions import any_of, fast_max, fast_min
from sweep.kernels.model.system import TIME

_MOST_CLOCKS = 8  # Beyond so many separate lags or sets of times, the rows seldom keep step with each other.


class _Clock:
    """The time at which some series are read, and the variable that holds their row as a segment starts."""

    def __init__(self, run: AugmentedRun, test: Expr, row: Expr) -> None:
        self.series, self.row, (self.time,) = test.tag, row, test.args
        (self.speed,) = derivative([self.time], {TIME: ONE})
        self.is_leading = run.program.variable("is_leading", 0)
        run.program.describe(self.is_leading, "1 if a segment runs through these data's rows, or else 0")

    def row_after(self, passed: Expr) -> Expr:
        return self.row + self.is_leading * passed

    def start_of(self, row: Expr) -> Expr:
        """Return when a row begins, if the clock rises."""
        return (self.series.times.at(row) - at(ZERO, self.time)) * (1 / self.speed)


class DataRows:
    """The rows that a run's rates read. A row is named by how many have `passed` since the segment began.

    The series whose present rows are the shortest lead, and any others end a segment as switches do.

    Attributes
    ----------
    entries
        The variables that hold what is looked up in a row, with their formulas.
    is_continuous
        Whether the rates pass from one row to the next without a jump.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._p, self._switches = run, run.program, run.sides.switches
        variables = self._switches.variables
        self._rows = {
            switch: variables[at(self._switches.start, switch.test)]
            for switch in self._switches.searches
            if switch.test.op == "row" and switch.is_linear and not switch.sums
        }
        # The clock of interp(temperature, ...) is itself made of data.
        derived = self._made_of(set(self._rows.values()), [switch.test for switch in self._rows])
        self._rows = {switch: row for switch, row in self._rows.items() if switch.test not in derived}
        rows = set(self._rows.values())
        self.entries = {
            variable: value
            for value, variable in variables.items()
            if value.op == "look_up" and not rows.isdisjoint(walk([value]))
        }
        reading = self._reading([*variables, *(switch.test for switch in self._switches.searches)])
        self._held = {value: variable for value, variable in variables.items() if value in reading}
        self._dependent = [switch for switch in self._switches.searches if switch.test in reading]
        steps = {switch.test.tag.values for switch in self._rows}
        self.is_continuous = steps.isdisjoint(value.tag for value in self.entries.values())
        self._clocks: list[_Clock] = []

    def _made_of(self, sources: set[Expr], roots: Sequence[Expr]) -> set[Expr]:
        """Return the nodes that read some variables, be it through other switches."""
        sources = set(sources)
        for value, variable in self._switches.variables.items():
            if not sources.isdisjoint(walk([value])):
                sources.add(variable)
        return dependents(roots, sources.__contains__)

    def _reading(self, roots: Sequence[Expr]) -> set[Expr]:
        return dependents(roots, self.entries.__contains__)

    @property
    def are_passable(self) -> bool:
        """Whether nothing needs a segment to end at each row, as all that is watched for jumps does."""
        sides = self._run.sides
        return (
            0 < len(self._rows) <= _MOST_CLOCKS
            and all(switch.is_linear and not switch.sums for switch in self._dependent)
            and not (sides.has_thresholds or self._run.history)
            and not self._made_of(set(self._rows.values()), sides.followed)
        )

    @property
    def have_switches(self) -> bool:
        """Whether any switch in time reads the data."""
        return bool(self._held)

    def take_over(self) -> None:
        """Relieve the switches in time of landing on the rows, and on what changes within them."""
        self._clocks = [_Clock(self._run, switch.test, row) for switch, row in self._rows.items()]
        for switch in (*self._rows, *self._dependent):
            del self._switches.searches[switch]

    def moving(self, roots: Sequence[Expr]) -> set[Expr]:
        """Return the nodes that change within a segment."""
        return varying_in(roots) | self._reading(roots)

    def forcing(self, rates: Sequence[Expr]) -> list[Expr]:
        """Return the largest numbers that change within a segment, and read no state."""
        moving = self.moving(rates)
        bound = varying_in(rates, Source.STATES | Source.PAST | Source.PLACEHOLDERS)
        bound |= {node for node in moving if node.is_condition}
        return [node for node in outermost(rates, moving - bound) if node is not TIME]

    def marked(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Mark for a table the largest parts that read no parameter, but for a lag or a period."""
        own = {*walk([*self.entries.values(), *(clock.time for clock in self._clocks)])}
        own |= {end for clock in self._clocks for end in clock.series.ends}
        others = dependents(expressions, lambda node: node.op == "input" and node not in own)
        numbers = {node for node in self._reading(expressions) - others if not node.is_condition}
        return substitute(expressions, {node: _tabulated(node) for node in outermost(expressions, numbers)})

    def in_row(self, expressions: Sequence[Expr], passed: Expr) -> list[Expr]:
        """Return expressions as they are when some rows have passed."""
        rows = {clock.row: clock.row_after(passed) for clock in self._clocks}
        entries = substitute([*self.entries.values()], rows)
        return substitute(expressions, dict(zip(self.entries, entries, strict=True)))

    def enter(self, passed: Expr) -> None:
        """Bring the entries up to date, for all that reads the rates as they are held."""
        entries = [*self.entries]
        self._p.set_all(entries, self.in_row([*map(_tabulated, entries)], passed))

    def end_of(self, passed: Expr) -> Expr:
        """Return the time at which a row ends; infinity if no series leads."""
        ends = (
            where(clock.is_leading > 0, clock.start_of(clock.row_after(passed) + 1), INFINITY)
            for clock in self._clocks
        )
        return _tabulated(fast_min(*ends))

    def changes_in(self, passed: Expr) -> Expr:
        """Test whether a switch that reads the data, such as temperature > 10, changes by a row's end."""
        start, resolution = self._switches.start, self._run.instants.resolution
        first, last = (self.end_of(row) for row in (passed - 1, passed))
        tests = [apply("ne", number(value), variable) for value, variable in self._held.items()]
        tests = self.in_row(self.marked(tests), passed)
        # Such a switch is linear within a row, so the two ends tell.
        times = first + 2 * resolution(first), last - 2 * resolution(last)
        return any_of(test for time in times for test in substitute(tests, {start: time}))

    def open(self, end: Expr, arrived: Expr) -> tuple[Expr, Expr]:
        """Choose the leading series. Return how far the segment may go, and when its first row began."""
        p, start, instants = self._p, self._switches.start, self._run.instants

        def change(test: Expr) -> Expr:
            return linear_change(test, start, instants.resolution(start))

        ends = p.lets("row_end", [change(switch.test) for switch in self._rows])
        first_end = fast_min(*ends)
        starts = [
            where((clock.speed > 0) & instants.is_by(own, first_end), clock.start_of(clock.row), -INFINITY)
            for clock, own in zip(self._clocks, ends, strict=True)
        ]
        began, limits = p.let("row_start", fast_max(*starts)), []
        for clock, own_start, own_end in zip(self._clocks, starts, ends, strict=True):
            leads = (own_start > -INFINITY) & instants.is_by(began, own_start)
            p.set(clock.is_leading, number(leads), arrived)
            uneven = clock.start_of(clock.row + clock.series.even_rows.at(clock.row))
            limits.append(where(leads, uneven, own_end))
        limits += [where(change(x.test) < first_end, change(x.test), INFINITY) for x in self._dependent]
        return p.let("end", self.sooner(end, fast_min(*limits))), began

    def sooner(self, end: Expr, other: Expr) -> Expr:
        """Return the earlier of two times, and `end` if they are the same instant."""
        return where(self._run.instants.is_by(end, other), end, other)


def _tabulated(value: Expr) -> Expr:
    return make_node("tabulated", (value,))
