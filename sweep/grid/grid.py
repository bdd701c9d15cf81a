"""Grids of parameter values, held as their axes and never as points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod

import numpy as np
import xarray as xr

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Axis:
    """One dimension of a grid.

    A plain axis has one column, named like the axis. A table axis has a column for each parameter
    that its rows set; NaN in a column leaves that parameter as it would otherwise be.
    """

    name: str
    labels: np.ndarray
    columns: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """The product of some axes, with the `long_name` and `units` of the parameters that they set."""

    axes: tuple[Axis, ...] = ()
    descriptions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Every swept parameter's values along its own axis."""
        return {name: column for axis in self.axes for name, column in axis.columns.items()}

    def coords(self) -> dict[str, xr.Variable]:
        """The axes' labels, and each table's columns along its axis."""
        return {
            name: xr.Variable(axis.name, values, dict(self.descriptions.get(name, {})))
            for axis in self.axes
            for name, values in {**axis.columns, axis.name: axis.labels}.items()
        }

    def values(self, region: Region) -> dict[str, np.ndarray]:
        """The swept parameters over a region, as arrays that broadcast to its shape."""
        return {
            name: column[part].reshape([-1 if other is axis else 1 for other in self.axes])
            for axis, part in zip(self.axes, region, strict=True)
            for name, column in axis.columns.items()
        }

    def spread(self, count: int) -> "Grid":
        """At most `count` points from all over the grid, both end corners included, as one table."""
        if self.size <= count:
            picks = np.indices(self.shape).reshape(len(self.axes), self.size)
        else:
            # A Latin hypercube with a fixed seed, so that the choice is reproducible.
            shuffle = np.random.default_rng(0).permutation
            picks = np.array([np.linspace(0, length - 1, count).round() for length in self.shape], int)
            for row in picks[1:]:
                row[1:-1] = shuffle(row[1:-1])
        columns = {
            name: column[rows]
            for axis, rows in zip(self.axes, picks, strict=True)
            for name, column in axis.columns.items()
        }
        return Grid((Axis("", np.arange(picks.shape[1]), columns),), self.descriptions)
