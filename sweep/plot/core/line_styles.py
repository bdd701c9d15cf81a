"""Telling lines apart: by colour for one dimension, and by dashes for the others."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    Normalize,
    to_rgb,
)

from sweep.errors import SweepError
from sweep.plot.core import palette
from sweep.plot.core.canvas import Canvas
from sweep.plot.core.palette import Style
from sweep.plot.core.selection import is_numeric, thinned
from sweep.simulation.warm_start import DIRECTION

MOST_SHADES = 100
FEW_POINTS = 25

# The palest yellow of viridis is hard to see as a line on white.
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 256)))


class LineStyles:
    """A line for each of some `names` and each combination of values along some dimensions.

    `data` is the canvas's, with no more values along those dimensions than can be told apart.
    """

    def __init__(self, canvas: Canvas, names: Sequence[str], dims: Sequence[str], style: str) -> None:
        self._canvas, self._names, self._style = canvas, list(names), style
        numeric = [dim for dim in dims if is_numeric(canvas.data[dim])]
        self.data = thinned(canvas.data, dict.fromkeys(numeric, MOST_SHADES))
        # Lines differ by factors: the dimensions, and the variable, whose key is None.
        self._sizes: dict[str | None, int] = {None: len(names), **{dim: self.data.sizes[dim] for dim in dims}}
        self._coloured = max(self._sizes, key=self._sizes.__getitem__)
        if 1 < len(names) <= len(palette.LINES) and self._sizes[self._coloured] <= 3:
            self._coloured = None
        self._dashed = [factor for factor in self._sizes if factor != self._coloured]
        self._patterns = list(product(*(range(self._sizes[factor]) for factor in self._dashed)))
        count = self._sizes[self._coloured]
        self._shades: ScalarMappable | None = None
        if count > len(palette.LINES) and self._coloured in numeric:
            self._shades = self._make_shades(self.data[self._coloured].values)
        self._colour_cycles = 1 if self._shades else -(-count // len(palette.LINES))
        if len(self._patterns) * self._colour_cycles > len(palette.DASHES):
            along = ", ".join(f"'{dim}'" for dim in dims) or "the variables"
            raise SweepError(
                f"There are too many lines to tell apart along {along}. Choose with 'at', or use 'panels'."
            )

    @property
    def is_single(self) -> bool:
        """Whether there is just one line."""
        return max(self._sizes.values()) == 1

    def lines(self, data: xr.Dataset) -> Iterator[tuple[str, xr.Dataset, Style]]:
        """Yield each line's name, data and style, and put the styles in the legend."""
        self._fill_legend()
        for colour, (pattern, places) in product(
            range(self._sizes[self._coloured]), enumerate(self._patterns)
        ):
            where = {self._coloured: colour, **dict(zip(self._dashed, places, strict=True))}
            name = self._names[where.pop(None)]
            yield name, data.isel(where, missing_dims="ignore"), self._style_of(colour, pattern)

    def add_colour_bar(self) -> None:
        """Add the colour bar, if colours stand for a scale. Call it once all panels are drawn."""
        if self._shades:
            self._canvas.colour_bar(self._shades, self._canvas.labels.axis(str(self._coloured)))

    def _make_shades(self, values: np.ndarray) -> ScalarMappable:
        log = self._canvas.options.is_log("colour")
        if log and values.min() <= 0:
            raise SweepError(f"'{self._coloured}' reaches {values.min():g}, so it has no logarithmic scale.")
        cmap: Colormap = _SHADES
        if given := self._canvas.given_colours:
            start: list[Any] = (
                [] if len(given) > 1 else [tuple(0.8 + 0.2 * np.array(to_rgb(given[0])))]
            )  # a pale tint
            cmap = LinearSegmentedColormap.from_list("given", [*start, *given])
        return ScalarMappable((LogNorm if log else Normalize)(values.min(), values.max()), cmap)

    def _style_of(self, colour: int, pattern: int) -> Style:
        if self._shades:
            shade: Any = self._shades.to_rgba(self.data[self._coloured].values[colour])
        else:
            turn, place = divmod(colour, len(palette.LINES))
            shade, pattern = self._canvas.colours[place], pattern * self._colour_cycles + turn
            if self._coloured == DIRECTION and len(self._patterns) == 1:
                pattern = colour % 2  # The way back is dashed, or it would hide the way there.
        return {
            "color": shade,
            "linewidth": 1.0 if self._shades else 1.6,
            "linestyle": "none" if self._style == "points" else palette.DASHES[pattern],
            "marker": palette.MARKERS[pattern] if self._style in ("points", "both") else "none",
            "markersize": 4,
            "markeredgewidth": 0,
            "drawstyle": "steps-mid" if self._style == "steps" else "default",
        }

    def _fill_legend(self) -> None:
        if not self._shades and self._sizes[self._coloured] > 1:
            for colour in range(self._sizes[self._coloured]):
                self._canvas.add_to_legend(
                    self._describe(self._coloured, colour), **self._style_of(colour, 0)
                )
        if len(self._patterns) > 1:
            for pattern, places in enumerate(self._patterns):
                pairs = zip(self._dashed, places, strict=True)
                label = ", ".join(self._describe(*pair) for pair in pairs if self._sizes[pair[0]] > 1)
                self._canvas.add_to_legend(label, **dict(self._style_of(0, pattern), color=palette.INK))

    def _describe(self, factor: str | None, place: int) -> str:
        labels = self._canvas.labels
        if factor is None:
            return labels.long(self._names[place])
        return labels.value(factor, self.data[factor].values[place])


def distinct(values: np.ndarray) -> int:
    """Count the values that differ by more than rounding, which are few in a short cycle."""
    with np.errstate(over="ignore"):
        return len(np.unique(values.astype(np.float32)))


def sized(style: Style, count: int) -> Style:
    """Return a style whose points are the smaller the more there are."""
    return style | {"markersize": 4.5 if count <= 100 else 2.8 if count <= 3000 else 1.4}
