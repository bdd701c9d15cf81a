"""Curves of bifurcations in two parameters, alone or over a map."""

import warnings
from collections.abc import Sequence
from itertools import cycle
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.plot.core import equations, palette, selection
from sweep.plot.core.arguments import PlotOptions, checked, listed
from sweep.plot.core.canvas import Canvas, Drawn
from sweep.plot.layers.branch_lines import in_a_row, kind_names, stroke

# For the kinds in the order of their codes. The two that only maps have follow those of ODEs.
_DASHES = [palette.DASHES[k] for k in (3, 0, 1, 4, 1)]


@checked
def boundaries(result: xr.Dataset, *, x: str | None = None, **options: Unpack[PlotOptions]) -> Drawn:
    """Draw curves of bifurcations in the plane of their two parameters.

    Parameters
    ----------
    result
        A result of `sweep.boundaries`.
    x
        The parameter to lay across; by default the first.
    **options
        The options of every plot; see `sweep.plot`.
    """
    ranges, canvas = _ranges(result), Canvas(result, options)
    x = selection.dimension(x or next(iter(ranges)), list(ranges), "x")
    (y,) = ranges.keys() - {x}
    for ax, panel in canvas.panels(canvas.data):
        _draw(canvas, ax, panel, x, y, palette.LINES)
        for axis, (low, high) in (("x", ranges[x]), ("y", ranges[y])):
            if low > 0 or not canvas.options.is_log(axis):
                ax.set(**{f"{axis}lim": (low, high)})
    return canvas.finish(canvas.words.axis(x), canvas.words.axis(y))


def is_boundaries(result: object) -> bool:
    """Test for a result of `sweep.boundaries`."""
    return isinstance(result, xr.Dataset) and result.attrs.get("analysis") == "boundaries"


class Borders:
    """The results of `sweep.boundaries` among a map's `boundaries`; the rest are its `equations`."""

    def __init__(self, canvas: Canvas, given: Any, x: str, y: str) -> None:
        self._canvas, self._x, self._y = canvas, x, y
        self._results = [each for each in listed(given) if isinstance(each, xr.Dataset)]
        rest = [each for each in listed(given) if not isinstance(each, xr.Dataset)]
        self.equations = rest if self._results else given
        for result in self._results:
            if (ranges := _ranges(result)).keys() != {x, y}:
                raise SweepError(
                    f"The boundaries follow {' and '.join(ranges)}, but the map is of {x} and {y}."
                )
        if self._results and not any(self._fit(result, canvas.data) for result in self._results):
            warnings.warn(
                "The boundaries are not drawn: they were computed at other values of the map's axes. "
                "Give sweep.boundaries those values in `fixed`, with a result for each panel.",
                SweepWarning,
                stacklevel=user_stack_level(),
            )

    def draw(self, ax: Axes, panel: xr.Dataset) -> None:
        """Draw the results that were computed at this panel's parameters, and keep the map's limits."""
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        for result in (result for result in self._results if self._fit(result, panel)):
            _draw(self._canvas, ax, result, self._x, self._y, [palette.INK])
            ax.set(**limits)

    def _fit(self, result: xr.Dataset, data: xr.Dataset) -> bool:
        """Test whether a result's other parameters have values that the map's other axes have too."""
        model, fixed = equations.stored_model(result), selection.settings(result)["fixed"]
        return all(
            np.isclose(values, model.equations.evaluate(str(name), fixed), rtol=1e-9, atol=0).any()
            for name, values in data.coords.items()
            if name in model.equations.parameters and name not in (self._x, self._y)
            if name not in [f"{state}_0" for state in model.states] and not np.isnan(values).any()
        )


def _ranges(result: object) -> dict[str, list[float]]:
    if not (isinstance(result, xr.Dataset) and is_boundaries(result)):
        raise SweepError("Boundaries are drawn from a result of `sweep.boundaries`, and this is not one.")
    return selection.settings(result)["parameters"]


def _draw(canvas: Canvas, ax: Axes, result: xr.Dataset, x: str, y: str, colours: Sequence[str]) -> None:
    """Draw each kind in its own dashes; thinly where the equilibrium is unstable on both sides."""
    arrays = xr.broadcast(*(result[name].compute() for name in (x, y, "stable", "kind")))
    across, up, stable, kinds = map(in_a_row, arrays)
    matters = (stable[1:] == 1) | (stable[:-1] == 1)
    for (value, name), dashes, colour in zip(kind_names(result["kind"]).items(), _DASHES, cycle(colours)):
        looks: dict[str, tuple[np.ndarray, palette.Style]] = {
            name: (matters, {"linewidth": 1.5, "zorder": 2.1, "path_effects": palette.HALO}),
            f"{name} (unstable)": (~matters, {"linewidth": 0.6, "path_effects": palette.THIN_HALO}),
        }
        for label, (pieces, style) in looks.items():
            style |= {"color": colour, "linestyle": dashes}
            if stroke(ax, across, up, pieces & (kinds[1:] == value), label=label, **style):
                canvas.explain(label, **style)
