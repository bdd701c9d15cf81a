"""The period of a map's orbit or of an ODE's cycle: what to sample, and when."""

from collections.abc import Iterator, Sequence

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.dependencies import recurrent_states
from sweep.kernels.analysis.forcing_period import common_period, forcing_period
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.recorders.exponents import generic_direction
from sweep.kernels.integrate.recorders.iterates import Iterates, LongCalendar
from sweep.kernels.integrate.recorders.recurrence import KEPT, LONGEST_PERIOD, PeriodDetector
from sweep.kernels.integrate.recorders.samples import Clock, Peaks
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, ONE, ZERO, Expr, where
from sweep.kernels.ir.functions import ceil, dot, fast_max, fast_min, floor
from sweep.kernels.ir.operations import switch_of
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, RTOL, UNTIL, state

_MOST_QUANTITIES = 8  # More states than this are followed as this many mixtures of them.
_PHASE = 0.382  # of the forcing at which to sample it: none at which an event is likely
_GLANCES = 5  # at each adaptive step, which can span a third of a cycle
_MISSED_HEIGHT = 0.05  # The points seen may fall short of a sharp peak by this share.
_MISSED_MEAN = 1e-3  # Two means over a like interval may differ by this share.


def _mixture(quantities: Sequence[Expr]) -> Expr:
    return dot(generic_direction(len(quantities)), quantities)


def _quantities(setup: RunSetup, expression: Expr | None) -> list[Expr]:
    if expression is not None:
        return [expression]
    states = [state(k) for k in recurrent_states(setup.run.system)]
    return [_mixture(states[k::_MOST_QUANTITIES]) for k in range(min(len(states), _MOST_QUANTITIES))]


def _may_hide_differences(run: Run, expression: Expr | None, is_forced: bool) -> bool:
    """Test whether unlike stretches of a run can end on the very same values.

    That takes something that forgets: a threshold, an event that sets a state, or a corner of the expression.
    With no forcing and no expression, equal states have equal futures all the same.
    """
    recurrent = recurrent_states(run.system)
    slopes = [
        derivative([value], {state(k): ONE})[0]
        for event in run.system.events
        for k, value in event.changes
        if k in recurrent
    ]
    forgets = run.sides.has_thresholds or any(x is ZERO or varies_with(x, Source.STATES) for x in slopes)
    if expression is None:
        return forgets and is_forced
    return forgets or any(map(switch_of, varying_in([expression])))


def _in_whole_steps(forcing: Expr) -> Expr:
    """Return a long period's least multiple that is a whole number, as 1461 is of 365.25."""
    return where(forcing > LONGEST_PERIOD, floor(common_period(forcing, ONE) + 0.5), forcing)


class MapPeriod(Recorder):
    """The least number of steps after which the last values repeat; 0 if there is none."""

    detects_repetition = True

    def __init__(self, setup: RunSetup, expression: Expr | None = None) -> None:
        super().__init__(setup)
        self.quantities = _quantities(setup, expression)
        self.samples = Iterates(self.p, len(self.quantities), UNTIL + 1)
        forcing = forcing_period(self.run.system, recurrent_states(self.run.system))
        is_long = forcing is not NAN and (forcing > LONGEST_PERIOD) is not FALSE
        self._calendar = LongCalendar(self.samples, _in_whole_steps(forcing)) if is_long else None
        # All points of a block step together. One that has ended early has no period, so needs no mask.
        self.steps = self.p.variable("steps", 0)

    def _keep(self, here: StatePoint) -> None:
        age, values = fast_min(UNTIL - self.steps, KEPT - 1), here.values(self.quantities)
        for k, value in enumerate(values):
            self.p.store(self.samples.table, age * len(values) + k, value)
        self.samples.note(values)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        with self.p.if_any(self.steps.equals(0)):
            self._keep(here)

    def follow(self, step: Step) -> None:
        self.p.set(self.steps, self.steps + 1)
        if len(self.quantities) > 1:  # Only among several can one come from nothing, and then die out.
            self.samples.note(step.end.values(self.quantities))
        with self.p.if_any(self.steps > UNTIL - KEPT):
            self._keep(step.end)
        if self._calendar:
            self._calendar.see(self.steps, step.end.values(self.quantities))

    def period(self) -> Expr:
        mask = self.run.status.equals(Status.OK)
        lag = self.samples.least_lag(mask)
        return self._calendar.period(lag, mask) if self._calendar else lag

    def conclude(self) -> None:
        self.p.store(self.result, 0, self.period(), self.run.status.equals(Status.OK))


