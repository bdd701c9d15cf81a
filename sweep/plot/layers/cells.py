"""Laying values out on axes: their positions, their ticks, and grids of coloured cells."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from sweep.errors import SweepError
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.labels import literal
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import is_numeric

MOST_TICKS = 40


def positions(array: xr.DataArray) -> np.ndarray:
    """Return numbers as they are, and a table's rows as 0, 1, 2, ..."""
    return array.values.astype(float) if is_numeric(array) else np.arange(array.size, dtype=float)


def name_ticks(canvas: Canvas, axis: Axis, labels: xr.DataArray) -> None:
    """Name the places 0, 1, 2, ... of an axis."""
    places = range(0, labels.size, -(-labels.size // MOST_TICKS))
    values = labels.values[places]
    names = [f"{value:.6g}" if is_numeric(labels) else canvas.labels.row(value) for value in values]
    room = (canvas.characters - 5) // len(names) - 1
    longest_word = max(len(word) for name in names for word in [*name.split(), ""])
    if axis is not axis.axes.xaxis:
        axis.set_ticks(places, [literal(name, 24) for name in names])
    elif longest_word <= room and max(map(len, names)) <= 3 * room:
        axis.set_ticks(places, [literal(name, max(room, 1)) for name in names])
    else:
        slanted: Style = {"rotation": 40, "horizontalalignment": "right", "rotation_mode": "anchor"}
        axis.set_ticks(places, [literal(name, 30) for name in names], **slanted)


def spaced(low: float, high: float, count: int, log: bool) -> np.ndarray:
    """Return values that look evenly spaced on a linear or logarithmic axis."""
    return (np.geomspace if log else np.linspace)(low, high, count)


def padded(low: float, high: float, share: float, log: bool) -> tuple[float, float]:
    """Return a range with a margin, and with some width even if its ends are equal."""
    if log:
        low, high = np.exp(padded(np.log(low), np.log(high), share, False))
        return low, high
    size = max(abs(low), abs(high))
    margin = share * (high - low) if high - low > 1e-9 * size else 0.05 * size or 0.5
    return low - margin, high + margin


def extent(values: np.ndarray, log: bool) -> tuple[float, float] | None:
    """Return the lowest and highest of the values that an axis can show, if there are any."""
    shown = values[np.isfinite(values) & (values > 0 if log else True)]
    return (float(shown.min()), float(shown.max())) if shown.size else None


def fitted(values: np.ndarray, share: float, log: bool) -> tuple[float, float]:
    """Return a range that holds the values with a margin, even if there are none."""
    low, high = extent(values, log) or (1, 1)
    return padded(low, high, share, log)


def edges(axis: xr.DataArray, log: bool) -> np.ndarray:
    """Return the borders of cells around an axis's ascending values."""
    centres = positions(axis)
    if log and centres[0] <= 0:
        raise SweepError(
            f"A logarithmic axis cannot show '{axis.name}' at {centres[0]:g}. Narrow it with 'at'."
        )
    scaled = np.log(centres) if log else centres
    if len(scaled) == 1:
        borders = np.array(padded(scaled[0], scaled[0], 0, False))
    else:
        extended = np.pad(scaled, 1, mode="reflect", reflect_type="odd")
        borders = (extended[1:] + extended[:-1]) / 2
    return np.exp(borders) if log else borders


def paint(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **style: Any) -> Any:
    """Colour the cells between borders `x` and `y`, and fit the axes to them."""
    linear = ax.get_xscale() == ax.get_yscale() == "linear"
    if linear and all(np.allclose(np.diff(side), side[1] - side[0], rtol=1e-6, atol=0) for side in (x, y)):
        # An image draws many times faster than a mesh.
        box = (x[0], x[-1], y[0], y[-1])
        style = {"interpolation": "nearest", **style}
        cells: Any = ax.imshow(values, origin="lower", extent=box, aspect="auto", **style)
    else:
        style.pop("interpolation", None)
        cells = ax.pcolormesh(x, y, values, rasterized=True, **style)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return cells


def exponent_range(values: np.ndarray) -> tuple[float, float]:
    """Return a range around zero, without the deep and narrow dips at superstable orbits."""
    finite = values[np.isfinite(values)]
    below = finite[finite < 0]
    low = max(below.min(), 1.5 * np.quantile(below, 0.1)) if below.size else 0.0
    high = finite.max(initial=0)
    # Exponents that are zero but for rounding must not fill half of the scale.
    least = 0.1 * max(-low, high) or 1.0
    return min(low, -least), max(high, least)
