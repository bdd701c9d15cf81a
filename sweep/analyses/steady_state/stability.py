"""Eigenvalues at equilibria, and what they say of each one's kind."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.analyses.steady_state.linear_invariants import EliminatedStates
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import ONE, ZERO, Expr, named_input, substitute
from sweep.kernels.model.system import System, state
from sweep.kernels.solve.residual import ALMOST_ZERO, NEGLIGIBLE, sizes

Entries = Mapping[tuple[int, int], Expr]  # of a Jacobian, by row and column

_BLUR, _WIDEST_BLUR = 1e-6, 1e-3  # relative errors that rounding can give a double root, and a triple one
_ROUNDING = 1e-13
_NEARLY_SINGULAR = 1e-4  # of the Jacobian's size
_MOST_CELLS = 2**20  # of the Jacobians that are held at once


class EquilibriumType(IntEnum):
    """The values of a result's `kind` variable."""

    NONE = 0
    STABLE_NODE = 1
    STABLE_FOCUS = 2
    UNSTABLE_NODE = 3
    UNSTABLE_FOCUS = 4
    SADDLE = 5
    CENTRE = 6
    DEGENERATE = 7


@dataclass(frozen=True)
class Spectra:
    """A row of modes for each of some equilibria, from the most stable mode to the least.

    Attributes
    ----------
    eigenvalues
        NaN where the equations have no derivative, and infinite across a threshold.
    growth
        The real part, or for a map the modulus less 1.
    is_neutral
        Whether the growth is too small for its sign to be trusted.
    leading
        With delays, how many of the least stable modes decide the kind. The endless others all decay.
    """

    is_map: bool
    eigenvalues: np.ndarray
    growth: np.ndarray
    is_neutral: np.ndarray
    leading: int = field(default=0, kw_only=True)

    @property
    def is_complex(self) -> np.ndarray:
        return np.abs(self.eigenvalues.imag) > _BLUR * np.abs(self.eigenvalues.real)

    @property
    def is_stable(self) -> np.ndarray:
        return ((self.growth < 0) & ~self.is_neutral).all(1)

    def kinds(self) -> np.ndarray:
        """Classify each equilibrium."""
        is_complex, least, most = self.is_complex, self.growth[:, -self.leading], self.growth[:, -1]
        spirals = is_complex[:, -self.leading :].any(1)
        cases = {
            EquilibriumType.DEGENERATE: np.isnan(most) | (self.is_neutral & ~is_complex).any(1),
            EquilibriumType.CENTRE: self.is_neutral.any(1),
            EquilibriumType.STABLE_FOCUS: (most < 0) & spirals,
            EquilibriumType.STABLE_NODE: most < 0,
            EquilibriumType.UNSTABLE_FOCUS: (least > 0) & spirals,
            EquilibriumType.UNSTABLE_NODE: least > 0,
        }
        return np.select(list(cases.values()), list(cases), EquilibriumType.SADDLE).astype(np.int8)


