"""Computes any box of a run's grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.kernels import Kernel
from sweep.simulation.array_outputs import ArrayOutput, gathered
from sweep.simulation.ensemble.replicates import Ensemble
from sweep.simulation.ensemble.streams import Streams
from sweep.simulation.runs import Runs
from sweep.simulation.warm_start import folded, unfolded


@dataclass(frozen=True)
class Driver:
    """The `BoxEvaluator` of `sweep.run`. A step that a run does not need is None, or empty.

    Attributes
    ----------
    hysteresis_axis
        The carried axis, if it is run there and back.
    streams
        Chooses each point's random numbers.
    ensemble
        Summarises each point's replicates.
    arrays
        The variables with indices, whose elements are computed one by one.
    """

    runs: Runs
    hysteresis_axis: int | None
    streams: Streams | None
    ensemble: Ensemble | None
    arrays: Sequence[ArrayOutput]

    @property
    def kernel(self) -> Kernel | None:
        """The kernel that runs every point first."""
        return self.runs.simulator.kernel if self.runs.simulator else None

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        if self.hysteresis_axis is not None:
            values, shape = unfolded(values, shape, self.hysteresis_axis)
        if self.streams:
            values = self.streams(values, shape)
        results = (self.ensemble or self.runs)(values, shape, cancel)
        if self.hysteresis_axis is not None:
            results = folded(results, shape, self.hysteresis_axis)
        return gathered(results, self.arrays)
