"""Records that keep many values. Their counts are the names of inputs, so new ones compile nothing."""

from collections.abc import Callable, Sequence

from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.discontinuities.edges import RisingEdge
from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, TRUE, ZERO, Expr, named_input, where
from sweep.kernels.ir.functions import ceil, fast_max, fast_min
from sweep.kernels.model.system import DISCARD, RTOL, UNTIL

_CORNER = 100  # tolerances, by which a slope must move a height within a step to be more than an error
_LEVEL = 1e-11  # A height that changes by less than this share is level, but for rounding.
_OVERSHOOT = 1e-6  # of a step: more than a cut step goes past its threshold
_TYPING = 1e-9  # of the spacing of samples


class Ring:
    """The latest values that each point has pushed."""

    def __init__(self, program: IRBuilder, rows: int | str) -> None:
        self.p, self.memory = program, program.memory("ring", rows)
        self.rows = named_input(rows) if isinstance(rows, str) else rows
        self.slot, self.count = program.variable("slot", 0), program.variable("count", 0)

    def push(self, value: Expr, mask: Expr) -> None:
        """Add a value, dropping the oldest if the ring is full."""
        self.p.scatter(self.memory, self.slot, value, mask)
        following = where(self.slot + 1 < self.rows, self.slot + 1, 0)
        self.p.set_all([self.slot, self.count], [following, fast_min(self.count + 1, self.rows)], mask)

    def back(self, age: Expr) -> Expr:
        """Return the value pushed `age` pushes before the latest, or NaN if there is none."""
        is_kept = (age >= 0) & (age < self.count)
        row = self.slot - 1 - where(is_kept, age, 0)
        return where(is_kept, self.memory.own_row(where(row < 0, row + self.rows, row)), NAN)


class Latest(Recorder):
    """The last values of an expression at some kind of event, oldest first."""

    def __init__(self, setup: RunSetup, expression: Expr, count: str) -> None:
        super().__init__(setup, count)
        self.expression, self.ring = setup.sample(expression), Ring(self.p, count)

    def keep(self, here: StatePoint, mask: Expr) -> None:
        self.ring.push(here.value(self.expression), mask)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return DISCARD

    def padding(self) -> Expr:
        return NAN

    def conclude(self) -> None:
        with self.p.repeat(self.ring.rows) as passes:
            value = where(self.ring.count > 0, self.ring.back(self.ring.count - passes), self.padding())
            self.p.store(self.result, passes - 1, value)


class Clock:
    """Calls `take(here, mask)` at the times origin + index * every."""

    def __init__(self, run: Run, origin: Expr, every: Expr, take: Callable[[StatePoint, Expr], None]) -> None:
        self._run, self._every, self._take = run, every, take
        self.index = run.program.variable("index", 0)
        self._due = origin + self.index * every

    def _strike(self, here: StatePoint, mask: Expr) -> None:
        p = self._run.program
        with p.while_any(mask):
            taking = p.let("taking", mask)
            self._take(here, taking)
            p.set(self.index, self.index + 1, taking)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        # Samples are counted with an allowance for a spacing that was typed in too few digits.
        latest = here.time + where(here.time >= UNTIL, _TYPING * self._every, 0)
        self._strike(here, mask & (self._every > 0) & self._run.instants.is_by(self._due, latest))

    def follow(self, step: Step) -> None:
        # A sample at an ODE step's very end must wait, since an event may be due there too, or a slide end.
        system, end = self._run.system, step.end.time
        if not system.is_map and (system.events or self._run.sides.has_thresholds):
            end = self._run.instants.just_before(end)
        is_due = step.accepted & self._run.recording & (self._every > 0) & (self._due <= end)
        self._strike(step.at_time(self._due), is_due)


class Strobe(Latest):
    """Values at the multiples of a period, on the model's own clock."""

    def __init__(self, setup: RunSetup, expression: Expr, every: Expr, count: str) -> None:
        super().__init__(setup, expression, count)
        self.every, self.clock = every, Clock(setup.run, ZERO - setup.run.system.start, every, self.keep)

    def begin(self, here: StatePoint, mask: Expr) -> None:
        # Without a stop, all but the last few would only be overwritten.
        early, late = ((time + self.run.system.start) / self.every for time in (DISCARD, UNTIL))
        first = early if self.run.may_stop else fast_max(early, late - self.ring.rows - 1)
        self.p.set(self.clock.index, ceil(first - _TYPING), mask)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        self.clock.arrive(here, mask)

    def follow(self, step: Step) -> None:
        self.clock.follow(step)


