"""Figures from the plot tables of a study. They need neither pyplot nor a screen."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep import plot
from sweep.errors import SweepError, suggest
from sweep.grid.roles import Role, role_of
from sweep.plot.core import selection
from sweep.plot.core.arguments import check_arguments, listed
from sweep.plot.core.equations import stored_model
from sweep.plot.core.selection import CLOUDS, is_numeric
from sweep.plot.kinds.bifurcation_curves import is_boundaries
from sweep.plot.kinds.diagrams import branch_names
from sweep.plot.kinds.ensembles import is_ensemble, is_quantile_series
from sweep.plot.kinds.optima import searched_ranges
from sweep.plot.layers.arrows import looped_axis
from sweep.simulation.warm_start import DIRECTION
from sweep.storage.flags import flag_names

DOTS_PER_INCH = 180
FORMATS = ("png", "pdf", "svg")
MOST_DEFAULTS = 6
FEW_LINES = 6
_OVERLAYS = ("branches", "cycles")  # arguments that name another part

_PRINT_DOTS_PER_INCH = 300
_MOST_VECTOR_POINTS = 10_000  # in one panel
_TEXT_AS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}

Table = Mapping[str, Any]


def check(table: Table) -> None:
    """Refuse all that is wrong with a plot table whatever the result."""
    check_arguments(_function(table), _arguments(table), barred=["ax"])
    for key in _OVERLAYS:
        if not isinstance(table.get(key, ""), str):
            raise SweepError(f"'{key}' must be the name of a part whose analysis is \"{key}\".")


def draw(table: Table, results: Mapping[str, xr.Dataset]) -> Figure:
    """Draw a plot table, given a study's results by part."""
    check(table)
    figure = Figure()
    draw_in(figure, {**table, **overlays(table, results)}, result_of(table, results))
    return figure


def draw_in(ax: Any, table: Table, result: xr.Dataset) -> None:
    """Draw a plot table in a figure or some axes. It holds any `overlays` themselves, not their names."""
    _function(table)(result, ax=ax, **_arguments(table))


