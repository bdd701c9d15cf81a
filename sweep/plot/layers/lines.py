"""What the plots of lines share: the choice of their x axis, and the marks of values that no line shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, suggest
from sweep.grid.roles import Role, dims_with, role_of
from sweep.plot.core import palette, selection
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.line_styles import FEW_POINTS, LineStyles
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import SCATTERED, is_numeric

MOST_POINTS = 20_000
_MOST_VALUES = 2_000_000

Names = str | Sequence[str] | None


def choose_x(canvas: Canvas, names: list[str], x: str | None, along: str | None) -> tuple[str, str]:
    """Return the variable along the x axis, and the dimension that each line follows."""
    data = canvas.data
    if x is not None and x not in data.variables and x not in data.dims:
        raise SweepError(f"The result has no '{x}' to use as 'x'. {suggest(x, map(str, data.variables))}")
    dims = canvas.dims(*names) if x is None else canvas.dims(x)
    if not dims:
        raise SweepError(
            f"'{x or names[0]}' has no dimension left to draw along. "
            "Sweep a parameter, and keep it out of 'at' and 'panels'."
        )
    unordered = dims_with(data, Role.MODE, *SCATTERED)
    along = along or max(dims, key=lambda dim: (dim not in unordered, data.sizes[dim]))
    return x or along, selection.dimension(along, dims, "along")


def line_styles(canvas: Canvas, names: list[str], x: str, along: str, style: str | None) -> LineStyles:
    """Return the styles of the lines that follow one dimension."""
    dims = canvas.dims(*names, x)
    clouds = [dim for dim in dims if role_of(canvas.data, dim) in SCATTERED]
    if role_of(canvas.data, x) == Role.TIME:  # Through time, each replicate is a line of its own.
        clouds = [dim for dim in clouds if role_of(canvas.data, dim) != Role.REPLICATE]
    if style is None and (clouds or not is_numeric(canvas.data[x])):
        style = "points"
    style = style or ("both" if canvas.data.sizes[along] <= FEW_POINTS else "line")
    others = [dim for dim in dims if dim not in (along, *clouds, *time_dims(canvas, names, x))]
    return LineStyles(canvas, names, others, style)


def most_points(data: xr.Dataset, names: list[str], along: str) -> int:
    """Return how many points each line may have. Thinning can lose a narrow peak, so few lines have more."""
    lines = sum(data[name].size // data[name].sizes.get(along, 1) for name in names)
    return max(MOST_POINTS, _MOST_VALUES // max(lines, 1))


def time_dims(canvas: Canvas, names: list[str], x: str) -> list[str]:
    """If x is time, return the variables' time dimensions. Each length of series has its own."""
    times = dims_with(canvas.data, Role.TIME)
    return [dim for dim in canvas.dims(*names) if dim in times] if x in times else []


def mark_infinities(canvas: Canvas, ax: Axes, x: np.ndarray, y: np.ndarray, colour: Any) -> None:
    """Draw a triangle at the edge of the axes where a value is infinite."""
    style = {"color": colour, "markersize": 5, "linestyle": "none"}
    canvas.along_edge(ax, x[y == -np.inf], "−∞", 0, marker="v", **style)
    canvas.along_edge(ax, x[y == np.inf], "+∞", 1, marker="^", **style)


def flatten(*arrays: xr.DataArray) -> list[np.ndarray]:
    """Return arrays broadcast against each other, each as one row."""
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
    return [array.variable.set_dims(sizes).values.ravel() for array in arrays]


def add_grid(ax: Axes, which: Any) -> None:
    """Draw faint grid lines beneath the data."""
    ax.grid(axis=which, color="#ebebeb", linewidth=0.6)
    ax.set_axisbelow(True)


def mark_isolated(ax: Axes, x: np.ndarray, y: np.ndarray, look: Style) -> None:
    """Put a dot on each value between two gaps, which a line without markers would not show."""
    known = np.pad(np.isfinite(y), 1)
    if look["marker"] == "none" and (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        ax.plot(x[alone], y[alone], ".", color=look["color"], markersize=3)


def count_failures(ax: Axes, panel: xr.Dataset) -> None:
    """Say how many points failed, on axes that have no position for them."""
    if failures := int(selection.failed(panel).sum()):
        ax.plot(0.03, 0.02, transform=ax.transAxes, label="failed", **palette.CROSS)
        ax.text(0.05, 0.01, f"{failures} failed", transform=ax.transAxes, color=palette.FAILED, size="small")