class Series(Recorder):
    """Values at regular times from `discard` on; NaN after a stop.

    The first of the series that share their times takes the samples of all, such as one for each patch.
    """

    def __init__(self, setup: RunSetup, expression: Expr, every: Expr, count: str) -> None:
        super().__init__(setup, count)
        self.expression, self.times = setup.sample(expression), (every, named_input(count))

    def prepare(self, name: str, recorders: Sequence[Recorder]) -> None:
        super().prepare(name, recorders)
        self._alike = [each for each in recorders if isinstance(each, Series) and each.times == self.times]
        self.clocks = [Clock(self.run, DISCARD, self.times[0], self.keep)] if self is self._alike[0] else []

    def keep(self, here: StatePoint, mask: Expr) -> None:
        values = self.p.lets("sample", here.values([each.expression for each in self._alike]))
        row = self.clocks[0].index
        for series, value in zip(self._alike, values, strict=True):
            self.p.scatter(series.result, row, value, mask & (row < self.times[1]))

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return DISCARD

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        for clock in self.clocks:
            clock.arrive(here, mask)

    def follow(self, step: Step) -> None:
        for clock in self.clocks:
            clock.follow(step)


class PoincareSection(Latest):
    """Values at the moments when a condition starts to hold."""

    sees_both_sides = True

    def __init__(self, setup: RunSetup, expression: Expr, test: Expr, count: str) -> None:
        super().__init__(setup, expression, count)
        condition = setup.watch(test)
        self.test, self.edge = condition.held, RisingEdge(self.run, condition, TRUE)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        self.arrive(before, mask & self.run.recording)

    def arrive(self, here: StatePoint, mask: Expr) -> None:
        rises = self.edge.look(here, mask)
        with self.p.if_any(rises):
            self.keep(here, rises)

    def follow(self, step: Step) -> None:
        run = self.run
        if isinstance(step, DenseStep) and run.sides.has_thresholds:
            # What a threshold does to the condition is seen on arrival, once the point has taken its side.
            step, _ = step.cut_at(where(step.theta_end < 1, step.theta_end * (1 - _OVERSHOOT), INFINITY))
        is_recorded = run.active & (step.end.time >= DISCARD) if run.system.is_map else run.recording
        step.on_onset(self.test, step.accepted & is_recorded & ~self.edge.held, self.keep)
        self.p.set(self.edge.held, step.end.value(self.test), step.accepted)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return DISCARD - float(self.run.system.is_map)


class MapOrbit(Latest):
    """A map's last values."""

    def begin(self, here: StatePoint, mask: Expr) -> None:
        self.keep(here, mask)

    def skippable_until(self, has_seen_lap: Expr) -> Expr:
        return UNTIL - self.ring.rows

    def follow(self, step: Step) -> None:
        wanted = self.run.recording & (TRUE if self.run.may_stop else step.end.time > UNTIL - self.ring.rows)
        with self.p.if_any(wanted):
            self.keep(step.end, wanted)


