"""Denominators that a step could carry through zero, with no stage near enough to notice."""

from collections.abc import Sequence

from sweep.kernels.analysis.guarded_reduce import any_part
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.instants import SHORTEST_STEP
from sweep.kernels.integrate.interruption import Interruption, Verdict
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import FALSE, Expr, walk
from sweep.kernels.ir.functions import any_of, differ, fast_min
from sweep.kernels.ir.interval import Interval
from sweep.kernels.model.system import TIME, state
from sweep.kernels.transforms.removable_singularities import factors, has_pole

_DEEPEST_DIP = 4  # Inside a step, a denominator may be this many times nearer zero than at the ends.


def singularities(rates: Sequence[Expr]) -> dict[Expr, tuple[Expr, list[Expr]]]:
    """Return, for each operation that is singular where an argument is zero, that argument and its signs.

    The signs are the values of which one must change sign for the argument to get there and away
    again: k + S itself, but S in k^2 + S^2.
    """
    with_states = varying_in(rates, Source.STATES | Source.PAST)
    found = {}
    for part in walk(rates):
        is_risky = part.op in ("div", "pow", "sqrt", "log", "log10", "log2")
        argument = part.args[part.op == "div"] if is_risky else None
        if argument not in with_states or argument is None or not _is_singular(part):
            continue
        squared = [inner.args[0] for inner in walk([argument]) if _is_power(inner)]
        # Past its zero a root or a logarithm is NaN, which error control refuses anyway.
        signs = [*(factors(argument) if part.op in ("div", "pow") else ()), *squared]
        if signs := [sign for sign in dict.fromkeys(signs) if sign in with_states]:
            found[part] = argument, signs
    return found


def _is_power(part: Expr) -> bool:
    return part.op == "pow" or (part.op == "mul" and part.args[0] is part.args[1])


def _is_singular(part: Expr) -> bool:
    if part.op == "pow":
        exponent = part.args[1]
        return exponent.op == "neg" or (exponent.op == "number" and exponent.tag < 1)
    return part.op != "div" or has_pole(part)


class Poles(Interruption):
    """Refuses a step that leaps a pole, as S/(k + S) has at -k, or a dip, as S^2/(k^2 + S^2) has at 0."""

    def __init__(self, run: AugmentedRun) -> None:
        self.run, self.p = run, run.program
        self._rates = [rate for k, rate in enumerate(run.rates) if not run.is_in_tangent(k)]
        self._singular = singularities(self._rates)

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        if not self._singular:
            return Verdict()
        p, ends = self.p, (step.start, step.end)
        wanted = [part for argument, signs in self._singular.values() for part in (argument, *signs)]
        before, after = (dict(zip(wanted, end.values(wanted), strict=True)) for end in ends)

        def changes_sign(part: Expr) -> Expr:
            _, signs = self._singular.get(part, (None, ()))
            return any_of(differ(before[sign] < 0, after[sign] < 0) for sign in signs)

        is_suspect = any_part(self._rates, set(walk(self._rates)), changes_sign)
        refuses = p.variable("leaps", self.run.active & is_suspect)
        with p.if_any(refuses):
            paths = zip(step.start.states, step.end.states, strict=True)
            box = {state(k): Interval(*path) for k, path in enumerate(paths)}
            bounds = enclose(wanted, box | {TIME: Interval(step.start.time, step.end.time)})

            def dips(part: Expr) -> Expr:
                if part not in self._singular:
                    return FALSE
                argument, _ = self._singular[part]
                at_ends = fast_min(abs(before[argument]), abs(after[argument]))
                return changes_sign(part) & (_DEEPEST_DIP * bounds[argument].smallest < at_ends)

            # A solution that truly passes through, because the numerator vanishes too, does so in no time.
            is_long = step.size > SHORTEST_STEP * step.end.time
            leaps = any_part(self._rates, varying_in(self._rates), dips)
            p.set(refuses, refuses & is_long & leaps)
        return Verdict(refuses=refuses, retry=step.size / 4)
