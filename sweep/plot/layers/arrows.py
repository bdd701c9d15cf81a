"""Arrows that show which way a sweep went, where it ran an axis there and back."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.plot.core.selection import settings
from sweep.simulation.warm_start import DIRECTION

_PLACES = (0.2, 0.62)  # of the way along a line; asymmetric, so that the two directions' arrows differ
_JUMP = 0.15  # A move over this share of the line's range gets an arrow of its own.
_CORNER = 0.03  # of the way along a line; any nearer to a jump, an arrow would sit on its corner


def hysteresis_axis(data: xr.Dataset) -> str | None:
    """Return the axis that was run both ways, if there is one."""
    made_with = settings(data)
    return made_with["carry"] if made_with.get("both_ways") and DIRECTION in data.coords else None


def draw_arrows(ax: Axes, line: xr.Dataset, xs: np.ndarray, ys: np.ndarray, colour: Any) -> None:
    """Put arrowheads on the line of one direction, whose `xs` ascend."""
    order = slice(None, None, -1 if line[DIRECTION].item() in ("down", "back") else 1)
    points = np.column_stack([xs, ys])[order]
    moves = np.nan_to_num(abs(np.diff(points[:, 1])))
    if not len(moves):
        return
    jumps = [int(moves.argmax())] if moves.max() > _JUMP * np.ptp(np.nan_to_num(ys)) else []
    usual = [int(share * len(moves)) for share in _PLACES]
    clear = [start for start in usual if all(abs(start - jump) > _CORNER * len(moves) for jump in jumps)]
    for start in {*jumps, *clear}:
        tail, head = points[start], points[start : start + 2].mean(axis=0)
        if np.isfinite(head).all():
            look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 18}
            ax.annotate("", tuple(head), tuple(tail), arrowprops=look | {"shrinkA": 0, "shrinkB": 0})
