"""The measures of global sensitivity: the design of each in the unit box, and its analysis of the runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

LEVEL = 0.95
BLOCKS = 16  # Independently scrambled Sobol sequences, whose scatter gives the intervals.


@dataclass(frozen=True)
class Measure:
    """One measure.

    Attributes
    ----------
    indices
        The ending and the description of each of its results.
    design
        From the samples, the number of parameters and a generator, the places to run: one in each row.
    analyse
        From those places and each output's values at them, an array by index, by estimate, low and high,
        by output and by parameter.
    """

    indices: Mapping[str, str]
    usual_samples: int
    design: Callable[[int, int, np.random.Generator], np.ndarray]
    analyse: Callable[[np.ndarray, np.ndarray], np.ndarray]


def _saltelli_design(samples: int, parameters: int, random: np.random.Generator) -> np.ndarray:
    """Return the samples A and B, and then for each parameter A with that column from B (Saltelli 2010)."""
    from scipy.stats import qmc

    blocks = [qmc.Sobol(2 * parameters, seed=random).random(samples // BLOCKS) for _ in range(BLOCKS)]
    first, second = np.hsplit(np.vstack(blocks), 2)
    return np.vstack([first, second, *(np.where(swap, second, first) for swap in np.eye(parameters))])


def _sobol(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The intervals are those of randomised quasi-Monte Carlo. A bootstrap would ignore the even spacing."""
    from scipy.stats import sobol_indices, t

    outputs, parameters = len(values), places.shape[1]
    runs = values.reshape(outputs, parameters + 2, -1).swapaxes(0, 1)

    def indices(f: np.ndarray) -> np.ndarray:
        # SciPy drops axes of length one, and then fails on a single parameter. So each is given twice.
        mixed = np.repeat(f[2:], 2 if parameters == 1 else 1, axis=0)
        first, second = f[:2].copy()  # SciPy 1.14 centres these in place.
        found = sobol_indices(func={"f_A": first, "f_B": second, "f_AB": mixed}, n=f.shape[-1])
        return np.reshape([found.first_order, found.total_order], (2, outputs, -1, len(mixed)))[
            ..., :parameters
        ]

    estimates, each = indices(runs)[:, :, 0], indices(runs.reshape(parameters + 2, outputs * BLOCKS, -1))
    margin = t.ppf((1 + LEVEL) / 2, BLOCKS - 1) * each.std(axis=2, ddof=1) / BLOCKS**0.5
    return np.stack([estimates, estimates - margin, estimates + margin], axis=1)


def _latin_hypercube(samples: int, parameters: int, random: np.random.Generator) -> np.ndarray:
    from scipy.stats import qmc

    return qmc.LatinHypercube(parameters, seed=random).random(samples)


def _partial_rank_correlation(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each follows from one regression on all the ranks. The intervals are by Fisher's z."""
    from scipy.stats import norm, rankdata, zscore

    samples, parameters = places.shape
    inputs, outputs = zscore(rankdata(places, axis=0)), rankdata(values, axis=1)
    outputs = (outputs - outputs.mean(axis=1, keepdims=True)) / outputs.std(axis=1, keepdims=True)
    inverse, plain = np.linalg.inv(inputs.T @ inputs / samples), outputs @ inputs / samples
    slopes = plain @ inverse
    unexplained = np.maximum(1 - (slopes * plain).sum(axis=1, keepdims=True), 0)
    # Where one parameter explains all, the others have only rounding errors to be correlated with.
    slopes = np.where(abs(slopes) < 1e-12, 0, slopes)
    partial = np.where(slopes == 0, 0, slopes / np.sqrt(slopes**2 + unexplained * inverse.diagonal()))
    margin = norm.ppf((1 + LEVEL) / 2) / np.sqrt(samples - parameters - 2)
    return np.tanh(np.arctanh(partial) + margin * np.array([0, -1, 1]).reshape(1, 3, 1, 1))


MEASURES = {
    "sobol": Measure(
        {"first": "first-order Sobol index", "total": "total Sobol index"}, 4096, _saltelli_design, _sobol
    ),
    "prcc": Measure({"prcc": "partial rank correlation"}, 2048, _latin_hypercube, _partial_rank_correlation),
}
