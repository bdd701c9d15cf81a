"""The user's own points, lines and data, on top of a plot."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from sweep.plot.core import palette
from sweep.plot.core.arguments import is_list, listed
from sweep.plot.core.labels import along_axis, literal

_RULE: dict[str, Any] = {"color": palette.INK, "linewidth": 0.9, "gapcolor": "white", "zorder": 3}


def draw(
    ax: Axes, marks: Sequence[Mapping[str, Any]], add_to_legend: Callable[..., None], axes: Mapping[str, str]
) -> None:
    """Draw marks. A single point is named where it stands, and the others in the legend.

    A line with no label is named by its place and the label of its axis in `axes`, unless it lies at zero.
    """
    markers, dashes = cycle(palette.MARKERS[1:]), cycle(palette.DASHES[1:])
    named = []
    for mark in marks:
        x, y, label = listed(mark.get("x")), listed(mark.get("y")), mark.get("label")
        if x and y and not is_list(mark["x"]):
            ax.plot(x, y, marker="o", markersize=6, **palette.OPEN_POINT)
            named.append((x[0], y[0], label))
            continue
        if x and y:
            style = {**palette.OPEN_POINT, "marker": next(markers), "markersize": 4.5}
            ax.plot(x, y, **style)
            label = "data" if label is None else label
        else:
            if label is None and any(x or y):
                label = along_axis(axes["x" if x else "y"], x or y)
            style = {**_RULE, "linestyle": next(dashes) if label else palette.DASHES[1]}
            for place in x or y:
                (ax.axvline if x else ax.axhline)(place, **style)
        if label:
            add_to_legend(label, **style)
    for across, up, label in named:
        if label:
            _name_point(ax, across, up, label)


def has_data(marks: Sequence[Mapping[str, Any]]) -> bool:
    """Test for a set of data among the marks."""
    return any(is_list(mark.get("x")) and "y" in mark for mark in marks)


def _name_point(ax: Axes, x: float, y: float, label: str) -> None:
    ax.autoscale_view()
    across, up = (ax.transScale + ax.transLimits).transform((x, y))
    right, top = across > 0.75, up > 0.9
    ax.annotate(
        literal(label),
        (x, y),
        xytext=(-6 if right else 6, -5 if top else 5),
        textcoords="offset points",
        horizontalalignment="right" if right else "left",
        verticalalignment="top" if top else "bottom",
        bbox=palette.BACKING,
        zorder=7,
    )
