"""What the plots over two axes share: the cells to draw, and the lines on top of them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from sweep.errors import SweepError
from sweep.plot.core import aperiodic, columns, equations, palette, selection
from sweep.plot.core.arguments import listed
from sweep.plot.core.canvas import Canvas, Drawn
from sweep.plot.core.labels import number
from sweep.plot.layers import cells
from sweep.plot.layers.boundary_lines import CurveOverlay
from sweep.plot.layers.contour_labels import label_contour
from sweep.plot.layers.contrast import Ink, LineStyle, for_legend

MOST_CELLS = 1200
FORMULA_POINTS = 400

Contours = Mapping[str, float | Sequence[float]] | None
Boundaries = Mapping[str, str] | Sequence[str | xr.Dataset] | xr.Dataset | None


class Grid2D:
    """A variable over two dimensions. `data` holds the cells of every panel, in memory."""

    def __init__(
        self,
        canvas: Canvas,
        name: str,
        x: str | None,
        y: str | None,
        contours: Contours,
        boundaries: Boundaries,
    ) -> None:
        self.canvas, self.name = canvas, name
        canvas.data = columns.as_dimensions(canvas.data, [x, y])
        dims = canvas.dims(name)
        for role, dim in (("x", x), ("y", y)):
            if dim is not None:
                dims.remove(selection.dimension(dim, dims, role))
        if len(dims) < (x is None) + (y is None):
            raise SweepError(f"A map needs two dimensions, and '{name}' has fewer left. Use 'curves'.")
        self.x, self.y = x or dims.pop(0), y or dims.pop(0)
        self._contours = contours or {}
        self._curves = CurveOverlay(canvas, boundaries, self.x, self.y)
        texts = self._curves.equations
        named = (
            texts if isinstance(texts, Mapping) else {self._in_words(text): text for text in listed(texts)}
        )
        self._boundaries = {label: _sides(text) for label, text in named.items()}
        sides = [side for pair in self._boundaries.values() for side in pair if side in canvas.data.data_vars]
        names = selection.variables(canvas.data, [name, *self._contours, *sides])
        selection.refuse_spare(dim for dim in canvas.dims(*names) if dim not in (self.x, self.y))
        most = MOST_CELLS // max(canvas.rows, canvas.columns)
        self.most = {self.x: most, self.y: most}
        data = selection.loaded(
            selection.thinned(canvas.data, self.most), [*names, *aperiodic.regimes(canvas.data, name)]
        )
        self.data = data.sortby([dim for dim in (self.x, self.y) if selection.is_numeric(data[dim])] or [])
        self._x_edges = cells.edges(self.data[self.x], canvas.options.is_log("x"))
        self._y_edges = cells.edges(self.data[self.y], canvas.options.is_log("y"))

    def values(self, panel: xr.Dataset, array: xr.DataArray) -> np.ndarray:
        """Return an array as rows along y and columns along x."""
        return array.variable.set_dims({dim: panel.sizes[dim] for dim in (self.y, self.x)}).values

    def draw(self, colours: xr.DataArray, **style: Any) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Paint each panel with its share of `colours`, and yield it for more."""
        style["cmap"] = style["cmap"].with_extremes(bad=palette.MISSING)
        inks = Ink(self._x_edges, self._y_edges, style["cmap"], style["norm"])
        for ax, panel in self.canvas.panels(self.data.assign({"cell colour": colours})):
            values = self.values(panel, panel["cell colour"])
            cells.paint(ax, self._x_edges, self._y_edges, np.ma.masked_invalid(values), **style)
            failed = self.values(panel, selection.failed(panel)) & (self.name != "status")
            if failed.any():
                red = np.ma.masked_array(np.ones(failed.shape, np.float32), ~failed)
                cells.paint(ax, self._x_edges, self._y_edges, red, cmap=ListedColormap([palette.FAILED]))
                self.canvas.add_to_legend("failed", Patch(color=palette.FAILED))
            if (np.isnan(values) & ~failed).any():
                self.canvas.add_to_legend(
                    self.canvas.labels.missing(panel, self.name), Patch(color=palette.MISSING)
                )
            for axis, dim in ((ax.xaxis, self.x), (ax.yaxis, self.y)):
                if not selection.is_numeric(panel[dim]):
                    cells.name_ticks(self.canvas, axis, panel[dim])
            self.canvas.apply_limits(ax)  # so that contours are labelled within them
            ink = partial(inks.style, values)
            self._draw_contours(ax, panel, ink)
            self._draw_boundaries(ax, panel, ink)
            self._curves.draw(ax, panel, ink)
            yield ax, panel

    def finish(self) -> Drawn:
        """Label the axes, and return them."""
        return self.canvas.finish(self.canvas.labels.axis(self.x), self.canvas.labels.axis(self.y))

    def _in_words(self, equation: str) -> str:
        """Return an equation with a side that is just a name replaced by what it stands for."""
        data, sides = self.canvas.data, _sides(equation)
        for side in sides:
            if side.isidentifier() and side not in data.variables and "model" in data.attrs:
                with suppress(SweepError):  # Drawing the line reports an unknown name.
                    self.canvas.labels.add(side, equations.stored_model(data).describe(side))
        return " = ".join(map(self.canvas.labels.short, sides))

    def _centres(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = cells.positions(self.data[self.x]), cells.positions(self.data[self.y])
        if min(len(x), len(y)) < 2:
            raise SweepError("Contours and boundaries need at least two values along each axis.")
        return x, y

    def _draw_contours(self, ax: Axes, panel: xr.Dataset, ink: LineStyle) -> None:
        for (name, levels), dashes in zip(self._contours.items(), cycle(palette.DASHES)):
            levels = sorted(set(listed(levels)))
            heights = np.ma.masked_invalid(self.values(panel, panel[name]).astype(float))
            colours = set()
            for order, level in enumerate(levels):
                lines = ax.contour(*self._centres(), heights, [level], linestyles=[dashes])
                (pieces,) = lines.allsegs
                look = ink(f"{name} at {level}", np.concatenate([np.empty((0, 2)), *pieces]), 0.9)
                lines.set(edgecolor=look["color"], linewidth=0.9, path_effects=look["path_effects"])
                colours.add(look["color"])
                # Neighbouring levels are labelled at different places along their lines.
                label_contour(ax, pieces, number(level), (0.5, 0.72, 0.28)[order % 3])
            label = self.canvas.labels.levels(name, levels)
            key = palette.edged("white" if colours == {"white"} else palette.INK, 0.9)
            self.canvas.add_to_legend(label, linestyle=dashes, **key)

    def _draw_boundaries(self, ax: Axes, panel: xr.Dataset, ink: LineStyle) -> None:
        for (label, sides), dashes in zip(self._boundaries.items(), cycle(palette.DASHES)):
            points = self._boundary(panel, sides)
            style = ink(label, points, 1.5) | {"linestyle": dashes}
            ax.plot(*points.T, label=label, **style)
            self.canvas.add_to_legend(label, **for_legend(style))

    def _boundary(self, panel: xr.Dataset, sides: tuple[str, str]) -> np.ndarray:
        def height(side: str, x: np.ndarray, y: np.ndarray) -> Any:
            if side in panel.data_vars:
                return self.values(panel, panel[side]).astype(float)
            return self._formula(panel, side, x, y)

        def gap(x: np.ndarray, y: np.ndarray) -> Any:
            with np.errstate(invalid="ignore"):
                return height(sides[0], x, y) - height(sides[1], x, y)

        x, y = self._centres()
        if any(side in panel.data_vars for side in sides):
            return equations.level_lines(x, y, gap(x[None, :], y[:, None]))
        # A formula is exact between the grid's points too.
        is_log = self.canvas.options.is_log
        x = cells.spaced(self._x_edges[0], self._x_edges[-1], FORMULA_POINTS, is_log("x"))
        y = cells.spaced(self._y_edges[0], self._y_edges[-1], FORMULA_POINTS, is_log("y"))
        return equations.zero_lines(gap, x, y)

    def _formula(self, panel: xr.Dataset, text: str, x: np.ndarray, y: np.ndarray) -> Any:
        axes = {self.x: x, self.y: y}
        if text in axes:
            return axes[text]
        if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
            return float(text)
        model = equations.stored_model(panel)
        for name, array in panel.coords.items():
            if name in model.equations.parameters and array.ndim and name not in axes:
                raise SweepError(
                    f"A formula cannot be drawn across the table '{array.dims[0]}', whose rows also set "
                    f"'{name}'. Record it instead."
                )
        swept = {dim: values for dim, values in axes.items() if dim in model.equations.parameters}
        return model.equations.evaluate(text, equations.parameter_values(model, panel) | swept)


def _sides(equation: str) -> tuple[str, str]:
    sides = [side.strip() for side in re.split(r"(?<![<>=!])==?(?!=)", equation)]
    if len(sides) != 2 or not all(sides):
        raise SweepError(f"The boundary '{equation}' must be an equation with two sides, such as 'E = r'.")
    return sides[0], sides[1]
