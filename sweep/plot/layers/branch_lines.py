"""Pieces of computed curves, and the marks of their bifurcations."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.plot.core import palette
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.labels import flag_labels

# Where branches overlap, as at a state of 0, dashes over a solid line would make it look unstable.
UNSTABLE_ZORDER, STABLE_ZORDER = 1.9, 2

_PROPER_NAMES = {
    "hopf": "Hopf",
    "neimark sacker": "Neimark–Sacker",
    "branch": "branch point",
    "flip": "period-doubling",
}


def kind_names(kinds: xr.DataArray) -> dict[float, str]:
    """Return each kind of bifurcation's name, as a legend has it."""
    return {value: _PROPER_NAMES.get(name, name) for value, name in flag_labels(kinds).items()}


def concatenate_curves(curves: xr.DataArray) -> np.ndarray:
    """Return curves end to end, with NaN between so that none is joined to the next."""
    rows = np.atleast_2d(curves.transpose(..., "point").values).astype(float)
    rows = rows.reshape(-1, max(rows.shape[-1], 1))
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def draw_segments(ax: Axes, x: np.ndarray, y: np.ndarray, pieces: np.ndarray, **style: Any) -> bool:
    """Draw the chosen segments between consecutive points as one line, and return whether there were any."""
    pieces = pieces & np.isfinite(y[1:] + y[:-1])
    if pieces.any():
        ends = np.flatnonzero(np.append(pieces, False) | np.append(False, pieces))
        gaps = np.flatnonzero(~pieces[ends[:-1]]) + 1
        ax.plot(*np.insert([x[ends], y[ends]], gaps, np.nan, axis=1), **style)
    return bool(pieces.any())


def mark_bifurcations(
    canvas: Canvas, ax: Axes, result: xr.Dataset, x: xr.DataArray, y: xr.DataArray, size: float = 6
) -> None:
    """Mark each bifurcation of a result by its kind, at one height or several."""
    kinds, across, up = (each.values for each in xr.broadcast(result["bifurcation_kind"], x, y))
    for (value, label), marker in zip(kind_names(result["bifurcation_kind"]).items(), cycle(palette.MARKERS)):
        if (found := kinds == value).any():
            style: palette.Style = dict(palette.OPEN_POINT, marker=marker, markersize=size)
            ax.plot(across[found], up[found], label=label, **style)
            canvas.add_to_legend(label, **style)