class _Intervals(PeriodDetector):
    """Stretches of an ODE's run: the quantities' last, highest and lowest values, and the time taken.

    If it `has_means`, those come before the time.
    """

    def __init__(self, run: Run, width: int, has_means: bool) -> None:
        noise = fast_max(1e-6, 30 * RTOL) if run.is_adaptive else 3e-5
        columns, self._has_means = (3 + has_means) * width + 1, has_means
        super().__init__(run.program, width, columns, run.program.variable("count", 0), noise)

    def _ranges(self, age: Expr) -> Iterator[tuple[Expr, Expr]]:
        return zip(*(self.read(age, k * self.width, self.width) for k in (1, 2)), strict=True)

    def duration(self, age: Expr) -> Expr:
        return self.read(age, self.columns - 1, 1)[0]

    def sizes(self, age: Expr) -> list[Expr]:
        return [fast_max(high, -low) for high, low in self._ranges(age)]

    def mismatch(self, age: Expr, lag: Expr, swing: Expr) -> Expr:
        newer, older = self.duration(age), self.duration(age + lag)
        late = abs(newer - older) / fast_max(newer, older) * fast_min(1, swing)
        values = [self.read(each, 0, self.width) for each in (age, age + lag)]
        # In a deep trough even a large relative change is small. It counts if the heights have changed too.
        relative = fast_max(*(abs(a - b) / (abs(a) + abs(b) + 1e-290) for a, b in zip(*values, strict=True)))
        in_heights = self.difference(self.sizes(age), self.sizes(age + lag)) - _MISSED_HEIGHT
        apart = fast_max(self.difference(*values), late, fast_min(relative, in_heights))
        if not self._has_means:
            return apart
        means = [self.read(each, 3 * self.width, self.width) for each in (age, age + lag)]
        # A mean is a difference of running totals, whose error is in proportion to the whole.
        error = _MISSED_MEAN + 3 * RTOL * (UNTIL - DISCARD) / fast_min(newer, older)
        return fast_max(apart, self.difference(*means) - error)

    def swing(self, age: Expr) -> Expr:
        columns = zip(self._ranges(age), self.scales, self.is_vanishing, strict=True)
        return fast_max(*(where(is_gone, 0, (high - low) * scale) for (high, low), scale, is_gone in columns))

    def window(self, lag: Expr) -> Expr:
        return fast_min(2 * lag + 1, self.count - lag)

    def tolerance(self, swing: Expr) -> Expr:
        return fast_max(1e-3 * swing, self.noise)

    def cycle_time(self) -> Expr:
        """Return the time that the cycle takes, or NaN if there is none."""
        p, lag = self.p, self.least_lag(self.count > 0)
        age, total = p.variables("cycle", [0, 0])
        with p.while_any(age < lag):
            p.set(total, total + self.duration(age), age < lag)
            p.set(age, age + 1)
        return where(lag > 0, total, NAN)


class _ReturnMap:
    """Cuts a run into `_Intervals` at moments of one kind, and keeps the latest in a ring.

    Writing a row of each point's own is slow to compile, so that is done in loops, and in few places.
    """

    def __init__(self, intervals: _Intervals, quantities: Sequence[Expr], totals: Sequence[Expr]) -> None:
        p = self.p = intervals.p
        self._totals, self._opening_totals = totals, p.variables("opening_total", [0] * len(totals))
        self._intervals, self._quantities, self._rows = intervals, quantities, KEPT * intervals.columns
        self._ring, self._fresh = p.memory("returns", self._rows), p.memory("fresh", intervals.columns)
        # The first moment only opens an interval.
        self._row, self.count, self.latest = p.variables("returns", [0, -1, NAN])
        self._highs = p.variables("high", [-INFINITY] * len(quantities))
        self._lows = p.variables("low", [INFINITY] * len(quantities))

    def see(self, here: StatePoint, mask: Expr) -> None:
        """Widen the present interval's ranges."""
        for x, high, low in zip(here.values(self._quantities), self._highs, self._lows, strict=True):
            self.p.set_all([high, low], [fast_max(high, x), fast_min(low, x)], mask)

    def push(self, here: StatePoint, mask: Expr) -> None:
        """Close an interval, and open the next."""
        p, columns = self.p, self._intervals.columns
        values = p.lets("value", here.values(self._quantities))
        highs = [fast_max(*pair) for pair in zip(self._highs, values, strict=True)]
        lows = [fast_min(*pair) for pair in zip(self._lows, values, strict=True)]
        totals, duration = p.lets("total", here.values(self._totals)), here.time - self.latest
        means = [(new - old) / duration for new, old in zip(totals, self._opening_totals, strict=True)]
        for column, value in enumerate([*values, *highs, *lows, *means, duration]):
            p.store(self._fresh, column, value)
        p.set_all(self._opening_totals, totals, mask)
        self._intervals.note([fast_max(high, -low) for high, low in zip(highs, lows, strict=True)], mask)
        row = where(self._row > 0, self._row, self._rows) - columns
        p.set_all(
            [self._row, self.count, self.latest], [row, fast_min(self.count + 1, KEPT), here.time], mask
        )
        p.set_all([*self._highs, *self._lows], [*values, *values], mask)
        with p.repeat(columns) as passes:
            p.scatter(self._ring, self._row + passes - 1, self._fresh.row(passes - 1), mask)

    def hand_over(self) -> None:
        """Put the ring into the table of intervals, the latest first."""
        p, intervals = self.p, self._intervals
        p.set(intervals.count, self.count)
        row = p.variable("row", 0)
        with p.while_any(row < self.count * intervals.columns):
            own = self._row + row
            p.store(intervals.table, row, self._ring.own_row(where(own < self._rows, own, own - self._rows)))
            p.set(row, row + 1)


