"""Ends a step where it meets a threshold, and decides whether the point goes through or slides."""

from collections.abc import Iterator, Sequence

from sweep.kernels.analysis.autodiff import derivative, rounding_scale
from sweep.kernels.analysis.narrow_forcing import BENDS, WAVES
from sweep.kernels.integrate.discontinuities.filippov.sliding import Slide
from sweep.kernels.integrate.discontinuities.filippov.surfaces import Border, Surface, is_state
from sweep.kernels.integrate.discontinuities.multiple_crossings import inflection, safe_reach
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import DenseStep, StatePoint, Step
from sweep.kernels.integrate.work_budget import WorkBudget
from sweep.kernels.ir.expr import FALSE, INFINITY, ONE, ZERO, Expr, dependents, number, substitute, where
from sweep.kernels.ir.functions import all_of, any_of, dot, fast_max, fast_min, is_finite
from sweep.kernels.model.status import Status
from sweep.kernels.model.system import RTOL, TIME, is_dynamic, mentions_time
from sweep.kernels.solve.bracketing import PRECISION, locate

# As shares of a gap's size: how far past a border a point must go to cross it; how near counts as on it.
_LEEWAY, _NEAR = 1e-13, 1e-10
_FAINT = 5e-4  # A swing is faint once it crosses at this share of the gross flows in the gap's rate.


class _Watch:
    """What is remembered of one border from a pause to the next."""

    def __init__(self, run: RunState, border: Border) -> None:
        self.border, gap = border, border.gap
        self.leeway, self.left_at = run.program.variables("border", [INFINITY, 0])
        self.was_on = run.program.variable("was_on", FALSE)
        (self.size,) = rounding_scale([gap], dependents([gap], is_dynamic))
        self.excess = where(border.holds, -gap, gap)  # positive on the side that the point is not held on
        self.margin = self.excess - self.leeway

    def is_on(self) -> Expr:
        """Test whether a point is on the border, unless a switch or an event has just moved either."""
        gap, near = self.border.gap, _NEAR * self.size
        return (abs(gap) <= near) | (self.was_on & (abs(gap - self.left_at) <= near)) & is_finite(gap)


