"""A fit: the data with the fitted curve and its bands, above the profile likelihood of each estimate."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import ceil
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, Unpack

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sweep.errors import SweepError, suggest
from sweep.limits import MOST_PANELS
from sweep.plot.core import palette, selection
from sweep.plot.core.analyses import fitted_names
from sweep.plot.core.arguments import ColourOptions, listed
from sweep.plot.core.canvas import Canvas, Drawn, Result
from sweep.plot.core.labels import literal
from sweep.plot.layers.lines import Names, add_grid
from sweep.plot.registry import plot_kind

if TYPE_CHECKING:
    from sweep.analyses.fit.curves import Curve, FittedPoint

_WIDTH, _MOST_ACROSS = 7.6, 4
_OF_PROFILES = ("labels", "colour")  # The other options concern the panels of data.


@plot_kind()
def fit(result: Result, variable: Names = None, **options: Unpack[ColourOptions]) -> Drawn:
    """Draw the data with the fitted curve and its bands, and the profile likelihood of each estimate.

    The dark band is the profile interval of the curve. The light one is where observations should fall, at
    the estimates; data that often lie outside it are overdispersed.

    Parameters
    ----------
    result
        A result of `sweep.fit`. The figure makes runs of its own, so it must be whole or a selection.
    variable
        The observed columns to draw, and the parameters and records to profile. By default all of them; but
        for several fits, only the columns, with a panel for each fit.
    **options
        The options of every plot; see `sweep.plot`. Limits, scales and marks are for the panels of data.

    Examples
    --------
    >>> counts = {"day": [1, 2, 3, 4], "seen": [17, 25, 49, 71]}
    >>> found = sweep.fit("dN/dt = r*N; N(0) = 10; r = 1", "seen ~ poisson(N)", {"r": (0, 2)}, data=counts)
    >>> axes = sweep.plot.fit(found)
    """
    from sweep.analyses.fit.curves import FittedPoint  # slow to import, and other plots do without

    whole = Canvas(result, options)
    columns, estimates = fitted_names(whole.data)
    if not columns:
        raise SweepError("A fit is drawn from a whole result of `sweep.fit`, and this is not one.")
    for name in set(listed(variable)) - {*columns, *estimates}:
        raise SweepError(f"The fit has no '{name}' to draw. {suggest(name, [*columns, *estimates])}")
    dims = list(map(str, whole.data["status"].dims))
    wanted = listed(variable) or [*columns, *estimates * (not dims)]
    if whole.data["status"].size * len(wanted) > MOST_PANELS:
        raise SweepError(
            f"These are over {MOST_PANELS} panels. Choose some fits with 'at', or name a 'variable'."
        )
    points = [
        whole.data.isel(dict(zip(dims, x, strict=True))).compute()
        for x in np.ndindex(whole.data["status"].shape)
    ]
    curves, profiles = (
        list(product(range(len(points)), [x for x in wanted if x in own])) for own in (columns, estimates)
    )
    figure, axes = _axes(whole.options.ax, len(curves), len(profiles))

    legend: dict[str, Artist] = {}
    level, style = (
        f"{100 * selection.settings(whole.data)['level']:.4g}%",
        {**options, "at": {}, "panels": ()},
    )
    for number, point in enumerate(points):
        fitted = None if selection.failed(point) else FittedPoint(point)
        own = fitted.curves() if fitted and curves else []
        for ax, name in (
            (ax, name) for ax, (k, name) in zip(axes, curves + profiles, strict=True) if k == number
        ):
            chosen = style if name in columns else {key: style[key] for key in _OF_PROFILES if key in style}
            canvas = Canvas(point, {**chosen, "ax": ax, "title": whole.labels.values(point, dims)})
            next(canvas.panels(point, filled=True))
            if name in columns:
                legend |= _draw_data(canvas, ax, name, own[columns.index(name)] if own else None, level)
            elif fitted:
                legend |= _draw_profile(canvas, ax, name, fitted, level)
    _finish(figure, axes, legend, whole.options.title)
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def _axes(given: Any, curves: int, profiles: int) -> tuple[Figure | None, list[Axes]]:
    """Return the figure, unless the caller lays it out, and the axes of the data and then of the profiles."""
    if given is not None and not isinstance(given, Figure):
        axes = list(np.ravel(given))
        if len(axes) != curves + profiles or not all(isinstance(ax, Axes) for ax in axes):
            raise SweepError(
                f"This plot needs {curves + profiles} Matplotlib axes in 'ax', or an empty figure."
            )
        return None, axes
    if given is None:
        from matplotlib import pyplot  # only here, since importing it looks for a display

        given = pyplot.figure()
    elif given.axes:
        raise SweepError("The figure in 'ax' is not empty. Give the axes to draw in.")
    groups = [
        (count, ceil(count / ceil(count / most)))
        for count, most in ((curves, 3), (profiles, _MOST_ACROSS))
        if count
    ]
    heights = [
        ceil(count / across) * (3.2 if across == 1 and not k else 2.7 if across == 2 and not k else 2.1)
        for k, (count, across) in enumerate(groups)
    ]
    if np.allclose(given.get_size_inches(), matplotlib.rcParams["figure.figsize"]):
        given.set_size_inches(_WIDTH, sum(heights) + 0.7)
    given.set_layout_engine("constrained")
    axes, parts = [], np.ravel(given.subfigures(len(groups), height_ratios=heights))
    for part, (count, across) in zip(parts, groups, strict=True):
        axes += [part.add_subplot(ceil(count / across), across, k + 1) for k in range(count)]
    return given, axes


def _draw_data(canvas: Canvas, ax: Axes, name: str, curve: "Curve | None", level: str) -> dict[str, Artist]:
    observed, colour = canvas.data[f"{name}_observed"], canvas.colours[0]
    (time,), size = observed.dims, 4.5 if observed.size < 100 else 2.5
    legend: dict[str, Artist] = {}
    (legend["observed"],) = ax.plot(
        observed[time], observed, "o", color=palette.INK, markersize=size, zorder=4
    )
    if curve:
        is_known = ~np.isnan(curve.centre)
        times, centre, band, scatter = (each[..., is_known] for each in curve)
        (legend["fitted"],) = ax.plot(times, centre, color=colour, zorder=3)
        for label, ends, alpha in (
            (f"{level} band of the curve", band, 0.35),
            (f"{level} of observations", scatter, 0.13),
        ):
            legend[label] = ax.fill_between(times, *ends, color=colour, alpha=alpha, linewidth=0)
    add_grid(ax, "both")
    canvas.finish(canvas.labels.axis(str(time)), canvas.labels.axis(f"{name}_observed"))
    return legend


def _draw_profile(
    canvas: Canvas, ax: Axes, name: str, fitted: "FittedPoint", level: str
) -> dict[str, Artist]:
    low, estimate, high = (float(canvas.data[name + end]) for end in ("_low", "", "_high"))
    interval: Mapping[str, Any] = {"color": canvas.colours[1], "linewidth": 2.5, "solid_capstyle": "butt"}
    if np.isfinite(estimate):
        values, loglik = fitted.profile(name)
        ax.plot(values, loglik, color=canvas.colours[0])
        ax.plot(estimate, 0, "o", color=canvas.colours[0], markersize=4)
        ax.plot([low, high], [-fitted.drop] * 2, **interval)
    ax.set_ylim(-2.1 * fitted.drop, 0.15 * fitted.drop)
    add_grid(ax, "both")
    spec = ax.get_subplotspec()
    canvas.characters = 19
    canvas.finish(canvas.labels.axis(name), "")
    ax.set_ylabel("log-likelihood,\nless its maximum" if spec is None or spec.is_first_col() else "")
    if low > 0 and high > 30 * low:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3))
    return {f"{level} interval": Line2D([], [], **interval)}


def _finish(
    figure: Figure | None, axes: Sequence[Axes], legend: Mapping[str, Artist], title: str | None
) -> None:
    if figure is None:
        axes[0].legend(legend.values(), legend, fontsize="small")
        axes[0].set_title(literal(title, 70) if title else axes[0].get_title(), fontsize=11)
        return
    for number, ax in enumerate(axes if len(axes) > 1 else ()):
        letter = ascii_lowercase[number % 26] * (1 + number // 26)
        ax.set_title(letter, loc="left", fontsize=11, fontweight="bold")
    figure.legend(
        legend.values(),
        legend,
        loc="outside lower center",
        ncols=3 if len(legend) > 4 else 4,
        frameon=False,
        fontsize=10,
        columnspacing=1.4,
    )
    if title:
        figure.suptitle(literal(title, 76), fontsize=11)
