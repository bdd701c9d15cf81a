"""Ends a step where it meets a threshold, and decides whether the point goes through or slides."""

from collections.abc import Iterator, Sequence

from sweep.kernels.analysis.autodiff import derivative, rounding_scale
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.discontinuities.filippov.manifolds import (
    SwitchingFunction,
    SwitchingManifold,
)
from sweep.kernels.integrate.discontinuities.filippov.sliding import SlidingMode
from sweep.kernels.integrate.discontinuities.multiple_crossings import inflection, single_crossing_fraction
from sweep.kernels.integrate.discontinuities.saltation import crossing_delay, shifted
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.run import AugmentedRun, Run
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.integrate.work_budget import WorkBudget
from sweep.kernels.ir.expr import FALSE, INFINITY, ONE, ZERO, Expr, number, substitute, where
from sweep.kernels.ir.functions import all_of, any_of, dot, fast_max, fast_min, is_finite
from sweep.kernels.ir.operations import Shape, has_shape, is_wave
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import RTOL, TIME
from sweep.kernels.solve.bracketing import PRECISION, locate

# As shares of a gap's size: how far past a threshold a point must go to cross it; how near counts as on it.
_LEEWAY, _NEAR = 1e-13, 1e-10
_FAINT = 5e-4  # A swing is faint once it crosses at this share of the gross flows in the gap's rate.


class _Watch:
    """What is remembered of one threshold from a pause to the next."""

    def __init__(self, run: Run, threshold: SwitchingFunction) -> None:
        self.threshold, gap = threshold, threshold.gap
        self.leeway, self.left_at = run.program.variables("leeway", [INFINITY, 0])
        self.was_on = run.program.variable("was_on", FALSE)
        (self.size,) = rounding_scale([gap], varying_in([gap]))
        self.excess = where(threshold.holds, -gap, gap)  # positive on the side that the point is not held on
        self.margin = self.excess - self.leeway

    def is_on(self) -> Expr:
        """Test whether a point is on the threshold, unless a switch or an event has just moved either."""
        gap, near = self.threshold.gap, _NEAR * self.size
        return (abs(gap) <= near) | (self.was_on & (abs(gap - self.left_at) <= near)) & is_finite(gap)


def declare_thresholds(setup: RunSetup) -> None:
    """Have error control follow each threshold's dependence on time, which is out of its sight when held."""
    sides = setup.run.sides
    for term in dict.fromkeys(
        term for each in sides.manifolds.thresholds.values() for term in _terms(each.gap)
    ):
        setup.resolve(term)
    for mode in sides.sliding.attracting:
        for speed in (mode.near, mode.normal_jump):
            setup.resolve(where(mode.manifold.is_sliding, speed, 0))


