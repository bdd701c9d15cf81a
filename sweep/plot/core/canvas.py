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
from matplotlib.lines import Line2D

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with, role_of
from sweep.limits import MOST_PANELS
from sweep.plot.core import palette, ticks
from sweep.plot.core.arguments import Options, listed
from sweep.plot.core.labels import NO_VALUE, Labels, literal
from sweep.plot.core.selection import as_dataset, dimension, select
from sweep.plot.layers import marks

CHARACTERS_PER_INCH = 12
# Panels shrink as they multiply, so that the text stays legible when the figure is fitted to a page.
_WIDEST_INCHES = 9.2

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
        self._inches = 6.6 if count == 1 else max(min(3.9, _WIDEST_INCHES / self.columns), 1.9)
        self.characters = int(self._inches * CHARACTERS_PER_INCH * 0.88)  # across one panel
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
        bar.set_label(literal(label, 26 if self.rows == 1 < self.columns else 45))
        ticks.tidy(bar.ax)

    def finish(self, xlabel: str, ylabel: str) -> Drawn:
        """Apply the remaining options, and return the axes."""
        options = self.options
        xlabel = xlabel if options.xlabel is None else options.xlabel
        ylabel = ylabel if options.ylabel is None else options.ylabel
        alone = len(self.axes) == 1
        for place, ax in enumerate(self.axes):
            marks.draw(ax, listed(options.marks), self.add_to_legend, {"x": xlabel, "y": ylabel})
            if options.xlim is not None:
                ax.set_xlim(*listed(options.xlim))
            if options.ylim is not None:
                ax.set_ylim(*listed(options.ylim))
            ticks.tidy(ax)
            if self._figure is not None and not alone:
                ax.set_title(_panel_letter(place), loc="left", x=-0.06, fontsize=11, fontweight="bold")
            if self._figure is None or place + self.columns >= len(self.axes):
                (self.beneath or self.axes)[place].set_xlabel(literal(xlabel, self.characters))
            if self._figure is None or place % self.columns == 0:
                ax.set_ylabel(literal(ylabel, 45 if alone else self.characters * 4 // 5))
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
        self._resizes = np.allclose(given.get_size_inches(), matplotlib.rcParams["figure.figsize"])
        if self._resizes:
            width = self._inches * (0.8 if square and count == 1 else 1)
            height = width * (0.92 if square else 0.62 if count == 1 else 0.8) * (1.3 if beneath else 1)
            given.set_size_inches(
                width * self.columns + 0.3, height * self.rows + (0.3 if count == 1 else 0.9)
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
            self.axes[0].set_title(literal(title, 70), fontsize=11)
        elif self._figure is not None:
            self._figure.suptitle(literal(title, int(10 * self._figure.get_figwidth())), fontsize=11)
        else:
            self.axes[0].set_title(f"{literal(title, 38)}\n{self.axes[0].get_title()}", fontsize="medium")

    def _add_legend(self) -> None:
        if not self._legend:
            return
        entries = sorted(self._legend, key=lambda label: label in ("failed", NO_VALUE))
        handles, labels = (
            [self._legend[label] for label in entries],
            [literal(label, 60) for label in entries],
        )
        if self._figure is None:
            self.axes[-1].legend(handles, labels, fontsize="small")
            return
        # Beneath the panels, where it hides no data.
        width, height = self._figure.get_size_inches()
        rows = 1
        while rows < len(labels) and _legend_width(labels, rows) > width * CHARACTERS_PER_INCH:
            rows += 1
        self._figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=ceil(len(labels) / rows),
            frameon=False,
            fontsize=10,
            columnspacing=1.4,
            handlelength=2.2,
        )
        if self._resizes:
            self._figure.set_size_inches(width, height + 0.1 + 0.22 * rows)


def _panel_letter(place: int) -> str:
    """Return a, b, ..., z, aa, bb, ..."""
    rounds, letter = divmod(place, len(ascii_lowercase))
    return ascii_lowercase[letter] * (rounds + 1)


def _legend_width(labels: Sequence[str], rows: int) -> int:
    """Return the width in characters, each column's symbol included."""
    columns = np.array_split([len(label) for label in labels], ceil(len(labels) / rows))
    return sum(column.max() + 8 for column in columns)
