"""A sweep that is timed, as a call of the public `sweep.run`."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from unittest.mock import patch

import numpy as np
import xarray as xr

import sweep
from benchmarks.harness import Tolerance
from sweep.files.models import as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.kernels.integrate.cycle_skipping import CycleSkipping
from sweep.kernels.pipeline import simulation_kernel

Axes = Mapping[str, Any]


@contextmanager
def every_step() -> Iterator[None]:
    """Keep popsweep from skipping the laps of exact cycles, so that it does the work that its peers do."""
    simulation_kernel.cache_clear()
    with patch.object(CycleSkipping, "arrive"):
        yield
    simulation_kernel.cache_clear()


def answers_of(result: xr.Dataset) -> np.ndarray:
    """Return a result as a row per record, or element of one, and a column per point."""
    records = result.drop_vars("status").transpose(..., *result.status.dims).values()
    return np.vstack([record.values.reshape(-1, result.status.size) for record in records])


def axes(points: int, **ranges: tuple[float, float]) -> Axes:
    """Return equally long axes, with about this many points in all."""
    length = max(round(points ** (1 / len(ranges))), 2)
    return {name: np.linspace(low, high, length) for name, (low, high) in ranges.items()}


@dataclass(frozen=True)
class Work:
    """The arguments of `sweep.run`. The model is text or a bundled name.

    Attributes
    ----------
    tolerance
        How closely a peer that takes the same steps must agree.
    by_hand
        The same model, simplified by hand for the peers, where that makes them faster.
    is_smooth
        Whether it also serves to compare adaptive solvers: a Taylor series must be able to follow it.
    has_matrix
        Whether a user of NumPy would multiply matrices, which the generated peer does not do.
    """

    model: str
    over: Axes
    until: float
    dt: float | None = None
    discard: float = 0
    record: Mapping[str, str] | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    tolerance: Tolerance = field(default=Tolerance({0.99: 1e-7, 1: 1e-3}, floor=1e-6))
    by_hand: str = ""
    is_smooth: bool = False
    has_matrix: bool = False

    @property
    def steps(self) -> int:
        return round(self.until / (self.dt or 1))

    @cached_property
    def grid(self) -> Grid:
        return build_grid(as_model(self.model, self.fixed), self.over)

    @cached_property
    def points(self) -> np.ndarray:
        """A row for each swept parameter, and a column for each point."""
        columns = self.grid.values((slice(None),) * len(self.over)).values()
        return np.array([np.broadcast_to(x, self.grid.shape) for x in columns], float).reshape(-1, self.size)

    @property
    def size(self) -> int:
        return self.grid.size

    def resized(self, points: int) -> Self:
        """Return the same ranges, with about this many points."""
        return replace(self, over=axes(points, **{name: (x[0], x[-1]) for name, x in self.over.items()}))

    def run(self, **changes: Any) -> xr.Dataset:
        """Run it on one thread, with any settings changed."""
        settings = {key: getattr(self, key) for key in ("until", "dt", "discard", "record", "fixed")}
        with warnings.catch_warnings():
            # The step check runs and is paid for, but the step is prescribed, whatever it finds.
            warnings.filterwarnings("ignore", "The step dt=", sweep.SweepWarning)
            return sweep.run(self.model, self.over, **settings | {"threads": 1, "progress": False} | changes)