class Peaks:
    """Finds each local maximum of an expression along an ODE's solution."""

    def __init__(self, setup: RunSetup, expression: Expr) -> None:
        self.run, self.watched = setup.run, setup.watch(expression)
        self.height, self.rising = self.watched.held, setup.run.program.variable("rising", FALSE)

    def _ends_rising(self, step: DenseStep, has_risen: Expr) -> Expr:
        return step.end_slope(self.height) > 0

    def turning(self, step: DenseStep) -> tuple[Expr, Expr]:
        """Return the mask of points that pass a maximum in this step, and the fraction at which they do."""
        p, height = self.run.program, self.height
        # The slope can differ from the last step's at a corner, and by the method's error elsewhere.
        rise, noise = step.size * step.start_slope(height), _CORNER * RTOL * abs(step.start.value(height))
        # The slope says nothing of a step that starts level, or is cut at once.
        rise = where(rise.equals(0), step.end.value(height) - step.start.value(height), rise)
        rise = where(step.theta_end > _LEVEL, rise, 0)
        has_risen, mask = (
            (self.rising | (rise > noise)) & ~(rise < -noise),
            step.accepted & self.run.recording,
        )
        is_rising = self._ends_rising(step, has_risen)
        is_corner = p.let("is_corner", mask & self.rising & (rise < -noise))
        is_inside = p.let("is_inside", mask & has_risen & ~is_rising)
        p.set(self.rising, is_rising, step.accepted)
        place = p.variable("peak", where(is_corner, 0, INFINITY))
        with p.if_any(is_inside):
            p.set(place, step.locate_maximum(height, is_inside), is_inside)
        return p.let("turning", is_corner | is_inside), place

    def falling(self, before: StatePoint, after: StatePoint, mask: Expr) -> Expr:
        """Return the mask of points whose rise an event ends, so that the maximum is just `before` it."""
        p, change = self.run.program, after.value(self.height) - before.value(self.height)
        falling = p.let("falling", mask & self.run.recording & self.rising & (change < 0))
        p.set(self.rising, change > 0, mask & ~change.equals(0))
        return falling


class StrictPeaks(Peaks):
    """Peaks of which a plateau is one only if a rise leads to it and a fall follows."""

    def _ends_rising(self, step: DenseStep, has_risen: Expr) -> Expr:
        change = step.size * step.end_slope(self.height)
        level = _LEVEL * abs(step.end.value(self.height))
        has_moved = (change * step.theta_end > level) & (step.theta_end > _LEVEL)
        return has_moved | (has_risen & (change >= -level))


class OdeOrbit(Latest):
    """An ODE's last local maxima; with none, its final value in every place.

    A maximum may be just before a jump, so the height and its slope are kept as they were last seen.
    """

    needs_smooth_path = True

    def __init__(self, setup: RunSetup, expression: Expr, count: str) -> None:
        super().__init__(setup, expression, count)
        self.peaks, self.resting = StrictPeaks(setup, expression), self.p.variable("resting", NAN)
        self._height, self._slope = self.p.variables("last_seen", [NAN, 0])
        # A delayed value jumps at the echo of an event.
        self._has_switches = self.peaks.watched.may_touch or varies_with(expression, Source.PAST)

    def _see(self, height: Expr, mask: Expr, least_jump: Expr) -> None:
        p, rising, height = self.p, self.peaks.rising, self.p.let("height", height)
        jumps = p.let("jumps", mask & (abs(height - self._height) > least_jump))
        with p.if_any(jumps):
            self.ring.push(self._height, jumps & self.run.recording & rising & (height < self._height))
            p.set(rising, height > self._height, jumps)
        p.set(self._height, height, mask)

    def _see_switch(self, here: StatePoint, height: Expr, mask: Expr, slope: Expr = ZERO) -> None:
        # The rounding of a corner's time is no jump, nor is a sliding point's return to its threshold.
        blur = (abs(self._slope) + abs(slope)) * self.run.instants.location_error(here.time + UNTIL)
        least_jump = _CORNER * RTOL * abs(self._height) + where(blur < INFINITY, blur, 0)
        self._see(here.value(height), mask, least_jump if self._has_switches else INFINITY)

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        self._see_switch(before, self.expression, mask)
        self._see(after.value(self.expression), mask, _LEVEL * abs(self._height))

    def follow(self, step: Step) -> None:
        assert isinstance(step, DenseStep)
        height, mask = self.peaks.height, step.accepted & self.run.active
        if self._has_switches:
            self._see_switch(step.start, height, mask, step.start_slope(height))
            self.p.set_all(
                [self._height, self._slope], [step.end.value(height), step.end_slope(height)], mask
            )
        turning, place = self.peaks.turning(step)
        with self.p.if_any(turning):
            self.ring.push(step.at(place).value(height), turning)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        if self._has_switches:
            self._see_switch(here, self.expression, mask)
        self.p.set(self.resting, here.value(self.expression), mask & self.run.recording)

    def padding(self) -> Expr:
        return self.resting
