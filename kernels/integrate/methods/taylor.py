"""The solution's Taylor series, worked out from the equations at every step."""

import math
from collections.abc import Iterable, Sequence

from sweep.kernels.analysis.taylor import NoSeriesError, TaylorCoefficients
from sweep.kernels.integrate.control.step_size import CeilingController, rough_exp2, rough_log2
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.methods.method import Method, Trial
from sweep.kernels.integrate.methods.power_transform import PowerTransform
from sweep.kernels.integrate.methods.stabilised_taylor import (
    DAMPED_ORDER,
    ORDER,
    REACH,
    damped,
    damping_error,
)
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import FALSE, INFINITY, NAN, ONE, ZERO, Expr, where
from sweep.kernels.ir.functions import any_of, dot, fast_max, fast_min, is_finite, total
from sweep.kernels.ir.operations import Shape, has_shape
from sweep.kernels.model.system import RTOL, TIME, state
from sweep.kernels.transforms.taylor_factoring import with_constants_outside, with_fewest_products

# A series is written out in full, so a longer one compiles too slowly to pay.
_MOST_STATES, _MOST_PARTS = 16, 300
_WORTH_KEEPING = 10  # instructions; costlier values are carried from the end of one step to the next

_LEAST_SHARE = 1 / 256  # of the span on offer; a state that springs from zero would otherwise allow nothing
_FIRST_SHARE = 1e-9  # of that span, for the step from a branch point
_LAST, _LAST_BUT_ONE = 0.5, 4  # tolerances in each term. The last but one stands in if the last vanishes.
_STRIDE_SAFETY, _STRIDE_GROWTH = 0.87, 2
_WILD = 64  # log2 of a factor on a step, beyond which its size tells nothing

_SQUARINGS = 4  # Rounding would keep a higher root from taking longer steps.
_CANCELLATION = 2.0 ** (ORDER - 50)  # A root's terms are differences of ones up to 2^ORDER times the state's.

# A function that saturates is so flat in its tails that a series there gives no sign of what is ahead.
# A step may take its argument half way to zero, and this much further.
_LEEWAY = 4

# Stiffness test. The term of order 4, divided by the tolerance, is over 1,000 on steps that accuracy limits
# and about 16 on those that stability limits. Below 30 counts as stiff.
_TELLTALE_ORDER, _TELLTALE_SIZE = 4, 30


