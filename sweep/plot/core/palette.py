"""Colours and line styles. Red is kept for failed points, and light grey for missing values."""

from typing import Any

from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patheffects import withStroke

FAILED = "#d81e34"
MISSING = "#dcdcdc"
INK = "#1a1a1a"

# From the colour-blind-safe sets of Masataka Okabe and Kei Ito, and of Paul Tol.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442"
INDIGO, OLIVE, WINE = "#332288", "#999933", "#882255"
LINES = (BLUE, ORANGE, GREEN, PINK, SKY, INDIGO, OLIVE, WINE, "#777777", INK)
AREAS = (
    *(BLUE, ORANGE, GREEN, YELLOW, PINK, SKY, INDIGO, OLIVE),
    *(WINE, "#aaeedd", "#ffccdd", "#225522", "#aa4499", "#eeddaa", "#664400", "#bbbbff"),
)
NAMED = {
    **{"blue": BLUE, "orange": ORANGE, "green": GREEN, "yellow": YELLOW, "pink": PINK, "sky": SKY},
    **{"indigo": INDIGO, "olive": OLIVE, "wine": WINE, "grey": "#777777", "black": INK},
}
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#08254f", BLUE, "#9fd0ee", "#ffffff", "#fbd98a", ORANGE, "#7a4500"], N=255
)

Style = dict[str, Any]

DASHES: tuple[Any, ...] = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (2, 4)))
MARKERS = ("o", "s", "^", "D", "v", "P")

# Text gets a white box, as an edge would turn it into outlines in a PDF or SVG file.
BACKING: Style = {"boxstyle": "round,pad=0.12", "facecolor": "#ffffffd0", "linewidth": 0}
OUTLINE: list[Any] = [withStroke(linewidth=3.2, foreground=INK)]
CROSS: Style = {"color": FAILED, "marker": "x", "markersize": 5, "linestyle": "none"}
GAP: Style = {"color": "#999999", "marker": "o", "markersize": 5, "fillstyle": "none", "linestyle": "none"}
STAR: Style = {
    "marker": "*",
    "markersize": 13,
    "markeredgecolor": INK,
    "markeredgewidth": 0.7,
    "linestyle": "none",
    "zorder": 4,
}
OPEN_POINT: Style = {
    "linestyle": "none",
    "markerfacecolor": "white",
    "markeredgecolor": INK,
    "markeredgewidth": 1.2,
    "zorder": 6,
}


def edged(colour: str, width: float) -> Style:
    """Return the style of a line with a contrasting edge, which keeps it legible over a map."""
    edge, is_thin = INK if colour == "white" else "#ffffff", width < 1
    stroke = withStroke(linewidth=1.7 if is_thin else 2.8, foreground=f"{edge}b0" if is_thin else edge)
    return {"color": colour, "linewidth": width, "path_effects": [stroke]}


def named(colour: str) -> str:
    """Return our shade of a colour's name, or else the colour as it was given."""
    return NAMED.get("grey" if colour == "gray" else colour, colour)
