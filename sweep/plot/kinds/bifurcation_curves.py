"""Curves of bifurcations in two parameters."""

from typing import Unpack

import xarray as xr

from sweep.plot.core import selection
from sweep.plot.core.analyses import boundary_ranges
from sweep.plot.core.arguments import ColourOptions
from sweep.plot.core.canvas import Canvas, Drawn
from sweep.plot.layers.boundary_lines import draw_curves
from sweep.plot.registry import plot_kind


@plot_kind()
def boundaries(result: xr.Dataset, *, x: str | None = None, **options: Unpack[ColourOptions]) -> Drawn:
    """Draw curves of bifurcations in the plane of their two parameters.

    A curve is thin where the equilibrium is unstable on both sides of it.

    Parameters
    ----------
    result
        A result of `sweep.boundaries`.
    x
        The parameter along the x axis. By default, the first.
    **options
        The options of every plot, such as `at`, `panels` and `log`. See `sweep.plot`.

    Examples
    --------
    >>> quota = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 8"
    >>> ax = sweep.plot.boundaries(sweep.boundaries(quota, {"r": (0.2, 1), "h": (1, 30)}))
    """
    ranges, canvas = boundary_ranges(result), Canvas(result, options)
    x = selection.dimension(x or next(iter(ranges)), list(ranges), "x")
    (y,) = ranges.keys() - {x}
    for ax, panel in canvas.panels(canvas.data):
        draw_curves(canvas, ax, panel, x, y)
        for axis, (low, high) in (("x", ranges[x]), ("y", ranges[y])):
            if low > 0 or not canvas.options.is_log(axis):
                ax.set(**{f"{axis}lim": (low, high)})
    return canvas.finish(canvas.labels.axis(x), canvas.labels.axis(y))
