"""Figures of results. Each function returns Matplotlib axes, or an array of them for panels.

Every function takes these options.

at
    Selects along dimensions: `{"r": 0.5}` takes the nearest value, `{"r": [0.4, 0.7]}` several,
    and `{"time": {"from": 10, "to": 20}}` a range.
panels
    A dimension to draw a panel for each value of, or two for rows and columns.
log
    "x", "y", "colour", or a list of them.
xlim, ylim, title, xlabel, ylabel
    Replace the ranges and the text taken from the result.
labels
    New names for variables, coordinates and the rows of tables.
marks
    Points, lines and data to draw on top, each a mapping with "x", "y" or both, and maybe "label".
colour
    A colour for the first line or bar, or a list for the first few. Maps have `cmap` or `colours` instead.
    The spelling `color` is taken too.
ax
    Axes to draw in, one for each panel, or an empty figure. By default, a new pyplot figure.
"""

from sweep.plot.kinds.bar_charts import bars
from sweep.plot.kinds.bifurcation_curves import boundaries
from sweep.plot.kinds.categorical_maps import outcomes, periods
from sweep.plot.kinds.diagrams import bifurcation, branches
from sweep.plot.kinds.ensembles import fan, paths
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
    "curves",
    "exponents",
    "fan",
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
