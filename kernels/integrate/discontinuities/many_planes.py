"""Finds the first of many planes that a step crosses, with code for one search that they share."""

from collections.abc import Sequence
from functools import partial

from sweep.kernels.analysis.autodiff import event_function
from sweep.kernels.integrate.recorders.peaks import PeakWatch, on_peaks
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import INFINITY, ZERO, Expr, where
from sweep.kernels.ir.functions import any_of, fast_max, fast_min
from sweep.kernels.solve.bracketing import PRECISION, locate


def until_past_any(step: DenseStep, tests: Sequence[Expr], mask: Expr) -> tuple[DenseStep, Expr]:
    """Do as `DenseStep.until_past` does, by following the largest of the gaps that reach zero."""
    p, gaps = step.program, [event_function(test) for test in tests]
    are_crossed = p.variables("is_crossed", [mask & test for test in step.end.values(tests)])
    last = p.variable("last", step.theta_end)

    def note(is_crossed: Expr, time: Expr, top: Expr, has_peak: Expr) -> None:
        # A condition may hold for a while around a peak of its gap, yet not at the step's end.
        is_brief = has_peak & (top > 0)
        peak = where(is_brief, (time - step.start.time) / step.size, INFINITY)
        p.set_all([is_crossed, last], [is_crossed | is_brief, fast_min(last, peak)])

    watches = [PeakWatch(gap, ZERO, partial(note, own)) for gap, own in zip(gaps, are_crossed, strict=True)]
    on_peaks(step, watches, mask)

    def probe(s: Expr) -> tuple[Expr, Expr]:
        own = zip(are_crossed, step.at(s).values(gaps), strict=True)
        largest = fast_max(*(where(is_crossed, gap, -INFINITY) for is_crossed, gap in own))
        return largest > 0, largest

    found, onset = p.let("found", any_of(are_crossed)), p.variable("onset", INFINITY)
    with p.if_any(found):
        p.set(onset, locate(p, probe, last, found) + 2 * PRECISION, found)
    return step.cut_at(onset)
