"""Matrices whose entries are too far apart for floating point, held as logarithms."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from sweep.simulation.growth.matrices import Matrices, dominant_value

_UNDERFLOWING, _SQUARINGS = 1e-30, 44


class LogMatrices(NamedTuple):
    """The log of each entry's size, and its sign, with a matrix for each point along the first axis."""

    sizes: np.ndarray
    signs: np.ndarray | float = 1.0

    def scaled(self) -> tuple[np.ndarray, Matrices]:
        """Return the log of each matrix's greatest entry, and the matrices divided by that entry."""
        top = self.sizes.max(axis=(1, 2))
        shift = np.where(top > -np.inf, top, 0)[:, None, None]
        return top, Matrices.from_dense(self.signs * np.exp(self.sizes - shift))

    def log_radius(self) -> np.ndarray:
        """Return the log of each spectral radius."""
        top, matrices = self.scaled()
        radius = dominant_value(matrices)
        found = top + np.log(radius)
        # Where an entry that matters may have underflowed, use Gelfand's formula, by repeated squaring.
        if (is_lost := radius < _UNDERFLOWING).any():
            power = self.sizes[is_lost]
            for _ in range(_SQUARINGS):
                power = log_product(power, power)
            found[is_lost] = power.max(axis=(1, 2)) / 2**_SQUARINGS
        return found


def log_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply matrices that have no negative entry, all in logarithms."""
    return reduce(np.logaddexp, (left[:, :, [k]] + right[:, [k]] for k in range(left.shape[2])))