def result_of(table: Table, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return the part that a plot table draws."""
    return _part(results, table.get("part", next(iter(results))))


def overlays(table: Table, results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """Return the arguments that name other parts, with the results in place of the names."""
    found: dict[str, Any] = {key: _part(results, table[key]) for key in _OVERLAYS if table.get(key)}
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
    with drafted(Path(path), "figure") as draft, matplotlib.rc_context(_TEXT_AS_TEXT):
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


@contextmanager
def drafted(path: Path, what: str) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise SweepError(
            f"Cannot write the {what} '{path}': {error.strerror}. Choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def defaults(result: xr.Dataset | xr.DataArray) -> list[Table]:
    """Return plot tables that suit a result's variables and axes."""
    data = selection.as_dataset(result)
    if is_boundaries(data):
        return [{"kind": "boundaries"}]
    if "bifurcation_kind" in data:
        tables = [{"kind": "branches", "variable": state} for state in branch_names(data)[1]]
    elif searched := list(searched_ranges(data)):
        tables = _of_optimum(data, searched)
    else:
        names = selection.suitable(data, selection.is_steady_state) or selection.suitable(data)
        tables = [table for name in names if (table := _default(data, name))]
    tables = tables[:MOST_DEFAULTS]
    folded = [str(table["variable"]).casefold() for table in tables]
    for table, name in zip(tables, folded, strict=True):
        if folded.count(name) == 1 and re.fullmatch(r"\w{1,60}", name):
            table["name"] = table["variable"]
    return list(tables)


def _rasterise_dense_layers(figure: Figure) -> None:
    """Have the densest layers of each panel stored as pixels, until the rest are quick to display."""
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


def _of_optimum(data: xr.Dataset, searched: list[str]) -> list[dict[str, Any]]:
    """Return the best values in their bands, then the objective and the records."""
    extents = [f"{name}_{end}" for name in searched for end in ("low", "high")]
    names = [name for name in selection.suitable(data) if name not in extents]
    tables = [table for name in names if (table := _default(data, name))]
    for table in tables:
        if table["variable"] in searched and table["kind"] in ("curves", "bars"):
            table["kind"] = "optimum"
    return tables if data["status"].size > 1 else [{"kind": "optimum", "variable": searched}, *tables]


def _default(data: xr.Dataset, name: str) -> dict[str, Any] | None:
    array = data[name]
    roles = {str(dim): role_of(array, dim) for dim in array.dims}
    sizes = {dim: array.sizes[dim] for dim in roles if array.sizes[dim] > 1 or roles[dim] == Role.PARAMETER}
    own = next((dim for role in (Role.TIME, *CLOUDS) for dim in sizes if roles[dim] == role), None)
    listing = [dim for dim in sizes if roles[dim] in (Role.MODE, Role.PARAMETER)]
    free = sorted(
        (dim for dim in sizes if dim != own and roles[dim] != Role.REPLICATE), key=lambda dim: -sizes[dim]
    )
    numeric = [dim for dim in free if is_numeric(array[dim]) and roles[dim] != Role.MODE]

    def table(kind: str, whole: list[str], few: list[str], **keys: str) -> dict[str, Any]:
        """Keep some dimensions whole and a few values of one more, and hold the rest at their middle."""
        at = {
            dim: array[dim].values[sizes[dim] // 2 :][:1].tolist()[0]
            for dim in free
            if dim not in whole + few
        }
        for dim in few:
            if sizes[dim] > FEW_LINES:
                at[dim] = array[dim].values[np.linspace(0, sizes[dim] - 1, 5).round().astype(int)].tolist()
        return {"kind": kind, "variable": name, **keys, **({"at": at} if at else {})}

    if (looped := looped_axis(data)) and looped in numeric and not (own and roles[own] == Role.TIME):
        if own and roles[own] == Role.SAMPLE:
            return table("bifurcation", [looped, DIRECTION], [], x=looped, panels=DIRECTION)
        others = [dim for dim in free if dim not in (looped, DIRECTION)][:1]
        return table("curves", [looped, DIRECTION], others, x=looped) | ({"panels": others} if others else {})
    if is_quantile_series(array):
        subject = array.attrs["quantile_of"]
        bands = [
            each
            for each in selection.suitable(data, is_quantile_series)
            if data[each].attrs["quantile_of"] == subject
        ]
        return table("fan", [], []) | {"variable": bands} if name == bands[0] else None
    if is_ensemble(array):
        return table("fan", [], []) | {"paths": 3}
    if own and roles[own] == Role.TIME:
        indices = [dim for dim in free if roles[dim] == Role.INDEX]
        return table("series", indices[:1], [] if indices else free[:1])
    if own and roles[own] == Role.SAMPLE:
        return table("bifurcation", numeric[:1], [], x=numeric[0]) if numeric else table("lag", [], free[:1])
    if not free:
        return None
    if not numeric and not own and sizes[free[0]] <= 30:
        return table("bars", free[:1], free[1:2], x=free[0])
    if len(numeric) > 1 and sizes[numeric[1]] > FEW_LINES and not own and not listing:
        return table(_map_kind(data, array), numeric[:2], [])
    x = (numeric or free)[0]
    others = sorted((dim for dim in free if dim != x), key=lambda dim: dim not in listing)
    return table("curves", [x], others[:1], x=x)


def _map_kind(data: xr.Dataset, array: xr.DataArray) -> str:
    if selection.is_probability(array):
        return "probability"
    if selection.records("lyapunov")(array):
        return "exponents"
    if selection.records("period")(array) and stored_model(data).is_map:
        return "periods"
    return "outcomes" if array.dtype == bool or flag_names(array) else "heatmap"


def _function(table: Table) -> Callable[..., Any]:
    if "kind" not in table:
        raise SweepError(f"A plot needs a 'kind'. {suggest('', plot.__all__)}")
    if table["kind"] not in plot.__all__:
        raise SweepError(
            f"There is no kind of plot '{table['kind']}'. {suggest(str(table['kind']), plot.__all__)}"
        )
    return getattr(plot, table["kind"])


def _arguments(table: Table) -> dict[str, Any]:
    return {
        key: value
        for key, value in table.items()
        if key not in ("kind", "name", "part") and value is not None
    }


def _part(results: Mapping[str, xr.Dataset], name: str) -> xr.Dataset:
    if name not in results:
        raise SweepError(f"There is no part '{name}'. {suggest(str(name), results)}")
    return results[name]
