"""The side of each threshold at an instant itself, where that is not the side that a point then takes."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.discontinuities.filippov.manifolds import SwitchingManifold
from sweep.kernels.integrate.discontinuities.filippov.sliding import Sliding
from sweep.kernels.integrate.step import StatePoint
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, INFINITY, TRUE, Expr, substitute, where
from sweep.kernels.ir.functions import any_of
from sweep.kernels.model.system import RTOL, TIME

_DRIFT = 10  # tolerances, within which a point that slid is still on its threshold


class ExactSides:
    """Reads x > 40 as false at x = 40, and lets a slide that ends after `t <= 3` last through t = 3.

    `is_late` tests whether a switch of the rates has yet to change, as that one has at t = 3.
    """

    def __init__(self, program: IRBuilder, sliding: Sliding, is_late: Expr) -> None:
        self._p, self._sliding, self._is_late = program, sliding, is_late
        self._manifolds = [mode.manifold for mode in sliding.modes]
        self._slid_at: dict[Expr, Expr] = {}  # by the variable `is_active`
        self._left: dict[Expr, Expr] = {}  # each weight and side, as the last segment left it

    def _has_slid(self, is_active: Expr) -> Expr:
        if is_active not in self._slid_at:
            self._slid_at[is_active] = self._p.variable("slid_at", -INFINITY)
        return self._slid_at[is_active] >= TIME

    def _as_left(self, value: Expr) -> Expr:
        if value not in self._left:
            self._left[value] = self._p.variable("as_left", FALSE if value.is_condition else 0)
        return self._left[value]

    def read(self, mixed: Expr) -> Expr:
        """Return an expression in the sides and weights, with those of the instant."""
        values: dict[Expr, Expr] = {}
        for manifold in self._manifolds:
            for each in manifold.thresholds:
                is_tied = each.gap.equals(0) & ~each.is_active & ~self._has_slid(each.is_active)
                values[each.holds] = each.holds | is_tied if each.test.op == "le" else each.holds & ~is_tied
            if self._is_late is not FALSE:
                lasts = self._is_late & self._is_where_it_slid(manifold)
                for now, then in self._while_sliding(manifold):
                    values[now] = where(lasts, then, values.get(now, now))
        return substitute([mixed], values)[0] if values else mixed

    def _is_where_it_slid(self, manifold: SwitchingManifold) -> Expr:
        gaps = [each.gap for each in manifold.model_thresholds]
        sizes = rounding_scale(gaps, varying_in(gaps))
        return any_of(
            self._has_slid(each.is_active) & (abs(each.gap) <= _DRIFT * RTOL * size)
            for each, size in zip(manifold.model_thresholds, sizes, strict=True)
        )

    def _while_sliding(self, manifold: SwitchingManifold) -> Sequence[tuple[Expr, Expr]]:
        return [
            (manifold.is_sliding, TRUE),
            (manifold.weight, self._as_left(manifold.weight)),
            *((each.holds, self._as_left(each.holds)) for each in manifold.thresholds),
            *((each.is_active, self._has_slid(each.is_active)) for each in manifold.thresholds),
        ]

    def leave(self, here: StatePoint, mask: Expr) -> None:
        """Note how a segment has ended."""
        for is_active, slid_at in self._slid_at.items():
            self._p.set(slid_at, here.time, mask & is_active)
        for value, variable in self._left.items():
            self._p.set(variable, here.value(self._sliding.with_weights([value])[0]), mask)