class Linearisation:
    """A system's Jacobian.

    A map with delays has a further mode for each value that it remembers. An eliminated state has none.

    Attributes
    ----------
    origins
        For each mode, the position of the state that it is a present or past value of.
    listed
        How many modes a spectrum has.
    rows
        The Jacobian's entries, with each past value taken as the present one.
    """

    def __init__(self, system: System, depths: Mapping[int, int], eliminated: EliminatedStates) -> None:
        self.is_map, self._states, self.states = system.is_map, system.states, len(system.rates)
        whole = system.without_delays(depths)[0] if depths else system
        origins = [*range(len(system.rates)), *(k for k in depths for _ in range(depths[k]))]
        free = [k for k in range(len(origins)) if k not in dict(eliminated)]
        self.origins, self.modes = [origins[k] for k in free], len(free)
        self.listed = self.modes
        resting = dict(zip(whole.states, map(state, origins), strict=True))
        rates, columns = [whole.rates[k] for k in free], []
        for k in free:
            along = {state(j): derivative([value], {state(k): ONE})[0] for j, value in eliminated}
            column = derivative(rates, along | {state(k): ONE})
            columns.append(substitute(column, resting) if depths else column)
        rows = self.rows = list(zip(*columns, strict=True))
        self._entries = {
            (i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row) if entry is not ZERO
        }
        self._diagonal_sizes = sizes([row[i] for i, row in enumerate(rows)])
        self._rate_sizes = sizes(substitute(rates, resting))
        self._weights = 1 + np.sqrt(2) * np.arange(len(system.rates)) % 1  # a direction with no symmetry

    def spectra(self, inputs: Mapping[str, Any], roots: np.ndarray) -> Spectra:
        """Analyse equilibria, given as rows of states. An input is a number, or has a value for each."""
        step = max(1, _MOST_CELLS // self.modes**2)
        parts = [
            self._analyse(take(inputs, slice(first, first + step)), roots[first : first + step])
            for first in range(0, max(len(roots), 1), step)
        ]
        return Spectra(self.is_map, *map(np.concatenate, zip(*parts, strict=True)))

    def _analyse(self, inputs: Mapping[str, Any], roots: np.ndarray) -> tuple[np.ndarray, ...]:
        is_zero, weights, inside = roots == 0, self._weights, self._inside(roots)
        slopes = self._slopes(inputs, inside)
        eigenvalues = self._eigenvalues(slopes)
        size = np.abs(np.nan_to_num(eigenvalues, nan=np.nan, posinf=0, neginf=0)).max(1)
        for term in evaluate(self._diagonal_sizes, self._leaves(inputs, inside)):
            size = np.fmax(size, term)

        # The limit may depend on the direction of approach, and then there is no derivative.
        faces = np.flatnonzero(is_zero.any(1))
        others = self._slopes(
            take(inputs, faces), np.where(is_zero, ALMOST_ZERO / weights**4 / 3, roots)[faces]
        )
        differs = (others != slopes[faces]).any((1, 2))
        doubtful = faces[differs]
        change = _change(
            self._growth(eigenvalues[doubtful]), self._growth(self._eigenvalues(others[differs]))
        )
        eigenvalues[doubtful[~(change.max(1) <= _BLUR * size[doubtful])]] = complex(np.nan, np.nan)

        # A sign is trusted if it survives moving the root by its own error, which grows near a singularity.
        distances = np.abs(eigenvalues - self.is_map)
        with np.errstate(all="ignore"):
            error = _ROUNDING * size / distances.min(1)
        moved = inside * (1 + np.clip(error, _BLUR, _WIDEST_BLUR)[:, None] * weights)
        growth, blurred = map(self._growth, (eigenvalues, self._eigenvalues(self._slopes(inputs, moved))))
        doubt = np.fmax(_change(growth, blurred), _ROUNDING * size[:, None])

        # Terms that cancel, as in 1 - exp(-x) near 0, leave a small root far less exact than that.
        rows = np.flatnonzero(distances.min(1) < _NEARLY_SINGULAR * size)
        if len(rows):
            own, critical = take(inputs, rows), distances[rows].argmin(1)
            moved = inside[rows] + self._forward_error(own, roots[rows], inside[rows], slopes[rows])
            change = _change(growth[rows], self._growth(self._eigenvalues(self._slopes(own, moved))))
            doubt[rows, critical] = np.fmax(doubt[rows, critical], change[np.arange(len(rows)), critical])
        return eigenvalues, growth, np.abs(growth) <= doubt

    def _forward_error(
        self, inputs: Mapping[str, Any], roots: np.ndarray, inside: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        """Return how far rounding may have moved each state: |inverse Jacobian| times the rates' errors."""
        is_present = roots[:, self.origins] != 0
        terms = [
            np.broadcast_to(x, len(roots)) for x in evaluate(self._rate_sizes, self._leaves(inputs, inside))
        ]
        noise = _ROUNDING * np.nan_to_num(np.column_stack(terms)) * is_present
        matrices = (slopes - self.is_map * np.eye(self.modes)) * is_present[:, None] * is_present[:, :, None]
        errors = np.zeros_like(roots)
        with np.errstate(all="ignore"):
            by_mode = np.abs(np.linalg.pinv(matrices, 1e-300)) @ noise[:, :, None]
        np.fmax.at(errors.T, self.origins, by_mode[:, :, 0].T)
        return errors * np.sign(roots)

    def _inside(self, roots: np.ndarray) -> np.ndarray:
        """Return where to take the slopes. At 0 they are limits from inside, since M/P has none at P = 0."""
        return np.where(roots == 0, ALMOST_ZERO * self._weights, roots)

    def _leaves(self, inputs: Mapping[str, Any], points: np.ndarray) -> dict[Expr, Any]:
        states = dict(zip(self._states, points.T, strict=True))
        return states | {named_input(name): value for name, value in inputs.items()}

    def _slopes(
        self, inputs: Mapping[str, Any], points: np.ndarray, entries: Entries | None = None
    ) -> np.ndarray:
        entries = self._entries if entries is None else entries
        cells = np.zeros((self.modes, self.modes, len(points)))
        if len(points):
            values = evaluate(list(entries.values()), self._leaves(inputs, points))
            for place, value in zip(entries, values, strict=True):
                cells[place] = np.where(np.abs(value) < NEGLIGIBLE, 0, value)
        return np.moveaxis(cells, -1, 0)

    def _eigenvalues(self, matrices: np.ndarray) -> np.ndarray:
        is_defined = np.isfinite(matrices).all((1, 2))
        values = np.sort(eigenvalues_of(np.where(is_defined[:, None, None], matrices, 0)))
        if self.is_map:
            values = np.take_along_axis(values, np.argsort(np.abs(values), kind="stable"), 1)
        values[~is_defined] = complex(np.nan, np.nan)
        return values

    def _growth(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.abs(eigenvalues) - 1 if self.is_map else eigenvalues.real


def _change(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the size of a difference, which is 0 between equal infinities."""
    return np.abs(np.subtract(new, old, out=np.zeros_like(old), where=new != old))


@lru_cache(maxsize=32)
def linearise(
    system: System, depths: tuple[tuple[int, int], ...], eliminated: EliminatedStates
) -> Linearisation:
    """Return the linearisation, given (position, longest lag) for each delayed state."""
    return Linearisation(system, dict(depths), eliminated)


def take(inputs: Mapping[str, Any], rows: Any) -> dict[str, Any]:
    """Return some points' inputs, from inputs that are numbers or flat arrays."""
    return {name: value[rows] if np.ndim(value) else value for name, value in inputs.items()}


def eigenvalues_of(matrices: np.ndarray) -> np.ndarray:
    """Return each finite matrix's eigenvalues; by formula up to 2 x 2, which is far quicker than LAPACK."""
    if matrices.shape[1] == 1:
        return matrices[:, 0].astype(complex)
    if matrices.shape[1] > 2:
        return np.linalg.eigvals(matrices).astype(complex)
    (a, b), (c, d) = np.moveaxis(matrices, 0, -1)
    with np.errstate(all="ignore"):
        middle, square = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        root, is_real = np.sqrt(np.abs(square)), square >= 0
        # The smaller of two real eigenvalues would be lost in a difference.
        far = middle + np.copysign(root, middle)
        near = np.where(far == 0, 0, (a * d - b * c) / far)
    values = np.empty((len(matrices), 2), complex)
    values.real[:, 0], values.real[:, 1] = np.where(is_real, far, middle), np.where(is_real, near, middle)
    values.imag[:, 1] = np.where(is_real, 0, root)
    values.imag[:, 0] = 0 - values.imag[:, 1]
    return values
