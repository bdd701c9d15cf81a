"""What a run has come to: rest, a cycle, irregular motion, or none of them yet."""

from collections.abc import Sequence
from enum import IntEnum

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.recorders.periods import MapPeriod, OdePeriod
from sweep.kernels.integrate.recorders.recurrence import FAINT
from sweep.kernels.integrate.run import Run
from sweep.kernels.integrate.step import StatePoint, Step
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, Expr, number, where
from sweep.kernels.ir.functions import all_of, any_of, fast_max
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import DISCARD, UNTIL

# Chaos puts eight ranges in order by chance once in 20,000 times.
_TENTHS_COMPARED = 8
_FEWEST_TURNS = 48  # Fewer swings than this show nothing to be irregular.


class Regime(IntEnum):
    """The values of the record `regime`."""

    UNSETTLED = 0
    REST = 1
    CYCLE = 2
    IRREGULAR = 3


class _Envelope:
    """The range of a quantity in each tenth of the recorded time, and which way its two ends move."""

    def __init__(self, run: Run) -> None:
        p = self.p = run.program
        self.ends = p.variables("envelope", [-INFINITY, -INFINITY])  # the highest of x and of -x
        self.earlier, self.trends = p.variables("earlier", [NAN, NAN]), p.variables("trend", [0, 0])
        self.greatest, self.widest = p.variables("size", [0, 0])
        self.size, self.width = fast_max(*self.ends), self.ends[0] + self.ends[1]

    def see(self, x: Expr, mask: Expr) -> None:
        self.p.set_all(self.ends, [fast_max(self.ends[0], x), fast_max(self.ends[1], -x)], mask)

    def close(self, is_compared: Expr, mask: Expr) -> None:
        for end, earlier, trend in zip(self.ends, self.earlier, self.trends, strict=True):
            self.p.set(trend, trend + number(end > earlier) - (end < earlier), mask & is_compared)
        self.p.set(self.widest, fast_max(self.widest, self.width), mask & is_compared)
        self.p.set(self.greatest, fast_max(self.greatest, self.size), mask)

    def reopen(self, x: Expr, mask: Expr) -> None:
        self.p.set_all([*self.earlier, *self.ends], [*self.ends, x, -x], mask)

    def is_dying(self) -> Expr:
        return (self.size < FAINT * self.greatest) & (self.size < 0.99 * fast_max(*self.earlier))

    def is_still(self, noise: Expr) -> Expr:
        is_lost = (self.size < noise * self.greatest) & (self.ends[0] > 0) & (self.ends[1] > 0)
        return (self.width <= fast_max(1e-4, noise) * self.size) | is_lost | self.is_dying()

    def is_drifting(self) -> Expr:
        is_ordered = any_of(abs(trend) >= _TENTHS_COMPARED - 1 for trend in self.trends)
        return is_ordered & ~self.is_dying()


class _Envelopes:
    """Tells rest, and a transient, from the ranges of some quantities."""

    def __init__(self, run: Run, quantities: Sequence[Expr]) -> None:
        self.run, self.p, self.quantities = run, run.program, quantities
        self.each, self.tenth = [_Envelope(run) for _ in quantities], self.p.variable("tenth", 0)

    def see(self, here: StatePoint, mask: Expr) -> None:
        for envelope, x in zip(self.each, here.values(self.quantities), strict=True):
            envelope.see(x, mask)

    def follow(self, step: Step) -> None:
        p, accepted = self.p, step.accepted & self.run.active
        is_next = (
            accepted
            & (self.tenth < 9)
            & (step.end.time > DISCARD + (self.tenth + 1) * (UNTIL - DISCARD) / 10)
        )
        with p.while_any(is_next):
            passing = p.let("passing", is_next)
            border = step.at_time(DISCARD + (self.tenth + 1) * (UNTIL - DISCARD) / 10)
            for envelope, x in zip(self.each, border.values(self.quantities), strict=True):
                envelope.see(x, passing)
                envelope.close(self.tenth > 10 - _TENTHS_COMPARED, passing)
                envelope.reopen(x, passing)
            p.set(self.tenth, self.tenth + 1, passing)
        self.see(step.end, accepted)

    def finish(self, mask: Expr) -> None:
        for envelope in self.each:
            envelope.close(mask, mask)

    def is_still(self, noise: Expr) -> Expr:
        return (UNTIL > DISCARD) & all_of(envelope.is_still(noise) for envelope in self.each)

    def is_transient(self) -> Expr:
        has_calmed = all_of(envelope.width < 0.1 * envelope.widest for envelope in self.each)
        return has_calmed | any_of(envelope.is_drifting() for envelope in self.each)


def _regime(is_rest: Expr, is_cycle: Expr, is_unsettled: Expr) -> Expr:
    varying = where(is_unsettled, Regime.UNSETTLED, Regime.IRREGULAR)
    return where(is_rest, Regime.REST, where(is_cycle, Regime.CYCLE, varying))


class MapRegime(MapPeriod):
    """A map's `Regime`."""

    def __init__(self, setup: RunSetup, expression: Expr | None = None) -> None:
        super().__init__(setup, expression)
        self.envelopes = _Envelopes(setup.run, self.quantities)

    def follow(self, step: Step) -> None:
        super().follow(step)
        self.envelopes.follow(step)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        self.envelopes.finish(mask)

    def conclude(self) -> None:
        period, is_short = self.period(), UNTIL - DISCARD < _FEWEST_TURNS
        is_unsettled = is_short | self.samples.is_settling() | self.envelopes.is_transient()
        regime = _regime(period.equals(1), period > 1, is_unsettled)
        self.p.store(self.result, 0, regime, self.run.status.equals(Status.OK))


class OdeRegime(OdePeriod):
    """An ODE's `Regime`."""

    is_comparable = False

    def __init__(self, setup: RunSetup, expression: Expr | None = None) -> None:
        super().__init__(setup, expression)
        self.envelopes = _Envelopes(setup.run, self.quantities)
        self.is_settling = self.p.variable("is_settling", FALSE)

    def cycle_time(self) -> Expr:
        cycle = super().cycle_time()
        self.p.set(self.is_settling, self.is_settling | self.intervals.is_settling())
        return cycle

    def jump(self, before: StatePoint, after: StatePoint, mask: Expr) -> None:
        super().jump(before, after, mask)
        self.envelopes.see(after, mask)

    def follow(self, step: Step) -> None:
        super().follow(step)
        self.envelopes.follow(step)

    def finish(self, here: StatePoint, mask: Expr) -> None:
        super().finish(here, mask)
        self.envelopes.finish(mask)

    def conclude(self) -> None:
        is_cycle, is_short = self.period() > 0, self.free.count < _FEWEST_TURNS
        is_unsettled = is_short | self.is_settling | self.envelopes.is_transient()
        regime = _regime(~is_cycle & self.envelopes.is_still(self.intervals.noise), is_cycle, is_unsettled)
        self.p.store(self.result, 0, regime, self.run.status.equals(Status.OK))
