"""The equations of a pseudo-equilibrium: a steady state on thresholds at which an ODE's rates jump.

On a threshold g(x) = 0 the rates are the mixture (1 - w) f0 + w f1 of those on its two sides (Filippov 1988).
So w is one more unknown, from 0 to 1, and g = 0 is its equation. As in a run, a point can lie on one
threshold from each group that reads the same states, along with any that coincide with it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.analysis.variability import Source, varies_with, varying_in
from sweep.kernels.ir.expr import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Expr,
    fold,
    named_input,
    number,
    rebuild,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.functions import any_of, dot, total
from sweep.kernels.ir.operations import INEQUALITIES, jumps
from sweep.kernels.model.system import System, state
from sweep.kernels.solve.residual import sizes
from sweep.kernels.transforms.removable_singularities import factors

Threshold = tuple[Expr, ...]  # the inequalities between the same two expressions

WEIGHT_BOUNDS = (
    1.0,
    2.0,
)  # The unknown is 1 + w, since the search takes a state at 0 for an absent population.
_COINCIDENT, _NO_JUMP = 1e-9, 1e-12  # as shares of the terms that cancel


def choice(group: int) -> Expr:
    """Return the input that says on which of a group's thresholds a point lies, from 1; or 0 for none."""
    return named_input(f"threshold {group}")


@lru_cache(maxsize=32)
def threshold_groups(system: System) -> list[list[Threshold]]:
    """Return the thresholds at which the rates may jump, in groups that read the same states."""
    rates = [] if system.is_map else _without_sign(system.rates)
    divisors = {factor for node in walk(rates) if node.op == "div" for factor in factors(node.args[1])}
    found: dict[frozenset[Expr], Threshold] = {}
    for test in walk(rates):
        if test.op in INEQUALITIES and varies_with(test, Source.STATES):
            shields_division = ZERO in test.args and not divisors.isdisjoint(test.args)
            has_jumps = any(map(jumps, varying_in(test.args, Source.STATES)))
            if not (shields_division or has_jumps or varies_with(test, Source.PLACEHOLDERS)):
                found[frozenset(test.args)] = (*found.get(frozenset(test.args), ()), test)
    groups: dict[frozenset[int], list[Threshold]] = {}
    for threshold in found.values():
        if not _is_continuous(rates, threshold):
            groups.setdefault(frozenset(states_read(threshold)), []).append(threshold)
    return list(groups.values())


def _without_sign(rates: Sequence[Expr]) -> list[Expr]:
    def rule(old: Expr, args: list[Expr]) -> Expr:
        return number(args[0] > 0) - (args[0] < 0) if old.op == "sign" else rebuild(old, args)

    return fold(rates, rule)


def _is_continuous(rates: Sequence[Expr], threshold: Threshold) -> bool:
    """Test whether the two sides plainly meet, as in where(x > T, h*(x - T), 0). That saves a search."""
    low, high = threshold[0].args

    def cancel(old: Expr, args: list[Expr]) -> Expr:
        if old.op in ("sub", "div") and args[0] is args[1]:
            return ZERO if old.op == "sub" else ONE
        return rebuild(old, args)

    meeting = {high: low} if varies_with(high, Source.STATES) else {low: high}
    one, other = (
        fold(
            substitute(rates, meeting | {test: a if test.args[0] is low else b for test in threshold}), cancel
        )
        for a, b in ((TRUE, FALSE), (FALSE, TRUE))
    )
    return one == other


@lru_cache(maxsize=32)
def with_weights(system: System) -> System:
    """Return the system with mixed rates, and a further state for each group's weight."""
    rates, gaps, count = _without_sign(system.rates), [], len(system.rates)
    groups = threshold_groups(system)
    for k, group in enumerate(groups):
        gap, below, above = _sides(group, choice(k), system.states)
        weight = state(count + k) - WEIGHT_BOUNDS[0]
        sides = zip(substitute(rates, below), substitute(rates, above), strict=True)
        rates = [f0 if f0 is f1 else f0 + weight * (f1 - f0) for f0, f1 in sides]
        gaps.append(gap)
    equations = []
    for k, gap in enumerate(gaps):
        # Where no rate jumps, any weight would do. The constant 1 leaves such a point to the ordinary search.
        steps = [row[0] for row in jacobian(rates, [state(count + k)]) if row[0] is not ZERO]
        has_jump = any_of(abs(x) > _NO_JUMP * size for x, size in zip(steps, sizes(steps), strict=True))
        unused = sum(WEIGHT_BOUNDS) / 2 - state(count + k)
        equations.append(where(choice(k) > 0, where(has_jump, gap, 1), unused))
    return replace(system, rates=(*rates, *equations), starts=(*system.starts, *[ONE] * len(groups)))


def _sides(
    group: Sequence[Threshold], chosen: Expr, states: Sequence[Expr]
) -> tuple[Expr, dict[Expr, Expr], dict[Expr, Expr]]:
    """Return the chosen threshold's g, and what becomes of each inequality where g < 0 and where g > 0."""
    gap = total(where(chosen.equals(k), _gap(threshold[0]), 0) for k, threshold in enumerate(group, 1))
    (normal,), below, above = jacobian([gap], states), {}, {}
    for k, threshold in enumerate(group, 1):
        for test in threshold:
            along = dot(jacobian([_gap(test)], states)[0], normal)
            # This is 0 if both thresholds are equally far along the normal.
            offset = _gap(test) * dot(normal, normal) - gap * along
            coincides = abs(offset) < _COINCIDENT * sizes([offset])[0] if len(group) > 1 else FALSE
            is_on = chosen.equals(k) | coincides
            below[test] = (is_on & (along < 0)) | (~is_on & test)
            above[test] = (is_on & (along > 0)) | (~is_on & test)
    return gap, below, above


def _gap(test: Expr) -> Expr:
    return test.args[1] - test.args[0]
