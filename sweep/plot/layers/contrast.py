"""Lines over a map, in black or white according to the cells beneath them."""

from collections.abc import Callable

import numpy as np
from matplotlib.colors import Colormap, Normalize

from sweep.plot.core import palette

_LUMA = np.array([0.299, 0.587, 0.114])  # the lightness of red, green and blue
_BLACK, _DARK, _LIGHT = 0.11, 0.25, 0.62
_ACROSS = np.array([[0, -2, 2, 0, 0], [0, 0, 0, -2, 2]])[..., None]  # steps in rows and in columns
_LEAST_FOR_BLACK = {"thick": 0.33, "thin": 0.43}

LineStyle = Callable[[str, np.ndarray, float], palette.Style]  # `Ink.style` for one panel


class Ink:
    """Chooses the style of each line. A line keeps the style that it had in the first panel to show it."""

    def __init__(self, x_edges: np.ndarray, y_edges: np.ndarray, cmap: Colormap, norm: Normalize) -> None:
        self._edges, self._cmap, self._norm = (y_edges, x_edges), cmap, norm
        self._styles: dict[str, palette.Style] = {}

    def style(self, values: np.ndarray, label: str, points: np.ndarray, width: float) -> palette.Style:
        """Return the style of a line through `points` (x, y), over cells that hold `values`."""
        points = points[np.isfinite(points).all(axis=1)]
        if label in self._styles or not len(points):
            return dict(self._styles.get(label) or palette.edged(palette.INK, width))
        rows, columns = (
            np.searchsorted(edges[1:-1], places)
            for edges, places in zip(self._edges, points.T[::-1], strict=True)
        )
        # Lines often follow the border of a region, so the cells to each side count too.
        lightness = self._lightness(values, rows + _ACROSS[0], columns + _ACROSS[1])
        darkest, dark, usual, lightest = np.quantile(lightness[0], [0.02, 0.25, 0.5, 0.98])
        meets_black = (lightness.min(axis=0) < _BLACK).mean() > 0.1
        is_white = meets_black or dark < _DARK or usual < _LEAST_FOR_BLACK["thin" if width < 1 else "thick"]
        style = palette.edged("white" if is_white else palette.INK, width)
        if lightest < _LIGHT if is_white else darkest > _DARK:
            style["path_effects"] = []  # An edge that is not needed makes one line look like two.
        self._styles[label] = style
        return dict(style)

    def _lightness(self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        cells = values[rows.clip(0, values.shape[0] - 1), columns.clip(0, values.shape[1] - 1)].astype(float)
        return self._cmap(self._norm(np.ma.masked_invalid(cells)))[..., :3] @ _LUMA


def for_legend(style: palette.Style) -> palette.Style:
    """Return a line's style with an edge, without which white would not show on the page."""
    return style | palette.edged(style["color"], style["linewidth"])
