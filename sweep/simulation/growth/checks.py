"""Refuses states that cannot be rare, and births that do not scale, naming the term at fault.

The equations are tried at a sample of the grid's points, with random residents, times, data and draws.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep.kernels.analysis.autodiff import gradients
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, ZERO, Expr, dependents, substitute, walk, where
from sweep.kernels.ir.polynomial import signed_terms
from sweep.kernels.model.system import TIME, System, state
from sweep.kernels.random.draws import at_means, draws_in
from sweep.kernels.transforms.rare_limit import linear_parts, rare_nodes, when_rare
from sweep.language.printing.unparse import write
from sweep.simulation.growth.points import opaque_nodes
from sweep.simulation.growth.reader import GrowthRecord

TRIALS = 64
_SIZES = (1e-6, 1e-10, 1e-20, 1e-50, 1e-290)  # Cancellation spoils the least, and curvature the greatest.
_MOST_FAULTS = 0.2  # At a few of the grid's points, a power such as N^0.001 is too slow to reach its limit.
_LONGEST_TERM = 100


class _Change(NamedTuple):
    """A right side or an event's new value, the state that it belongs to, and which of the two it is."""

    value: Expr
    position: int
    source: str


class Checks:
    """The trials of one set of rare states.

    Parameters
    ----------
    leaves
        Each input's value in each trial, with every share of births at 1.
    names
        The model's name for each state, parameter and named expression.
    """

    def __init__(
        self,
        system: System,
        rare: Sequence[int],
        leaves: Mapping[Expr, Any],
        names: Mapping[Expr, str],
        records: Sequence[GrowthRecord],
    ) -> None:
        self._system, self._names, self._records = system, names, records
        self._rare = rare_nodes([*system.rates, *system.event_expressions()], rare)
        self._changes = list(self._own_changes(rare))
        self._leaves = self._trials(leaves)
        self._direction = {x: 10 ** self._random.uniform(-3, 3, TRIALS) for x in self._rare}

    def _own_changes(self, rare: Sequence[int]) -> Iterator[_Change]:
        yield from (_Change(self._system.rates[k], k, "the equation of") for k in rare)
        for event in self._system.events:
            test = ONE if event.condition is None else when_rare([event.condition], set(self._rare))[0]
            for k, value in event.changes:
                if k in rare:
                    made = value if varies_with(test) else where(test, value, state(k))
                    yield _Change(made, k, "an event that changes")

    def _trials(self, inputs: Mapping[Expr, Any]) -> dict[Expr, Any]:
        random = self._random = np.random.default_rng(0)
        values, starts = [change.value for change in self._changes], at_means(self._system.starts)
        leaves = {**inputs, TIME: np.floor(10 ** random.uniform(0, 3, TRIALS))}
        of_data = [node for node in walk(values) if node.op == "input" and node not in inputs]
        leaves |= {x: random.uniform(0.1, 1, TRIALS) for x in [*opaque_nodes([*values, *starts]), *of_data]}
        for x, start in zip(self._system.states, evaluate(starts, leaves), strict=True):
            leaves[x] = np.where(start == 0, 1, start) * 10 ** random.uniform(-3, 0.5, TRIALS)
        # However brief a season is, half of the trials fall within it.
        moved = dependents(values, set(self._rare).__contains__)
        tests = (
            x for x in walk(values) if x.is_condition and x not in moved and varies_with(x, Source.DYNAMIC)
        )
        return leaves | {test: random.random(TRIALS) < 0.5 for test in tests}

    def _at(self, roots: Sequence[Expr], size: float, others: Mapping[Expr, Any] | None = None) -> np.ndarray:
        """Evaluate with the rare states at some size, to a row for each root."""
        leaves = {**self._leaves, **{x: size * each for x, each in self._direction.items()}, **(others or {})}
        return np.array([np.broadcast_to(x, TRIALS) for x in evaluate(roots, leaves)], float).reshape(
            -1, TRIALS
        )

    def _culprit(self, is_faulty: Callable[[Sequence[Expr]], np.ndarray]) -> tuple[Expr, str] | None:
        """Return the first faulty term of a faulty change, and its description."""
        for change, fault in zip(self._changes, is_faulty([x.value for x in self._changes]), strict=True):
            if fault:
                terms = [term if sign > 0 else -term for sign, term in signed_terms(change.value)][::-1]
                term = next((x for x, own in zip(terms, is_faulty(terms), strict=True) if own), change.value)
                return term, f"{self._text(term)} in {change.source} {self._names[state(change.position)]}"
        return None

    def _text(self, term: Expr) -> str:
        (term,) = substitute([term], {record.share: ONE for record in self._records})
        sign, term = ("-", term.args[0]) if term.op == "neg" and term not in self._names else ("", term)
        draws = {draw: "dW" if draw.tag[0] == "dW" else f"{draw.tag[0]}(...)" for draw in draws_in([term])}
        text = write([term], {**draws, **self._names})[0][0]
        return sign + (text if len(text) <= _LONGEST_TERM else f"{text[:_LONGEST_TERM]}...")

    @np.errstate(all="ignore")
    def check(self) -> None:
        """Raise an error for the first fault."""
        place = self._records[0].place
        if found := self._culprit(self._depends_on_draw):
            raise place.error(
                f"The term {found[1]} draws from a distribution that depends on the rare states. "
                "Write it as those states times a draw, as in N*lognormal(r, sigma)."
            )
        if found := self._culprit(self._feeds):
            others = [x for x in walk([found[0]]) if x in self._system.states and x not in self._rare]
            advice = (
                f"If {self._names[others[0]]} is rare too, name it here. Otherwise set" if others else "Set"
            )
            raise place.error(
                f"These states do not stay at zero by themselves, since the term {found[1]} feeds them. "
                f"{advice} that term to 0, or leave it out."
            )
        if found := self._culprit(self._is_nonlinear):
            raise place.error(
                f"These states have no one rate of growth when rare, since the term {found[1]} does not "
                "become proportional to them as they vanish. Write it so that it does, or record the growth "
                "from a small start, as in log(N/N_0)/t."
            )
        for record in {record.share: record for record in self._records if record.births}.values():
            self._check_births(record)

    def _depends_on_draw(self, roots: Sequence[Expr]) -> np.ndarray:
        draws = {x for x in dependents(roots, set(self._rare).__contains__) if x.op == "draw"}
        tainted = dependents(roots, draws.__contains__)
        return np.array([root in tainted for root in roots])

    def _feeds(self, roots: Sequence[Expr]) -> np.ndarray:
        at_zero = abs(self._at(roots, 0))
        gross = [at_zero[k] if not at_zero[k].any() else self._gross(root) for k, root in enumerate(roots)]
        return (at_zero > 1e-12 * np.array(gross)).any(axis=1)

    def _gross(self, root: Expr) -> np.ndarray:
        return abs(self._at([term for _, term in signed_terms(root)], 0)).sum(axis=0)

    def _is_nonlinear(self, roots: Sequence[Expr]) -> np.ndarray:
        linear = self._at(linear_parts(roots, self._rare), 1)
        slopes = [self._at(roots, size) / size for size in _SIZES]
        agrees = np.any([abs(slope - linear) <= 1e-2 * abs(slope) + 1e-12 for slope in slopes], axis=0)
        return (np.isfinite(slopes[0]) & ~agrees).mean(axis=1) > _MOST_FAULTS

    def _check_births(self, record: GrowthRecord) -> None:
        def entries(roots: Sequence[Expr], shares: Sequence[float]) -> tuple[list[int], list[np.ndarray]]:
            """Return the root of each entry of the linear parts, and all their values at each share."""
            rows = gradients(linear_parts(roots, self._rare), self._rare)
            each = [entry for row in rows for entry in row.values()]
            owners = [k for k, row in enumerate(rows) for _ in row]
            return owners, [self._at(each, 1, {record.share: share}) for share in shares]

        def is_curved(roots: Sequence[Expr]) -> np.ndarray:
            owners, (none, half, whole) = entries(roots, (0, 0.5, 1))
            is_off = ~(abs(none + whole - 2 * half) <= 1e-9 * (abs(none) + abs(whole))) | np.isinf(none)
            return np.bincount(owners, (is_off & np.isfinite(whole)).any(axis=1), len(roots)) > 0

        def is_loss(roots: Sequence[Expr]) -> np.ndarray:
            owners, (none, whole) = entries(roots, (0, 1))
            slack = 1e-12 * (abs(none) + abs(whole))
            falls = (whole < none - slack).any(axis=1) & ~(whole > none + slack).any(axis=1)
            return np.bincount(owners, falls, len(roots)) > 0

        names = ", ".join(dict.fromkeys(name.partition("[")[0] for name in record.births))
        advice = "R0 first takes what new infections or births, and nothing else, are proportional to."
        linear = linear_parts([change.value for change in self._changes], self._rare)
        if record.share not in set(walk(linear)):
            raise record.place.error(f"No term of these states' growth when rare has {names} in it. {advice}")
        if found := self._culprit(is_curved):
            raise record.place.error(
                f"The term {found[1]} is not proportional to {names}. {advice} If no parameter is, give "
                "the births a name of their own, and use that."
            )
        if found := self._culprit(is_loss):
            raise record.place.error(f"The term {found[1]} is a loss, and {names} scales it. {advice}")
        own = [self._system.rates[x.position] for x in self._changes]
        lasting = substitute(linear_parts(own, self._rare), {record.share: ZERO})
        if not (self._system.is_map or self._system.events) and all(x is ZERO for x in lasting):
            raise record.place.error(
                f"The term {self._text(own[0])} is all of the growth, with deaths as well as births, and "
                f"{names} scales it. {advice} Write the two apart, as in b*N - d*N."
            )
