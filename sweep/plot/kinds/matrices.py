"""A matrix as a table of coloured cells, such as the elasticities of a projection matrix."""

import re
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.arguments import PlotOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.equations import stored_model
from sweep.plot.layers.cells import name_ticks
from sweep.plot.registry import plot_kind

_ELEMENT = re.compile(r"(\w+)\[(-?\d+), (-?\d+)\]")
_CHARACTERS_IN_CELL = 6  # Where cells are narrower, their numbers are left out.


def matrices_among(parameters: xr.DataArray) -> list[str]:
    """Return the matrices that some names along `parameter` are elements of."""
    matches = (_ELEMENT.fullmatch(str(name)) for name in parameters.values)
    return list(dict.fromkeys(match[1] for match in matches if match))


@plot_kind()
def matrix(
    result: Result,
    variable: str | None = None,
    *,
    of: str | None = None,
    clim: tuple[float, float] | None = None,
    cmap: str | None = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw a matrix as it is written, with its first row at the top and each value in its cell.

    Parameters
    ----------
    result
        A result of `sweep.elasticity` for the elements of a matrix, or any result with two indices.
    variable
        By default, the first with one value for each element.
    of
        The matrix, if the elasticities are those of several.
    clim, cmap
        The colour range, and the name of a Matplotlib colour map. Cells that are zero stay blank.
    **options
        The options of every plot; see `sweep.plot`.

    Examples
    --------
    >>> stages = sweep.Model("N[n+1] = A @ N; N[0] = [10, 0]; A = [[0, 2], [0.4, 0.7]]")
    >>> ax = sweep.plot.matrix(sweep.elasticity(stages, "A", until=0, record={"lambda": "exp(growth(N))"}))
    """
    canvas = Canvas(result, options)
    name = selection.one_variable(canvas.data, variable, selection.is_plain)
    data, rows, columns = _with_two_indices(canvas, selection.loaded(canvas.data, [name]), name, of)
    selection.refuse_spare(dim for dim in data[name].dims if dim not in (rows, columns, *canvas.panel_dims))
    if canvas.options.is_log("colour"):
        raise SweepError("The colours of 'matrix' are on a linear scale. Remove 'log'.")
    finite = data[name].values[np.isfinite(data[name].values)]
    largest, is_signed = abs(finite).max(initial=0) or 1, bool((finite < 0).any())
    colours = ScalarMappable(
        Normalize(*listed(clim) or (-largest * is_signed, largest)),
        colormaps[cmap] if cmap else palette.SIGNED if is_signed else colormaps["Blues"],
    )
    for ax, panel in canvas.panels(data, square=True):
        values = panel[name].transpose(rows, columns).values
        _draw_cells(ax, values, colours, canvas.characters * 0.8 / values.shape[1] >= _CHARACTERS_IN_CELL)
        name_ticks(canvas, ax.xaxis, panel[columns])
        name_ticks(canvas, ax.yaxis, panel[rows])
    canvas.colour_bar(colours, canvas.labels.axis(name))
    return canvas.finish(canvas.labels.axis(columns), canvas.labels.axis(rows))


def _with_two_indices(
    canvas: Canvas, data: xr.Dataset, name: str, of: str | None
) -> tuple[xr.Dataset, str, str]:
    """Return the data, and its dimensions of rows and columns."""
    indices = [dim for dim in dims_with(data[name], Role.INDEX) if dim not in canvas.panel_dims]
    along = dims_with(data[name], Role.PARAMETER)
    choices = matrices_among(data[along[0]]) if along else []
    if not choices and len(indices) == 2:
        return data, indices[0], indices[1]
    if not choices or (of or choices[0]) not in choices:
        hint = f"Choose 'of' from {', '.join(choices)}." if choices else "Use 'bars' for other parameters."
        raise SweepError(
            f"This plot needs the elasticities of a matrix, or a record with two indices. {hint}"
        )
    of, model = of or choices[0], stored_model(data)
    scope, dim = model.equations.scope, along[0]
    own = scope.arrays[of].indices
    elements = np.reshape(scope.full_names(of, own), scope.shape(own)).astype(object)
    places = xr.DataArray(elements, dims=("row", "column"))
    # The name of each stage, if the model gives any: [eggs, larvae, adults] = N.
    stages = [array for array in scope.arrays.values() if {*array.elements.values()} <= {*model.states}]
    labels = {}
    for side, index, sense in zip(("row", "column"), own, ("to", "from"), strict=True):
        numbers = list(scope.ranges[index])
        fitting = (array.elements for array in stages if [(k,) for k in numbers] == [*array.elements])
        named = next(([*each.values()] for each in fitting if "[" not in "".join(each.values())), None)
        labels[side] = np.array(named, object) if named else numbers
        meaning = model.describe(index).get("long_name")
        canvas.labels.add(side, {"long_name": f"{sense} {meaning}" if meaning else f"{side} of {of}"})
    whole = data[[name]].reindex({dim: elements.ravel()}).sel({dim: places}).drop_vars(dim)
    return whole.assign_coords(labels), "row", "column"


def _draw_cells(ax: Axes, values: np.ndarray, colours: ScalarMappable, has_numbers: bool) -> None:
    shown = np.where(values == 0, np.nan, values)
    borders = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
    style: palette.Style = {"norm": colours.norm, "cmap": colours.cmap}
    style |= {"edgecolors": palette.MISSING, "linewidth": 0.6 * has_numbers}
    ax.pcolormesh(*borders, shown, **style)
    ax.invert_yaxis()
    ax.tick_params(length=0)
    for (row, column), value in np.ndenumerate(shown):
        if has_numbers and not np.isnan(value):
            is_dark = np.dot(colours.to_rgba(value)[:3], [0.3, 0.59, 0.11]) < 0.5
            text = f"{value:.3f}" if 5e-4 <= abs(value) < 10 else f"{value:.2g}"
            colour = "white" if is_dark else palette.INK
            ax.text(column, row, text.replace("-", "−"), color=colour, ha="center", va="center", size="small")
