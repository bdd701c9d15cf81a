"""One figure: popsweep's speed over each peer's, model by model, with the strongest peer on top."""

from pathlib import Path
from statistics import geometric_mean

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from benchmarks.models import is_held_out
from benchmarks.sections import Ratios
from sweep.plot.core import palette

_MODEL = {"marker": "o", "markersize": 4.5, "linestyle": "none", "color": palette.BLUE}
_HELD_OUT = _MODEL | {"marker": "^", "markersize": 5.5, "color": palette.ORANGE}
_MEAN = {"marker": "|", "markersize": 17, "markeredgewidth": 2, "linestyle": "none", "color": palette.INK}


def draw(ratios: Ratios, path: Path) -> None:
    """Save the figure."""
    means = {peer: geometric_mean(found.values()) for peer, found in ratios.items() if found}
    peers = sorted(means, key=means.__getitem__)
    figure = Figure(figsize=(9, 1.5 + 0.42 * len(peers)), layout="constrained")
    ax = figure.subplots()
    for row, peer in enumerate(peers):
        offsets = np.linspace(-0.22, 0.22, len(ratios[peer]) + 2)[1:-1]
        for offset, (model, ratio) in zip(offsets, ratios[peer].items(), strict=True):
            ax.plot(ratio, row + offset, **_HELD_OUT if is_held_out(model) else _MODEL)
        ax.plot(means[peer], row, **_MEAN, zorder=1.9)

    values = [ratio for found in ratios.values() for ratio in found.values()]
    low, high = min(*values, 0.7) / 1.4, max(*values, 2) * 1.4
    ax.axvspan(low, 1, color=palette.MISSING, alpha=0.6, linewidth=0)
    ax.set(xscale="log", xlim=(low, high), ylim=(len(peers) - 0.5, -0.5))
    ax.set_xlabel("popsweep's speed ÷ the peer's, on one core (losses are in the grey)")
    ax.set_yticks(range(len(peers)), peers)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    ax.xaxis.set_minor_formatter("")
    ax.grid(color=palette.MISSING, linewidth=0.6)
    ax.set_axisbelow(True)
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(peers)), [_figures(means[peer], ratios[peer]) for peer in peers])
    for axes in (ax, right):
        axes.tick_params(axis="y", length=0)
        axes.spines[["top", "left", "right"]].set_visible(False)
    styles = {"a model": _MODEL, "a model held out of tuning": _HELD_OUT, "geometric mean": _MEAN}
    handles = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=160)


def _figures(mean: float, found: dict[str, float]) -> str:
    def short(ratio: float) -> str:
        return f"{ratio:,.{0 if ratio >= 10 else 1 if ratio >= 2 else 2}f}×"

    return short(mean) + (f" (lowest {short(min(found.values()))})" if len(found) > 1 else "")