class Crossings(Interruption):
    """The thresholds in a run's rates."""

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._p, sides = run, run.program, run.sides
        self._modes, self._attracting = sides.sliding.modes, sides.sliding.attracting
        self._watches = {
            threshold: _Watch(run, threshold) for threshold in sides.manifolds.thresholds.values()
        }
        self.may_cut = bool(self._modes)
        self._budget = WorkBudget(self._p, most=1e7, ahead=1e5)
        self._last_time = self._p.variable("left_at", 0)

    def cut(self, step: Step) -> tuple[Step, Expr]:
        """Return a step, ended where it meets or leaves a threshold, and the mask of such points."""
        if not self.may_cut:
            return step, FALSE
        assert isinstance(step, DenseStep)
        p, mask, at = self._p, step.accepted & self._run.active, step.at
        margins = [watch.margin for watch in self._watches.values()]
        for mode in self._attracting:
            margins += [where(mode.manifold.is_sliding, speed, -INFINITY) for speed in (-mode.near, mode.far)]
        winding = [watch.margin > 0 for watch in self._watches.values() if _winds(watch.threshold.gap)]
        turn = single_crossing_fraction(step, winding, mask) if winding else INFINITY
        turns = p.lets("turn", [_turn(step, margin) for margin in margins])
        place, at_end = p.variable("place", fast_min(turn, *turns)), step.end.values(margins)
        # One search serves them all. It follows those that end up past, and stops where any may turn.
        suspects = p.lets(
            "is_suspect", [(s < INFINITY) | (end > 0) for s, end in zip(turns, at_end, strict=True)]
        )
        meets = p.let("meets", mask & any_of(suspects))
        with p.if_any(meets):
            last = p.let("last", fast_min(place, step.theta_end))
            worst = fast_max(
                -INFINITY, *(where(*pair, -INFINITY) for pair in zip(suspects, margins, strict=True))
            )

            def probe(s: Expr) -> tuple[Expr, Expr]:
                gap = at(s).value(worst)
                return gap > 0, gap

            # Going a little beyond lets thresholds that coincide all be crossed.
            p.set(place, locate(p, probe, last, meets) + 2 * PRECISION, meets)
        step, is_cut = step.cut_at(where(mask, place, INFINITY))
        return step, p.let("pauses", is_cut | (mask & step.end.value(self._has_drifted())))

    def _has_drifted(self) -> Expr:
        """Test for a sliding point that must be put back on its manifold. Tangent vectors always must."""
        if self._run.tangents:
            return any_of(mode.manifold.is_sliding for mode in self._attracting)
        return any_of(
            threshold.is_active & (abs(threshold.gap) > (RTOL + _NEAR) * self._watches[threshold].size)
            for manifold in (mode.manifold for mode in self._attracting)
            for threshold in manifold.model_thresholds
            if len(manifold.states) > 1 or varies_with(threshold.gap, Source.TIME)
        )

    def leave(self, here: StatePoint, mask: Expr) -> None:
        """Note which thresholds a point is on, and fail one that would cross for ever."""
        if not self.may_cut:
            return
        p, time = self._p, here.time
        self._run.sides.exact.leave(here, mask)
        crosses = any_of(watch.margin > 0 for watch in self._watches.values())
        is_endless = self._budget.overspends(here.value(crosses), time - self._last_time, mask)
        self._run.end(Status.SOLVER_FAILED, is_endless)
        p.set(self._last_time, time, mask)
        for watch in self._watches.values():
            values = here.values([watch.threshold.gap, watch.threshold.is_active | (watch.margin > 0)])
            p.set_all([watch.left_at, watch.was_on], values, mask)
            p.set(watch.threshold.was_active, watch.threshold.is_active, mask)

    def settle(self, here: StatePoint, mask: Expr) -> None:
        """Hold each point on one side of each threshold, or set it sliding."""
        p, pending = self._p, []
        for mode in self._modes:
            manifold = mode.manifold
            on = p.lets(
                "is_on", here.values([self._watches[threshold].is_on() for threshold in manifold.thresholds])
            )
            is_on = p.let("is_on", mask & any_of(on[: len(manifold.model_thresholds)]))
            came_from = p.lets("came_from", [threshold.holds for threshold in manifold.model_thresholds])
            pending.append(
                (mode, on, is_on, came_from, p.let("crossed", (here.time > 0) & ~manifold.is_sliding))
            )
            self._release(manifold, here, mask & ~is_on)
        # Each decision sees the other manifolds as they now are.
        for mode, on, is_on, came_from, crossed in pending:
            with p.if_any(is_on):
                if mode.manifold.lookahead is not ZERO and not self._run.tangents:
                    self._start_second_order(mode, on, here, is_on)
                self._activate(mode, on, here, is_on)
                self._decide(mode, here, is_on, crossed, mode.manifold.leading([*map(number, came_from)]) > 0)
        for watch in self._watches.values():
            leeway = where(
                watch.threshold.is_active, INFINITY, fast_max(watch.excess, 0) + _LEEWAY * watch.size
            )
            values = here.values([leeway, watch.threshold.gap, watch.threshold.is_active])
            p.set_all([watch.leeway, watch.left_at, watch.was_on], values, mask)

    def _start_second_order(
        self, mode: SlidingMode, on: Sequence[Expr], here: StatePoint, mask: Expr
    ) -> None:
        """Begin second-order sliding, if the chatter about g = 0 has become small.

        A threshold that acts through other states makes swings that die away and quicken without end.
        The point then slides on g + tau dg/dt = 0 instead, where tau is the `lookahead`.
        """
        p, manifold = self._p, mode.manifold
        gaps = substitute(
            [threshold.gap for threshold in manifold.model_thresholds], {manifold.lookahead: ZERO}
        )
        values = [*gaps, *derivative(gaps, manifold.flow)]
        sizes, count = rounding_scale(values, varying_in(values)), len(gaps)
        p.set_all([threshold.is_active for threshold in manifold.thresholds], on, mask)
        speed, size, gross = here.values(
            [*map(manifold.leading, (values[count:], sizes[:count], sizes[count:]))]
        )
        is_faint = p.let("is_faint", mask & manifold.lookahead.equals(0) & (abs(speed) < _FAINT * gross))
        with p.if_any(is_faint):
            p.set(manifold.lookahead, size / gross, is_faint)
            self._activate(mode, on, here, is_faint)
            p.set(manifold.lookahead, 0, is_faint & ~here.value((mode.near > 0) & (mode.far < 0)))

    def _let_go(self, manifold: SwitchingManifold, mask: Expr) -> None:
        self._p.set(manifold.is_sliding, FALSE, mask)
        if manifold.lookahead is not ZERO:
            self._p.set(manifold.lookahead, 0, mask)

    def _release(self, manifold: SwitchingManifold, here: StatePoint, mask: Expr) -> None:
        """Give each threshold of a manifold the value that its inequality has."""
        self._let_go(manifold, mask)
        for threshold in manifold.thresholds:
            self._p.set_all([threshold.holds, threshold.is_active], [here.value(threshold.test), FALSE], mask)

    def _activate(self, mode: SlidingMode, on: Sequence[Expr], here: StatePoint, mask: Expr) -> None:
        """Set a point sliding on the first of the model's thresholds that it is on, and all parallel ones."""
        p, manifold = self._p, mode.manifold
        p.set_all([manifold.is_sliding, *(each.is_active for each in manifold.thresholds)], [mask, *on], mask)
        normal = p.lets("normal", here.values(manifold.normal()))
        for threshold in manifold.thresholds:
            slopes = here.values(manifold.gradient(threshold))
            along, square = dot(slopes, normal), dot(normal, normal)
            is_parallel = all_of(
                abs(slope * square - part * along) <= 1e-9 * abs(slope * square)
                for slope, part in zip(slopes, normal, strict=True)
            )
            if threshold not in manifold.model_thresholds:
                is_parallel |= here.value(self._keeps_to(threshold, mode))
            is_active = threshold.is_active & is_parallel
            holds = (is_active & (along < 0)) | (~is_active & here.value(threshold.test))
            p.set_all([threshold.is_active, threshold.holds], [is_active, holds], mask)

    def _keeps_to(self, threshold: SwitchingFunction, mode: SlidingMode) -> Expr:
        """Test whether sliding leaves a gap as it is, though the jump in the rates would move it."""
        states = self._run.system.states
        (pushed,) = derivative([threshold.gap], {states[k]: jump for k, jump in mode.jump.items()})
        flow = dict(zip(states, self._run.sides.sliding.rates, strict=True)) | {TIME: ONE}
        return abs(derivative([threshold.gap], flow)[0]) < _NEAR * abs(pushed)

    def _decide(self, mode: SlidingMode, here: StatePoint, mask: Expr, crossed: Expr, from_far: Expr) -> None:
        """Leave a point sliding if both sides push it back, or put it on the side that it goes to."""
        p, manifold = self._p, mode.manifold
        normal_jump, *jumps = p.lets("jump", here.values([mode.normal_jump, *mode.jump.values()]))
        jump = dict(zip(mode.jump, jumps, strict=True))
        p.set(manifold.is_sliding, normal_jump < 0, mask)
        near = p.variable("near", here.value(mode.near))
        far = near + normal_jump
        # A point that is held, or has only just been let go, is put exactly on the manifold.
        is_caught = p.let(
            "is_caught", mask & (normal_jump < 0) & (near > 1e-6 * normal_jump) & (far < -1e-6 * normal_jump)
        )
        gap = here.value(manifold.leading([threshold.gap for threshold in manifold.model_thresholds]))
        p.set_all(
            [here.states[k] for k in jump],
            [here.states[k] - jump[k] / normal_jump * gap for k in jump],
            is_caught,
        )
        p.set(near, here.value(mode.near))
        slides = p.let("slides", mask & (normal_jump < 0) & (near >= 0) & (far <= 0))
        goes_far, goes_near = (near > 0) & (far > 0), (near < 0) & (far < 0)
        passes = mask & crossed & ((goes_far & ~from_far) | (goes_near & from_far))
        # Going to the far side the rates rise by `jump`; to slide, by the share -near/normal_jump of it.
        speed = where(slides, normal_jump, where(from_far, far, -near))
        self._take_tangents_across(manifold, jump, here, speed, slides | passes)
        leaves = p.let("leaves", mask & ~slides)
        for threshold in manifold.thresholds:
            p.set(threshold.holds, ~threshold.holds, leaves & threshold.is_active & goes_far)
            p.set(threshold.is_active, FALSE, leaves)
        self._let_go(manifold, leaves)
        self._release(manifold, here, p.let("stays", leaves & ~goes_far & ~goes_near))

    def _take_tangents_across(
        self, manifold: SwitchingManifold, jump: dict[int, Expr], here: StatePoint, speed: Expr, mask: Expr
    ) -> None:
        """Apply the saltation matrix, in which f- - f+ over dg/dt is `jump` over `speed`."""
        gap = manifold.leading([threshold.gap for threshold in manifold.model_thresholds])
        for tangent in self._run.tangents:
            new = shifted(tangent, jump, crossing_delay(tangent, gap, speed))
            old = [here.states[k] for k in new]
            # What sliding takes away must not live on as a rounding.
            kept = [
                where(abs(after) < 1e-12 * abs(before), 0, after)
                for before, after in zip(old, here.values([*new.values()]), strict=True)
            ]
            self._p.set_all(old, kept, mask)


def _winds(gap: Expr) -> bool:
    """Test for a function of the states that could swing many times, or narrowly, within a step."""
    return any(is_wave(part) or has_shape(part, Shape.BENDS) for part in varying_in([gap], Source.STATES))


def _terms(gap: Expr) -> Iterator[Expr]:
    pending = [gap]
    while pending:
        part = pending.pop()
        if part.op in ("add", "sub", "neg"):
            pending += part.args
        else:
            yield part


def _turn(step: DenseStep, margin: Expr) -> Expr:
    """Return about how far along a step a margin may be positive between its ends, or infinity."""
    rise, fall = step.size * step.start_slope(margin), -step.size * step.end_slope(margin)
    tangent = where(rise < fall, step.start.value(margin) + rise, step.end.value(margin) + fall)
    peak = where((rise > 0) & (fall > 0) & (tangent > 0), fast_max(rise / (rise + fall), 1e-3), INFINITY)
    return fast_min(peak, inflection(step, margin))
