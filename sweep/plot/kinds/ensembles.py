"""Replicates through time: a fan of their quantiles, and a few of their paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from sweep.errors import SweepError
from sweep.grid.roles import Role, dims_with
from sweep.plot.core import palette, selection
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.line_styles import FEW_POINTS
from sweep.plot.core.selection import is_ensemble, is_quantile_series
from sweep.plot.layers.lines import MOST_POINTS, Names, add_grid
from sweep.plot.registry import plot_kind

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEW_PATHS = 5
_BAND_OPACITY = 0.2


@dataclass(frozen=True)
class _Fan:
    """One quantity, and the variables that hold it: one with replicates, or a few quantiles of them."""

    label: str
    names: Sequence[str]

    def quantiles(self, panel: xr.Dataset, levels: Sequence[float]) -> dict[float, np.ndarray]:
        first = panel[self.names[0]]
        if not is_ensemble(first):
            return {float(panel[name].attrs["quantile"]): panel[name].values for name in self.names}
        return dict(zip(levels, np.quantile(_by_replicate(first), levels, axis=0), strict=True))


@plot_kind()
def fan(
    result: Result,
    variable: Names = None,
    *,
    levels: Sequence[float] = _LEVELS,
    paths: int = 0,
    **options: Unpack[ColourOptions],
) -> Drawn:
    """Draw the spread of stochastic runs through time, as bands between pairs of quantiles.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        Records such as `quantile(series(N, 1), 0.05)`, or series that were kept for every replicate.
        By default, all of the first kind, or else all of the second.
    levels
        The quantiles to work out, where the replicates were kept.
    paths
        How many of the first replicates to draw on top, where they were kept.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> result = sweep.run("noisy_stock", record={"stock": "series(N, 1)"}, until=50, replicates=200)
    >>> ax = sweep.plot.fan(result, paths=3)
    """
    canvas = Canvas(result, options, keep=_replicate_dims(result))
    names = _chosen(canvas, variable, is_quantile_series, is_ensemble)
    fans = _fans(canvas, names)
    if paths and not all(is_ensemble(canvas.data[name]) for name in names):
        raise SweepError("Quantiles hold no paths. Record \"series(N, 1)\" itself, or leave 'paths' out.")
    for ax, panel in canvas.panels(_loaded(canvas, names), filled=True):
        for each, colour in zip(fans, canvas.colours, strict=False):
            time = _time(panel[each.names[0]])
            _draw_bands(canvas, ax, time, each.quantiles(panel, listed(levels)), colour, len(fans) == 1)
            if paths:
                _draw_paths(
                    ax, panel[each.names[0]], [palette.INK if len(fans) == 1 else colour] * paths, 0.5
                )
                canvas.add_to_legend("single runs", color=palette.INK, linewidth=0.5)
            if len(fans) > 1:
                canvas.add_to_legend(each.label, Patch(color=colour))
        _mark_failures(canvas, ax, panel, time)
    labels = canvas.labels.axis(*names) if len(names) == len(fans) else ", ".join(each.label for each in fans)
    return canvas.finish(canvas.labels.axis(str(time.name)), labels)


@plot_kind()
def paths(
    result: Result, variable: Names = None, *, count: int = _FEW_PATHS, **options: Unpack[ColourOptions]
) -> Drawn:
    """Draw the first few replicates of a stochastic run through time.

    Parameters
    ----------
    result
        A result, or one of its variables.
    variable
        One name or a list. By default, every series that was kept for each replicate.
    count
        How many replicates to draw.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> result = sweep.run("noisy_stock", record={"stock": "series(N, 1)"}, until=50, replicates=200)
    >>> ax = sweep.plot.paths(result, count=3)
    """
    canvas = Canvas(result, options, keep=_replicate_dims(result))
    names = _chosen(canvas, variable, is_ensemble)
    canvas.data = canvas.data.isel(dict.fromkeys(_replicate_dims(result), slice(count)))
    for ax, panel in canvas.panels(_loaded(canvas, names)):
        for name, colour in zip(names, canvas.colours, strict=False):
            # One quantity has a colour for each run, and several have a colour each.
            colours = (
                canvas.colours[:count]
                if len(names) == 1 and count <= len(palette.LINES)
                else [colour] * count
            )
            _draw_paths(ax, panel[name], colours, 1.1 if count <= len(palette.LINES) else 0.4)
            if len(names) > 1:
                canvas.add_to_legend(canvas.labels.long(name), color=colour)
        _mark_failures(canvas, ax, panel, time := _time(panel[names[0]]))
    return canvas.finish(canvas.labels.axis(str(time.name)), canvas.labels.axis(*names))


def _replicate_dims(result: Result) -> list[str]:
    return dims_with(selection.as_dataset(result), Role.REPLICATE)


def _chosen(canvas: Canvas, variable: Names, *kinds: selection.VariableTest) -> list[str]:
    """Return the variables asked for, or else all of the first kind that the result has."""
    groups = [selection.suitable(canvas.data, kind) for kind in kinds]
    names = selection.variables(canvas.data, variable or next(filter(None, groups), None))
    for name in names:
        if not any(name in group for group in groups):
            raise SweepError(
                f"'{name}' does not follow replicates through time. "
                'Run with replicates=..., and record a series, such as "series(N, 1)".'
            )
    own = dims_with(canvas.data, Role.TIME, Role.REPLICATE)
    selection.refuse_spare(dim for dim in canvas.dims(*names) if dim not in own)
    return names


def _fans(canvas: Canvas, names: Sequence[str]) -> list[_Fan]:
    groups: dict[str, list[str]] = {}
    for name in names:
        attrs = canvas.data[name].attrs
        label = canvas.labels.long(name)
        if not is_ensemble(canvas.data[name]):
            label = attrs["quantile_of"] + (f" [{attrs['units']}]" if "units" in attrs else "")
        groups.setdefault(label, []).append(name)
    if len(groups) > len(palette.LINES):
        raise SweepError(f"{len(groups)} fans are too many to tell apart. Choose some with 'variable'.")
    return [_Fan(label, own) for label, own in groups.items()]


def _loaded(canvas: Canvas, names: Sequence[str]) -> xr.Dataset:
    times = dict.fromkeys(dims_with(canvas.data, Role.TIME), MOST_POINTS)
    return selection.loaded(selection.thinned(canvas.data, times), names)


def _time(array: xr.DataArray) -> xr.DataArray:
    return array[dims_with(array, Role.TIME)[0]]


def _by_replicate(array: xr.DataArray) -> np.ndarray:
    return array.transpose(..., _time(array).name).values


def _draw_bands(
    canvas: Canvas,
    ax: Axes,
    time: xr.DataArray,
    quantiles: dict[float, np.ndarray],
    colour: str,
    is_alone: bool,
) -> None:
    """Pair the quantiles from the outside in. One that is left over is a line."""
    levels, key = sorted(quantiles), np.array(to_rgb(colour if is_alone else palette.INK))
    for depth in range(1, len(levels) // 2 + 1):
        low, high = levels[depth - 1], levels[-depth]
        ax.fill_between(time, quantiles[low], quantiles[high], color=colour, alpha=_BAND_OPACITY, linewidth=0)
        seen: Any = tuple(
            1 - (1 - key) * (1 - (1 - _BAND_OPACITY) ** depth)
        )  # the shade of `depth` overlapping bands
        canvas.add_to_legend(f"{100 * low:g}% to {100 * high:g}%", Patch(color=seen))
    if len(levels) % 2:
        middle = levels[len(levels) // 2]
        label = "median" if middle == 0.5 else f"{100 * middle:g}%"
        ax.plot(time, quantiles[middle], color=colour, linewidth=1.8, label=label, zorder=3)
        canvas.add_to_legend(label, color=tuple(key), linewidth=1.8)


def _draw_paths(ax: Axes, array: xr.DataArray, colours: Sequence[str], width: float) -> None:
    for path, colour in zip(_by_replicate(array), colours, strict=False):
        ax.plot(_time(array), path, color=colour, linewidth=width, alpha=0.85)


def _mark_failures(canvas: Canvas, ax: Axes, panel: xr.Dataset, time: xr.DataArray) -> None:
    add_grid(ax, "both")
    if selection.failed(panel).any():
        canvas.mark_failures(ax, np.linspace(time.values[0], time.values[-1], FEW_POINTS))
