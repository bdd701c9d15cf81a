"""Newton's method within bounds. Every test is relative, so the states' units do not matter."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, ZERO, Expr, substitute, where
from sweep.kernels.ir.functions import all_of, any_of, dot, fast_max, is_finite, sqrt, total
from sweep.kernels.model.system import System
from sweep.kernels.solve.linear.pivoted_gauss import solve
from sweep.kernels.solve.multistart import Range
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE, absorbs_a_term, noise_levels, residual

TOLERANCE = 1e-14  # of the noise level

_MOST_STEPS = 120  # A triple root takes 80.
_PENALTY = 12  # A step that grows, or meets a bound, counts as this many.
_SHIFT = 1e-9  # of the noise level, off the Jacobian's diagonal: above rounding, and below any real slope
_VANISHED = 1e-7  # A double root is known only to the square root of rounding, so a smaller share is nothing.
# A state is compared with its recent size, which decays by this factor at each step. So one that two
# steps together all but cancel is set to 0 too.
_FADING = 1e-3
# A step past a bound of 0 keeps this share of the state, since a population put at 0 would stay there.
_TOWARDS_ZERO = 0.1


class Newton:
    """Writes the iteration, and the test for a root, into a kernel."""

    def __init__(self, program: IRBuilder, system: System, box: Sequence[Range]) -> None:
        self._program, self._box = program, box
        values, states = residual(system), system.states
        self._states, self._absorbs = states, absorbs_a_term(values)
        self._pattern = jacobian(values, states)
        slopes = [entry for row in self._pattern for entry in row if entry is not ZERO]
        self._routine = program.routine("residual", states, [*values, *noise_levels(values, states), *slopes])
        program.prepare(self._routine)

    def _evaluate(self, x: Sequence[Expr]) -> tuple[list[Expr], list[Expr], list[list[Expr]]]:
        results = iter(self._program.call(self._routine, "f", x))
        values, levels = [next(results) for _ in x], [next(results) for _ in x]
        slopes = [[ZERO if entry is ZERO else next(results) for entry in row] for row in self._pattern]
        return values, levels, slopes

    def is_root(self, x: Sequence[Expr], tolerance: float) -> Expr:
        """Test whether the equations hold at a point."""
        values, levels, _ = self._evaluate(x)
        return _is_small(values, levels, tolerance)

    def is_refuted(self, x: Sequence[Expr]) -> Expr:
        """Test whether the equations plainly fail at a point, as when the last step has crossed a jump."""
        values, levels, _ = self._evaluate(x)
        return any_of(abs(f) > _SHIFT * level for f, level in zip(values, levels, strict=True))

    def is_doubtful(self, x: Sequence[Expr]) -> Expr:
        """Test whether the equations may hold at a point by rounding alone."""
        return substitute([self._absorbs], dict(zip(self._states, x, strict=True)))[0]

    def converge(
        self,
        start: Sequence[Expr],
        per_capita: Expr,
        deflated_root: Sequence[Expr],
        is_strict: Expr,
        mask: Expr,
    ) -> tuple[list[Expr], Expr, Expr]:
        """Iterate the points in the mask; return where they end, whether at a root, and whether stalled.

        A point stalls near a root if the shift hides a real slope, as beside a very fast exchange.

        With `per_capita`, each equation is divided by its state. That removes the roots at which a
        population is absent, which otherwise attract most starts. `deflated_root` is a known root that
        is to repel the iteration, or else zeros. With `is_strict` the Jacobian is not shifted, and the
        step must be small as well as the residual.
        """
        p = self._program
        x = p.variables("x", start)
        recent = p.variables("recent", [0] * len(x))
        is_open, converged = p.variable("is_open", mask), p.variable("converged", FALSE)
        at_limit, steps_left = p.variable("at_limit", FALSE), p.variable("steps_left", _MOST_STEPS)
        last_size = p.variable("last_size", float("inf"))
        shift, has_stalled = p.let("shift", where(is_strict, 0, _SHIFT)), p.variable("has_stalled", FALSE)
        is_deflated = p.let("is_deflated", any_of(~a.equals(0) for a in deflated_root))
        with p.while_any(is_open):
            values, levels, slopes = self._evaluate(
                [where(at_limit & v.equals(0), ALMOST_ZERO, v) for v in x]
            )
            for f, v in zip(values, x, strict=True):
                p.set(f, 0, at_limit & v.equals(0) & (abs(f) < NEGLIGIBLE))
            is_defined = p.let("is_defined", is_finite(total(values)))
            is_root = p.let("is_root", _is_small(values, levels, TOLERANCE))
            step = self._step(x, values, levels, slopes, per_capita & ~is_root, shift)
            with p.if_any(is_deflated & is_open):
                p.set_all(step, _deflated(step, x, deflated_root), is_deflated & ~is_root)
            p.set_all(recent, [fast_max(abs(v), _FADING * old) for v, old in zip(x, recent, strict=True)])
            new, is_blocked = self._projected(x, step, recent, per_capita)
            size = total(abs(d) / span.width for d, span in zip(step, self._box, strict=True))
            # One more step polishes a simple root; at a multiple root it may lead anywhere.
            is_polish = all_of(abs(d) <= _VANISHED * abs(v) for d, v in zip(step, x, strict=True))
            is_root = p.let("is_root", is_root & (is_polish | ~is_strict))
            p.set(steps_left, steps_left - where(is_blocked | ~(size < last_size), _PENALTY, 1))
            p.set(last_size, size)
            p.set_all(x, new, is_open & is_defined & (is_polish | ~is_root))
            p.set(converged, converged | (is_open & is_root))
            with p.if_any(is_spent := is_open & ~is_root & (steps_left <= 0)):
                p.set(has_stalled, _is_small(values, levels, _SHIFT), is_spent)
            p.set(is_open, is_open & ~is_root & (steps_left > 0) & (is_defined | ~at_limit))
            p.set(at_limit, at_limit | ~is_defined)
        return x, converged, has_stalled

    def _step(
        self,
        x: Sequence[Expr],
        values: Sequence[Expr],
        levels: Sequence[Expr],
        slopes: Sequence[Sequence[Expr]],
        per_capita: Expr,
        share: Expr,
    ) -> list[Expr]:
        # A population that is absent and has no source stays absent, however steep its slopes.
        absent = [v.equals(0) & f.equals(0) for v, f in zip(x, values, strict=True)]
        matrix = [
            [where(absent[i] | absent[j], 0, s) for j, s in enumerate(row)] for i, row in enumerate(slopes)
        ]
        for i, (v, f, level) in enumerate(zip(x, values, levels, strict=True)):
            # The shift regularises a Jacobian that is singular along a line of roots.
            shift = where(v.equals(0), 0, (where(per_capita, f, 0) + share * level) / v)
            matrix[i][i] = where(absent[i], 1, slopes[i][i] - shift)
        return solve(self._program, matrix, [-f for f in values])

    def _projected(
        self, x: Sequence[Expr], step: Sequence[Expr], recent: Sequence[Expr], per_capita: Expr
    ) -> tuple[list[Expr], Expr]:
        """Return the next point, and whether a bound was in the way."""
        new, blocked = [], []
        for v, d, size, span in zip(x, step, recent, self._box, strict=True):
            # A state that all but cancels is set to 0, unless the search is for roots without zeros.
            is_lost = abs(v + d) < _VANISHED * where(per_capita, abs(v), size)
            aim = where(is_lost, where(per_capita, _VANISHED * v, 0), v + d)
            aim = where(abs(aim) < NEGLIGIBLE, 0, aim)
            clipped = span.clip(aim)
            blocked.append(~clipped.equals(aim))
            new.append(where(blocked[-1] & clipped.equals(0), _TOWARDS_ZERO * v, clipped))
        return new, any_of(blocked)


def _deflated(step: Sequence[Expr], x: Sequence[Expr], root: Sequence[Expr]) -> list[Expr]:
    """Return the step for the equations times 1 + 1/(relative distance from a root), which lack that root.

    This is deflation as in Farrell, Birkisson and Funke (2015). It finds the other side of a fold.
    """
    weights = [where(a.equals(0), 0, 1 / a) for a in root]
    offsets = [(v - a) * weight for v, a, weight in zip(x, root, weights, strict=True)]
    square = dot(offsets, offsets)
    outward = dot(offsets, [d * weight for d, weight in zip(step, weights, strict=True)])
    stretch = 1 / (1 + outward / (square * (1 + sqrt(square))))
    return [stretch * d for d in step]


def _is_small(values: Sequence[Expr], levels: Sequence[Expr], tolerance: float) -> Expr:
    small = all_of(abs(f) <= tolerance * level for f, level in zip(values, levels, strict=True))
    return small & is_finite(total(levels))
