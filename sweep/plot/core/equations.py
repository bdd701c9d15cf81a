"""The equations stored in a result, for plots that draw more than its numbers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from contourpy import contour_generator

from sweep.errors import SweepError
from sweep.grid.inputs import elementwise
from sweep.kernels.ir.expr import walk
from sweep.kernels.model.system import mentions_time
from sweep.language.syntax.tokens import start_name
from sweep.plot.core.selection import is_numeric, settings

if TYPE_CHECKING:
    from sweep.model import Model

HeightFunction = Callable[[np.ndarray, np.ndarray], Any]


def stored_model(data: xr.Dataset) -> "Model":
    """Return the model that made a result."""
    from sweep.model import Model  # slow to import, and most plots do without

    if "model" not in data.attrs:
        raise SweepError("This plot needs the model's equations. Give it the whole result, which holds them.")
    return Model(data.attrs["model"])


def is_autonomous(model: "Model") -> bool:
    """Test whether the present state alone decides what follows, with no time, delays or events."""
    system = model.equations.system
    has_delays = any(part.op == "past" for part in walk(system.rates))
    return not (mentions_time(system.rates) or has_delays or system.events)


def parameter_values(model: "Model", data: xr.Dataset) -> dict[str, float]:
    """Return the parameters that were fixed, and the swept ones that have one value in `data`."""
    swept = {
        str(name): float(array)
        for name, array in data.coords.items()
        if name in model.equations.parameters
        and array.ndim == 0
        and is_numeric(array)
        and not np.isnan(array)
    }
    return elementwise(model, settings(data).get("fixed") or {}) | swept


def swept_dims(model: "Model", data: xr.Dataset, *, starts: bool) -> list[str]:
    """Return the dimensions that set parameters, with or without those that set only start values."""
    ignored = () if starts else list(map(start_name, model.states))
    swept = [
        array
        for name, array in data.coords.items()
        if name in model.equations.parameters and name not in ignored
    ]
    return list(dict.fromkeys(str(dim) for array in swept for dim in array.dims))


def level_lines(x: np.ndarray, y: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Return the points at which heights over a grid are zero, with a row of NaN after each line."""
    lines: Any = contour_generator(x, y, np.ma.masked_invalid(heights), line_type="Separate").lines(0)
    return np.concatenate([np.empty((0, 2)), *(np.vstack([line, [np.nan, np.nan]]) for line in lines)])


def zero_lines(surface: HeightFunction, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the `level_lines` of a function, without those where it changes sign through a pole."""
    heights = np.broadcast_to(surface(x[None, :], y[:, None]), (len(y), len(x))).astype(float)
    points = level_lines(x, y, heights)
    if len(points):
        usual = np.median(np.abs(heights[np.isfinite(heights)]))
        points[np.broadcast_to(np.abs(surface(*points.T)) > usual, len(points))] = np.nan
    return points
