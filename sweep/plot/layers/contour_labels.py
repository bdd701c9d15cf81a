"""The numbers on contours: upright, and clear of the edges of the axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sweep.plot.core import palette

# in widths and heights of the axes
_MARGIN, _SHORTEST = 0.06, 0.12


def label_contour(ax: Axes, pieces: Sequence[np.ndarray], text: str, share: float) -> None:
    """Write a level on its longest piece in view, at some share of the way along."""
    to_unit_square, longest, place = ax.transScale + ax.transLimits, _SHORTEST, None
    for points in pieces:
        unit = to_unit_square.transform(points)
        is_clear = (abs(unit - 0.5) < 0.5 - _MARGIN).all(axis=1)
        lengths = np.cumsum(np.hypot(*np.diff(unit, axis=0).T) * (is_clear[1:] | is_clear[:-1]))
        if is_clear.any() and len(lengths) and lengths[-1] > longest:
            longest, gaps = lengths[-1], abs(np.append(0, lengths) - share * lengths[-1])
            place = points[np.where(is_clear, gaps, np.inf).argmin()]
    if place is not None:
        style: palette.Style = {"ha": "center", "va": "center", "bbox": palette.BACKING, "clip_on": True}
        ax.text(place[0], place[1], text, color=palette.INK, zorder=4, **style)
