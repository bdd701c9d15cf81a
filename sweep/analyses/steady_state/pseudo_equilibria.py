"""Steady states on thresholds: a search for each choice of thresholds, and their stability."""

import math
import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from sweep.analyses.steady_state.all_roots import Roots
from sweep.analyses.steady_state.filippov import WEIGHT_BOUNDS, choice, threshold_groups, with_weights
from sweep.analyses.steady_state.linear_invariants import EliminatedStates, constrained
from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.analyses.steady_state.stability import Linearisation, Spectra, eigenvalues_of, take
from sweep.errors import SweepWarning, user_stack_level
from sweep.kernels.analysis.dependencies import states_read
from sweep.kernels.model.system import System, at_rest

_MOST_CHOICES = 128  # of thresholds to lie on, which is seven independent ones
_SAME = 1e-9


class SlidingLinearisation(Linearisation):
    """The modes of a system `with_weights`: the limits of those of an ever steeper smooth switch.

    Attributes
    ----------
    active
        The groups on whose thresholds the points lie.
    floors
        For each group, the states that it reads if none of them may be negative.
    """

    active: tuple[int, ...] = ()
    floors: Sequence[Sequence[int]] = ()

    def on(self, active: Sequence[int], floors: Sequence[Sequence[int]]) -> "SlidingLinearisation":
        """Return the linearisation for points on the thresholds of some groups."""
        other = copy(self)
        other.active, other.floors = tuple(active), floors
        return other

    def spectra(self, inputs: Mapping[str, Any], roots: np.ndarray) -> Spectra:
        found = super().spectra(inputs, roots)
        # At an end of its range the weight makes the point an equilibrium of one side, whose modes count too.
        # That side is out of reach if the threshold is a population's bound of 0.
        for group in self.active:
            weights, floor = roots[:, group - len(self.floors)], list(self.floors[group])
            is_at_end = np.abs(weights[:, None] - WEIGHT_BOUNDS).min(1) < _SAME
            rows = np.flatnonzero(is_at_end & (roots[:, floor].any(1) | (not floor)))
            if len(rows):
                rest = self.on([k for k in self.active if k != group], self.floors)
                side = rest.spectra(take(inputs, rows), roots[rows])
                is_worse = (side.growth[:, -1] > found.growth[rows, -1]) & found.eigenvalues[rows].any(1)
                for name in ("eigenvalues", "growth", "is_neutral"):
                    getattr(found, name)[rows[is_worse]] = getattr(side, name)[is_worse]
        return found

    def _eigenvalues(self, matrices: np.ndarray) -> np.ndarray:
        n = self.modes - len(self.floors)
        weights = [n + group for group in self.active]
        if not weights:
            return super()._eigenvalues(matrices[:, :n, :n])
        values = np.full((len(matrices), n), complex(np.nan, np.nan))
        rows = np.flatnonzero(np.isfinite(matrices).all((1, 2)))
        a, b, c = matrices[rows, :n, :n], matrices[rows, :n][:, :, weights], matrices[rows][:, weights, :n]
        degrees = _relative_degrees(a, b, c)
        for own in np.unique(degrees, axis=0):
            same = (degrees == own).all(1)
            is_held = own.all() and own.sum() <= n
            values[rows[same]] = _high_gain_limit(a[same], b[same], c[same], own) if is_held else 0
        return np.sort(values)


