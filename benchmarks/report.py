"""Markdown tables, with each figure beside its targets."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from statistics import geometric_mean

from benchmarks.harness import OURS, Absent, Lap, Standings


def heading(title: str, text: str = "", level: int = 3) -> None:
    """Print a heading, and a paragraph under it."""
    print(f"{'#' * level} {title}\n" + (f"\n{text}\n" if text else ""), flush=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table, a row at a time. Short rows end in empty cells."""
    for row in chain([columns, ["---"] * len(columns)], rows):
        print("|", " | ".join([*row, *[""] * (len(columns) - len(row))]), "|", flush=True)
    print(flush=True)


def figure(value: float) -> str:
    """Return three significant digits, without an exponent for large values."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def duration(seconds: float) -> str:
    """Return a time in a unit that suits it."""
    scales = {"s": 1, "ms": 1e-3, "µs": 1e-6}
    unit = next((unit for unit, scale in scales.items() if abs(seconds) >= scale), "ns")
    return f"{figure(seconds / scales.get(unit, 1e-9))} {unit}"


def at_least(ratio: float, *targets: float) -> str:
    """Return the verdict on a ratio, for each of its targets."""
    return "; ".join(f"{target:g}×: {'met' if ratio >= target else 'missed'}" for target in targets)


def at_most(ratio: float, target: float) -> str:
    """Return the verdict on a ratio of costs."""
    return f"at most {target:g}×: {'met' if ratio <= target else 'missed'}"


def times(ratio: float) -> str:
    """Return a ratio."""
    return f"{figure(ratio)}×"


def summary(what: str, ratios: Mapping[str, float], mean: float, least: float | None = None) -> None:
    """Print the geometric mean and the lowest of some models' ratios, with their targets."""
    if ratios:
        found, worst = geometric_mean(ratios.values()), min(ratios, key=ratios.__getitem__)
        verdict = f" ({at_least(ratios[worst], least)})" if least else ""
        print(
            f"{what}: geometric mean {times(found)} ({at_least(found, mean)}); "
            f"lowest {times(ratios[worst])}, for {worst}{verdict}.\n",
            flush=True,
        )


def under(value: float, limit: float, unit: str) -> str:
    """Return the verdict on a cost."""
    return f"under {limit:g} {unit}: {'met' if value < limit else 'missed'}"


def skipped(reason: Absent) -> str:
    """Return what stands in for an absent peer's figures."""
    return f"skipped: {reason}"


def speedups(standings: Standings) -> dict[str, float]:
    """Return how many times faster popsweep is, per point, than each peer that ran."""
    laps = {name: lap for name, lap in standings.items() if isinstance(lap, Lap)}
    return {name: lap.per_point / laps[OURS].per_point for name, lap in laps.items() if name != OURS}


def standings_table(
    standings: Standings, targets: Mapping[str, Sequence[float]], steps: float | None = None
) -> None:
    """Print a race, with times per point, or per point and step if `steps` is given."""
    ratios, rows = speedups(standings), []
    for name, lap in standings.items():
        if isinstance(lap, Absent):
            rows.append([name, skipped(lap)])
            continue
        label = f"{name} ({lap.note})" if lap.note else name
        row = [label, f"{lap.points:,}", duration(lap.per_point / (steps or 1))]
        if lap.gaps is not None:
            gaps = (
                f"{gap:.1g}" + (f" at {share:.0%}" if share < 1 else "") for share, gap in lap.gaps.items()
            )
            row += [
                f"{figure(ratios[name])}×",
                at_least(ratios[name], *targets.get(name, ())),
                ", ".join(gaps),
            ]
        rows.append(row)
    time = "Per point and step" if steps else "Per point"
    table(["Solver", "Points", time, "popsweep's speed", "Target", "Answers within"], rows)