class Taylor(Method):
    """Sizes a step after its series is known, so that hardly any is wasted, and calls each function once.

    The last two terms choose a plain step. The damped series takes a longer one, its stride, if it can.
    Either is then judged by how far the series' slope at its end is from the equations' there, which
    also tells of a kink or of a series that does not hold.
    """

    first_share = 4

    def __init__(self, run: AugmentedRun) -> None:
        # A running total feeds no rate, and so adds little. A stored past has too few derivatives.
        if len(run.states) - len(run.quadratures) > _MOST_STATES or run.history:
            raise NoSeriesError
        self._leaves = [TIME, *map(state, range(len(run.states)))]
        rates = with_constants_outside(run.rates, set(self._leaves))
        self._series = TaylorCoefficients(with_fewest_products(rates, set(self._leaves)), self._leaves)
        if len(self._series.parts) > _MOST_PARTS:
            raise NoSeriesError
        self._kept = [part for part in self._series.parts if cost(part) >= _WORTH_KEEPING]
        super().__init__(run, RightHandSide(run, rates, self._kept), CeilingController())
        self._roots = PowerTransform(run, _SQUARINGS)
        self._stride = self.p.variable("stride", INFINITY)
        self._was_at_branch_point = self.p.variable("was_at_branch_point", FALSE)

    def shorten(self, span: Expr, least: Expr) -> Expr:
        p, states = self.p, self.run.states
        stride = p.let("stride", fast_min(span, self._stride))
        self._terms, self._per_stride = self._expand(stride), 1 / stride
        rounding, saturation = self._take_roots(stride), self._saturation()
        self._weights = [
            where(y.equals(0), 0, 1 / limit)
            for y, limit in zip(states, self.norm.allowed(states), strict=True)
        ]
        last, before, error = (
            0.5 * rough_log2(square)
            for square in (
                self._square(terms[-1] for terms in self._terms) + rounding**2,
                self._square(terms[-2] for terms in self._terms),
                self._square(map(damping_error, self._terms)) + rounding**2,
            )
        )
        # Each excess is log2 of the factor by which the stride is too long.
        plain_excess = fast_max(
            -_WILD,
            (last - math.log2(_LAST)) * (1 / ORDER),
            (before - math.log2(_LAST_BUT_ONE)) * (1 / (ORDER - 1)),
            *saturation,
        )
        accurate = p.let("accurate", stride * rough_exp2(-fast_min(plain_excess, _WILD)))
        plain = fast_min(fast_max(accurate, fast_max(_LEAST_SHARE * span, least)), span)
        leaves = self._leaves_branch_point()
        plain = where(leaves, fast_min(plain, fast_max(_FIRST_SHARE * span, least)), plain)
        self._plain = plain = p.let("plain", plain)
        excess = p.let("excess", fast_max(error * (1 / DAMPED_ORDER), *saturation))
        self._strides = p.let("strides", (excess <= 0) & (stride > plain) & ~leaves)
        self._is_short = p.let("is_short", plain < span)
        if self._series.has_singularities:
            is_unchecked = ((plain > accurate) | (plain <= 2 * least)) & ~self._strides
            self._distrust_divergent(plain, least, p.let("is_unchecked", self.run.active & is_unchecked))

        # The fastest mode rules the last terms, so their ratio gives its rate.
        unstable = last - before + math.log2(ORDER / REACH)
        next_excess = fast_max(-math.log2(_STRIDE_GROWTH), excess - math.log2(_STRIDE_SAFETY), unstable)
        p.set(self._stride, fast_max(plain, stride * rough_exp2(-fast_min(next_excess, _WILD))))
        return where(self._strides, stride, plain)

    def _leaves_branch_point(self) -> Expr:
        """Test for the first step from where a root's argument leaves zero, which must be a brief one.

        There is no series there, so the root is taken as flat. The slope at the end of a long step would
        not show that to be wrong if the root were zero again by then, as sqrt(t*(1 - t)) is at 1.
        """
        is_there = self._series.is_at_branch_point()
        if is_there is FALSE:
            return FALSE
        is_first = self.p.let("leaves_branch_point", is_there & ~self._was_at_branch_point)
        self.p.set(self._was_at_branch_point, is_there)
        return is_first

    def _distrust_divergent(self, h: Expr, least: Expr, mask: Expr) -> None:
        """Keep a step beyond the radius of convergence from being accepted, where the terms did not size it.

        The error of a brief step may be forgiven, and a divergent sum can be anything at all. So it is made
        NaN, which is always refused. If time can resolve no shorter step, Euler's is tried instead.
        """
        p, reach = self.p, h * self._per_stride
        with p.if_any(mask):
            power = math.prod([reach] * ORDER, start=ONE)
            for terms in self._terms:
                earlier = _value_and_slope([abs(term) for term in terms[:-1]], reach)[0]
                last = abs(terms[-1]) * power
                diverges = p.let("diverges", mask & (last > earlier) & (earlier > 0) & is_finite(last))
                p.set_all(terms[1:], [where(h > least, NAN, 0), *[ZERO] * (ORDER - 2)], diverges)

    def _square(self, values: Iterable[Expr]) -> Expr:
        """Return the squared length of a value for each state, in tolerances."""
        shares = [value * weight for value, weight in zip(values, self._weights, strict=True)]
        return dot(shares, shares)

    def _expand(self, span: Expr) -> list[list[Expr]]:
        """Return each state's terms of order 1 and up, for a step of the whole span."""
        run, values = self.run, self.rhs.values
        known = [run.time, *run.states, *values[len(run.states) :]]
        self._series.start(dict(zip([*self._leaves, *self._kept], known, strict=True)))
        rates, orders = self.rhs.now, []
        for order in range(1, ORDER + 1):
            orders.append(self.p.lets("term", [span * (1 / order) * rate for rate in rates]))
            if order < ORDER:
                leaves = [span if order == 1 else ZERO, *orders[-1]]
                rates = self._series.extend(order, dict(zip(self._leaves, leaves, strict=True)))
        return [list(terms) for terms in zip(*orders, strict=True)]

    def _saturation(self) -> list[Expr]:
        c, reaches = self._series.coefficient, []
        for x in (part.args[0] for part in self._series.parts if has_shape(part, Shape.SATURATES)):
            per_leeway = 1 / (_LEEWAY + 0.5 * abs(c(x, 0)))
            reaches += [(c(x, 1) * per_leeway) ** 2, abs(c(x, 2)) * per_leeway]
        return [0.5 * rough_log2(fast_max(0, *reaches))] if reaches else []

    def _take_roots(self, span: Expr) -> Expr:
        """Put the series of a state's root in place of its own, wherever that converges faster.

        Return the rounding error that this brings, in tolerances. It grows like a term of the last order.
        """
        p, rounding = self.p, self.p.variable("rounding", 0)
        masks = p.variables("is_rooted", self._roots.candidates(self.rhs.now, span))
        self._terms = [p.variables("term", terms) for terms in self._terms]
        with p.if_any(any_of(masks)):
            for mask, y, terms in zip(masks, self.run.states, self._terms, strict=False):
                with p.if_any(mask):
                    rooted = self._roots.series(y, terms)
                    p.set(mask, mask & (total(map(abs, rooted[-2:])) < total(map(abs, terms[-2:]))))
                    lost = fast_max(rounding, abs(terms[-1] / y) * (_CANCELLATION / RTOL))
                    p.set_all([rounding, *terms], [lost, *rooted], mask)
        self._roots.use(masks)
        return rounding

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        p, roots, count = self.p, self._roots, len(self.run.states)
        reach = p.let("reach", h * self._per_stride)
        series = [damped(terms, self._strides) for terms in self._terms]
        # Each slope is summed beside its value, so that the partial sums need not be kept.
        sums = [p.lets("sum", _value_and_slope(terms, reach)) for terms in series]
        changes, slopes = zip(*sums, strict=True)
        new = roots.states(changes)
        end = self.rhs(end_time, new)
        defects = [
            (h * rate - reach * slope) * where(self._strides, 1 / (DAMPED_ORDER + 1), 1 / (ORDER + 1))
            for rate, slope in zip(roots.rates(end[:count], changes), slopes, strict=True)
        ]

        def curve(s: Expr) -> list[Expr]:
            return roots.curve([_value_and_slope(terms, s * reach)[0] for terms in series])

        return Trial(new, end, roots.errors(defects, changes), curve, (self.rhs.now, end[:count]))

    def is_at_stability_limit(self, h: Expr) -> Expr:
        telltale = self._square(terms[_TELLTALE_ORDER - 1] for terms in self._terms)
        reach = where(self._strides, 1, self._plain * self._per_stride)
        return self._is_short & (telltale * (reach**2) ** _TELLTALE_ORDER < _TELLTALE_SIZE**2)

    def is_unfit(self) -> Expr:
        return ~is_finite(total(terms[-1] for terms in self._terms))


def _value_and_slope(terms: Sequence[Expr], s: Expr) -> tuple[Expr, Expr]:
    """Sum the terms of order 1 and up by Horner's rule, and differentiate the sum."""
    value = slope = ZERO
    for term in reversed(terms):
        slope = slope * s + value
        value = value * s + term
    return value * s, slope * s + value
