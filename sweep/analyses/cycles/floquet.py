"""Floquet multipliers: the eigenvalues of the product of an orbit's Jacobians from node to node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep.analyses.steady_state.stability import Spectra

_ROUNDING = 1e-13  # of the product's largest entry; a smaller eigenvalue is lost in it
_LARGEST_LOG = 700


@dataclass(frozen=True)
class InvariantBlock:
    """An invariant subspace of perturbations: those of the populations present, or of those absent.

    Attributes
    ----------
    slopes
        The Jacobian from each node to the next.
    bases
        At each node, turns them into changes of the states.
    error
        The error of the logarithm of a multiplier.
    """

    slopes: np.ndarray
    bases: np.ndarray
    error: float

    def across(self, motion: np.ndarray) -> "InvariantBlock":
        """Project out the direction of motion, given at each node, whose multiplier is always 1.

        The Jacobians should carry that direction from node to node. How far they miss estimates their error.
        """
        following = np.roll(motion, -1, 0)
        errors = np.linalg.norm(np.einsum("kij,kj->ki", self.slopes, motion) - following, axis=1)
        normals = np.linalg.qr(motion[:, :, None], "complete")[0][:, :, 1:]
        slopes = np.roll(normals, -1, 0).transpose(0, 2, 1) @ self.slopes @ normals
        error = self.error + 3 * (errors / np.linalg.norm(following, axis=1)).sum()
        return InvariantBlock(slopes, self.bases @ normals, error)

    def product(self) -> tuple[np.ndarray, float]:
        """Return the monodromy matrix, scaled to a largest entry of 1, and the scale."""
        matrices, log_size = self.slopes, 0.0
        while True:
            sizes = np.abs(matrices).max((1, 2), keepdims=True, initial=1e-300)
            matrices, log_size = matrices / sizes, log_size + np.log(sizes).sum()
            if len(matrices) == 1:
                return matrices[0], float(np.exp(min(log_size, _LARGEST_LOG)))
            paired = len(matrices) // 2 * 2
            matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])

    def eigenfunction(self, multiplier: float) -> np.ndarray:
        """Return, at each node, the perturbation whose multiplier is nearest to a real one."""
        matrix, size = self.product()
        values, vectors = np.linalg.eig(matrix)
        path = [vectors[:, np.abs(values * size - multiplier).argmin()].real]
        for slopes in self.slopes[:-1]:
            path.append(slopes @ path[-1])
        return np.einsum("kij,kj->ki", self.bases, path)


class Multipliers:
    """An orbit's multipliers, in ascending order of modulus.

    Attributes
    ----------
    values
        0 in place of one that `is_lost` in the rounding of a far larger one.
    is_neutral
        Whether one is too near the unit circle for its side to be trusted.
    blocks
        The block that each one belongs to.
    """

    def __init__(self, blocks: Sequence[InvariantBlock]) -> None:
        found = []
        for block in blocks:
            matrix, size = block.product()
            for value in np.linalg.eigvals(matrix):
                found.append((size * value * (abs(value) > _ROUNDING), size * _ROUNDING, block))
        found.sort(key=lambda each: abs(each[0]))
        self.values = np.array([value for value, _, _ in found], complex)
        self.blocks = [block for _, _, block in found]
        self.error = max((block.error for block in blocks), default=0.0)
        rounding, moduli = np.array([error for _, error, _ in found]), np.abs(self.values)
        self.is_lost = (moduli == 0) & (rounding > 1e-6)
        self.is_neutral = np.abs(moduli - 1) <= rounding + moduli * [block.error for block in self.blocks]
        self.growth = (moduli - 1) / (moduli + 1)  # Bounded, so that a secant finds its zero.

    def distance(self, other: "Multipliers") -> float:
        """Return the Hausdorff distance to other multipliers, with each m taken as m/(1 + |m|)."""
        own, others = (each.values / (1 + np.abs(each.values)) for each in (self, other))
        gaps = np.abs(own[:, None] - others)
        return float(max(gaps.min(0).max(), gaps.min(1).max())) if gaps.size else 0.0


def spectra(rows: Sequence[Multipliers]) -> Spectra:
    """Return some orbits' multipliers as the modes of the fixed points of a map."""
    columns = ((row.values, row.growth, row.is_neutral) for row in rows)
    return Spectra(True, *map(np.array, zip(*columns, strict=True)))
