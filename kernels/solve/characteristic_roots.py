"""The rightmost roots of det(z I - A - sum of B exp(-z tau)), for many linear delay equations at once.

Chebyshev collocation of the history gives a matrix whose eigenvalues approach them (Breda, Maset and
Vermiglio 2005). Newton's method on the equation itself then confirms each one, and makes it exact.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

MOST_UNKNOWNS = 1000  # of the collocation
FEWEST_NODES = 16

_BRIEF = 1e-7  # A delay this short, in the fastest time scale, adds no root that could matter.
_NODES_PER_RADIAN = 0.75  # that a mode turns through in the longest delay
_PHASES = 24
_CORRECTIONS = 4
_MOST_CELLS = 2**21  # of the matrices that are held at once


class LinearDelays(NamedTuple):
    """x' = A x + sum of B x(t - tau). The axes are the equation, the delay where there is one, and x's."""

    present: np.ndarray
    delayed: np.ndarray
    lags: np.ndarray

    def take(self, rows: np.ndarray) -> "LinearDelays":
        return LinearDelays(*(part[rows] for part in self))

    def matrices(self, factors: np.ndarray) -> np.ndarray:
        """Return the sum of B times a factor for each delay, for several sets of factors."""
        return np.einsum("pkl,plij->pkij", factors, self.delayed)

    @property
    def size(self) -> np.ndarray:
        """The fastest rate, whatever the units of the states."""
        return np.abs(np.linalg.eigvals(np.abs(self.present) + np.abs(self.delayed).sum(1))).max(1)


def rightmost_roots(system: LinearDelays, count: int, read: np.ndarray) -> np.ndarray:
    """Return each equation's rightmost roots in ascending order, after -inf for any that it lacks.

    `read` lists the states that have delays. An equation that cannot be resolved has NaN.
    """
    longest, roots = system.lags.max(1), np.full((len(system.lags), count), complex(-np.inf))
    frequency, may_grow = _highest_frequency(system)
    # The roots of one delayed state lie about 2 pi/tau apart.
    wanted = _NODES_PER_RADIAN * np.maximum(frequency * longest + FEWEST_NODES, 4 * count / len(read))
    most = MOST_UNKNOWNS // len(read)
    nodes = np.minimum(FEWEST_NODES * 1.5 ** np.ceil(np.log(wanted / FEWEST_NODES) / np.log(1.5)), most)
    nodes = np.where(longest * system.size > _BRIEF, np.maximum(nodes, FEWEST_NODES), 0).astype(int)
    for own in np.unique(nodes).tolist():
        alike = np.flatnonzero(nodes == own)
        cells = (system.present.shape[1] + own * len(read)) * max(own * len(read), system.present[0].size)
        for rows in np.array_split(alike, min(-(-len(alike) * cells // _MOST_CELLS), len(alike))):
            part = system.take(rows)
            if own:
                found = _confirmed(part, np.linalg.eigvals(_collocation(part, own, read)).astype(complex))
            else:
                found = np.linalg.eigvals(part.present + part.delayed.sum(1))
            found = np.sort(found)[:, -count:]
            roots[rows, -found.shape[1] :] = found
    roots[(wanted > most) & may_grow & (roots[:, -1].real <= 0)] = complex(np.nan, np.nan)
    return roots


def _highest_frequency(system: LinearDelays) -> tuple[np.ndarray, np.ndarray]:
    """Return how fast the rightmost modes can turn, and whether any delays at all could make one grow.

    A root on the imaginary axis is an eigenvalue of A + sum of B w, for some w on the unit circle.
    """
    points, lags = system.lags.shape
    turns = np.arange(_PHASES + 1)[:, None] * (0.5 / _PHASES + np.sqrt(2) * np.arange(lags) ** 1.5)
    factors = np.broadcast_to(np.exp(2j * np.pi * turns), (points, *turns.shape))
    values = np.linalg.eigvals(system.present[:, None] + system.matrices(factors)).reshape(points, -1)
    top = values.real.max(1)
    with np.errstate(divide="ignore"):
        is_near = values.real >= (np.minimum(top, 0) - 1 / system.lags.max(1))[:, None]
    return np.abs(values.imag).max(1, where=is_near, initial=0), top > 0


@cache
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return nodes from 0 back to -1, their barycentric weights, and the matrix that differentiates."""
    nodes = (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
    weights = (-1.0) ** np.arange(count + 1) * np.r_[0.5, np.ones(count - 1), 0.5]
    slopes = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(count + 1))
    return nodes, weights, slopes - np.diag(slopes.sum(1))


def _collocation(system: LinearDelays, count: int, read: np.ndarray) -> np.ndarray:
    """Return the matrix that moves the states, and the past values of the delayed ones at the nodes."""
    (nodes, weights, slopes), longest = _chebyshev(count), system.lags.max(1)
    points, states = system.present.shape[:2]
    gaps = -(system.lags / longest[:, None])[..., None] - nodes
    shares = weights / np.where(gaps == 0, 1e-200, gaps)
    by_node = system.matrices(np.swapaxes(shares / shares.sum(-1, keepdims=True), 1, 2))
    whole = np.zeros((points, *[states + count * len(read)] * 2))
    whole[:, :states, :states] = system.present + by_node[:, 0]
    whole[:, :states, states:] = np.swapaxes(by_node[:, 1:][..., read], 1, 2).reshape(points, states, -1)
    shifts = np.kron(slopes[1:], np.eye(len(read))) / longest[:, None, None]
    whole[:, states:, read], whole[:, states:, states:] = shifts[..., : len(read)], shifts[..., len(read) :]
    return whole


def _confirmed(system: LinearDelays, guesses: np.ndarray) -> np.ndarray:
    """Return the root that each guess stands for, or -inf if it is an artefact of the collocation."""
    identity, lags, roots = np.eye(system.present.shape[1]), system.lags[:, None], guesses
    with np.errstate(all="ignore"):
        for _ in range(_CORRECTIONS):
            factors = np.exp(-roots[..., None] * lags)
            value = roots[..., None, None] * identity - system.present[:, None] - system.matrices(factors)
            slope = identity + system.matrices(lags * factors)
            is_defined = np.isfinite(value + slope).all((2, 3))
            value[~is_defined] = identity
            is_exact = np.linalg.slogdet(value)[0] == 0
            value[is_exact] = identity
            # Jacobi's formula: the logarithmic derivative of the determinant is this trace.
            step = np.where(is_exact, 0, 1 / np.trace(np.linalg.solve(value, slope), axis1=2, axis2=3))
            roots = roots - np.where(is_defined, step, 0)
        reach = 0.05 / lags.max(2) + 1e-4 * np.abs(guesses)
        # Far to the left exp(-z tau) overflows, and only a mode without delay can lie there.
        is_free = np.isclose(guesses[..., None], np.linalg.eigvals(system.present)[:, None], 1e-6, 0).any(2)
        is_root = np.where(is_defined, np.abs(roots - guesses) < reach, is_free)
    roots = np.where(guesses.imag == 0, roots.real, roots)
    return np.where(is_root, roots, -np.inf)
