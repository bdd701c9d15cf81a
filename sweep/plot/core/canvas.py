"""What all plots share: the selection, the panels, their labels and one legend."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import ceil
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with, role_of
from sweep.limits import MOST_PANELS
from sweep.plot.core import palette, ticks
from sweep.plot.core.arguments import Options, listed
from sweep.plot.core.labels import NO_VALUE, Labels, literal
from sweep.plot.core.selection import as_dataset, dimension, select
from sweep.plot.layers import marks

# Text of 10 points comes to 7 when one panel is fitted to a journal's column (85 mm), or several to its
# page (175 mm). So panels shrink as they multiply.
_COLUMN_INCHES, _PAGE_INCHES, _MARGIN_INCHES = 4.5, 9.2, 0.3
_GIVEN_AXES_INCHES = 6.6  # assumed, since the caller may lay them out later
_CHARACTER_WIDTH = 0.68  # in font sizes, with room to spare
_LEGEND_SPACING = {"handlelength": 1.9, "handletextpad": 0.5, "columnspacing": 1.1}  # in font sizes

Drawn = Axes | np.ndarray
Result = xr.Dataset | xr.DataArray


class OnScreen(list[Axes]):
    """Marks axes given in `ax` as a window's, so that a plot draws at the screen's resolution."""


class Canvas:
    """One plot while it is drawn: its options, data, axes and legend.

    `data` is the selected part of the result. A dimension with one value left counts as selected,
    unless it is among those to `keep`. `colours` are for lines and bars, in order, the given ones first.
    """

    def __init__(self, result: Result, options: Mapping[str, Any], keep: Sequence[str | None] = ()) -> None:
        whole = as_dataset(result)
        self.options = Options(**options)
        self.labels = Labels(whole, self.options.labels)
        self.given_colours = list(map(palette.named, listed(self.options.colour)))
        unused = [colour for colour in palette.LINES if colour not in self.given_colours]
        self.colours = [*self.given_colours, *unused][: len(palette.LINES)]
        data = select(whole, self.options.at)
        self.panel_dims = [dimension(dim, data.dims, "panels") for dim in listed(self.options.panels)]
        if len(set(self.panel_dims)) < len(self.panel_dims):
            raise SweepError("'panels' names one dimension twice. Give two different ones, or one.")
        choices = dims_with(data, Role.AXIS, Role.MODE, Role.REPLICATE, Role.INDEX)
        kept = {*keep, *self.panel_dims}
        self.data = data.squeeze([dim for dim in choices if data.sizes[dim] == 1 and dim not in kept])
        self._selected = [str(dim) for dim in whole.coords if dim in whole.dims and dim not in self.data.dims]
        # A model of one state has a single `mode`, which nobody chose.
        self._selected = [
            dim for dim in self._selected if role_of(whole, dim) != Role.MODE or whole.sizes[dim] > 1
        ]
        self._shape = tuple(self.data.sizes[dim] for dim in self.panel_dims)
        count = int(np.prod(self._shape))
        if count > MOST_PANELS:
            raise SweepError(f"{count:,} panels are too many; the limit is {MOST_PANELS}. Choose with 'at'.")
        wrapped = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
        self.columns = self._shape[1] if len(self._shape) == 2 else wrapped
        self.rows = ceil(count / self.columns)
        self._inches = _panel_inches(self.options.ax, count, self.columns)
        self.characters = max(int(72 * self._inches / _CHARACTER_WIDTH / _font_size()), 8)  # across one panel
        self._title_characters = self.characters + 5  # A colour bar leaves less room.
        self.axes: list[Axes] = []
        self.beneath: list[Axes] = []
        self._legend: dict[str, Artist] = {}
        self._figure: Figure | None = None  # None if the caller gave axes, and so lays out the figure
        self._resizes = False  # whether the figure has the default size, which we may change

    def dims(self, *names: str) -> list[str]:
        """The dimensions of some variables that each panel has to show."""
        found = dict.fromkeys(str(dim) for name in names for dim in self.data[name].dims)
        return [dim for dim in found if dim not in self.panel_dims]

    def panels(
        self, data: xr.Dataset, *, square: bool = False, beneath: bool = False, filled: bool = False
    ) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Make the axes, and yield each with its share of `data`.

        A logarithmic axis leaves out zeros. If `filled`, areas that reach zero run to its lower edge instead.
        """
        places = list(product(*map(range, self._shape)))
        self._make_axes(len(places), square, beneath)
        for ax, place in zip(self.axes, places, strict=True):
            where = dict(zip(self.panel_dims, place, strict=True))
            if where:
                title = self.labels.values(self.data.isel(where), self.panel_dims)
                ax.set_title(literal(title, self.characters - 2), fontsize="medium")
            if self.options.is_log("x"):
                ax.set_xscale("log", nonpositive="mask")
            if self.options.is_log("y"):
                ax.set_yscale("log", nonpositive="clip" if filled else "mask")
            yield ax, data.isel(where, missing_dims="ignore")

    def add_to_legend(self, label: str, handle: Artist | None = None, /, **style: Any) -> None:
        """Add an artist, or a line of some style, to the legend."""
        if label not in self._legend:
            self._legend[label] = handle or Line2D([], [], **style)

    def along_edge(self, ax: Axes, x: np.ndarray, label: str, height: float = 0, **style: Any) -> None:
        """Mark values of x that have no y, at a height from 0 (the bottom of the axes) to 1 (the top)."""
        if len(x):
            heights = np.full(len(x), 0.02 + 0.96 * height)
            ax.plot(x, heights, transform=ax.get_xaxis_transform(), label=label, zorder=5, **style)
            self.add_to_legend(label, **style)

    def mark_failures(self, ax: Axes, x: np.ndarray) -> None:
        """Mark failed points."""
        self.along_edge(ax, np.unique(x), "failed", **palette.CROSS)

    def colour_bar(self, colours: ScalarMappable, label: str, **style: Any) -> None:
        """Add one colour bar for all panels."""
        figure = self.axes[0].figure
        bar = figure.colorbar(colours, ax=self.axes, aspect=22 * self.rows**0.7, pad=0.025, **style)
        bar.set_label(literal(label, self.characters * 3 // 4 * self.rows))
        ticks.tidy(bar.ax)
        self._title_characters = self.characters * 4 // 5 if ticks.has_factor(bar.ax) else self.characters

    def apply_limits(self, ax: Axes) -> None:
        """Apply the options `xlim` and `ylim`."""
        if self.options.xlim is not None:
            ax.set_xlim(*listed(self.options.xlim))
        if self.options.ylim is not None:
            ax.set_ylim(*listed(self.options.ylim))

    def finish(self, xlabel: str, ylabel: str) -> Drawn:
        """Apply the remaining options, and return the axes."""
        options = self.options
        xlabel = xlabel if options.xlabel is None else options.xlabel
        ylabel = ylabel if options.ylabel is None else options.ylabel
        for place, ax in enumerate(self.axes):
            marks.draw(ax, listed(options.marks), self.add_to_legend, {"x": xlabel, "y": ylabel})
            self.apply_limits(ax)
            ticks.tidy(ax)
            if self._figure is not None and len(self.axes) > 1:
                ax.set_title(_panel_letter(place), loc="left", x=-0.08, fontsize="large", fontweight="bold")
            if self._figure is None or place + self.columns >= len(self.axes):
                (self.beneath or self.axes)[place].set_xlabel(literal(xlabel, self.characters))
            if self._figure is None or place % self.columns == 0:
                ax.set_ylabel(literal(ylabel, self.characters * 4 // 5))
        self._add_title()
        self._add_legend()
        if not self._shape and not self.beneath:
            return self.axes[0]
        if self.beneath:
            return np.array([self.axes, self.beneath], dtype=object).reshape(2, *self._shape)
        return np.array(self.axes, dtype=object).reshape(self._shape)

    def _make_axes(self, count: int, square: bool, beneath: bool) -> None:
        given = self.options.ax
        if given is not None and not isinstance(given, Figure):
            axes = list(np.ravel(given))
            needed = count * (1 + beneath)
            if len(axes) != needed or not all(isinstance(ax, Axes) for ax in axes):
                raise SweepError(f"This plot needs {needed} Matplotlib axes in 'ax', or an empty figure.")
            self.axes, self.beneath = axes[:count], axes[count:]
            return
        if given is None:
            from matplotlib import pyplot  # only here, since importing it looks for a display

            given = pyplot.figure()
        elif given.axes:
            raise SweepError("The figure in 'ax' is not empty. Give the axes to draw in.")
        self._figure = given
        given.set_layout_engine("constrained")
        self._resizes = _has_default_size(given)
        if self._resizes:
            height = (
                self._inches * (0.92 if square else 0.72 if count == 1 else 0.8) * (1.3 if beneath else 1)
            )
            given.set_size_inches(
                self._inches * self.columns + _MARGIN_INCHES,
                height * self.rows + (0.3 if count == 1 else 0.6),
            )
        heights = ([3, 1] if beneath else [1]) * self.rows
        grid = given.add_gridspec(len(heights), self.columns, height_ratios=heights)
        for place in range(count):
            row, column = divmod(place, self.columns)
            self.axes.append(given.add_subplot(grid[row * (1 + beneath), column]))
            if beneath:
                self.beneath.append(given.add_subplot(grid[2 * row + 1, column], sharex=self.axes[-1]))
                self.axes[-1].tick_params(labelbottom=False)

    def _add_title(self) -> None:
        title = (
            self.labels.values(self.data, self._selected)
            if self.options.title is None
            else self.options.title
        )
        if not title:
            return
        if not self._shape:
            self.axes[0].set_title(literal(title, self._title_characters), fontsize="medium")
        elif self._figure is not None:
            self._figure.suptitle(literal(title, self.characters * self.columns), fontsize="medium")
        else:
            self.axes[0].set_title(f"{literal(title, 38)}\n{self.axes[0].get_title()}", fontsize="medium")

    def _add_legend(self) -> None:
        if not self._legend:
            return
        entries = sorted(self._legend, key=lambda label: label in ("failed", NO_VALUE))
        handles, labels = (
            [self._legend[label] for label in entries],
            [literal(label, min(self.characters * self.columns + 5, 60)) for label in entries],
        )
        if self._figure is None:
            self.axes[-1].legend(handles, labels, fontsize="small")
            return
        # Beneath the panels, where it hides no data.
        width, height = self._figure.get_size_inches()
        widths, rows = list(map(_text_width, labels)), 1
        while rows < len(labels) and _legend_width(widths, rows) > 72 * width:
            rows += 1
        style: palette.Style = {
            "frameon": False,
            "fontsize": "medium",
            "labelspacing": 0.3,
            **_LEGEND_SPACING,
        }
        self._figure.legend(
            handles, labels, loc="outside lower center", ncols=ceil(len(labels) / rows), **style
        )
        if self._resizes:
            self._figure.set_size_inches(width, height + 0.15 + 0.19 * rows)


def _panel_letter(place: int) -> str:
    """Return a, b, ..., z, aa, bb, ..."""
    rounds, letter = divmod(place, len(ascii_lowercase))
    return ascii_lowercase[letter] * (rounds + 1)


def _font_size() -> float:
    return matplotlib.rcParams["font.size"]


def _has_default_size(figure: Figure) -> bool:
    return np.allclose(figure.get_size_inches(), matplotlib.rcParams["figure.figsize"])


def _panel_inches(given: Any, count: int, columns: int) -> float:
    """Return the width of one panel with its labels, given the option `ax`."""
    if isinstance(given, Figure) and not _has_default_size(given):
        return (given.get_figwidth() - _MARGIN_INCHES) / columns
    if count > 1:
        return max(min(3.9, _PAGE_INCHES / columns), 1.9)
    return _COLUMN_INCHES if given is None or isinstance(given, Figure) else _GIVEN_AXES_INCHES


def _text_width(text: str) -> float:
    """Return the width of the longest line, in points."""
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, FontProperties(), ismath=False)[0] for line in text.split("\n"))


def _legend_width(widths: Sequence[float], rows: int) -> float:
    """Return the width in points, each column's symbol included."""
    columns = np.array_split(widths, ceil(len(widths) / rows))
    return sum(column.max() + sum(_LEGEND_SPACING.values()) * _font_size() for column in columns)
