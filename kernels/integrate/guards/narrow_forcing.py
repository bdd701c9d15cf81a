"""Forcing that could be quiet at every stage of a long step, and go unnoticed."""

from sweep.kernels.analysis.narrow_forcing import PulseDetector
from sweep.kernels.analysis.variability import varying_in
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep, StatePoint
from sweep.kernels.ir.expr import FALSE, INFINITY, ZERO, Expr, substitute
from sweep.kernels.ir.functions import fast_min
from sweep.kernels.ir.interval import Interval
from sweep.kernels.model.system import TIME, state


class NarrowForcing(Interruption):
    """Halves a step, before it is tried, until no pulse could hide in it.

    A state that moves at a constant rate, such as a clock or a warming trend, counts as time.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self.run, self.p = run, run.program
        varying = varying_in(run.rates)
        clocks = {
            state(k): state(k) + rate * (TIME - run.time)
            for k, rate in enumerate(run.rates)
            if rate is not ZERO and rate not in varying
        }
        self._pulses = PulseDetector(substitute(run.rates, clocks))

    def shorten(self, span: Expr, end: Expr) -> Expr:
        run, p, pulses = self.run, self.p, self._pulses
        here = StatePoint(run.time, run.states)
        longest = here.value(pulses.longest_step())
        span = span if longest is INFINITY else fast_min(span, longest)
        if not pulses.are_possible:
            return span
        span = p.variable("span", fast_min(span, end - run.time))
        ahead = Interval(run.time, run.time + span)
        is_open = p.variable("is_open", run.active & here.value(pulses.may_form(ahead)))
        with p.while_any(is_open):
            p.set(
                is_open,
                is_open & (span > run.instants.resolution(run.time)) & here.value(pulses.may_hide(ahead)),
            )
            p.set(span, span / 2, is_open)
        return span

    def doubts(self, step: DenseStep) -> Expr:
        p, pulses, ahead = self.p, self._pulses, Interval(step.start.time, step.end.time)

        def here(test: Expr) -> Expr:
            return step.start.value(substitute([test], {self.run.time: step.start.time})[0])

        longest = here(pulses.longest_step())
        is_long = FALSE if longest is INFINITY else step.size > longest
        if not pulses.are_possible:
            return is_long
        may_hide = p.variable("may_hide", here(pulses.may_form(ahead)))
        with p.if_any(may_hide):
            p.set(may_hide, may_hide & here(pulses.may_hide(ahead)))
        return is_long | may_hide
