"""Jumps and corners that are neither switches nor thresholds, which a step must not stride across."""

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.integrate.guards.base import Guard, Verdict
from sweep.kernels.integrate.run_state import RunState
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import FALSE, ONE, Expr, dependents, walk, where
from sweep.kernels.ir.functions import differ, fast_max, fast_min, floor, sqrt
from sweep.kernels.ir.operations import INEQUALITIES
from sweep.kernels.model.system import ATOL, RTOL, is_dynamic


class Kinks(Guard):
    """Every kink of a run's equations, each with the gap whose sign or whole part selects its branch."""

    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        rates = [rate for k, rate in enumerate(run.rates) if not run.is_in_vector(k)]
        varying = dependents(rates, is_dynamic)
        per_term = dependents(rates, lambda part: part.op == "symbol" and not is_dynamic(part))
        gaps = {part: _gap(part) for part in walk(rates) if part in varying and part not in per_term}
        held = run.surfaces.borders
        self._gaps = [(part.op, gap) for part, gap in gaps.items() if gap is not None and part not in held]
        for _, gap in self._gaps:
            run.resolve(gap)

    def judge(self, step: DenseStep, instant: Expr) -> Verdict:
        """Compare the side of each kink that the two ends of a step are on."""
        happens, is_coarse, fraction = FALSE, FALSE, ONE
        for op, gap in self._gaps:
            before, after = step.start.value(gap), step.end.value(gap)
            if op in ("floor", "mod"):
                level = floor(before) + (after > before)
                before, after = before - level, after - level
            crosses = differ(before < 0, after < 0) if op != "lt" else differ(before > 0, after > 0)
            # If the tangents at both ends reach the kink, the step may go across it and come back.
            ahead, behind = (
                before + step.size * step.start_slope(gap),
                after - step.size * step.end_slope(gap),
            )
            dips = differ(before < 0, ahead < 0) & differ(after < 0, behind < 0) & ~crosses
            # Past a corner the rates part gradually, so the error is the square of the overshoot.
            tolerance = 0.1 * sqrt(RTOL) if op in ("abs", "min", "max") else RTOL
            size = step.start.value(rounding_scale([gap], dependents([gap], is_dynamic))[0])
            reach = where(crosses, after, ahead) - before
            coarse = (crosses | dips) & (abs(reach) > tolerance * size + ATOL)
            happens, is_coarse = happens | crosses | dips, is_coarse | coarse
            fraction = fast_min(fraction, where(coarse, -before / reach, 1))
        if happens is FALSE:
            return Verdict()
        p, h = self.p, step.size
        happens, overshoots, retry = (
            p.let("crosses", happens),
            p.variable("overshoots", FALSE),
            p.variable("retry", h),
        )
        with p.if_any(happens):
            just_short = fast_max(h * fast_max(0.99 * fraction, 1e-3), 0.5 * instant)
            p.set_all([overshoots, retry], [is_coarse & (h > instant), just_short])
        return Verdict(refuses=overshoots, retry=retry, crosses=happens)


def _gap(part: Expr) -> Expr | None:
    if part.op in INEQUALITIES or part.op in ("min", "max"):
        return part.args[1] - part.args[0]
    if part.op == "mod":
        return part.args[0] / part.args[1]
    return part.args[0] if part.op in ("abs", "sign", "floor") else None
