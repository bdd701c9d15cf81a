"""Jumps and corners that are neither switches nor thresholds, which a step must not stride across."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.interruption import Interruption, Verdict
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import FALSE, ONE, Expr, walk, where
from sweep.kernels.ir.functions import differ, fast_max, fast_min, floor, sqrt
from sweep.kernels.ir.operations import Switch, has_kink, switch_of
from sweep.kernels.model.system import ATOL, RTOL


def declare_kinks(setup: RunSetup) -> list[tuple[Expr, Switch]]:
    """Return each kink of the rates declared so far, and have error control follow its gap."""
    run, rates = setup.run, setup.plain_rates()
    parts = varying_in(rates) - varying_in(rates, Source.PLACEHOLDERS) - run.sides.manifolds.thresholds.keys()
    kinks = [(part, switch) for part in walk(rates) if part in parts and (switch := switch_of(part))]
    for _, switch in kinks:
        setup.resolve(switch.gap)
    return kinks


def _are_apart(kink: Expr, a: Expr, b: Expr) -> Expr:
    """Test whether two values of a kink's gap lie on its two sides. Zero lies on the side that it gives."""
    return differ(a > 0, b > 0) if kink.op == "lt" else differ(a < 0, b < 0)


class Kinks(Interruption):
    """Refuses a step that overshoots a kink by more than the tolerance."""

    def __init__(self, run: AugmentedRun, kinks: Sequence[tuple[Expr, Switch]]) -> None:
        self.p, self._kinks = run.program, kinks

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        """Compare the side of each kink that the two ends of a step are on."""
        happens, is_coarse, fraction = FALSE, FALSE, ONE
        for part, (gap, is_periodic) in self._kinks:
            before, after = step.start.value(gap), step.end.value(gap)
            if is_periodic:
                level = floor(before) + (after > before)
                before, after = before - level, after - level
            crosses = _are_apart(part, before, after)
            # If the tangents at both ends reach the kink, the step may go across it and come back.
            ahead, behind = (
                before + step.size * step.start_slope(gap),
                after - step.size * step.end_slope(gap),
            )
            dips = _are_apart(part, before, ahead) & _are_apart(part, after, behind) & ~crosses
            # Past a corner the rates part gradually, so the error is the square of the overshoot.
            tolerance = 0.1 * sqrt(RTOL) if has_kink(part) else RTOL
            size = step.start.value(rounding_scale([gap], varying_in([gap]))[0])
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
            just_short = fast_max(h * fast_max(0.99 * fraction, 1e-3), 0.5 * negligible)
            p.set_all([overshoots, retry], [is_coarse & (h > negligible), just_short])
        return Verdict(refuses=overshoots, retry=retry, crosses=happens)
