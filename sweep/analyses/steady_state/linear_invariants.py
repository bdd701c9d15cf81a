"""Conserved totals: weighted sums of the states that never change. Each eliminates one state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ZERO, Expr, substitute, walk
from sweep.kernels.ir.functions import dot
from sweep.kernels.model.system import System, is_dynamic, state
from sweep.kernels.solve.residual import sizes

EliminatedStates = tuple[tuple[int, Expr], ...]  # (position, value in terms of the states that remain)

_UNCHANGED = 1e-11  # as a share of the terms that cancel
_SPARE_TRIALS = 64


class InvariantFinder:
    """Finds totals as null vectors of the changes that the equations and events make at random points.

    `leaves` holds each input as a number, or as a flat array of the values that it takes.
    """

    def __init__(self, system: System, leaves: Mapping[Expr, Any]) -> None:
        self._system, states = system, system.states
        self._trials, random = _SPARE_TRIALS + 2 * len(states), np.random.default_rng(0)
        self._leaves = {leaf: random.choice(np.ravel(x), self._trials) for leaf, x in leaves.items()}
        self._starts = np.abs(self._values(system.starts))
        moves = [
            [new - old for new, old in zip(system.rates, states, strict=True)]
            if system.is_map
            else system.rates,
            *([dict(e.changes).get(k, x) - x for k, x in enumerate(states)] for e in system.events),
        ]
        typical = np.nan_to_num(self._starts, posinf=0).max() or 1
        for part in filter(is_dynamic, walk(change for move in moves for change in move)):
            self._leaves[part] = typical * 10 ** random.uniform(-3, 1, self._trials)
        changes = np.vstack([self._values(move) for move in moves])
        terms = np.vstack([self._values(sizes(move)) for move in moves])
        self._is_usable = np.isfinite(changes + terms).all(1)
        self._changes, self._terms = changes[self._is_usable], terms[self._is_usable]

    def _values(self, roots: Sequence[Expr]) -> np.ndarray:
        return np.column_stack([np.broadcast_to(x, self._trials) for x in evaluate(roots, self._leaves)])

    def is_conserved(self, weights: Sequence[Expr]) -> bool:
        """Test whether the sum of the states, with these weights in the parameters, never changes."""
        rows = np.tile(self._values(weights), (1 + len(self._system.events), 1))[self._is_usable]
        drift, terms = (rows * self._changes).sum(1), (np.abs(rows) * self._terms).sum(1)
        return bool(len(rows) and (np.abs(drift) <= _UNCHANGED * terms).all())

    def totals(self, among: Sequence[int]) -> list[np.ndarray]:
        """Return the weights of each independent total of some states, as far as they are constants."""
        if len(self._changes) < len(among):
            return []
        changes, terms = self._changes[:, among], self._terms[:, among]
        units = np.median(terms, axis=0) + 1e-6 * terms.max(0)
        units[units == 0] = 1
        largest = (terms / units).max(1, keepdims=True)
        _, singular_values, vectors = np.linalg.svd(
            changes / units / np.where(largest, largest, 1), full_matrices=False
        )
        found = _echelon(vectors[singular_values < _UNCHANGED])
        weights = np.zeros((len(found), len(self._system.rates)))
        weights[:, among] = found / units
        return [np.array([float(f"{w:.12g}") for w in row / row[row != 0][0]]) for row in weights]

    def eliminate(self, totals: Sequence[Expr]) -> EliminatedStates:
        """Solve each total, held at its start, for its largest state, which is the least likely to vanish."""
        states, eliminated = self._system.states, dict[Expr, Expr]()
        at_start = dict(zip(states, self._system.starts, strict=True))
        for total in totals:
            (weights,) = jacobian(substitute([total], eliminated), states)
            shares = np.abs(self._values(weights)).min(0)
            if shares.max() <= _UNCHANGED * np.abs(self._values(jacobian([total], states)[0])).max():
                continue  # It follows from the others.
            k = int(np.argmax(shares * (1 + np.nan_to_num(self._starts).mean(0))))
            rest = [ZERO if j == k else weight for j, weight in enumerate(weights)]
            solved = {
                states[k]: (dot(weights, substitute(states, at_start)) - dot(rest, states)) / weights[k]
            }
            eliminated = (
                dict(zip(eliminated, substitute(list(eliminated.values()), solved), strict=True)) | solved
            )
        return tuple((each.tag[1], value) for each, value in eliminated.items())


def _echelon(rows: np.ndarray) -> np.ndarray:
    """Return the reduced row echelon form, in which separate totals have separate states."""
    rows = rows.copy()
    for done in range(len(rows)):
        heights = np.abs(rows[done:])
        column = np.argmax(heights.max(0) > 1e-3 * heights.max())
        best = done + heights[:, column].argmax()
        rows[[done, best]] = rows[[best, done]]
        pivot = rows[done] / rows[done, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[done] = pivot
    return np.where(np.abs(rows) < 1e-9, 0, rows)


def constrained(system: System, eliminated: EliminatedStates) -> System:
    """Replace each eliminated state's equation by its constraint, so that the equilibria are isolated."""
    rates = list(system.rates)
    for position, value in eliminated:
        rates[position] = value if system.is_map else value - state(position)
    return replace(system, rates=tuple(rates))
