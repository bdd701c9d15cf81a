"""The dominant eigenvalue and eigenvectors of a matrix at each of many points."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

Place = tuple[int, int]

_MOST_ITERATIONS = 16
_MARGIN, _TOLERANCE = 1e-10, 4e-15  # of the shift above the upper bound, and of the gap between the bounds
_MOST_UPDATES = 700  # Beyond this many in an elimination, LAPACK solves faster than arrays of points do.
_MOST_CELLS = 2**20  # of the dense matrices that are held at once
_DISTINCT = 1e-9  # Eigenvalues that are closer than this share of the largest are one, repeated.


@dataclass(frozen=True)
class Matrices:
    """A square matrix for each point, as the entries that may not be zero: numbers, or a value for each.

    With `are_rates`, the dominant eigenvalue is that of greatest real part, and otherwise of greatest size.
    """

    entries: Mapping[Place, Any]
    size: int
    points: int
    are_rates: bool = False

    @classmethod
    def from_dense(cls, stack: np.ndarray) -> "Matrices":
        """Return the matrices along the first axis of an array."""
        by_entry = np.ascontiguousarray(stack.transpose(1, 2, 0))
        size = len(by_entry)
        return cls({(i, j): by_entry[i, j] for i, j in np.ndindex(size, size)}, size, len(stack))

    def dense(self, rows: np.ndarray) -> np.ndarray:
        """Return the matrices of some points, along a first axis."""
        stack = np.zeros((len(rows), self.size, self.size))
        for (i, j), entry in self.entries.items():
            stack[:, i, j] = entry[rows] if np.ndim(entry) else entry
        return stack

    def are_finite(self) -> np.ndarray:
        """Test each point's entries."""
        return np.broadcast_to(np.isfinite(sum(self.entries.values(), 0.0)), self.points)

    def batches(self, mask: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the points in a mask, few enough at a time for `dense`."""
        rows, most = np.flatnonzero(mask), max(_MOST_CELLS // self.size**2, 1)
        return (rows[first : first + most] for first in range(0, len(rows), most))


def dominant_value(matrices: Matrices) -> np.ndarray:
    """Return the greatest real part of the eigenvalues of rates, or else the spectral radius."""
    if matrices.size == 1:
        entry = np.full(matrices.points, matrices.entries.get((0, 0), 0.0))
        return np.where(np.isfinite(entry), entry if matrices.are_rates else abs(entry), np.nan)
    found = _perron_root(matrices)
    for rows in matrices.batches(np.isnan(found) & matrices.are_finite()):
        values = np.linalg.eigvals(matrices.dense(rows))
        found[rows] = (values.real if matrices.are_rates else abs(values)).max(axis=1)
    return found


def dominant_vectors(matrices: Matrices, is_left: bool) -> np.ndarray:
    """Return a row for each point, at any scale. It is NaN unless that eigenvalue is real and simple."""
    found = np.full((matrices.points, matrices.size), np.nan)
    for rows in matrices.batches(matrices.are_finite()):
        stack, each = matrices.dense(rows), np.arange(len(rows))
        values, vectors = np.linalg.eig(stack.transpose(0, 2, 1) if is_left else stack)
        # An imprimitive matrix has several of the greatest size. The positive one is meant.
        ranks = values.real if matrices.are_rates else abs(values) + 1e-6 * values.real
        best = ranks.argmax(axis=1)
        value, close = values[each, best], _DISTINCT * abs(values).max(axis=1)
        is_simple = (abs(values - value[:, None]) <= close[:, None]).sum(axis=1) == 1
        found[rows] = np.where((is_simple & (value.imag == 0))[:, None], vectors[each, :, best].real, np.nan)
    return found


def next_generation_radius(others: Matrices, births: Matrices) -> np.ndarray:
    """Return the spectral radius of F V^-1, with F = `births`, and V = -`others` or a map's I - `others`.

    It is infinite where the states persist without births (van den Driessche and Watmough 2002).
    """
    neutral, identity = float(not others.are_rates), np.eye(others.size)
    born, is_known = sorted({i for i, _ in births.entries}), others.are_finite() & births.are_finite()
    found = np.where(is_known, np.inf, np.nan)
    # States that only move among themselves have an eigenvalue that is neutral but for rounding.
    scale = reduce(np.maximum, (abs(others.entries.get((k, k), 0.0)) for k in range(others.size)), neutral)
    is_mortal = is_known & (dominant_value(others) < neutral - 2 * _TOLERANCE * scale)
    if not born:
        return np.where(is_mortal, 0, found)
    for rows in others.batches(is_mortal):
        stays = np.linalg.solve(neutral * identity - others.dense(rows), identity[None, :, born])
        found[rows] = dominant_value(Matrices.from_dense(births.dense(rows)[:, born] @ stays))
    return found


def _perron_root(matrices: Matrices) -> np.ndarray:
    """Return the Perron root by Noda's (1971) iteration, or NaN where it does not apply or does not close.

    This is inverse iteration, shifted to the upper bound of Collatz and Wielandt. That and their lower bound
    enclose the root, and meet quadratically if the matrix is irreducible, even if it is imprimitive.
    """
    size, entries, found = matrices.size, matrices.entries, np.full(matrices.points, np.nan)
    sums: list[Any] = [0.0] * size
    lowest: Any = 0.0
    for (i, j), entry in entries.items():
        sums[i] = sums[i] + entry
        if i != j or not matrices.are_rates:
            lowest = np.minimum(lowest, entry)
    upper = np.broadcast_to(reduce(np.maximum, sums), matrices.points)
    diagonal = reduce(np.maximum, (abs(entries.get((k, k), 0.0)) for k in range(size)))
    is_open = (lowest >= 0) & (abs(upper) + diagonal > 0) & matrices.are_finite()
    solve, x = _solver(matrices), np.ones((size, matrices.points))
    for _ in range(_MOST_ITERATIONS):
        if not is_open.any():
            break
        scale = abs(upper) + diagonal
        shift = upper + _MARGIN * scale
        y = solve(shift, x, is_open)
        ratios = x / y
        least, most = ratios.min(axis=0), ratios.max(axis=0)
        is_open &= least > 0
        is_closed = is_open & (most - least <= _TOLERANCE * scale)
        np.copyto(found, shift - (least + most) / 2, where=is_closed)
        upper, x, is_open = shift - least, y * least, is_open & ~is_closed
    return found


def _solver(matrices: Matrices) -> Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """Return what solves (shift I - A) y = x for the points in a mask, with a column for each point."""
    size = matrices.size
    steps = _elimination(size, frozenset(matrices.entries))

    def by_lapack(shift: np.ndarray, x: np.ndarray, mask: np.ndarray) -> np.ndarray:
        y = np.full_like(x, np.nan)
        for rows in matrices.batches(mask):
            stack = whole[rows] if whole is not None else matrices.dense(rows)
            np.einsum("pii->pi", stack)[...] -= shift[rows, None]
            y[:, rows] = -np.linalg.solve(stack, x.T[rows, :, None])[..., 0].T
        return y

    def by_elimination(shift: np.ndarray, x: np.ndarray, mask: np.ndarray) -> np.ndarray:
        # An M-matrix needs no pivoting. `a` holds the entries of A, and so the negatives of the system's.
        assert steps is not None
        a, y, inverses = dict(matrices.entries), x.copy(), []
        for k, below, right in steps:
            inverses.append(1 / (shift - a.get((k, k), 0.0)))
            for i in below:
                factor = a[i, k] * inverses[-1]
                y[i] += factor * y[k]
                for j in right:
                    a[i, j] = a[i, j] + factor * a[k, j] if (i, j) in a else factor * a[k, j]
        for (k, _, right), inverse in zip(steps[::-1], inverses[::-1], strict=True):
            for j in right:
                y[k] += a[k, j] * y[j]
            y[k] *= inverse
        return y

    fits = steps is None and matrices.points * size**2 <= 4 * _MOST_CELLS
    whole = matrices.dense(np.arange(matrices.points)) if fits else None
    return by_lapack if steps is None else by_elimination


@lru_cache(maxsize=32)
def _elimination(size: int, places: frozenset[Place]) -> list[tuple[int, list[int], list[int]]] | None:
    """Return each pivot, with the rows and columns that it updates; None if there are too many updates.

    The last states go first, which leaves a Leslie matrix as sparse as it was.
    """
    filled, steps, updates = set(places), [], 0
    for k in reversed(range(size)):
        below, right = [i for i in range(k) if (i, k) in filled], [j for j in range(k) if (k, j) in filled]
        if (updates := updates + len(below) * len(right)) > max(_MOST_UPDATES, 10 * size):
            return None
        filled |= {(i, j) for i in below for j in right}
        steps.append((k, below, right))
    return steps
