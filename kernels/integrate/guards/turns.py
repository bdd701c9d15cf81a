"""Steps so long that a watched quantity turns twice in them, and shows no turn at their ends."""

from collections.abc import Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.polynomial_degree import degrees_in_time
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.interruption import Interruption, Verdict
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import Expr, number, where
from sweep.kernels.ir.functions import any_of
from sweep.kernels.model.system import ATOL, RTOL

_NOISE = 100  # tolerances; at rest, the solver's own error makes swings of a tenth of this
_PIECES = 16  # of a step, in which a polynomial of high degree is looked at


class Turns(Interruption):
    """Refuses a step with two turns, since peaks and brief onsets are found from the slopes at its ends.

    The cubic through a quantity's ends raises the suspicion, and the dense output confirms it. That cubic
    says little about a polynomial of higher degree, which also gives error control no reason for short steps.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self._run, self._p = run, run.program
        self._is_wavy = any(degree > 3 for degree in degrees_in_time(run.model_rates, run.signals))

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        p, signals = self._p, self._run.signals
        if not signals:
            return Verdict()
        sizes = step.start.values(rounding_scale(signals, varying_in(signals)))
        floors = [_NOISE * (RTOL * size + ATOL) / step.size for size in sizes]
        suspects = [step.may_turn_twice(signal) for signal in signals]
        refuses = p.variable("turns_twice", self._run.active & any_of(mask for mask, _ in suspects))
        with p.if_any(refuses):
            confirmed = (
                mask & (step.slope_at(signal, s) * where(_rises_at_ends(step, signal), -1, 1) > floor)
                for signal, floor, (mask, s) in zip(signals, floors, suspects, strict=True)
            )
            p.set(refuses, refuses & any_of(confirmed))
        if self._is_wavy:
            p.set(refuses, refuses | (self._run.active & self._counts_two(step, floors)))
        return Verdict(refuses=refuses & (step.size > negligible), retry=step.size / 2)

    def _counts_two(self, step: DenseStep, floors: Sequence[Expr]) -> Expr:
        """Test whether any slope changes its sign twice from piece to piece. A level end counts as once."""
        p, signals = self._p, self._run.signals
        signs, turns = (p.variables(name, [0] * len(signals)) for name in ("slope_sign", "turns"))
        with p.repeat(_PIECES + 1) as passes:
            s = p.variable("fraction", (passes - 1) * (1 / _PIECES))
            for signal, floor, sign, count in zip(signals, floors, signs, turns, strict=True):
                slope = step.slope_at(signal, s)
                new = where(slope > floor, 1, where(slope < -floor, -1, sign))
                p.set_all([sign, count], [new, count + number(new * sign < 0)])
        is_level = [(step.start_slope(each) * step.end_slope(each)).equals(0) for each in signals]
        return any_of(count + number(level) > 1 for count, level in zip(turns, is_level, strict=True))


def _rises_at_ends(step: DenseStep, signal: Expr) -> Expr:
    return step.start_slope(signal) + step.end_slope(signal) > 0
