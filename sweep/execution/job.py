"""What every analysis hands to the executor: a grid, and a way to compute any part of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import xarray as xr

from sweep.grid.grid import Grid, Region


class BoxEvaluator(Protocol):
    """Computes points. It is picklable and thread-safe, and carries kernel source, never code."""

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return each output over `shape`, followed by its own dimensions; and any `NOTES`.

        `values` holds the swept parameters, which broadcast to `shape`. Setting `cancel[0]`
        (uint8) from another thread ends the call promptly with `sweep.kernels.backend.launch.Cancelled`.
        """


@dataclass(frozen=True)
class Output:
    """A result variable: its type, its attributes and its dimensions after the grid's."""

    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """A sweep that is ready to run.

    Attributes
    ----------
    grid
        The points.
    evaluate
        Computes them. A point's result does not depend on which others share the call.
    outputs
        The result's variables, `status` among them.
    coords
        A coordinate for each of the outputs' own dimensions.
    attrs
        The result's attributes, from `sweep.storage.provenance.describe`.
    kernel_digest
        Changes whenever the code that computes the points does.
    seconds_per_point
        A rough cost, from the equations and settings alone, until the job is calibrated.
    cost_is_known
        False for adaptive methods, whose cost can be a thousand times the estimate, until it is measured.
    lanes
        Points that the kernel advances together; a chunk with fewer wastes the rest.
    replicates
        The runs that each point summarises, which `seconds_per_point` counts already.
    whole_dims
        Grid dimensions that no chunk may split.
    review
        A check on a sample of points. It takes the cancel flag and returns more attributes. One
        named `warning` is issued, and again whenever a stored result is reused.
    calibrate
        Given the job and the cancel flag, times a few runs and corrects `seconds_per_point` and `lanes`. It
        is for a job whose chunks must be large if it is cheap, and small if it is costly.
    """

    grid: Grid
    evaluate: BoxEvaluator
    outputs: Mapping[str, Output]
    coords: Mapping[str, xr.Variable]
    attrs: Mapping[str, Any]
    kernel_digest: str
    seconds_per_point: float
    cost_is_known: bool = True
    lanes: int = 1
    whole_dims: tuple[str, ...] = ()
    review: Callable[[np.ndarray], dict[str, Any]] | None = None
    replicates: int = 1
    calibrate: Callable[["Job", np.ndarray], "Job"] | None = None

    def compute(self, region: Region, cancel: np.ndarray) -> dict[str, np.ndarray]:
        """Evaluate one box of the grid."""
        sizes = (len(range(length)[part]) for length, part in zip(self.grid.shape, region, strict=True))
        return self.evaluate(self.grid.values(region), tuple(sizes), cancel)
