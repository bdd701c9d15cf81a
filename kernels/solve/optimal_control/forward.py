"""The forward pass: a run under the feedback law. So every iterate obeys the equations exactly."""

from typing import NamedTuple

from sweep.kernels.ir.expr import ZERO, Expr
from sweep.kernels.ir.functions import dot, fast_max, fast_min, log, total
from sweep.kernels.ir.storage import Memory
from sweep.kernels.solve.optimal_control.backward import open_end_pull
from sweep.kernels.solve.optimal_control.barrier import NEAREST
from sweep.kernels.solve.optimal_control.iterate import Iterate
from sweep.kernels.solve.optimal_control.matrices import Vector
from sweep.kernels.solve.optimal_control.mesh import STAGES, Site, columns, rows

_ROUNDING = 1e-15  # A control stays this share of its bound's size away from it.


class Summary(NamedTuple):
    """What is known of a path.

    Attributes
    ----------
    cost, magnitude
        The objective, and the sum of the sizes of its terms.
    roughness
        The largest of any state, as a share of that state's size. It is large if a step is too long.
    violation
        The largest of any constraint, in units of its slack.
    """

    cost: Expr
    magnitude: Expr
    roughness: Expr
    violation: Expr


class Trial:
    """A path that may replace the iterate's. `is_first` marks the run from the caller's guess."""

    def __init__(self, it: Iterate, step: Expr, is_first: Expr, is_guessed: Memory) -> None:
        self._it, self._p, self._step, self._is_first, self._is_guessed = it, it.p, step, is_first, is_guessed
        self._states = columns(it.p, "trial_state", len(it.states))
        self._controls = columns(it.p, "trial_control", len(it.controls))

    def run(self) -> tuple[Summary, Expr]:
        """Make the path. Also return how much the barrier and penalty terms rise."""
        it, p, n = self._it, self._p, len(self._states)
        x, u = p.variables("x", it.problem.starts), p.variables("u", [0] * len(self._controls))
        cost, magnitude, violation, rise = p.variables("total", [0] * 4)
        sizes, roughness = p.variables("size", [abs(each) for each in x]), p.variables("roughness", [0] * n)

        def impose(site: Site | None, k: Expr) -> None:
            for each in it.at(site):
                value = p.let("value", *each.function.values(each.leaves(k, [*x, *u])))
                p.store(each.trial, k, value)
                p.set(rise, rise + each.term(k).change(each.value.row(k), value))
                p.set(violation, fast_max(each.violation(value), violation))

        with p.repeat(STAGES) as count:
            k = count - 1
            chooses = it.decides(k) & (~self._is_first | (self._is_guessed.row(k) > 0))
            with p.if_any(chooses):
                it.assign(u, self._chosen(k, x))
                p.set(rise, rise + self._rise_at_bounds(k, u))
            for memory, value in zip([*self._states, *self._controls], [*x, *u], strict=True):
                p.store(memory, k, value)
            impose(Site.START, k)
            for transition in it.transitions(k):
                new = transition.advance(k, x, u)
                roughest = [
                    fast_max(old, abs(own)) for old, own in zip(roughness, new.roughness, strict=True)
                ]
                totals = [cost + new.cost, magnitude + abs(new.cost)]
                it.assign([*x, *roughness, cost, magnitude], [*new.states, *roughest, *totals])
            it.assign(sizes, [fast_max(abs(value), size) for value, size in zip(x, sizes, strict=True)])
            impose(Site.END, k)
        for memory, value in zip([*self._states, *self._controls], [*x, *u], strict=True):
            p.store(memory, STAGES, value)
        impose(None, STAGES)
        (last,) = it.final_cost.values(it.final_cost.leaves([*x, *u], it.mesh.forcing(STAGES, Site.START)))
        shares = [own / (size + 1e-300) for own, size in zip(roughness, sizes, strict=True)]
        # A state that is not finite spoils the cost, even if the objective does not read it.
        spoilt = total(size - size for size in sizes)
        return Summary(cost + last + spoilt, magnitude + abs(last), fast_max(*shares), violation), rise

    def _chosen(self, k: Expr, x: Vector) -> list[Expr]:
        it, old = self._it, rows(self._it.controls, k)
        departure = [new - own for new, own in zip(x, rows(it.states, k), strict=True)]
        u = [
            own + self._step * step.row(k) + dot(rows(gains, k), departure)
            for own, step, gains in zip(old, it.step, it.gains, strict=True)
        ]
        for bound in it.bounds:
            gap = fast_max(-NEAREST * bound.excess(old), _ROUNDING * abs(bound.limit) + 1e-200)
            clip = fast_min if bound.sign > 0 else fast_max
            u[bound.position] = clip(u[bound.position], bound.limit - bound.sign * gap)
        return u

    def _rise_at_bounds(self, k: Expr, u: Vector) -> Expr:
        it, old, rise = self._it, rows(self._it.controls, k), ZERO
        for j, ends in enumerate(it.problem.is_bounded):
            own = [bound for bound in it.bounds if bound.position == j]
            if own:  # One logarithm serves both ends.
                new, before = own[0].excess(u), own[0].excess(old)
                for bound in own[1:]:
                    new, before = new * bound.excess(u), before * bound.excess(old)
                rise = rise + open_end_pull(j, *ends) * (u[j] - old[j]) - log(new / before)
        return it.bound_term(k).strength * rise

    def accept(self, mask: Expr) -> None:
        """Make the path the iterate's where the mask holds, and move the dual variables to match."""
        it, p = self._it, self._p

        def move(site: Site | None, k: Expr) -> None:
            for each in it.at(site):
                old, new, dual = rows([each.value, each.trial, each.dual], k)
                p.store(
                    each.dual, k, each.term(k).moved_dual(old, new, dual, self._step, self._is_first), mask
                )
                p.store(each.value, k, new, mask)

        def copy(k: Expr) -> None:
            for old, new in zip([*it.states, *it.controls], [*self._states, *self._controls], strict=True):
                p.store(old, k, new.row(k), mask)

        with p.repeat(STAGES) as count:
            k = count - 1
            with p.if_any(it.decides(k)):
                for bound in it.bounds:
                    old, new = (bound.excess(rows(own, k)) for own in (it.controls, self._controls))
                    moved = it.bound_term(k).moved_dual(
                        old, new, bound.dual.row(k), self._step, self._is_first
                    )
                    p.store(bound.dual, k, moved, mask)
            move(Site.START, k)
            move(Site.END, k)
            copy(k)
        move(None, STAGES)
        copy(STAGES)
