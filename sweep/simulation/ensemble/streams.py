"""Which random numbers each point of a stochastic run gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.kernels.random.streams import REPLICATE, STREAM

DIMENSION = "replicate"


@dataclass(frozen=True)
class Streams:
    """Chooses each point's stream, from the seed and from the point's values of the parameters `own`.

    Values, unlike places in a grid, are the same in any chunk, and in a selection that is run again.
    Each place along a carried axis has its own too, or a state would meet again the numbers that made it.
    """

    seed: int
    own: tuple[str, ...]
    carry_axis: int | None
    has_replicate_axis: bool

    def __call__(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Return the swept values, with the kernel's inputs for the stream and any axis of replicates."""
        marks = [values[name] for name in self.own]
        if self.carry_axis is not None:
            marks.append(np.indices(shape, float, sparse=True)[self.carry_axis])
        key = marked_key(self.seed, marks)
        given = {**values, STREAM.tag: (key >> np.uint64(11) if marks else key).astype(float)}
        if self.has_replicate_axis:
            given[REPLICATE.tag] = given.pop(DIMENSION)
        return given


def marked_key(seed: int, marks: Sequence[np.ndarray]) -> np.ndarray:
    """Return a hash of the seed and of some values, for each point that they broadcast to."""
    key = np.array(seed, np.uint64)
    for mark in marks:
        key = splitmix(splitmix(key) ^ (np.asarray(mark) + 0.0).view(np.uint64))
    return key


def splitmix(x: np.ndarray) -> np.ndarray:
    """Return the output of SplitMix64 (Steele, Lea and Flood 2014) for each state."""
    with np.errstate(over="ignore"):
        x = x + np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
