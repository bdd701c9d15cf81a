"""The solution's Taylor series, worked out from the equations at every step."""

from collections.abc import Sequence

from sweep.kernels.algebra.expr import ZERO, Expr, where
from sweep.kernels.algebra.functions import dot, is_finite, larger, smaller, total
from sweep.kernels.algebra.series import NoSeriesError, Series
from sweep.kernels.codegen.spelling import cost
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.steppers.base import Field
from sweep.kernels.simulation.steppers.decays import Roots
from sweep.kernels.simulation.steppers.method import Method, Trial, rough_exp2, rough_log2
from sweep.kernels.system import RTOL, TIME, state

ORDER = 12  # Within a fifth of the fastest order at any `rtol` from 1e-4 to 1e-11.
# A series is written out in full, so a longer one compiles too slowly to pay.
_MOST_STATES, _MOST_PARTS = 16, 300
_WORTH_KEEPING = 10  # instructions; costlier values are carried from the end of one step to the next

_GROWTH, _RETREAT = 8, 0.25  # the factors on the span that is offered next, after a step and after a refusal
_LEAST_SHARE = 1 / 256  # of that span; a state that springs from zero would otherwise allow nothing
_LAST_BUT_ONE = 8  # The last term but one may be this many tolerances. It stands in if the last one vanishes.

_SQUARINGS = 4  # Rounding would keep a higher root from taking longer steps.
_CANCELLATION = 2.0 ** (ORDER - 50)  # A root's terms are differences of ones up to 2^ORDER times the state's.

# Functions so flat in their tails that a series there gives no sign of what is ahead. A step may take
# the argument half way to zero, and this much further.
_SATURATING, _STRIDE = frozenset({"exp", "expm1", "tanh", "erf", "cosh"}), 4

# The term of order 4 is thousands of tolerances where accuracy limits a step, and 16 where stability does.
_TELLTALE_ORDER, _TELLTALE_SIZE = 4, 30


class Taylor(Method):
    """Sizes a step after its series is known, so that hardly any is wasted, and calls each function once.

    The last two terms choose the step. It is then judged by how far the series' slope at its end is
    from the equations' there, which also tells of a kink or of a series that does not hold.
    """

    first_share = 4

    def __init__(self, run: RunState) -> None:
        if len(run.states) > _MOST_STATES:
            raise NoSeriesError
        self._leaves = [TIME, *map(state, range(len(run.states)))]
        self._series = Series(run.rates, self._leaves)
        if len(self._series.parts) > _MOST_PARTS:
            raise NoSeriesError
        self._kept = [part for part in self._series.parts if cost(part) >= _WORTH_KEEPING]
        super().__init__(run, Field(run, self._series.roots, self._kept))
        self._roots = Roots(run, _SQUARINGS)

    def shorten(self, span: Expr, least: Expr) -> Expr:
        p, run = self.p, self.run
        self._terms = self._expand(span)
        self._per_span = 1 / span
        rounding = self._take_roots(span)
        weights = [
            where(y.equals(0), 0, 1 / limit)
            for y, limit in zip(run.states, self.tolerance.allowed(run.states), strict=True)
        ]

        def square(order: int) -> Expr:
            shares = [terms[order - 1] * weight for terms, weight in zip(self._terms, weights, strict=True)]
            return dot(shares, shares)

        excesses = [  # each as log2 of the factor by which the span is too long
            rough_log2(square(ORDER) + rounding**2) * (0.5 / ORDER),
            rough_log2(square(ORDER - 1) * _LAST_BUT_ONE**-2) * (0.5 / (ORDER - 1)),
            *self._saturation(),
        ]
        excess = p.let("excess", smaller(larger(0, *excesses), 64))
        share = p.let("share", larger(rough_exp2(-excess), _LEAST_SHARE))
        telltale = square(_TELLTALE_ORDER) * (share**2) ** _TELLTALE_ORDER
        self._is_at_limit = p.let("is_at_limit", (excess > 0) & (telltale < _TELLTALE_SIZE**2))
        return larger(share * span, smaller(span, least))

    def _expand(self, span: Expr) -> list[list[Expr]]:
        """Return each state's terms of order 1 and up, for a step of the whole span."""
        run, values = self.run, self.field.values
        known = [run.time, *run.states, *values[len(run.states) :]]
        self._series.start(dict(zip([*self._leaves, *self._kept], known, strict=True)))
        rates, orders = self.field.now, []
        for order in range(1, ORDER + 1):
            orders.append(self.p.lets("term", [span * (1 / order) * rate for rate in rates]))
            if order < ORDER:
                leaves = [span if order == 1 else ZERO, *orders[-1]]
                rates = self._series.extend(order, dict(zip(self._leaves, leaves, strict=True)))
        return [list(terms) for terms in zip(*orders, strict=True)]

    def _saturation(self) -> list[Expr]:
        c, reaches = self._series.coefficient, []
        for x in (part.args[0] for part in self._series.parts if part.op in _SATURATING):
            per_stride = 1 / (_STRIDE + 0.5 * abs(c(x, 0)))
            reaches += [(c(x, 1) * per_stride) ** 2, abs(c(x, 2)) * per_stride]
        return [0.5 * rough_log2(larger(0, *reaches))] if reaches else []

    def _take_roots(self, span: Expr) -> Expr:
        """Put the series of a state's root in place of its own, wherever that converges faster.

        Return the rounding error that this brings, in tolerances. It grows like a term of the last order.
        """
        p, masks, rounding = self.p, [], self.p.variable("rounding", 0)
        for k, is_candidate in enumerate(self._roots.candidates(self.field.now, span)):
            self._terms[k] = terms = p.variables("term", self._terms[k])
            masks.append(p.variable("is_rooted", is_candidate))
            with p.if_any(masks[k]):
                y = self.run.states[k]
                rooted = self._roots.series(y, terms)
                p.set(masks[k], masks[k] & (total(map(abs, rooted[-2:])) < total(map(abs, terms[-2:]))))
                lost = larger(rounding, abs(terms[-1] / y) * (_CANCELLATION / RTOL))
                p.set_all([rounding, *terms], [lost, *rooted], masks[k])
        self._roots.use(masks)
        return rounding

    def trial(self, h: Expr, end_time: Expr) -> Trial:
        p, roots, count = self.p, self._roots, len(self.run.states)
        reach = p.let("reach", h * self._per_span)
        values, slopes = zip(*(_value_and_slope(terms, reach) for terms in self._terms), strict=True)
        changes = p.lets("change", values)
        new = roots.states(changes)
        end = self.field(end_time, new)
        defects = [
            (h * rate - reach * slope) * (1 / (ORDER + 1))
            for rate, slope in zip(roots.rates(end[:count], changes), slopes, strict=True)
        ]

        def curve(s: Expr) -> list[Expr]:
            return roots.curve([_value_and_slope(terms, s * reach)[0] for terms in self._terms])

        return Trial(new, end, roots.errors(defects, changes), curve, (self.field.now, end[:count]))

    def growth(self, error: Expr, taken: Expr) -> Expr:
        return where(taken, _GROWTH, _RETREAT)

    def is_at_stability_limit(self, h: Expr) -> Expr:
        return self._is_at_limit

    def is_unfit(self) -> Expr:
        return ~is_finite(total(terms[-1] for terms in self._terms))


def _value_and_slope(terms: Sequence[Expr], s: Expr) -> tuple[Expr, Expr]:
    """Sum the terms of order 1 and up by Horner's rule, and differentiate the sum."""
    value = slope = ZERO
    for term in reversed(terms):
        slope = slope * s + value
        value = value * s + term
    return value * s, slope * s + value