def _relative_degrees(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Return which derivative in time of each threshold's g is the first to jump, or 0 if none does."""
    degrees, size = np.zeros(c.shape[:2], int), np.abs(c)
    for order in range(1, a.shape[1] + 1):
        degrees[(degrees == 0) & (np.abs(c @ b) > _SAME * size @ np.abs(b)).any(2)] = order
        if degrees.all():
            break
        c, size = c @ a, size @ np.abs(a)
    return degrees


def _high_gain_limit(a: np.ndarray, b: np.ndarray, c: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of A + k B C as k grows without bound, given each row's relative degree r.

    The finite ones are those of the motion along the thresholds, the zero dynamics (Isidori 1995). Each
    threshold has r more, which go to infinity as the r-th roots of k C A^(r-1) B do.
    """

    def outputs(matrix: np.ndarray, powers: np.ndarray) -> np.ndarray:
        rows = [c[:, [k]] @ np.linalg.matrix_power(matrix, power) for k, power in enumerate(powers.tolist())]
        return np.concatenate(rows, axis=1)

    gains = outputs(a, degrees - 1) @ b
    is_singular = ~(np.abs(np.linalg.det(gains)) > 0)
    gains[is_singular] = np.eye(len(degrees))

    def with_others_at(place: np.ndarray) -> np.ndarray:
        """Return the finite eigenvalues, after feedback has moved the others to a place."""
        shifted = a - place[:, None, None] * np.eye(a.shape[1])
        return np.sort(eigenvalues_of(a - b @ np.linalg.solve(gains, outputs(shifted, degrees))))

    radius = np.abs(with_others_at(np.zeros(len(a)))).max(1)
    modes = [*with_others_at(-3 * radius)[:, degrees.sum() :].T]
    diagonal, following = (np.diagonal(x, axis1=1, axis2=2).T for x in (gains, outputs(a, degrees) @ b))
    pulls = eigenvalues_of(gains).real.T if degrees.max() == 1 else diagonal
    for degree, pull, next_pull in zip(degrees.tolist(), pulls, following, strict=True):
        for k in range(degree):
            root = np.exp(1j * np.pi * (2 * k + (pull < 0)) / degree)
            mode = np.zeros(len(a), complex)
            mode.real, mode.imag = (
                np.where(abs(x) < _SAME, 0, np.copysign(np.inf, x)) for x in (root.real, root.imag)
            )
            if degree == 2:  # The point swings about the threshold, and this says whether the swings decay.
                mode.real = np.where(pull < 0, next_pull / (2 * pull), mode.real)
            modes.append(mode)
    return np.where(is_singular[:, None], complex(np.nan, np.nan), np.column_stack(modes))


@lru_cache(maxsize=32)
def _linearise(system: System, eliminated: EliminatedStates) -> SlidingLinearisation:
    return SlidingLinearisation(with_weights(system), {}, eliminated)


@dataclass(frozen=True)
class SlidingProblem(EquilibriumProblem):
    """Finds the pseudo-equilibria on one choice of thresholds. Their weights follow the states."""

    active: tuple[int, ...]

    @property
    def system(self) -> System:
        return constrained(with_weights(self.model.equations.system), self.eliminated)

    @property
    def linearisation(self) -> Linearisation:
        system, lows = self.model.equations.system, [low for low, _ in self.bounds.values()]
        read = [sorted(states_read(group[0])) for group in threshold_groups(system)]
        floors = [own if all(lows[k] == 0 for k in own) else [] for own in read]
        return _linearise(system, self.eliminated).on(self.active, floors)

    def solve(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray, room: int = 8
    ) -> Roots:
        found = super().solve(values, shape, cancel, room)
        # With no modes but 0, the jumps do not act on the threshold, and so nothing holds the point there.
        return found.take((np.abs(found.eigenvalues) > 0).any(1))


def sliding_problems(problem: EquilibriumProblem) -> list[SlidingProblem]:
    """Return a problem for each choice of thresholds, those with the most first."""
    system = problem.model.equations.system
    groups = threshold_groups(replace(system, rates=tuple(at_rest(system.rates))))
    if groups and problem.further_roots:
        warnings.warn(
            "The rates jump at a threshold, and with delays no steady state on it can be judged. Only those "
            "off the thresholds are listed. Smooth the jump, say with tanh, or use sweep.run.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )
        return []
    if math.prod(len(group) + 1 for group in groups) > _MOST_CHOICES:
        warnings.warn(
            f"The rates jump at {sum(map(len, groups))} thresholds, which is too many to search for steady "
            "states on them. Only those off the thresholds are listed. Smooth the jumps, say with tanh, or "
            "use sweep.run.",
            SweepWarning,
            stacklevel=user_stack_level(),
        )
        return []
    bounds = {**problem.bounds, **{f"weight {k}": WEIGHT_BOUNDS for k in range(len(groups))}}
    problems = []
    for chosen in filter(any, product(*(range(len(group) + 1) for group in groups))):
        given = {choice(k).tag: float(which) for k, which in enumerate(chosen)}
        inputs = replace(problem.inputs, unswept={**problem.inputs.unswept, **given})
        active = tuple(k for k, which in enumerate(chosen) if which)
        problems.append(SlidingProblem(**vars(replace(problem, inputs=inputs, bounds=bounds)), active=active))
    return sorted(problems, key=lambda each: -len(each.active))


def merged(sliding: Sequence[Roots], regular: Roots) -> Roots:
    """Return all roots in order, without weights. Of those that coincide, the first sliding one is kept."""
    if not any(len(each.point) for each in sliding):
        return regular
    parts = [each._replace(states=each.states[:, : regular.states.shape[1]]) for each in (*sliding, regular)]
    found = Roots(*map(np.concatenate, zip(*parts, strict=True)))
    with np.errstate(over="ignore"):
        found = found.take(np.lexsort([*found.states.astype(np.float32).T[::-1], found.point]))
    is_repeat = np.isclose(found.states[1:], found.states[:-1], rtol=_SAME, atol=0).all(1)
    return found.take(np.append(True, ~is_repeat | (np.diff(found.point) != 0)))
