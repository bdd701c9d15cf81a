"""Figures from the plot tables of a study. They need neither pyplot nor a screen."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.errors import SweepError, suggest
from sweep.plot.core.arguments import check_arguments, listed, respelt
from sweep.plot.default_tables import defaults as defaults
from sweep.plot.registry import Table, kind_of
from sweep.storage.replacement import atomic_write

DOTS_PER_INCH = 220  # which is 300 or more at the width of a column or a page
FORMATS = ("png", "pdf", "svg")

_PRINT_DOTS_PER_INCH = 300
_MOST_VECTOR_POINTS = 10_000  # in one panel
_TEXT_AS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}


def check(table: Table) -> None:
    """Refuse all that is wrong with a plot table whatever the result."""
    function = kind_of(table).function
    check_arguments(function, respelt(function, _arguments(table)), barred=["ax"])
    for key in kind_of(table).overlays:
        if not isinstance(table.get(key, ""), str):
            raise SweepError(f"'{key}' must be the name of a part whose analysis is \"{key}\".")


def draw(table: Table, results: Mapping[str, xr.Dataset]) -> Figure:
    """Draw a plot table, given a study's results by part."""
    check(table)
    figure = Figure()
    draw_in(figure, {**table, **overlays(table, results)}, choose_part(results, table.get("part")))
    return figure


def draw_in(ax: Any, table: Table, result: xr.Dataset) -> None:
    """Draw a plot table in a figure or some axes. Its overlays are results, not names of parts."""
    kind_of(table).function(result, ax=ax, **_arguments(table))


def overlays(table: Table, results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """Return the arguments that name other parts, with the results in place of the names."""
    found: dict[str, Any] = {
        key: choose_part(results, table[key]) for key in kind_of(table).overlays if table.get(key)
    }
    lines = table.get("boundaries")
    if not isinstance(lines, Mapping) and any(
        isinstance(line, str) and line in results for line in listed(lines)
    ):
        found["boundaries"] = [results.get(line, line) for line in listed(lines)]
    return found


def check_format(format: object) -> str:
    """Return the ending of a figure's file."""
    if not isinstance(format, str) or format.lower() not in FORMATS:
        raise SweepError(f"Figures cannot be written as '{format}'. Choose one of {', '.join(FORMATS)}.")
    return format.lower()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, in the format that its file's ending names. An older file stays until then."""
    is_vector = Path(path).suffix.lower() != ".png"
    if is_vector:
        _rasterise_dense_layers(figure)
    with atomic_write(Path(path), "figure") as draft, matplotlib.rc_context(_TEXT_AS_TEXT):
        if is_vector:
            figure.savefig(draft, dpi=_PRINT_DOTS_PER_INCH)
        else:
            with _laid_out(figure, DOTS_PER_INCH):
                figure.savefig(draft, dpi=DOTS_PER_INCH)


@contextmanager
def _laid_out(figure: Figure, dpi: float) -> Iterator[None]:
    """Arrange a figure's panels beforehand, since `savefig` would draw it all a second time to do so."""
    engine, own_dpi = figure.get_layout_engine(), figure.dpi
    try:
        if engine is not None:
            figure.set_dpi(dpi)
            engine.execute(figure)
            figure.set_layout_engine(None)
        yield
    finally:
        if engine is not None:
            figure.set_dpi(own_dpi)
            figure.set_layout_engine(engine)


def _rasterise_dense_layers(figure: Figure) -> None:
    """Rasterise the layers with the most points in each panel, so that a vector file opens quickly."""
    for ax in figure.axes:
        sizes: dict[Any, int] = {line: np.size(line.get_xdata()) for line in ax.lines}
        for group in ax.collections:
            outlines = [] if group.get_rasterized() else group.get_paths()
            sizes[group] = max(len(np.asarray(group.get_offsets())), sum(map(len, outlines)))
        total = 0
        for layer in sorted(sizes, key=sizes.__getitem__):
            total += sizes[layer]
            if total > _MOST_VECTOR_POINTS:
                layer.set_rasterized(True)


def _arguments(table: Table) -> dict[str, Any]:
    return {
        key: value
        for key, value in table.items()
        if key not in ("kind", "name", "part") and value is not None
    }


def choose_part(by_part: Mapping[str, Any], name: object) -> Any:
    """Return the entry of the part that a table names, or of the first if it names none."""
    if not by_part:
        raise SweepError("There is no result yet. Call study.run first.")
    if name is None:
        return next(iter(by_part.values()))
    if not isinstance(name, str) or name not in by_part:
        raise SweepError(f"There is no part '{name}'. {suggest(str(name), by_part)}")
    return by_part[name]
