"""Figures of results. Each function returns Matplotlib axes, or an array of them for panels.

Every function takes these options.

at
    Selects along dimensions. `{"r": 0.5}` takes the nearest value, `{"r": [0.4, 0.7]}` several,
    `{"time": {"from": 10, "to": 20}}` a range, and `{"scenario": "A"}` a row of a table.
panels
    A dimension to draw a lettered panel for each value of, or two for rows and columns.
log
    "x", "y", "colour", or a list of them.
xlim, ylim
    The range of an axis, `[low, high]`.
title, xlabel, ylabel
    Replace the text taken from the result. The default title gives the values that `at` chose.
    Text is drawn as it is typed, so `$` does not start mathematics.
labels
    New names for variables, coordinates and the rows of tables, as in `{"catch": "yield [t/year]"}`.
    The key "no value" names the grey cells of a map, and "band" names the band of `optimum`.
marks
    A list of things to draw on top, each with an optional "label". `{"x": 1, "y": 2}` is a point,
    `{"x": 1}` a vertical line, `{"y": 2}` a horizontal one, and `{"x": [1, 2], "y": [3, 5]}` a set of data.
    The legend names a line that has no label by its place, unless that is 0 or the label is "".
colour
    The colour of the first line, bar, band or diagram, or a list for the first few. Lines that have a
    colour bar are shaded through these colours. In a map it stands for `cmap` or `colours`.
    Blue, orange, green, yellow, pink, sky, indigo, olive, wine, grey and black name colour-blind-safe
    shades, and any Matplotlib colour serves too. The spellings `color`, `colors` and "gray" are taken.
ax
    Axes to draw in, one for each panel, or an empty figure. By default, a new pyplot figure.
    A study file cannot give it.
"""

from sweep.plot.kinds.bar_charts import bars
from sweep.plot.kinds.bifurcation_curves import boundaries
from sweep.plot.kinds.categorical_maps import outcomes, periods
from sweep.plot.kinds.controls import control
from sweep.plot.kinds.diagrams import bifurcation, branches
from sweep.plot.kinds.ensembles import fan, paths
from sweep.plot.kinds.fits import fit
from sweep.plot.kinds.heatmaps import exponents, heatmap, probability
from sweep.plot.kinds.lines import curves, series
from sweep.plot.kinds.matrices import matrix
from sweep.plot.kinds.optima import optimum
from sweep.plot.kinds.portraits import phase
from sweep.plot.kinds.return_maps import cobweb, iterates, lag
from sweep.plot.kinds.sensitivities import sensitivity

__all__ = [
    "bars",
    "bifurcation",
    "boundaries",
    "branches",
    "cobweb",
    "control",
    "curves",
    "exponents",
    "fan",
    "fit",
    "heatmap",
    "iterates",
    "lag",
    "matrix",
    "optimum",
    "outcomes",
    "paths",
    "periods",
    "phase",
    "probability",
    "sensitivity",
    "series",
]


def __dir__() -> list[str]:
    return __all__