class Crossings:
    """Thresholds in the time loop: `cut` each step, `note` each pause, and `settle` before going on."""

    def __init__(self, run: RunState) -> None:
        self._run, self._p, self._slides = run, run.program, run.sliding.slides
        self._watches = {border: _Watch(run, border) for border in run.surfaces.borders.values()}
        self._holding = [slide for slide in self._slides if slide.grip is not ZERO]
        self.may_cut = bool(self._slides)
        self._pace, self._last_time = (
            WorkBudget(self._p, most=1e7, ahead=1e5),
            self._p.variable("noted_at", 0),
        )
        # Held, a threshold's dependence on time is out of the error control's sight.
        for term in dict.fromkeys(term for border in self._watches for term in _terms(border.gap)):
            run.resolve(term)
        for slide in self._holding:
            for speed in (slide.near, slide.grip):
                run.resolve(where(slide.surface.is_sliding, speed, 0))

    def cut(self, step: Step) -> tuple[Step, Expr]:
        """Return a step, ended where it meets or leaves a threshold, and the mask of such points."""
        if not self.may_cut:
            return step, FALSE
        assert isinstance(step, DenseStep)
        p, mask, at = self._p, step.taken & self._run.active, step.at
        margins = [watch.margin for watch in self._watches.values()]
        for slide in self._holding:
            margins += [
                where(slide.surface.is_sliding, speed, -INFINITY) for speed in (-slide.near, slide.far)
            ]
        winding = [watch.margin > 0 for watch in self._watches.values() if _winds(watch.border.gap)]
        turn = safe_reach(step, winding, mask) if winding else INFINITY
        turns = p.lets("turn", [_turn(step, margin) for margin in margins])
        place, at_end = p.variable("place", fast_min(turn, *turns)), step.end.values(margins)
        # One search serves them all. It follows those that end up past, and stops where any may turn.
        suspects = p.lets(
            "is_suspect", [(s < INFINITY) | (end > 0) for s, end in zip(turns, at_end, strict=True)]
        )
        meets = p.let("meets", mask & any_of(suspects))
        with p.if_any(meets):
            last = p.let("last", fast_min(place, step.reach))
            worst = fast_max(
                -INFINITY, *(where(*pair, -INFINITY) for pair in zip(suspects, margins, strict=True))
            )

            def probe(s: Expr) -> tuple[Expr, Expr]:
                gap = at(s).value(worst)
                return gap > 0, gap

            # Going a little beyond lets borders that coincide all be crossed.
            p.set(place, locate(p, probe, last, meets) + 2 * PRECISION, meets)
        step, is_cut = step.cut_at(where(mask, place, INFINITY))
        return step, p.let("pauses", is_cut | (mask & step.end.value(self._has_drifted())))

    def _has_drifted(self) -> Expr:
        """Test for a sliding point that must be put back on its surface. Tangent vectors always must."""
        if self._run.vectors:
            return any_of(slide.surface.is_sliding for slide in self._holding)
        return any_of(
            border.is_tied & (abs(border.gap) > (RTOL + _NEAR) * self._watches[border].size)
            for surface in (slide.surface for slide in self._holding)
            for border in surface.policies
            if len(surface.states) > 1 or mentions_time([border.gap])
        )

    def note(self, here: StatePoint, mask: Expr) -> None:
        """Note which borders a point is on, before anything can jump; fail one that would cross for ever."""
        if not self.may_cut:
            return
        p, time = self._p, here.time
        crosses = any_of(watch.margin > 0 for watch in self._watches.values())
        is_endless = self._pace.overspends(here.value(crosses), time - self._last_time, mask)
        self._run.end(Status.SOLVER_FAILED, is_endless)
        p.set(self._last_time, time, mask)
        for watch in self._watches.values():
            values = here.values([watch.border.gap, watch.border.is_tied | (watch.margin > 0)])
            p.set_all([watch.left_at, watch.was_on], values, mask)

    def settle(self, here: StatePoint, mask: Expr) -> None:
        """Hold each point on one side of each threshold, or set it sliding."""
        p, pending = self._p, []
        for slide in self._slides:
            surface = slide.surface
            on = p.lets("is_on", here.values([self._watches[border].is_on() for border in surface.borders]))
            is_on = p.let("is_on", mask & any_of(on[: len(surface.policies)]))
            came_from = p.lets("came_from", [border.holds for border in surface.policies])
            pending.append(
                (slide, on, is_on, came_from, p.let("crossed", (here.time > 0) & ~surface.is_sliding))
            )
            self._release(surface, here, mask & ~is_on)
        # Each decision sees the other surfaces as they now are.
        for slide, on, is_on, came_from, crossed in pending:
            with p.if_any(is_on):
                if slide.surface.lead is not ZERO and not self._run.vectors:
                    self._catch_swing(slide, on, here, is_on)
                self._tie(slide, on, here, is_on)
                self._decide(
                    slide, here, is_on, crossed, slide.surface.leading([*map(number, came_from)]) > 0
                )
        for watch in self._watches.values():
            leeway = where(watch.border.is_tied, INFINITY, fast_max(watch.excess, 0) + _LEEWAY * watch.size)
            values = here.values([leeway, watch.border.gap, watch.border.is_tied])
            p.set_all([watch.leeway, watch.left_at, watch.was_on], values, mask)

    def _catch_swing(self, slide: Slide, on: Sequence[Expr], here: StatePoint, mask: Expr) -> None:
        """Give a surface its lead, if a point swings about it so faintly that it may as well slide.

        A policy that acts through other states makes swings that die away and quicken without end.
        """
        p, surface = self._p, slide.surface
        gaps = substitute([border.gap for border in surface.policies], {surface.lead: ZERO})
        values = [*gaps, *derivative(gaps, surface.flow)]
        sizes, count = rounding_scale(values, dependents(values, is_dynamic)), len(gaps)
        p.set_all([border.is_tied for border in surface.borders], on, mask)
        speed, size, gross = here.values(
            [*map(surface.leading, (values[count:], sizes[:count], sizes[count:]))]
        )
        is_faint = p.let("is_faint", mask & surface.lead.equals(0) & (abs(speed) < _FAINT * gross))
        with p.if_any(is_faint):
            p.set(surface.lead, size / gross, is_faint)
            self._tie(slide, on, here, is_faint)
            p.set(surface.lead, 0, is_faint & ~here.value((slide.near > 0) & (slide.far < 0)))

    def _let_go(self, surface: Surface, mask: Expr) -> None:
        self._p.set(surface.is_sliding, FALSE, mask)
        if surface.lead is not ZERO:
            self._p.set(surface.lead, 0, mask)

    def _release(self, surface: Surface, here: StatePoint, mask: Expr) -> None:
        """Give each border of a surface the value that its inequality has."""
        self._let_go(surface, mask)
        for border in surface.borders:
            self._p.set_all([border.holds, border.is_tied], [here.value(border.test), FALSE], mask)

    def _tie(self, slide: Slide, on: Sequence[Expr], here: StatePoint, mask: Expr) -> None:
        """Set a point sliding, on the first policy that it is on and on each border that runs along that."""
        p, surface = self._p, slide.surface
        p.set_all([surface.is_sliding, *(b.is_tied for b in surface.borders)], [mask, *on], mask)
        normal = p.lets("normal", here.values(surface.normal()))
        for border in surface.borders:
            slopes = here.values(surface.gradient(border))
            along, square = dot(slopes, normal), dot(normal, normal)
            is_parallel = all_of(
                abs(slope * square - part * along) <= 1e-9 * abs(slope * square)
                for slope, part in zip(slopes, normal, strict=True)
            )
            if border not in surface.policies:
                is_parallel |= here.value(self._keeps_to(border, slide))
            is_tied = border.is_tied & is_parallel
            holds = (is_tied & (along < 0)) | (~is_tied & here.value(border.test))
            p.set_all([border.is_tied, border.holds], [is_tied, holds], mask)

    def _keeps_to(self, border: Border, slide: Slide) -> Expr:
        """Test whether sliding leaves a border's gap as it is, though the policy itself would move it."""
        states = self._run.system.states
        (pushed,) = derivative([border.gap], {states[k]: jump for k, jump in slide.jump.items()})
        flow = dict(zip(states, self._run.sliding.rates, strict=True)) | {TIME: ONE}
        return abs(derivative([border.gap], flow)[0]) < _NEAR * abs(pushed)

    def _decide(self, slide: Slide, here: StatePoint, mask: Expr, crossed: Expr, from_far: Expr) -> None:
        """Leave a tied point sliding if both sides push it back, or put it on the side that it goes to."""
        p, surface = self._p, slide.surface
        grip, *jumps = p.lets("jump", here.values([slide.grip, *slide.jump.values()]))
        jump = dict(zip(slide.jump, jumps, strict=True))
        p.set(surface.is_sliding, grip < 0, mask)
        near = p.variable("near", here.value(slide.near))
        far = near + grip
        # A point that is held, or has only just been let go, is put exactly on the surface.
        is_caught = p.let("is_caught", mask & (grip < 0) & (near > 1e-6 * grip) & (far < -1e-6 * grip))
        gap = here.value(surface.leading([border.gap for border in surface.policies]))
        p.set_all(
            [here.states[k] for k in jump], [here.states[k] - jump[k] / grip * gap for k in jump], is_caught
        )
        p.set(near, here.value(slide.near))
        slides = p.let("slides", mask & (grip < 0) & (near >= 0) & (far <= 0))
        goes_far, goes_near = (near > 0) & (far > 0), (near < 0) & (far < 0)
        passes = mask & crossed & ((goes_far & ~from_far) | (goes_near & from_far))
        lag = where(slides, -1 / grip, where(from_far, -1 / far, 1 / near))
        self._carry_vectors(surface, jump, here, lag, slides | passes)
        leaves = p.let("leaves", mask & ~slides)
        for border in surface.borders:
            p.set(border.holds, ~border.holds, leaves & border.is_tied & goes_far)
            p.set(border.is_tied, FALSE, leaves)
        self._let_go(surface, leaves)
        self._release(surface, here, p.let("stays", leaves & ~goes_far & ~goes_near))

    def _carry_vectors(
        self, surface: Surface, jump: dict[int, Expr], here: StatePoint, lag: Expr, mask: Expr
    ) -> None:
        """Apply the saltation matrix: a neighbour meets the surface at another time, under other rates."""
        *normal, _ = here.values(surface.normal())
        positions = [self._run.system.states.index(state) for state in surface.states]
        for vector in self._run.vectors:
            offset = dot(normal, [here.states[vector[k]] for k in positions])
            old = [here.states[vector[k]] for k in jump]
            new = [part + jump[k] * lag * offset for k, part in zip(jump, old, strict=True)]
            # What sliding takes away must not live on as a rounding.
            kept = [
                where(abs(after) < 1e-12 * abs(before), 0, after)
                for before, after in zip(old, new, strict=True)
            ]
            self._p.set_all(old, kept, mask)


def _winds(gap: Expr) -> bool:
    """Test for a function of the states that could swing many times, or narrowly, within a step."""
    return any(part.op in WAVES | BENDS for part in dependents([gap], is_state))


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
