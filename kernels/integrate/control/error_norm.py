"""How large a step's error is, in units of what is allowed."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.control.front_tolerance import Fronts
from sweep.kernels.integrate.methods.base import RightHandSide
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.expr import ZERO, Expr, where
from sweep.kernels.ir.functions import dot, fast_max
from sweep.kernels.model.system import ATOL, RTOL

_LEAST_TOLERANCE = 1e-290  # A state is followed in relative terms down to the floor of extinction.
ROUNDING = 1e-15
_SPRINGING = 1e-3  # A state that begins a step below this share of its end comes from nothing, as good as.


def _springs(y: Expr, rise: Expr, end: Expr, error: Expr) -> Expr:
    """Test whether a state comes from nothing, given its `rise` at the slope that it starts with.

    That slope tells it from a state which an unstable step throws far away.
    """
    leaves_zero = y.equals(0) & (rise.equals(0) | (abs(error) < _SPRINGING * rise))
    return leaves_zero | (~y.equals(0) & (abs(y) < _SPRINGING * abs(end)) & (abs(y) < rise))


class ErrorNorm:
    """Allows each state an error of `rtol` times its own size, however small that is.

    Purely relative control would stall at zeros, so four things are forgiven: the rounding error
    of the right-hand side itself; the first instant of a state that springs from nothing; the
    instant in which a kink is crossed; and the far edge of a front.
    """

    def __init__(self, run: AugmentedRun, rhs: RightHandSide) -> None:
        self._run, self._rhs, self._fronts = run, rhs, Fronts(run)
        gross_rates = rounding_scale(run.rates, varying_in(run.rates))
        self._noise = run.program.routine("gross_rates", rhs.placeholders, gross_rates)

    def prepare(self) -> None:
        """Take in the switches' present values."""
        self._run.program.prepare(self._noise)
        self._fronts.prepare()

    def sizes(self, new: Sequence[Expr]) -> list[Expr]:
        """Return the size of each state over a step to these values."""
        sizes = [fast_max(abs(y), abs(end)) for y, end in zip(self._run.states, new, strict=True)]
        for vector in (tangent.positions for tangent in self._run.tangents):
            sizes[vector.start : vector.stop] = [fast_max(*(sizes[k] for k in vector))] * len(vector)
        return sizes

    def allowed(self, new: Sequence[Expr]) -> list[Expr]:
        """Return the error allowed in each state, before anything is forgiven."""
        return [
            (ZERO if self._run.is_in_tangent(k) else ATOL) + _LEAST_TOLERANCE + RTOL * size
            for k, size in enumerate(self.sizes(new))
        ]

    def measure(
        self, new: Sequence[Expr], errors: Sequence[Expr], h: Expr, is_negligible: Expr, crosses: Expr
    ) -> Expr:
        """Return the square of the error's length; up to 1 is acceptable."""
        run, p, allowed = self._run, self._run.program, self.allowed(new)
        shares = [error * (1 / limit) for error, limit in zip(errors, allowed, strict=True)]
        square = p.variable("error", dot(shares, shares))
        # Most steps need no forgiveness, and working it out costs as much as two more stages.
        needs_allowance = p.let("needs_allowance", run.active & (square > 1))
        with p.if_any(needs_allowance):
            gross_rates = p.call(self._noise, "gross", [run.time, *run.states])
            shares, edge = [], self._fronts.far_edge(self._rhs.now, new, h)
            for y, rate, end, error, limit, gross, is_far in zip(
                run.states, self._rhs.now, new, errors, allowed, gross_rates, edge, strict=True
            ):
                springs = _springs(y, abs(h * rate), end, error)
                is_forgiven = is_far | (is_negligible & (crosses | springs))
                # end - end is 0, unless the step has failed outright.
                shares.append(where(is_forgiven, end - end, error / (limit + ROUNDING * h * gross)))
            p.set(square, dot(shares, shares), needs_allowance)
        return square
