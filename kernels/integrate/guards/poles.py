"""Denominators that a step could carry through zero, with no stage near enough to notice."""

import math
from collections.abc import Iterator, Sequence

from sweep.kernels.analysis.autodiff import rounding_scale
from sweep.kernels.analysis.guarded_reduce import any_part
from sweep.kernels.analysis.intervals import enclose
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.integrate.instants import SHORTEST_STEP
from sweep.kernels.integrate.interruption import Interruption, Verdict
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.integrate.step import DenseStep
from sweep.kernels.ir.expr import FALSE, Expr, walk
from sweep.kernels.ir.functions import any_of, differ, fast_min
from sweep.kernels.ir.interval import Interval
from sweep.kernels.ir.operations import domain_of, singularity_of
from sweep.kernels.model.system import TIME, state
from sweep.kernels.transforms.removable_singularities import factors, has_pole

_DEEPEST_DIP = 4  # Inside a step, a denominator may be this many times nearer zero than at the ends.
_AT_EDGE = 1e-8  # An argument is at an edge if its terms cancel to within this share of their size.


def singularities(rates: Sequence[Expr]) -> dict[Expr, tuple[Expr, list[Expr]]]:
    """Return, for each operation that is singular where an argument is zero, that argument and its signs.

    The signs are the values of which one must change sign for the argument to get there and away
    again: k + S itself, but S in k^2 + S^2.
    """
    with_states = varying_in(rates, Source.STATES | Source.PAST)
    found = {}
    for part in walk(rates):
        argument = singularity_of(part)
        if argument is None or argument not in with_states or (part.op == "div" and not has_pole(part)):
            continue
        squared = [inner.args[0] for inner in walk([argument]) if _is_power(inner)]
        # Past its zero a root or a logarithm is NaN, which error control refuses anyway.
        signs = [*(factors(argument) if part.op == "pow" or not domain_of(part) else ()), *squared]
        if signs := [sign for sign in dict.fromkeys(signs) if sign in with_states]:
            found[part] = argument, signs
    return found


def _is_power(part: Expr) -> bool:
    return part.op == "pow" or (part.op == "mul" and part.args[0] is part.args[1])


def _distances_to_edges(rates: Sequence[Expr]) -> Iterator[Expr]:
    """Yield how far the moving argument of each root, or the like, is inside each edge of its domain."""
    for part in walk(rates):
        domain = domain_of(part)
        if domain and varies_with(x := part.args[0]) and not varies_with(x, Source.PLACEHOLDERS):
            low, high = domain
            yield from [x - low, high - x] if high < math.inf else [x - low]


class Poles(Interruption):
    """Refuses a step that leaps a pole, as S/(k + S) has at -k, or a dip, as S^2/(k^2 + S^2) has at 0.

    The instant in which a step leaves a root's branch point counts as a corner.
    """

    def __init__(self, run: AugmentedRun) -> None:
        self.run, self.p = run, run.program
        self._rates = [rate for k, rate in enumerate(run.rates) if not run.is_in_tangent(k)]
        self._singular = singularities(self._rates)
        self._edges = [x for x in _distances_to_edges(self._rates) if x.args]  # A lone state cannot cancel.

    def judge(self, step: DenseStep, negligible: Expr) -> Verdict:
        return Verdict(self._leaps(step), step.size / 4, self._leaves_branch_point(step))

    def _leaves_branch_point(self, step: DenseStep) -> Expr:
        """Test for a step too short for time to resolve, in which a root's argument moves off its edge.

        No method has any order there, so a state that starts from zero could never meet its tolerance.
        """
        if not self._edges:
            return FALSE
        is_shortest = step.size <= 2 * SHORTEST_STEP * step.end.time
        leaves = self.p.variable("leaves_edge", self.run.active & is_shortest)
        with self.p.if_any(leaves):
            sizes = step.start.values(rounding_scale(self._edges, varying_in(self._edges)))
            moves_off = (
                (abs(step.start.value(x)) <= _AT_EDGE * size) & (step.start_slope(x) > 0)
                for x, size in zip(self._edges, sizes, strict=True)
            )
            self.p.set(leaves, leaves & any_of(moves_off))
        return leaves

    def _leaps(self, step: DenseStep) -> Expr:
        if not self._singular:
            return FALSE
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
        return refuses
