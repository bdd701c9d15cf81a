"""Named classes over two axes: outcomes, basins and periods."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from sweep.errors import SweepError, suggest
from sweep.grid.roles import Role, dims_with
from sweep.kernels.model.status import FIRST_FAILURE
from sweep.plot.core import aperiodic, palette, presence_classes, selection
from sweep.plot.core.analyses import made_by
from sweep.plot.core.arguments import PlotOptions
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import flag_labels
from sweep.plot.layers.grid2d import MOST_CELLS, Boundaries, Contours, Grid2D
from sweep.plot.registry import plot_kind

_FAILURES = (palette.FAILED, "#6e000d", "#ff9d9d")


@plot_kind(grid_axes="xy")
def outcomes(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    names: Sequence[str] | Mapping[Any, str] | None = None,
    colours: Mapping[str, str] | None = None,
    contours: Contours = None,
    boundaries: Boundaries = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw up to 16 named outcomes, such as winners or basins of attraction, over two axes.

    For a result of `sweep.equilibria`, it shows which equilibria are stable, named by the states that are
    present in them: "both present", or "only u, or only v" where the model is bistable. If that makes over
    15 classes, or the states have indices, it shows how many are stable.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first with one value for each grid point.
    x, y, contours, boundaries
        As for `heatmap`.
    names
        What the values mean: a list for 0, 1, 2, ..., or a mapping such as `{-1: "lost", 1: "won"}`.
        By default, the names that the variable carries, as `status` does.
    colours
        Colours for some of those names, such as `{"extinct": "black"}`. The others take unused ones.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> effects = {"from": 0.05, "to": 2, "step": 0.1}
    >>> result = sweep.equilibria("lv_competition", {"a12": effects, "a21": effects})
    >>> ax = sweep.plot.outcomes(result, colours={"both present": "green"})
    """
    canvas = Canvas(result, options, keep=[x, y])
    if variable in (None, "stable") and names is None and _has_equilibria(canvas.data):
        data = selection.thinned(canvas.data, dict.fromkeys(dims_with(canvas.data, Role.AXIS), MOST_CELLS))
        sets, names = presence_classes.stable_sets(data, canvas.labels)
        canvas.data, variable = data.assign(stable=sets), "stable"
    name = selection.one_variable(canvas.data, variable, selection.is_plain)
    grid = Grid2D(canvas, name, x, y, contours, boundaries)
    array = grid.data[name]
    if names is None:
        meanings = flag_labels(array)
    else:
        pairs = names.items() if isinstance(names, Mapping) else enumerate(names)
        meanings = {float(value): text for value, text in pairs}
    values = array.values.astype(float)
    present = np.unique(values[~np.isnan(values)])
    for value in present[: len(palette.AREAS) + 1]:
        unnamed = f"{canvas.labels.short(name)}: {bool(value)}".lower() if array.dtype == bool else None
        meanings.setdefault(value, unnamed or canvas.labels.value(name, value))
    labels = list(dict.fromkeys(meanings.values()))
    if len(labels) > len(palette.AREAS) or not set(present) <= meanings.keys():
        raise SweepError(
            f"'{name}' has more than {len(palette.AREAS)} different values. "
            "Use 'heatmap', or record an outcome such as \"final(x) > 1\"."
        )
    chosen: dict[str, str] = {}
    if name == "status":
        failures = [label for value, label in meanings.items() if value >= FIRST_FAILURE]
        chosen.update(zip(failures, _FAILURES, strict=False))
    for label, colour in (colours or {}).items():
        if label not in labels:
            raise SweepError(f"'{label}' in 'colours' is not an outcome. {suggest(str(label), labels)}")
        chosen[label] = palette.named(colour)
    classes = np.full(values.shape, np.nan)
    for value in present:
        classes[values == value] = labels.index(meanings[value])
    unused = (colour for colour in palette.AREAS if colour not in chosen.values())
    return _draw_classes(grid, classes, {label: chosen.get(label) or next(unused) for label in labels})


@plot_kind(grid_axes="xy")
def periods(
    result: Result,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    longest: int = 8,
    contours: Contours = None,
    boundaries: Boundaries = None,
    **options: Unpack[PlotOptions],
) -> Drawn:
    """Draw the period of a discrete-time model over two axes.

    A `regime()` record in the result divides the runs that have no period into irregular and not settled.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        By default, the first `period()` record.
    x, y, contours, boundaries
        As for `heatmap`.
    longest
        Longer periods share one colour. At most 16.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> over = {"r": {"from": 1.5, "to": 3, "count": 60}, "q": {"from": 0.35, "to": 0.6, "count": 40}}
    >>> record = {"period": "period()", "exponent": "lyapunov()"}
    >>> result = sweep.run("beddington", over, record=record, until=3000, discard=2000)
    >>> ax = sweep.plot.periods(result, longest=10)
    """
    canvas = Canvas(result, options, keep=[x, y])
    name = selection.one_variable(canvas.data, variable, selection.records("period"), selection.is_plain)
    grid = Grid2D(canvas, name, x, y, contours, boundaries)
    values = grid.data[name].values.astype(float)
    if ((values < 0) | (np.floor(values) < values)).any():
        raise SweepError(f"'{name}' does not hold whole periods. Draw an ODE's cycle time with 'heatmap'.")
    colours = {f"period {period}": palette.AREAS[period - 1] for period in range(1, longest + 1)}
    colours |= {f"longer than {longest}": "#8c8c8c", **aperiodic.COLOURS}
    classes = np.minimum(values - 1, longest)
    for reason, where in aperiodic.reasons(grid.data, name).items():
        classes[where.values] = list(colours).index(reason)
    return _draw_classes(grid, classes, colours)


def _has_equilibria(data: xr.Dataset) -> bool:
    return (
        made_by(data) == "equilibria" and "stable" in data and selection.has(Role.EQUILIBRIUM)(data["stable"])
    )


def _draw_classes(grid: Grid2D, classes: np.ndarray, colours: Mapping[str, str]) -> Drawn:
    """Draw cells that hold an index into `colours`, with a legend of those that occur."""
    for place, (label, colour) in enumerate(colours.items()):
        if (classes == place).any():
            grid.canvas.add_to_legend(label, Patch(color=colour))
    cmap = ListedColormap(list(colours.values()) or [palette.MISSING])
    list(grid.draw(grid.data[grid.name].copy(data=classes), cmap=cmap, norm=Normalize(-0.5, cmap.N - 0.5)))
    return grid.finish()