class OdePeriod(Recorder):
    """The time after which a run repeats; NaN if it does not.

    A forced model is sampled once in each period of its forcing. Every model is also sampled at the
    troughs of a mixture of its states, since a sweep may turn the forcing off. Unlike a peak, which
    may be a plateau that the solver's error ruffles, a population's trough is always sharp.
    """

    detects_repetition = True

    def __init__(self, setup: RunSetup, expression: Expr | None = None) -> None:
        super().__init__(setup)
        quantities = _quantities(setup, expression)
        self.quantities = [*map(setup.sample, quantities)]
        self.mixture = _mixture(self.quantities)
        self.forcing = self.p.let(
            "forcing", forcing_period(setup.run.system, recurrent_states(setup.run.system))
        )
        is_forced = self.forcing.op != "number" or self.forcing.tag > 0
        averaged = quantities if _may_hide_differences(setup.run, expression, is_forced) else []
        totals = [state(setup.add_quadrature(quantity).position) for quantity in averaged]
        self.intervals = _Intervals(setup.run, len(self.quantities), has_means=bool(totals))
        self.troughs = Peaks(setup, -_mixture(quantities))
        self.top, self.end = self.p.variables("trough", [-INFINITY, NAN])
        self.free = _ReturnMap(self.intervals, self.quantities, totals)
        self.all_returns = [self.free]
        if is_forced:
            self.all_returns.append(_ReturnMap(self.intervals, self.quantities, totals))
            self.clock = Clock(setup.run, _PHASE * self.forcing, self.forcing, self.all_returns[1].push)

    @property
    def _is_forced(self) -> bool:
        return len(self.all_returns) > 1

    def _see(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.top, fast_max(self.top, here.value(self.mixture)), mask)
        for returns in self.all_returns:
            returns.see(here, mask)

    def _turn(self, here: StatePoint, mask: Expr) -> None:
        level = here.value(self.mixture)
        is_deep = self.p.let("is_deep", mask & (self.top - level > self.intervals.noise * abs(level)))
        self.free.push(here, is_deep)
        self.p.set(self.top, level, is_deep)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        if self._is_forced:
            # Without a stop, all but the last few would only be overwritten.
            early = DISCARD / self.forcing
            first = early if self.run.may_stop else fast_max(early, UNTIL / self.forcing - KEPT - 2)
            self.p.set(self.clock.index, ceil(first - _PHASE), mask)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        self._turn(before, self.troughs.falling(before, after, mask))
        self._see(after, mask & self.run.active)

    def follow(self, step: Step) -> None:
        assert isinstance(step, DenseStep)
        p, (turning, trough) = self.p, self.troughs.turning(step)
        shares = [k / _GLANCES * step.theta_end for k in range(1, _GLANCES if self.run.is_adaptive else 1)]
        inside = [(s, step.at(s)) for s in shares]
        for s, here in inside:
            self._see(here, step.accepted & self.run.active & (s < trough))
        with p.if_any(turning):
            self._turn(step.at(trough), turning)
            for s, here in inside:
                self._see(here, turning & (s >= trough))
        if self._is_forced:
            self.clock.follow(step)
        self._see(step.end, step.accepted & self.run.active)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.p.set(self.end, here.time, mask)

    def cycle_time(self) -> Expr:
        """Judge the intervals that were last handed over."""
        return self.intervals.cycle_time()

    def period(self) -> Expr:
        p = self.p
        cycles, doubts = p.variables("cycle", [NAN, NAN]), p.variables("doubt", [NAN, NAN])
        with p.repeat(len(self.all_returns)) as passes:
            for k, returns in enumerate(self.all_returns):
                with p.if_any(passes.equals(k + 1)):
                    returns.hand_over()
            cycle = p.let("cycle", self.cycle_time())
            for k, returns in enumerate(self.all_returns):
                goes_on = self.end - returns.latest < 1.01 * cycle
                p.set_all(
                    [cycles[k], doubts[k]], [cycle, self.intervals.doubt], passes.equals(k + 1) & goes_on
                )
        free, locked = cycles
        if not self._is_forced:
            return free
        nearest, locked = (self.forcing * floor(each / self.forcing + 0.5) for each in (free, locked))
        free = where(abs(free - nearest) < 10 * doubts[0] * free, nearest, free)
        # A term of the forcing may be switched off, so that the rest repeats sooner.
        share = locked / fast_max(1, floor(locked / free + 0.5))
        return where(locked > 0, where(abs(free - share) < 1e-3 * share, share, locked), free)

    def conclude(self) -> None:
        self.p.store(self.result, 0, self.period())
