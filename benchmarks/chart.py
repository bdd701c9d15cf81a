"""One figure: the speed ratios, and the work-precision curves."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from benchmarks.harness import OURS
from benchmarks.sections.adaptive import ERROR, Curve
from sweep.plot import palette

Ratios = Mapping[str, Mapping[str, float]]

_COLOURS = {
    OURS: palette.INK,
    "NumPy": palette.BLUE,
    "NumPy, a log each step": palette.SKY,
    "scalar Numba": palette.ORANGE,
    "JAX": palette.GREEN,
    "C vectors": palette.PINK,
    "pynamicalsys": palette.OLIVE,
    "heyoka": palette.WINE,
    "diffrax": palette.GREEN,
    "SciPy": palette.BLUE,
}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


def draw(ratios: Ratios, curves: Mapping[str, Curve], path: Path) -> None:
    """Save the figure, with a panel for each of the two that is not empty."""
    panels = [(panel, data) for panel, data in ((_ratios, ratios), (_curves, curves)) if data]
    figure = Figure(figsize=(5.8 * len(panels), 5.8), layout="constrained")
    for ax, (panel, data) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        panel(ax, data)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=160)


def _ratios(ax: Axes, ratios: Ratios) -> None:
    row, rows, names = 0.0, [], []
    for workload, peers in ratios.items():
        ax.text(
            -0.02, row, workload, transform=ax.get_yaxis_transform(), ha="right", va="center", weight="bold"
        )
        for peer, ratio in peers.items():
            row += 1
            rows.append(row)
            names.append(peer)
            # Bars grow from 1, so that a loss points the other way.
            ax.barh(row, ratio - 1, 0.78, left=1, color=_COLOURS[peer])
            label = f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:#.2g}×".replace(".×", "×")
            ax.annotate(
                label, (max(ratio, 1), row), (3, 0), textcoords="offset points", va="center", size=8.5
            )
        row += 1.3
    values = [ratio for peers in ratios.values() for ratio in peers.values()]
    ax.axvline(1, color=palette.INK, linewidth=0.8)
    ax.set(xscale="log", xlim=(min(*values, 1) / 1.5, max(values) * 2.5), ylim=(row - 0.5, -0.8))
    ax.set_xlabel("popsweep's speed ÷ the peer's")
    ax.set_title("Fixed steps and maps, one core", loc="left")
    ax.set_yticks(rows, names, size=8.5)
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(_PLAIN)
    ax.xaxis.set_minor_formatter("")
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=palette.MISSING, linewidth=0.6)


def _curves(ax: Axes, curves: Mapping[str, Curve]) -> None:
    libraries = [name.split()[0] for name in curves]
    for k, (name, curve) in enumerate(curves.items()):
        errors, seconds = zip(*(point for point in curve if point[0] < 1), strict=True)  # The rest failed.
        ax.loglog(
            errors,
            [1e6 * time for time in seconds],
            label=name,
            color=_COLOURS[libraries[k]],
            linestyle=palette.DASHES[libraries[:k].count(libraries[k])],
            marker=palette.MARKERS[k % len(palette.MARKERS)],
            markersize=4.5,
            linewidth=2.2 if name == OURS else 1.3,
        )
    ax.axvline(ERROR, color="#777777", linewidth=0.8, zorder=1)
    ax.invert_xaxis()
    ax.set(xlabel="largest error, as a share of the state's scale", ylabel="time per point [µs]")
    ax.set_title("Adaptive solvers on the mussel model, one core", loc="left")
    ax.yaxis.set_major_formatter(_PLAIN)
    ax.grid(color=palette.MISSING, linewidth=0.6)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=3, frameon=False, fontsize=9)
