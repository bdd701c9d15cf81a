"""Curves of bifurcations from `sweep.boundaries`, on axes of their own or over a map."""

import warnings
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.plot.core import equations, palette, selection
from sweep.plot.core.analyses import boundary_ranges
from sweep.plot.core.arguments import listed
from sweep.plot.core.canvas import Canvas
from sweep.plot.layers.branch_lines import concatenate_curves, draw_segments, kind_names
from sweep.plot.layers.contrast import LineStyle, for_legend

# One pattern for each kind of bifurcation, in the order of their codes.
_DASHES = [palette.DASHES[k] for k in (3, 0, 1, 4, 1)]


class CurveOverlay:
    """Draws the results of `sweep.boundaries` in a map's `boundaries`. The other entries are `equations`."""

    def __init__(self, canvas: Canvas, given: Any, x: str, y: str) -> None:
        self._canvas, self._x, self._y = canvas, x, y
        self._results = [each for each in listed(given) if isinstance(each, xr.Dataset)]
        rest = [each for each in listed(given) if not isinstance(each, xr.Dataset)]
        self.equations = rest if self._results else given
        for result in self._results:
            if (ranges := boundary_ranges(result)).keys() != {x, y}:
                raise SweepError(
                    f"The boundaries follow {' and '.join(ranges)}, but the map is of {x} and {y}."
                )
        if self._results and not any(self._matches(result, canvas.data) for result in self._results):
            warnings.warn(
                "The boundaries are not drawn: they were computed at other values of the map's axes. "
                "Give sweep.boundaries those values in `fixed`, with a result for each panel.",
                SweepWarning,
                stacklevel=user_stack_level(),
            )

    def draw(self, ax: Axes, panel: xr.Dataset, ink: LineStyle) -> None:
        """Draw the results that were computed at this panel's parameters, and keep the map's limits."""
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        for result in (result for result in self._results if self._matches(result, panel)):
            draw_curves(self._canvas, ax, result, self._x, self._y, ink)
            ax.set(**limits)

    def _matches(self, result: xr.Dataset, data: xr.Dataset) -> bool:
        """Test whether the parameters that a result fixed have those values on the map's other axes."""
        model, fixed = equations.stored_model(result), selection.settings(result)["fixed"]
        return all(
            np.isclose(values, model.equations.evaluate(str(name), fixed), rtol=1e-9, atol=0).any()
            for name, values in data.coords.items()
            if name in model.equations.parameters and name not in (self._x, self._y)
            if name not in [f"{state}_0" for state in model.states] and not np.isnan(values).any()
        )


def draw_curves(
    canvas: Canvas, ax: Axes, result: xr.Dataset, x: str, y: str, ink: LineStyle | None = None
) -> None:
    """Draw each kind in its own dashes; thinly where the equilibrium is unstable on both sides.

    Each kind has its own colour too, unless a map's `ink` chooses.
    """
    arrays = xr.broadcast(*(result[name].compute() for name in (x, y, "stable", "kind")))
    across, up, stable, kinds = map(concatenate_curves, arrays)
    is_stable = (stable[1:] == 1) | (stable[:-1] == 1)
    for (value, name), dashes, colour in zip(
        kind_names(result["kind"]).items(), _DASHES, cycle(canvas.colours)
    ):
        looks = {name: (is_stable, 1.5, 2.1), f"{name} (unstable)": (~is_stable, 0.6, 2)}
        for label, (pieces, width, zorder) in looks.items():
            pieces = pieces & (kinds[1:] == value)
            points = np.column_stack([across, up])[1:][pieces]
            style = ink(label, points, width) if ink else palette.edged(colour, width)
            style |= {"linestyle": dashes, "zorder": zorder}
            if draw_segments(ax, across, up, pieces, label=label, **style):
                canvas.add_to_legend(label, **for_legend(style))
